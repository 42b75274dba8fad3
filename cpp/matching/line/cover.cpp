// The line is a sequence of runs of one treatment, and optimal links join neighbouring runs only.
// Each run sends its lower units down and the rest up (Colannino et al. 2007). If p units cross a
// boundary upward and q downward, each pays its way to the edge of its run, and the gap is crossed
// p + q times, less once for each pair that they form with each other.
#include "matching/line/cover.hpp"

#include <algorithm>

#include "matching/classes.hpp"

namespace pymatch {
namespace {

constexpr Wide kImpossible = Wide{1} << 126;

struct Boundary {
  Index rank;        // of the first unit above it
  Index most_pairs;  // that the caliper allows across it
};

// Pairs go in sorted order: of r pairs, each joins two units r ranks apart.
Index most_pairs_across(const Line& line, Index rank, Index limit) {
  const auto fit = [&](Index pairs) {
    for (Index k = rank; k < rank + pairs; ++k) {
      if (!line.within(k - pairs, k)) return false;
    }
    return true;
  };
  Index low = 0;
  for (Index high = limit, pairs = limit; low < high; pairs = (low + high + 1) / 2) {
    fit(pairs) ? low = pairs : high = pairs - 1;
  }
  return low;
}

// For each run, how many of its units link downward.
std::vector<Index> split_runs(const Line& line, std::vector<Boundary>& boundaries) {
  const Index runs = count(boundaries) - 1;
  std::vector<Index> sent_up(line.size() + runs);  // at [first rank + run + q]: the best p below
  std::vector<Wide> cost(boundaries[1].rank + 1, kImpossible);  // by units of this run sent down
  cost[0] = 0;
  std::vector<Wide> below;
  std::vector<std::pair<Wide, Index>> beyond;
  for (Index run = 1; run < runs; ++run) {
    const Index rank = boundaries[run].rank;
    const Index lower = rank - boundaries[run - 1].rank;
    const Index upper = boundaries[run + 1].rank - rank;
    const Index pairs = boundaries[run].most_pairs =
        most_pairs_across(line, rank, std::min(lower, upper));
    const Wide top = line.position(rank - 1);
    const Wide bottom = line.position(rank);
    const Wide gap = bottom - top;

    below.assign(1, cost[lower]);  // by p
    Wide travel = 0;
    for (Index p = 1; p <= lower && line.within(rank - p, rank); ++p) {
      travel += top - line.position(rank - p);
      below.push_back(cost[lower - p] + travel);
    }
    beyond.assign(below.size() + 1, {kImpossible + (kImpossible >> 1), 0});
    for (Index p = count(below) - 1; p >= 0; --p) {
      beyond[p] = std::min(beyond[p + 1], {below[p] + p * gap, p});
    }

    cost.assign(upper + 1, kImpossible);
    std::pair<Wide, Index> within{below[0], 0};
    travel = 0;
    for (Index q = 0; q <= upper && (q == 0 || line.within(rank - 1, rank + q - 1)); ++q) {
      const Index paired = std::min(q, pairs);
      if (q > 0) travel += line.position(rank + q - 1) - bottom;
      within = std::min(within, {below[paired], paired});
      const auto best =
          std::min(within, {beyond[paired].first - paired * gap, beyond[paired].second});
      cost[q] = std::min(best.first + q * gap + travel, kImpossible);
      sent_up[rank + run + q] = best.second;
    }
  }
  std::vector<Index> sent_down(runs);
  for (Index run = runs - 1, up = 0; run >= 0; --run) {
    sent_down[run] = boundaries[run + 1].rank - boundaries[run].rank - up;
    up = sent_up[boundaries[run].rank + run + sent_down[run]];
  }
  return sent_down;
}

// Tied units form classes, so that their links can be shared evenly.
Classes tied_classes(const Line& line, std::vector<Index>& class_of) {
  Classes classes;
  std::array<double, 2> last{-kInfinity, -kInfinity};
  for (Index rank = 0; rank < line.size(); ++rank) {
    const Side side = line[rank].focal ? kFocal : kOther;
    Ragged<Index>& members = classes.members[side];
    if (line[rank].score != last[side]) members.close();
    last[side] = line[rank].score;
    members.items.push_back(line[rank].row);
    ++members.starts.back();
    class_of[rank] = classes.size(side) - 1;
  }
  return classes;
}

}  // namespace

Solution cover_line(const Problem& problem, const Line& whole) {
  const std::vector<std::uint8_t> reachable = whole.reachable();
  const Line line = whole.repeated([&](Index rank) { return reachable[rank]; });
  if (line.size() == 0) return {};
  std::vector<Boundary> boundaries{{0, 0}};
  for (Index rank = 1; rank <= line.size(); ++rank) {
    if (rank == line.size() || line[rank].focal != line[rank - 1].focal) {
      boundaries.push_back({rank, 0});
    }
  }
  const std::vector<Index> sent_down = split_runs(line, boundaries);

  std::vector<std::pair<Index, Index>> ends;
  ends.reserve(line.size());
  for (Index run = 1; run < count(sent_down); ++run) {
    const auto [rank, most_pairs] = boundaries[run];
    const Index p = rank - boundaries[run - 1].rank - sent_down[run - 1];
    const Index q = sent_down[run];
    const Index pairs = std::min({p, q, most_pairs});
    for (Index k = pairs; k < p; ++k) ends.emplace_back(rank - 1 - k, rank);
    for (Index k = 0; k < pairs; ++k) ends.emplace_back(rank + k - pairs, rank + k);
    for (Index k = pairs; k < q; ++k) ends.emplace_back(rank - 1, rank + k);
  }

  std::vector<Index> class_of(line.size());
  const Classes classes = tied_classes(line, class_of);
  if (classes.size(kFocal) + classes.size(kOther) == line.size()) {
    std::vector<Link> links;
    links.reserve(ends.size());
    for (const auto& [a, b] : ends) links.push_back(line.link(a, b));
    return line.solution(std::move(links));
  }
  std::vector<Bundle> bundles;
  for (auto [a, b] : ends) {
    if (!line[a].focal) std::swap(a, b);
    if (bundles.empty() || bundles.back().ends != std::array{class_of[a], class_of[b]}) {
      bundles.push_back({{class_of[a], class_of[b]}, 0});
    }
    ++bundles.back().links;
  }
  prune(bundles, classes, {1, 1});
  return line.solution(deal(problem, classes, bundles));
}

}  // namespace pymatch
