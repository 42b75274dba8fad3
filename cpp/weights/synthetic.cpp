#include "weights/synthetic.hpp"

#include <algorithm>
#include <atomic>
#include <numeric>

#include "weights/optimum.hpp"

namespace pymatch {
namespace {

constexpr double kNegligible = 1e-10;
// A linear cost this much larger than the sum of squares leaves the squares only its ties to break.
constexpr double kDominant = 1e7;

Dense gaps_of(const Problem& problem, Index focal, std::span<const Index> partners) {
  Dense gaps(problem.dimensions, count(partners));
  double largest = 0;
  for (Index j = 0; j < gaps.columns(); ++j) {
    for (Index k = 0; k < gaps.rows(); ++k) {
      gaps[k][j] = problem.point(partners[j])[k] - problem.point(focal)[k];
      largest = std::max(largest, std::abs(gaps[k][j]));
    }
  }
  for (Index k = 0; k < gaps.rows() && largest > 0; ++k) {
    for (double& gap : gaps[k]) gap /= largest;
  }
  return gaps;
}

Vector distance_costs(const Dense& gaps, bool max_norm) {
  Vector costs(gaps.columns());
  for (Index k = 0; k < gaps.rows(); ++k) {
    for (Index j = 0; j < gaps.columns(); ++j) {
      const double square = kDominant * gaps[k][j] * gaps[k][j];
      costs[j] = max_norm ? std::max(costs[j], square) : costs[j] + square;
    }
  }
  return costs;
}

void normalise(Vector& weights) {
  for (double& weight : weights) weight = weight < kNegligible ? 0 : weight;
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
}

}  // namespace

Index synthetic_weights(const Problem& problem, const Index* focal, const Index* other,
                        std::size_t links, bool closest, double* weights, const Context& context) {
  std::vector<std::size_t> starts;
  for (std::size_t k = 0; k <= links; ++k) {
    if (k == 0 || k == links || focal[k] != focal[k - 1]) starts.push_back(k);
  }
  std::atomic<Index> unsettled = 0;
  context.for_each(starts.size() - 1, [&](std::size_t set, int) {
    const std::span partners(other + starts[set], other + starts[set + 1]);
    const Dense gaps = gaps_of(problem, focal[starts[set]], partners);
    Optimum optimum = problem.max_norm ? least_max_norm(gaps) : least_euclidean(gaps);
    normalise(optimum.weights);
    const Vector costs = closest ? distance_costs(gaps, problem.max_norm) : Vector(gaps.columns());
    std::optional<Vector> even = most_even(gaps, optimum, costs);
    if (even) {
      normalise(*even);
    } else {
      ++unsettled;
    }
    std::ranges::copy(even ? *even : optimum.weights, weights + starts[set]);
    context.advance(static_cast<double>(partners.size()) / links);
  });
  return unsettled;
}

}  // namespace pymatch
