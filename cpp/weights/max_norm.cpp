#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "weights/optimum.hpp"

namespace pymatch {
namespace {

constexpr double kZero = 1e-12;
constexpr double kLeastPivot = 1e-10;
constexpr double kBinding = 1e-9;  // a reduced cost above this rules a variable out of all optima

// Minimises t subject to +-(gaps w) - t + slack = 0 and sum(w) = 1. The columns are the weights,
// the slacks, t, and the right-hand side; the last row is the objective.
class Tableau {
 public:
  explicit Tableau(const Dense& gaps)
      : partners_(gaps.columns()),
        limits_(2 * gaps.rows()),
        t_(partners_ + limits_),
        table_(limits_ + 2, t_ + 2),
        basis_(limits_ + 1) {
    Vector distance(partners_);
    for (Index row = 0; row < limits_; ++row) {
      add_multiple(table_[row].first(partners_), row % 2 == 0 ? 1 : -1, gaps[row / 2]);
      table_[row][partners_ + row] = 1;
      table_[row][t_] = -1;
      for (Index j = 0; j < partners_; ++j) distance[j] = std::max(distance[j], table_[row][j]);
    }
    std::ranges::fill(table_[limits_].first(partners_), 1);
    table_[limits_].back() = table_[limits_ + 1][t_] = 1;
    std::iota(basis_.begin(), basis_.end(), partners_);
    pivot(limits_, static_cast<Index>(std::ranges::min_element(distance) - distance.begin()));
    Index worst = 0;
    for (Index row = 0; row < limits_; ++row) {
      if (table_[row].back() < table_[worst].back()) worst = row;
    }
    pivot(worst, t_);
  }

  // Dantzig's rule, then Bland's, which cannot cycle.
  void minimise() {
    const auto costs = table_[limits_ + 1].first(t_ + 1);
    const int patience = 50 + 20 * limits_;
    for (int step = 0; imbalance() > kZero; ++step) {
      if (step > patience + 100 * t_) throw std::logic_error("the simplex method did not end");
      const bool bland = step > patience;
      const auto entering = bland ? std::ranges::find_if(costs, [](double c) { return c < -kZero; })
                                  : std::ranges::min_element(costs);
      if (entering == costs.end() || *entering >= -kZero) return;
      const auto column = static_cast<Index>(entering - costs.begin());
      if (const Index row = leaving(column, bland); row >= 0) {
        pivot(row, column);
      } else {
        *entering = 0;  // t has a floor, so a gain without limit is rounding
      }
    }
  }

  Optimum optimum() const {
    Optimum result{Vector(partners_), {}, {}};
    for (Index row = 0; row <= limits_; ++row) {
      if (basis_[row] < partners_) result.weights[basis_[row]] = std::max(table_[row].back(), 0.0);
    }
    const bool exact = imbalance() <= kZero;
    const auto costs = table_[limits_ + 1];
    for (Index j = 0; j < partners_; ++j) result.usable.push_back(exact || costs[j] <= kBinding);
    for (Index slack = partners_; slack < t_; slack += 2) {
      result.fixed.push_back(exact || std::max(costs[slack], costs[slack + 1]) > kBinding);
    }
    return result;
  }

 private:
  double imbalance() const { return -table_[limits_ + 1].back(); }

  // Harris's ratio test: among the rows that nearly tie, the largest pivot.
  Index leaving(Index column, bool bland) const {
    double reach = kInfinity;
    for (Index row = 0; row <= limits_; ++row) {
      const double entry = table_[row][column];
      if (entry <= kLeastPivot) continue;
      reach = std::min(reach, (std::max(table_[row].back(), 0.0) + 1e-14) / entry);
    }
    Index best = -1;
    for (Index row = 0; row <= limits_; ++row) {
      const double entry = table_[row][column];
      if (entry <= kLeastPivot || table_[row].back() / entry > reach) continue;
      if (best < 0 || (bland ? basis_[row] < basis_[best] : entry > table_[best][column]))
        best = row;
    }
    return best;
  }

  void pivot(Index row, Index column) {
    const double inverse = 1 / table_[row][column];
    for (double& value : table_[row]) value *= inverse;
    table_[row][column] = 1;
    for (Index other = 0; other < table_.rows(); ++other) {
      const double factor = table_[other][column];
      if (other != row && factor != 0) add_multiple(table_[other], -factor, table_[row]);
    }
    basis_[row] = column;
  }

  Index partners_;
  Index limits_;
  Index t_;
  Dense table_;
  std::vector<Index> basis_;
};

}  // namespace

Optimum least_max_norm(const Dense& gaps) {
  Tableau tableau(gaps);
  tableau.minimise();
  return tableau.optimum();
}

}  // namespace pymatch
