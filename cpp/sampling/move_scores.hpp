// What each move adds to a sum of scores over the treated rows.
#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "sampling/blocks.hpp"

namespace pymatch {

// In 64-bit fixed point, so a sum is the same in any order and on any number of threads, and an
// assignment that ties with the observed one ties exactly.
class MoveScores {
 public:
  MoveScores(const Blocks& blocks, std::span<const double> scores) {
    double total = 0;
    for (const double score : scores) total += std::abs(score);
    std::frexp(total, &exponent_);
    exponent_ = std::max(exponent_, -900) - 61;
    const double scale = std::ldexp(1.0, -exponent_);
    changes_.resize(blocks.moves.size());
    for (std::size_t move = 0; move < changes_.size(); ++move) {
      for (const Index row : blocks.moves[move]) {
        const auto score = static_cast<std::int64_t>(scores[row] * scale);
        changes_[move] += blocks.observed[row] != 0 ? -score : score;
      }
    }
  }

  std::int64_t operator[](Index move) const { return changes_[move]; }

  std::int64_t sum(std::span<const Index> moves) const {
    std::int64_t total = 0;
    for (const Index move : moves) total += changes_[move];
    return total;
  }

  std::vector<std::int64_t> joint_sums(const Tables& tables, std::size_t first,
                                       std::size_t last) const {
    const auto value = [&](std::size_t k) { return sum(tables.outcomes[k]); };
    return tables.joint(first, last, std::int64_t{0}, value, std::plus{});
  }

  // What a unit of a shuffle adds when it gets the rarer treatment, over when it does not.
  std::int64_t if_chosen(const Shuffle& shuffle, Index move) const {
    return move < shuffle.first_move + shuffle.rarer ? -changes_[move] : changes_[move];
  }

  // What one step of the fixed point is worth.
  double unit() const { return std::ldexp(1.0, exponent_); }

 private:
  std::vector<std::int64_t> changes_;
  int exponent_ = 0;
};

// `scores` holds one run of blocks.observed.size() values for each statistic.
inline std::vector<MoveScores> score_moves(const Blocks& blocks, std::span<const double> scores) {
  std::vector<MoveScores> result;
  const std::size_t rows = blocks.observed.size();
  for (std::size_t at = 0; at < scores.size(); at += rows) {
    result.emplace_back(blocks, scores.subspan(at, rows));
  }
  return result;
}

}  // namespace pymatch
