#include "matching/line/line.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace pymatch {

Line::Line(std::vector<LineUnit> sorted, double width, std::uint64_t seed)
    : units_(std::move(sorted)), width_(width), seed_(seed) {
  if (units_.empty()) return;
  int exponent = 0;
  std::frexp(std::max(std::abs(units_.front().score), std::abs(units_.back().score)), &exponent);
  scale_ = std::ldexp(1.0, -std::max(exponent, -1000));
}

std::vector<std::uint8_t> Line::reachable() const {
  std::vector<std::uint8_t> result(units_.size());
  for (const bool upward : {true, false}) {
    std::array<double, 2> last{std::nan(""), std::nan("")};  // [focal]
    for (Index k = 0; k < size(); ++k) {
      const Index rank = upward ? k : size() - 1 - k;
      result[rank] |= std::abs(units_[rank].score - last[!units_[rank].focal]) <= width_;
      last[units_[rank].focal] = units_[rank].score;
    }
  }
  return result;
}

Link Line::link(Index rank, Index opposite_rank) const {
  const LineUnit& a = units_[rank];
  const LineUnit& b = units_[opposite_rank];
  return {a.focal ? a.row : b.row, a.focal ? b.row : a.row, std::abs(a.score - b.score)};
}

Solution Line::solution(std::vector<Link> links) const {
  double total = 0;
  for (const Link& link : links) total += link.cost;
  // No match has more links than units, and no link spans more than all the nudges.
  const double units = size() + 1.0;
  const double nudges = units * units * std::ldexp(1.0, kNudgeBits - 97) / scale_;
  return {std::move(links), std::min(total, nudges + total * 0x1p-51)};
}

}  // namespace pymatch
