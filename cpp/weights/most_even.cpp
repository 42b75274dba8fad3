// The problem has one constraint for each covariate, so it is solved in the dual: at multipliers y,
// the weights are max(A'y - costs, 0). Newton's method with an exact line search finds y.
#include <algorithm>
#include <utility>

#include "weights/optimum.hpp"

namespace pymatch {
namespace {

constexpr double kTolerance = 2e-12;

// low <= values . weights <= high. The multiplier is positive at `low` and negative at `high`.
struct Constraint {
  Vector values;
  double low;
  double high;
  double tolerance;
  double multiplier = 0;
  double shortfall = 0;
};

// Centred and scaled, since the weights sum to 1. A covariate that does not vary needs none.
std::vector<Constraint> constraints_of(const Dense& gaps, const Optimum& optimum,
                                       const std::vector<Index>& usable) {
  std::vector<Constraint> all{{Vector(usable.size(), 1), 1, 1, kTolerance}};
  Vector imbalance;
  double largest = 0;
  for (Index k = 0; k < gaps.rows(); ++k) {
    imbalance.push_back(dot(gaps[k], optimum.weights));
    largest = std::max(largest, std::abs(imbalance[k]));
  }
  for (Index k = 0; k < gaps.rows(); ++k) {
    Vector values;
    for (const Index j : usable) values.push_back(gaps[k][j]);
    const auto [least, most] = std::ranges::minmax(values);
    const double centre = (least + most) / 2;
    const double spread = (most - least) / 2;
    if (spread < kTolerance) continue;
    for (double& value : values) value = (value - centre) / spread;
    const double low = optimum.fixed[k] ? imbalance[k] : -largest;
    const double high = optimum.fixed[k] ? imbalance[k] : largest;
    all.push_back({std::move(values), (low - centre) / spread, (high - centre) / spread,
                   kTolerance / spread});
  }
  return all;
}

class Dual {
 public:
  Dual(std::vector<Constraint> constraints, Vector pull)
      : constraints_(std::move(constraints)), pull_(std::move(pull)), weights_(pull_.size()) {}

  std::optional<Vector> solve() {
    for (std::size_t step = 0; step < 200 + 40 * constraints_.size(); ++step) {
      if (measure()) return weights_;
      std::vector<Constraint*> moving;
      for (Constraint& c : constraints_) {
        if (c.low == c.high || c.multiplier != 0 || std::abs(c.shortfall) > c.tolerance) {
          moving.push_back(&c);
        }
      }
      const Vector direction = newton_direction(moving);
      advance(moving, direction);
    }
    return std::nullopt;
  }

 private:
  // True if the weights meet every constraint.
  bool measure() {
    std::ranges::transform(pull_, weights_.begin(), [](double p) { return std::max(p, 0.0); });
    bool met = true;
    for (Constraint& c : constraints_) {
      const double value = dot(c.values, weights_);
      const double held = c.multiplier > 0 ? c.low : c.high;
      c.shortfall = (c.multiplier == 0 ? std::clamp(value, c.low, c.high) : held) - value;
      met &= std::abs(c.shortfall) <= c.tolerance;
    }
    return met;
  }

  // Leaves out of `moving` any multiplier that would start off with the wrong sign.
  Vector newton_direction(std::vector<Constraint*>& moving) const {
    for (Vector masked(pull_.size());;) {
      Dense hessian(count(moving), count(moving));
      Vector direction;
      const double ridge = 1e-14 * count(pull_);
      for (Index a = 0; a < count(moving); ++a) {
        for (Index j = 0; j < count(pull_); ++j)
          masked[j] = pull_[j] >= 0 ? moving[a]->values[j] : 0;
        for (Index b = 0; b <= a; ++b) hessian[a][b] = dot(masked, moving[b]->values);
        hessian[a][a] += ridge;
        direction.push_back(moving[a]->shortfall);
      }
      solve_symmetric(std::move(hessian), direction, ridge);
      Index a = 0;
      const auto backward = [&](const Constraint* c) {
        const double along = direction[a++] * c->shortfall;
        return c->low < c->high && c->multiplier == 0 && along <= 0;
      };
      if (std::erase_if(moving, backward) == 0) return direction;
    }
  }

  // Goes to the dual's maximum along `direction`, or until a multiplier reaches zero.
  void advance(const std::vector<Constraint*>& moving, const Vector& direction) {
    Vector change(pull_.size());
    double slope = 0;
    double limit = 1;
    Constraint* released = nullptr;
    for (Index a = 0; a < count(moving); ++a) {
      Constraint& c = *moving[a];
      add_multiple(change, direction[a], c.values);
      slope += direction[a] * c.shortfall;
      const double reach = -c.multiplier / direction[a];
      if (c.low < c.high && reach > 0 && reach <= limit) limit = reach, released = &c;
    }
    const double step = line_search(change, slope, limit);
    add_multiple(pull_, step, change);
    for (Index a = 0; a < count(moving); ++a) moving[a]->multiplier += step * direction[a];
    if (released != nullptr && step == limit) released->multiplier = 0;
  }

  // The slope is concave or convex by pieces, so Newton's steps are kept inside a bracket.
  double line_search(const Vector& change, double slope, double limit) const {
    double low = 0;
    double high = limit;
    double step = limit;
    for (int trial = 0; trial < 100; ++trial) {
      double rest = slope;
      double curvature = 0;
      for (Index j = 0; j < count(pull_); ++j) {
        const double weight = std::max(pull_[j] + step * change[j], 0.0);
        rest -= (weight - weights_[j]) * change[j];
        curvature += weight > 0 ? change[j] * change[j] : 0;
      }
      if (std::abs(rest) <= 1e-4 * slope || (rest > 0 && step == limit)) break;
      (rest > 0 ? low : high) = step;
      const double next = step + rest / curvature;
      step = next > low && next < high ? next : (low + high) / 2;
    }
    return step;
  }

  std::vector<Constraint> constraints_;
  Vector pull_;  // A'y - costs, updated in place so that large multipliers cost no precision
  Vector weights_;
};

}  // namespace

std::optional<Vector> most_even(const Dense& gaps, const Optimum& optimum, const Vector& costs) {
  std::vector<Index> usable;
  Vector pull;
  for (Index j = 0; j < gaps.columns(); ++j) {
    if (!optimum.usable[j]) continue;
    usable.push_back(j);
    pull.push_back(-costs[j]);
  }
  const std::optional<Vector> found =
      Dual(constraints_of(gaps, optimum, usable), std::move(pull)).solve();
  if (!found) return std::nullopt;
  Vector weights(gaps.columns());
  for (Index k = 0; k < count(usable); ++k) weights[usable[k]] = (*found)[k];
  return weights;
}

}  // namespace pymatch
