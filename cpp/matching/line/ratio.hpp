// Optimal 1:k and variable-ratio matching on one score, in O(n k log n).
#pragma once

#include "matching/designs.hpp"
#include "matching/line/line.hpp"

namespace pymatch {

// Follows the priorities of PairDesign.
Solution ratio_line(const Line& line, Degree ratio, const Context& context);

}  // namespace pymatch
