// Units that no design can tell apart, merged into one node with a supply.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "common/ragged.hpp"
#include "matching/problem.hpp"
#include "matching/strata.hpp"

namespace pymatch {

enum Side : int { kFocal, kOther };

inline Side opposite(Side side) { return side == kFocal ? kOther : kFocal; }

// Classes and their members are in a seeded random order, so row order decides no tie.
struct Classes {
  std::array<Ragged<Index>, 2> members;  // [side]

  Index size(Side side) const { return static_cast<Index>(members[side].size()); }
  Index units(Side side) const { return count(members[side].items); }
  Index supply(Side side, Index c) const { return count(members[side][c]); }
  Index row(Side side, Index c) const { return members[side][c].front(); }
};

// `category`, if given, is one more column that members must share.
Classes find_classes(const Problem& problem, Rows rows, const Index* category = nullptr);

// Several links between two classes.
struct Bundle {
  std::array<Index, 2> ends;  // [side]
  std::int64_t links;
};

// Removes links that both ends can spare, given how many each member needs. What remains has no
// link between two units that each have another, so every set has a single unit on one side.
void prune(std::vector<Bundle>& bundles, const Classes& classes, std::array<Index, 2> needs);

// Deals each class's links to its members in turn, which makes their sets as even as can be.
std::vector<Link> deal(const Problem& problem, const Classes& classes,
                       std::span<const Bundle> bundles);

}  // namespace pymatch
