// Synthetic controls: for each focal unit, the mix of its partners that lies nearest to it.
#pragma once

#include <span>

#include "common/context.hpp"
#include "matching/problem.hpp"

namespace pymatch {

// Writes a weight for each link; the links are ordered by focal row. Among the weightings of least
// imbalance it takes the least sum of squares or, with `closest`, first the least weighted squared
// distance. Returns how many sets have least imbalance but could not be brought to that one
// optimum.
Index synthetic_weights(const Problem& problem, const Index* focal, const Index* other,
                        std::size_t links, bool closest, double* weights, const Context& context);

}  // namespace pymatch
