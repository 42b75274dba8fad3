// A nearly optimal flow with nearly optimal prices, which leaves the simplex method little to do.
#pragma once

#include <vector>

#include "common/ragged.hpp"
#include "matching/flow/min_cost_flow.hpp"

namespace pymatch {

struct Neighbour {
  Wide cost;
  Index target;
};

// For each focal class, its cheapest partners, and a cost that no other partner is below.
struct Nearest {
  Ragged<Neighbour> lists;
  std::vector<Wide> beyond;
};

struct Start {
  std::vector<Arc> arcs;  // the network's, then links, which may repeat
  Flow flow;              // feasible, but not proven anything
  Wide margin = 0;        // the potentials are probably right to within this
  Nearest nearest;        // if known
};

}  // namespace pymatch
