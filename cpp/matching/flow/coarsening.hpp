// The same problem with neighbouring classes merged. Under poor overlap partners lie far apart, and
// the smaller problem finds out cheaply which regions supply which.
#pragma once

#include <array>
#include <vector>

#include "matching/flow/network.hpp"
#include "matching/flow/start.hpp"
#include "matching/search/cost_index.hpp"

namespace pymatch {

class Coarsening {
 public:
  // Keeps references to its arguments. Precondition: the problem has points.
  Coarsening(const Problem& problem, const Classes& classes, const Network& network,
             const Indexes& indexes);

  const Classes& classes() const { return classes_; }
  const Network& network() const { return network_; }

  // Shares a flow between merged classes out among their parts.
  Start refine(const Start& coarse, const CostScale& scale) const;

 private:
  const Problem& problem_;
  const Classes& fine_classes_;
  const Network& fine_;
  std::array<Ragged<Index>, 2> parts_;  // [side][merged class]
  Classes classes_;
  Network network_;
  std::vector<Index> node_of_;  // for each fine node
  std::vector<Index> arc_of_;   // for each arc of the fine network
};

}  // namespace pymatch
