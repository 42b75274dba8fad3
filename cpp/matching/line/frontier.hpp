// The least total distance for every number of pairs, on one score.
#pragma once

#include <vector>

#include "common/context.hpp"
#include "matching/problem.hpp"

namespace pymatch {

// What each further pair adds to the least total, in ascending order. O(n log n) for each stratum.
// Precondition: problem.is_line().
std::vector<double> frontier_steps(const Problem& problem, const Context& context);

}  // namespace pymatch
