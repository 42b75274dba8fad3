// Optimal unrestricted full matching on one score, in linear time after the sort.
#pragma once

#include "matching/line/line.hpp"

namespace pymatch {

// Links every unit that has a partner within the caliper, at the least total gap.
Solution cover_line(const Problem& problem, const Line& line);

}  // namespace pymatch
