// The little dense algebra that the weights need.
#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "common/numbers.hpp"

namespace pymatch {

using Vector = std::vector<double>;

class Dense {
 public:
  Dense(Index rows, Index columns)
      : rows_(rows), columns_(columns), values_(std::size_t{1} * rows * columns) {}

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  std::span<double> operator[](Index row) {
    return std::span(values_).subspan(std::size_t{1} * row * columns_, columns_);
  }
  std::span<const double> operator[](Index row) const {
    return std::span(values_).subspan(std::size_t{1} * row * columns_, columns_);
  }

 private:
  Index rows_;
  Index columns_;
  Vector values_;
};

inline double dot(std::span<const double> a, std::span<const double> b) {
  double sum = 0;
  for (std::size_t k = 0; k < a.size(); ++k) sum += a[k] * b[k];
  return sum;
}

inline void add_multiple(std::span<double> to, double factor, std::span<const double> from) {
  for (std::size_t k = 0; k < to.size(); ++k) to[k] += factor * from[k];
}

// Solves in place by Cholesky's method, reading the lower triangle. No pivot falls below `floor`.
inline void solve_symmetric(Dense matrix, Vector& x, double floor) {
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (Index j = 0; j <= i; ++j) {
      const double rest = matrix[i][j] - dot(matrix[i].first(j), matrix[j]);
      matrix[i][j] = j < i ? rest / matrix[j][j] : std::sqrt(std::max(rest, floor));
    }
    x[i] = (x[i] - dot(matrix[i].first(i), x)) / matrix[i][i];
  }
  for (Index i = matrix.rows() - 1; i >= 0; --i) {
    x[i] /= matrix[i][i];
    add_multiple(std::span(x).first(i), -x[i], matrix[i]);
  }
}

}  // namespace pymatch
