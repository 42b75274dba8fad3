// The one adapter to LEMON, which itself checks neither overflow nor its input.
#pragma once

#include <cstdint>
#include <vector>

#include "common/context.hpp"
#include "common/numbers.hpp"

namespace pymatch {

struct Arc {
  Index from;
  Index to;
  std::int64_t capacity;
  Wide cost;
};

// An arc's reduced cost is cost + potential[from] - potential[to]. At the optimum it is at least 0
// on every arc with room left, and at most 0 on every arc that carries flow.
struct Flow {
  std::vector<std::int64_t> amount;
  std::vector<Wide> potential;
};

// The least costly flow that balances at every node, by the network simplex method. Arcs of
// negative cost are what draw any flow at all. The result is checked against its own potentials.
Flow min_cost_circulation(Index nodes, const std::vector<Arc>& arcs, const Context& context);

}  // namespace pymatch
