// Counter-based random numbers: a value depends on its key and position alone, never on which
// thread asked for it or what was drawn before.
#pragma once

#include <cstdint>

#include "common/numbers.hpp"

namespace pymatch {

// Element `position` of the SplitMix64 sequence seeded by `key` (Steele, Lea and Flood 2014).
// The result serves as the key of a further sequence.
inline std::uint64_t random_at(std::uint64_t key, std::uint64_t position) {
  std::uint64_t x = key + (position + 1) * 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

class RandomStream {
 public:
  explicit RandomStream(std::uint64_t key) : key_(key) {}

  std::uint64_t bits() { return random_at(key_, position_++); }

  double uniform() { return static_cast<double>(bits() >> 11) * 0x1p-53; }

  Index below(Index bound) { return static_cast<Index>((Wide{bits()} * bound) >> 64); }

  // 64 independent bits, each set with probability `threshold` / 2^64. Every lane compares its own
  // uniform number with the threshold one binary digit at a time, so about eight words settle all.
  std::uint64_t bernoulli_lanes(std::uint64_t threshold) {
    std::uint64_t set = 0;
    for (std::uint64_t open = ~0ULL; open != 0 && threshold != 0; threshold <<= 1) {
      const std::uint64_t settled = open & bits();
      set |= (threshold >> 63) != 0 ? settled : 0;
      open &= ~settled;
    }
    return set;
  }

 private:
  std::uint64_t key_;
  std::uint64_t position_ = 0;
};

// A probability as a fraction of 2^64.
inline std::uint64_t to_threshold(double probability) {
  return probability >= 1 ? ~0ULL : static_cast<std::uint64_t>(probability * 0x1p64);
}

}  // namespace pymatch
