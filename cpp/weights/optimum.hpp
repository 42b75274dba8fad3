// Weights of least imbalance. `gaps` is covariates x partners, each less the focal unit's value,
// with no entry larger than 1. Weights are at least 0 and sum to 1.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "weights/dense.hpp"

namespace pymatch {

// One optimal weighting, and what all of them share.
struct Optimum {
  Vector weights;
  std::vector<std::uint8_t> usable;  // partners that may have weight
  std::vector<std::uint8_t> fixed;   // covariates whose imbalance is the same for all; the others
                                     // need only stay within the largest
};

// By the simplex method.
Optimum least_max_norm(const Dense& gaps);

// By the non-negative least squares of Lawson and Hanson (1974).
Optimum least_euclidean(const Dense& gaps);

// The optimal weighting that minimises half its sum of squares plus its sum with `costs`, which is
// unique. Empty if rounding keeps the method from settling.
std::optional<Vector> most_even(const Dense& gaps, const Optimum& optimum, const Vector& costs);

}  // namespace pymatch
