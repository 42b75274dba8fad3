#include <bit>
#include <cmath>

#include "matching/designs.hpp"
#include "matching/flow/growing_flow.hpp"
#include "matching/line/pairs.hpp"
#include "matching/line/ratio.hpp"

namespace pymatch {
namespace {

// How far each reward must exceed the next: a cycle passes each hub once, and so trades one kind of
// link for another at most twice a hub.
Wide tier_ratio(const PairDesign& design) { return 2 * design.categories + 2; }

// Hub 0 closes the circulation. With fine balance, flow leaves the hub of a focal unit's category
// and returns to the hub of its partner's, and any surplus pays to pass through hub 0.
Network pair_network(const PairDesign& design, const Classes& classes, const CostScale& scale) {
  const bool capped = design.pairs >= 0 || design.mean_ratio < kInfinity;
  Network network(classes, 1 + std::max<Index>(design.categories, capped));
  const auto hub = [&](Side side, Index c) -> Index {
    if (design.category != nullptr) return 1 + design.category[classes.row(side, c)];
    return capped && side == kOther;
  };
  const auto [least, most] = design.ratio;
  const Wide last = 2 * scale.priority();
  const Wide needed = most > least ? last * tier_ratio(design) : last;
  Wide first = least > 1 ? needed * tier_ratio(design) : needed;
  if (design.drop_cost < kInfinity) {
    const double limit = static_cast<double>(scale.priority()) / scale.factor();
    first = static_cast<Wide>(std::min(design.drop_cost, limit) * scale.factor());
  }
  for (Index c = 0; c < classes.size(kFocal); ++c) {
    network.allow(kFocal, c, hub(kFocal, c), 1, first);
    network.allow(kFocal, c, hub(kFocal, c), least - 1, needed);
    network.allow(kFocal, c, hub(kFocal, c), most - least, last);
  }
  for (Index c = 0; c < classes.size(kOther); ++c) network.allow(kOther, c, hub(kOther, c), 1, 0);
  const Wide imbalance = design.drop_cost < kInfinity ? first * tier_ratio(design) : 0;
  for (Index k = 1; k <= design.categories; ++k) {
    network.join_hubs(k, 0, Network::kUnlimited, imbalance + scale.priority());
    network.join_hubs(0, k, Network::kUnlimited, 0);
  }
  if (capped) {
    const double links =
        design.pairs >= 0 ? design.pairs : design.mean_ratio * classes.units(kFocal);
    network.join_hubs(1, 0, std::llrint(links), 0);
  }
  return network;
}

// Leaves room in 128 bits for the rewards above the costs.
int cost_bits(const PairDesign& design, Index units) {
  const int tier = std::bit_width(static_cast<std::uint64_t>(tier_ratio(design)));
  const int tiers = 1 + (design.ratio.least > 1) + (design.ratio.most > design.ratio.least) +
                    (design.drop_cost < kInfinity);
  const int room = 118 - std::bit_width(static_cast<std::uint64_t>(units)) - tier * tiers;
  return std::min(room, CostScale::kMostBits);
}

}  // namespace

Solution match(const Problem& problem, const PairDesign& design, const Context& context) {
  const bool pooled = design.pairs >= 0 || design.category != nullptr;
  const bool on_line = problem.is_line() && !pooled && design.drop_cost == kInfinity &&
                       design.mean_ratio == kInfinity;
  const auto solve = [&](Rows rows, const Context& inner) -> Solution {
    if (on_line) {
      const Line line(problem, rows, inner);
      return design.ratio.most == 1 ? pair_line(line) : ratio_line(line, design.ratio, inner);
    }
    const Classes classes = find_classes(problem, rows, design.category);
    const CostScale scale(problem, classes, cost_bits(design, count(rows)));
    const Network network = pair_network(design, classes, scale);
    const FlowSolution flow = solve_growing(problem, classes, scale, network, inner);
    return {deal(problem, classes, flow.bundles), flow.gap};
  };
  return solve_strata(problem, context, solve, pooled);
}

}  // namespace pymatch
