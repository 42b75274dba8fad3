#include <algorithm>
#include <bit>
#include <numeric>

#include "matching/line/line.hpp"

namespace pymatch {
namespace {

using Units = std::span<LineUnit>;

// An integer with the order of the double.
std::uint64_t ordered_bits(double x) {
  const auto bits = std::bit_cast<std::uint64_t>(x);
  return bits ^ (static_cast<std::uint64_t>(static_cast<std::int64_t>(bits) >> 63) | 1ULL << 63);
}

// Most significant digit first, on the range that each bucket really holds.
class Sorter {
 public:
  explicit Sorter(const Problem& problem) : problem_(problem) {}

  void sort(Units units) {
    if (spare_.size() < units.size()) spare_.resize(units.size());
    spread<false>(units);
    // Buckets of a few units are left unsorted, so no unit moves far.
    for (std::size_t i = 1; i < units.size(); ++i) {
      if (!before(units[i], units[i - 1])) continue;
      const LineUnit unit = units[i];
      std::size_t j = i;
      for (; j > 0 && before(unit, units[j - 1]); --j) units[j] = units[j - 1];
      units[j] = unit;
    }
  }

 private:
  static constexpr std::size_t kFew = 12;

  bool before(const LineUnit& a, const LineUnit& b) const {
    if (a.score != b.score) return a.score < b.score;
    return problem_.tie_breaker(a.row) < problem_.tie_breaker(b.row);
  }

  template <bool kTied>
  void spread(Units units) {
    if (units.size() <= kFew) return;
    const auto key = [&](const LineUnit& unit) {
      return kTied ? problem_.tie_breaker(unit.row) : ordered_bits(unit.score);
    };
    std::uint64_t low = ~0ULL;
    std::uint64_t high = 0;
    for (const LineUnit& unit : units) {
      low = std::min(low, key(unit));
      high = std::max(high, key(unit));
    }
    if (low == high) {
      if constexpr (!kTied) spread<true>(units);
      return;
    }
    const int digit_bits = std::min<int>(std::bit_width(units.size()) + 1, 13);
    const int shift = std::max<int>(std::bit_width(high - low), digit_bits) - digit_bits;
    std::vector<Index> ends(((high - low) >> shift) + 2);
    for (const LineUnit& unit : units) ++ends[((key(unit) - low) >> shift) + 1];
    const bool crowded = std::ranges::max(ends) > static_cast<Index>(kFew);
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    for (const LineUnit& unit : units) spare_[ends[(key(unit) - low) >> shift]++] = unit;
    std::copy_n(spare_.begin(), units.size(), units.begin());
    if (!crowded) return;
    Index begin = 0;
    for (const Index end : ends) {
      spread<kTied>(units.subspan(begin, end - begin));
      begin = end;
    }
  }

  const Problem& problem_;
  std::vector<LineUnit> spare_;
};

}  // namespace

std::vector<LineUnit> sort_line(const Problem& problem, Rows rows, const Context& context) {
  const auto unit = [&](Index row) {
    return LineUnit(problem.points[row] + 0.0, row, problem.focal[row] != 0);  // -0 becomes 0
  };
  std::vector<LineUnit> units(rows.size());
  constexpr Index kBuckets = 1024;
  if (count(rows) < 16 * kBuckets) {
    std::ranges::transform(rows, units.begin(), unit);
    Sorter(problem).sort(units);
    return units;
  }

  // A first pass on the score's own scale yields buckets that fit the cache.
  double low = kInfinity;
  double high = -kInfinity;
  for (const Index row : rows) {
    low = std::min(low, problem.points[row]);
    high = std::max(high, problem.points[row]);
  }
  const double stretch = std::min((kBuckets - 1) / (high / 2 - low / 2), 0x1p1000);
  const auto bucket = [&](Index row) {
    return static_cast<Index>((problem.points[row] / 2 - low / 2) * stretch);
  };
  std::vector<Index> starts(kBuckets + 2);
  for (const Index row : rows) ++starts[bucket(row) + 2];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (const Index row : rows) units[starts[bucket(row) + 1]++] = unit(row);

  std::vector<Sorter> sorters(context.threads(), Sorter(problem));
  context.for_each(kBuckets, [&](std::size_t b, int worker) {
    sorters[worker].sort(Units(units).subspan(starts[b], starts[b + 1] - starts[b]));
  });
  return units;
}

}  // namespace pymatch
