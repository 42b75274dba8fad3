// Walker's alias method: one random word and one look-up per draw, whatever the probabilities.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "common/random.hpp"

namespace pymatch {

class AliasTable {
 public:
  // Vose's construction, padded to a power of two.
  void build(std::span<const double> probability) {
    const std::size_t size = std::max<std::size_t>(std::bit_ceil(probability.size()), 2);
    bits_ = std::countr_zero(size);
    entries_.resize(size);
    height_.assign(size, 0);
    for (std::size_t k = 0; k < probability.size(); ++k) height_[k] = probability[k] * size;
    low_.clear();
    high_.clear();
    for (std::size_t k = 0; k < size; ++k) (height_[k] < 1 ? low_ : high_).push_back(k);
    // Rounding can leave a column without a donor. It then falls to the likeliest outcome.
    const auto likeliest = std::ranges::max_element(probability) - probability.begin();
    while (!low_.empty()) {
      const std::size_t k = low_.back();
      low_.pop_back();
      const std::size_t donor = high_.empty() ? likeliest : high_.back();
      entries_[k] = (to_threshold(std::max(height_[k], 0.0)) & ~(size - 1)) | donor;
      if (!high_.empty() && (height_[donor] -= 1 - height_[k]) < 1) {
        high_.pop_back();
        low_.push_back(donor);
      }
    }
    for (const std::size_t k : high_) entries_[k] = k;
  }

  // The outcomes of draws first, first + 1, ... of the sequence `key`.
  void draw(std::uint64_t key, std::uint64_t first, std::span<std::uint64_t> outcomes) const {
    const std::uint64_t* __restrict entries = entries_.data();
    std::uint64_t* __restrict out = outcomes.data();
    const std::uint64_t bits = bits_;
    const std::uint64_t mask = entries_.size() - 1;
    for (std::size_t d = 0; d < outcomes.size(); ++d) {
      const std::uint64_t word = random_at(key, first + d);
      const std::uint64_t column = word >> (64 - bits);
      const std::uint64_t entry = entries[column];
      out[d] = ((word << bits) | mask) < entry ? column : entry & mask;
    }
  }

 private:
  int bits_ = 1;
  std::vector<std::uint64_t> entries_;  // a threshold, with the alias in its low bits
  std::vector<double> height_;
  std::vector<std::size_t> low_;
  std::vector<std::size_t> high_;
};

}  // namespace pymatch
