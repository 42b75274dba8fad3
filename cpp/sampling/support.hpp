// Every assignment of a small distribution, with its probability.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "common/context.hpp"
#include "sampling/blocks.hpp"

namespace pymatch {

class Support {
 public:
  // Empty if there are more than `limit` assignments. Keeps a reference to `blocks`.
  static std::optional<Support> list(const Blocks& blocks, std::size_t limit,
                                     const Context& context);

  std::size_t size() const { return size_; }
  std::size_t rows() const { return blocks_->observed.size(); }

  std::vector<double> probabilities() const;

  // As Sampler::sums, with one entry for each assignment.
  void sums(std::span<const double> scores, std::span<double> out) const;

  // Fills `out` with the assignments numbered from `first`.
  void assignments(std::size_t first, std::span<std::uint8_t> out) const;

 private:
  explicit Support(const Blocks& blocks) : blocks_(&blocks), tables_(blocks.tables) {}

  const Blocks* blocks_;
  Tables tables_;
  std::size_t size_ = 1;
};

}  // namespace pymatch
