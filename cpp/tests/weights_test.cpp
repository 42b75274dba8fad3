#include <numeric>

#include "tests/support.hpp"
#include "weights/synthetic.hpp"

using namespace pymatch;

// The weights of rows 1 onward for row 0.
std::vector<double> weights_of(std::vector<double> points, Index dimensions, bool max_norm,
                               bool closest) {
  Problem problem;
  problem.points = points.data();
  problem.dimensions = dimensions;
  problem.max_norm = max_norm;
  const Index links = count(points) / dimensions - 1;
  std::vector<Index> focal(links);
  std::vector<Index> other(links);
  std::iota(other.begin(), other.end(), 1);
  std::vector<double> weights(links);
  CHECK(synthetic_weights(problem, focal.data(), other.data(), links, closest, weights.data(),
                          Context()) == 0);
  return weights;
}

int main() {
  for (const bool max_norm : {false, true}) {
    CHECK(close(weights_of({0, -1, 1, -2, 2}, 1, max_norm, false)[2], 0.25));
    CHECK(close(weights_of({0, -1, 1, -2, 2}, 1, max_norm, true)[0], 0.5));
    CHECK(close(weights_of({0, 1, 1, 2}, 1, max_norm, false)[1], 0.5));
    for (std::uint64_t seed = 0; seed < 200; ++seed) {
      const auto weights = weights_of(Study(seed, 2 + seed % 40, 4).points, 4, max_norm, seed % 2);
      CHECK(close(std::reduce(weights.begin(), weights.end()), 1));
    }
  }
  // The segment from (2, 0) to (0, 1) is nearest to the origin at other points under the two norms.
  CHECK(close(weights_of({0, 0, 2, 0, 0, 1}, 2, true, false)[0], 1.0 / 3));
  CHECK(close(weights_of({0, 0, 2, 0, 0, 1}, 2, false, false)[0], 0.2));
}
