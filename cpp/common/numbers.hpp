// Number types shared by the whole core.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>

namespace pymatch {

// A row of the user's table, or a position among such rows.
using Index = std::int32_t;

// Costs and positions are exact integers, so that no decision depends on the order of a sum.
__extension__ using Wide = __int128;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

template <class Container>
Index count(const Container& items) {
  return static_cast<Index>(items.size());
}

// Rounds toward zero. Precondition: |x| < 2^103. Several times faster than the compiler's cast.
inline Wide to_wide(double x) {
  const auto high = static_cast<std::int64_t>(x * 0x1p-40);
  const auto low = static_cast<std::int64_t>(x - static_cast<double>(high) * 0x1p40);
  return (Wide{high} << 40) + low;
}

inline Wide magnitude(Wide x) { return x < 0 ? -x : x; }

}  // namespace pymatch
