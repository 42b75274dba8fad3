// A nearly optimal flow with nearly optimal prices, which leaves the simplex method little to do.
#pragma once

#include <optional>
#include <vector>

#include "common/context.hpp"
#include "matching/flow/network.hpp"
#include "matching/search/cost_index.hpp"

namespace pymatch {

struct Start {
  std::vector<Arc> arcs;  // the network's, then links, which may repeat
  Flow flow;              // feasible, but not proven anything
  Wide margin = 0;        // the potentials are probably right to within this
};

// The forward and reverse auction with epsilon-scaling of Bertsekas, Castanon and Tsaknakis (1993).
// Empty where it does not suit: tiny problems, limits between hubs, and heavy ties.
// `complete` says that no pair is forbidden; it affects only the speed.
std::optional<Start> run_auction(const Network& network, const CostScale& scale,
                                 const Indexes& indexes, bool complete, const Context& context);

}  // namespace pymatch
