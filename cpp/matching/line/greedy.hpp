// Greedy nearest-neighbour matching on one score.
#pragma once

#include "matching/designs.hpp"
#include "matching/line/line.hpp"

namespace pymatch {

Solution greedy_line(const Problem& problem, const Line& line, const GreedyDesign& design,
                     const Context& context);

}  // namespace pymatch
