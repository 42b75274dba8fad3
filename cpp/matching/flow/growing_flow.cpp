#include "matching/flow/growing_flow.hpp"

#include <algorithm>
#include <chrono>
#include <cstdio>

#include "matching/search/cost_index.hpp"

namespace pymatch {
namespace {
int P(const char* n, int d) { const char* v = getenv(n); return v ? atoi(v) : d; }
double now() { return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count()*1e3; }

// A link is an improvement only if it gains more than 2^-kToleranceBits of its own cost. Less is
// rounding in the distances, and chasing it would take many rounds.
constexpr int kToleranceBits = 42;

struct Coarse {
  Classes classes;
  std::vector<Wide> potential;
};

class GrowingFlow {
 public:
  GrowingFlow(const Problem& problem, const Classes& classes, const CostScale& scale,
              const NetworkBuilder& build, double share, const Context& context)
      : problem_(problem), classes_(classes), scale_(scale), build_(build), share_(share),
        context_(context), network_(build(classes, scale, share)), arcs_(network_.arcs()),
        fixed_(arcs_.size()) {
    context.for_each(2, [&](std::size_t side, int) {
      index_[side] = make_index(problem, classes, static_cast<Side>(side), scale);
    });
  }

  void solve(int most_rounds) {
    double t0 = now();
    start();
    if (P("V",0)) fprintf(stderr, "n=%d start %.1f\n", network_.nodes(), now()-t0);
    for (int round = 0;; ++round) {
      t0 = now();
      resolve(round);
      double t1 = now();
      std::size_t before = arcs_.size();
      if (round + 1 == most_rounds) return;
      std::vector<Arc> found = price(kFocal, P("K",4), true);
      std::size_t nf = found.size();
      if (!found.empty()) {
        if (P("BOTH",1)) { auto more = price(kOther, P("K",4), true); found.insert(found.end(), more.begin(), more.end()); }
        complete(found);
      }
      double t2 = now();
      if (P("V",0)) fprintf(stderr, "  round %d arcs %zu solve %.1f price %.1f found %zu %zu\n", round, before, t1-t0, t2-t1, nf, found.size());
      if (found.empty()) return;
      if (round < 30) drop_stale();
      add(found);
    }
  }

  FlowSolution solution() const {
    FlowSolution result{{}, 0};
    for (std::size_t a = fixed_; a < arcs_.size(); ++a) {
      if (flow_.amount[a] == 0) continue;
      const Arc& arc = arcs_[a];
      result.bundles.push_back({{arc.from, arc.to - classes_.size(kFocal)}, flow_.amount[a]});
      result.gap += static_cast<double>((arc.cost >> (kToleranceBits - 1)) + 2 * (arc.cost > 0)) * flow_.amount[a] / scale_.factor();
    }
    return result;
  }

 private:
  static Wide sign(Side side) { return side == kFocal ? 1 : -1; }
  Wide reduced(const Arc& arc) const { return arc.cost + flow_.potential[arc.from] - flow_.potential[arc.to]; }
  Wide price_of(Side side, Index c) const { return sign(side) * flow_.potential[network_.node(side, c)]; }

  void publish_prices(Side side) {
    std::vector<Wide> prices(classes_.size(side));
    for (Index c = 0; c < count(prices); ++c) prices[c] = price_of(side, c);
    index_[side]->set_prices(prices);
  }

  Arc link(Side side, Index c, const Offer& offer) const {
    Arc arc{network_.node(side, c), network_.node(opposite(side), offer.target), Network::kUnlimited, scale_(offer.cost)};
    if (side == kOther) std::swap(arc.from, arc.to);
    return arc;
  }

  bool improves(const Arc& arc) const { return reduced(arc) + (arc.cost >> kToleranceBits) < 0; }

  std::vector<Arc> price(Side side, Index k, bool improving) {
    publish_prices(opposite(side));
    const auto order = index_[side]->order();
    std::vector<std::vector<Arc>> pieces((order.size() + 127) / 128);
    const int extra = P("X", 0);
    context_.for_each_piece(order.size(), 128, [&](std::size_t begin, std::size_t end, int) {
      Shortlist shortlist;
      for (const Index c : order.subspan(begin, end - begin)) {
        shortlist.reset(k, improving ? -price_of(side, c) : Shortlist::kNoLimit, kToleranceBits);
        index_[opposite(side)]->search(c, shortlist);
        if (improving && extra && !shortlist.offers().empty()) {
          shortlist.reset(extra, Shortlist::kNoLimit, kToleranceBits);
          index_[opposite(side)]->search(c, shortlist);
        }
        for (const Offer& offer : shortlist.offers()) pieces[begin / 128].push_back(link(side, c, offer));
      }
    });
    std::vector<Arc> found;
    for (const auto& piece : pieces) found.insert(found.end(), piece.begin(), piece.end());
    return found;
  }

  // Units left without a partner all favour the same few free ones. This deals them distinct ones.
  void complete(std::vector<Arc>& found) {
    std::vector<Index> wanting;
    for (const Arc& arc : found) if (reduced(arc) < -scale_.priority() / 2) wanting.push_back(arc.from);
    std::ranges::sort(wanting);
    wanting.erase(std::unique(wanting.begin(), wanting.end()), wanting.end());
    Shortlist shortlist;
    for (const Index c : wanting) {
      context_.check();
      shortlist.reset(P("KC",1), -price_of(kFocal, c) - scale_.priority() / 2);
      index_[kOther]->search(c, shortlist);
      for (const Offer& offer : shortlist.offers()) {
        found.push_back(link(kFocal, c, offer));
        index_[kOther]->withdraw(offer.target);
      }
    }
  }

  void start() {
    flow_.potential.assign(network_.nodes(), 0);
    flow_.amount.assign(fixed_, 0);
    if (std::min(classes_.size(kFocal), classes_.size(kOther)) > P("MIN",100) && problem_.matrix.row_starts == nullptr && P("MS",1)) estimate_potentials();
    std::vector<Arc> found = price(kFocal, P("K0",8), false);
    if (P("K1",2)) {
    auto more = price(kOther, P("K1",2), false);
    found.insert(found.end(), more.begin(), more.end());
    }
    add(found);
  }

  void estimate_potentials() {
    const int div = P("DIV",4);
    Classes sample;
    for (const Side side : {kFocal, kOther}) {
      Index seen = 0;
      for (Index c = 0; c < classes_.size(side); ++c) {
        const Index kept = (seen + classes_.supply(side, c)) / div - seen / div;
        seen += classes_.supply(side, c);
        if (kept > 0) sample.members[side].append(classes_.members[side][c].first(kept));
      }
    }
    GrowingFlow coarse(problem_, sample, scale_, build_, share_ / div, context_);
    coarse.solve(P("CR",-1));
    const Index hubs = network_.nodes() - network_.hub(0);
    // priorities differ between levels
    std::copy_n(coarse.flow_.potential.end() - hubs, hubs, flow_.potential.end() - hubs);
    std::vector<Wide> floor(network_.hub(0), Shortlist::kNoLimit);
    for (const Arc& arc : network_.arcs()) {
      if (arc.to < network_.hub(0)) floor[arc.to] = std::min(floor[arc.to], flow_.potential[arc.from] + arc.cost);
      if (arc.from < network_.hub(0)) floor[arc.from] = std::min(floor[arc.from], arc.cost - flow_.potential[arc.to]);
    }
    Classes mixed{{sample.members[kFocal], classes_.members[kOther]}};
    auto index = make_index(problem_, mixed, kFocal, scale_);
    std::vector<Wide> prices(coarse.flow_.potential.begin(), coarse.flow_.potential.begin() + sample.size(kFocal));
    index->set_prices(prices);
    const auto lift = [&](Side side, const CostIndex& from) {
      const auto order = index_[side]->order();
      context_.for_each_piece(order.size(), 128, [&](std::size_t begin, std::size_t end, int) {
        Shortlist shortlist;
        for (const Index c : order.subspan(begin, end - begin)) {
          const Index node = network_.node(side, c);
          shortlist.reset(1, -floor[node]);
          from.search(c, shortlist);
          flow_.potential[node] = sign(side) * -shortlist.cutoff();
        }
      });
    };
    lift(kOther, *index);
    publish_prices(kOther);
    lift(kFocal, *index_[kOther]);
  }

  void resolve(int round) {
    if (round < P("WARM",1000)) { flow_ = min_cost_circulation(network_.nodes(), arcs_, context_); return; }
    std::vector<Arc> residual;
    std::vector<std::pair<std::size_t,int>> origin;
    for (std::size_t a = 0; a < arcs_.size(); ++a) {
      const Arc& arc = arcs_[a];
      const Wide r = reduced(arc);
      if (flow_.amount[a] < arc.capacity) { residual.push_back({arc.from, arc.to, arc.capacity - flow_.amount[a], r}); origin.emplace_back(a, 1); }
      if (flow_.amount[a] > 0) { residual.push_back({arc.to, arc.from, flow_.amount[a], -r}); origin.emplace_back(a, -1); }
    }
    const int T = P("T",0); if (T) for (Arc& r : residual) std::swap(r.from, r.to);
    const Flow change = min_cost_circulation(network_.nodes(), residual, context_);
    for (std::size_t k = 0; k < residual.size(); ++k) flow_.amount[origin[k].first] += origin[k].second * change.amount[k];
    for (Index v = 0; v < network_.nodes(); ++v) flow_.potential[v] += T ? -change.potential[v] : change.potential[v];
  }

  void drop_stale() {
    const std::size_t keep = P("KEEP",100) * std::size_t(classes_.size(kFocal));
    if (arcs_.size() - fixed_ <= keep) return;
    std::vector<Wide> slack;
    for (std::size_t a = fixed_; a < arcs_.size(); ++a) slack.push_back(reduced(arcs_[a]));
    std::ranges::nth_element(slack, slack.begin() + keep);
    std::size_t out = fixed_;
    for (std::size_t a = fixed_; a < arcs_.size(); ++a) {
      if (reduced(arcs_[a]) > slack[keep]) continue;
      arcs_[out] = arcs_[a];
      flow_.amount[out++] = flow_.amount[a];
    }
    arcs_.resize(out);
    flow_.amount.resize(out);
  }

  void add(std::vector<Arc>& found) {
    const auto ends = [](const Arc& arc) { return std::pair(arc.from, arc.to); };
    std::ranges::sort(found, {}, ends);
    std::vector<Arc> arcs(arcs_.begin(), arcs_.begin() + fixed_);
    std::vector<std::int64_t> amount(flow_.amount.begin(), flow_.amount.begin() + fixed_);
    std::size_t a = fixed_;
    const auto copy_old = [&] { arcs.push_back(arcs_[a]); amount.push_back(flow_.amount[a++]); };
    for (const Arc& arc : found) {
      while (a < arcs_.size() && ends(arcs_[a]) <= ends(arc)) copy_old();
      if (arcs.size() > fixed_ && ends(arcs.back()) == ends(arc)) continue;
      arcs.push_back(arc);
      amount.push_back(0);
    }
    while (a < arcs_.size()) copy_old();
    arcs_ = std::move(arcs);
    flow_.amount = std::move(amount);
  }

  const Problem& problem_;
  const Classes& classes_;
  const CostScale& scale_;
  const NetworkBuilder& build_;
  double share_;
  const Context& context_;
  Network network_;
  std::vector<Arc> arcs_;  // the network's, then the links in order of their ends
  std::size_t fixed_;
  std::array<std::unique_ptr<CostIndex>, 2> index_;
  Flow flow_;
};

}  // namespace

FlowSolution solve_growing(const Problem& problem, const Classes& classes, const CostScale& scale,
                           const NetworkBuilder& build, const Context& context) {
  GrowingFlow flow(problem, classes, scale, build, 1, context);
  flow.solve(-1);
  context.advance(1);
  return flow.solution();
}

}  // namespace pymatch
