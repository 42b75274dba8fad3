#include <algorithm>

#include "matching/designs.hpp"
#include "sampling/sampler.hpp"
#include "tests/support.hpp"

using namespace pymatch;

std::vector<Index> partners(const Problem& problem) {
  std::vector<Index> partner(problem.rows, -1);
  for (const Link& link : match(problem, PairDesign{}, Context()).links) {
    partner[link.focal] = link.other;
    partner[link.other] = link.focal;
  }
  return partner;
}

// Each draw leads to the same match, and its sum is the one that `sums` gives on other threads.
void draws_keep_the_match(std::uint64_t seed, Index rows) {
  const Study study(seed, rows, 1);
  const std::vector<Index> partner = partners(study.problem);
  std::vector<std::uint8_t> matched;
  for (const Index other : partner) matched.push_back(other >= 0);
  Blocks blocks;
  blocks.observed = study.focal;
  blocks.add_line_pairs(study.problem, matched.data(), study.points.data(), Context());
  const Sampler sampler(blocks, Context(2));
  const Draws draws{seed, 0, 600};
  std::vector<std::uint8_t> drawn(draws.count * rows);
  std::vector<double> sums(draws.count);
  sampler.assignments(draws, drawn, Context());
  sampler.sums(study.points, draws, sums, Context(3));
  for (std::size_t draw = 0; draw < draws.count; draw += 37) {
    const auto z = std::span(drawn).subspan(draw * rows, rows);
    Problem again = study.problem;
    again.focal = z.data();
    CHECK(blocks.contains(z) && partners(again) == partner);
    double sum = 0;
    for (Index row = 0; row < rows; ++row) sum += (z[row] - study.focal[row]) * study.points[row];
    CHECK(close(sum, sums[draw]));
  }
}

int main() {
  for (std::uint64_t seed = 0; seed < 60; ++seed) draws_keep_the_match(seed, seed < 54 ? 30 : 4000);
}
