// Splits a problem into its exact strata, which are solved independently.
#pragma once

#include <functional>
#include <span>

#include "common/context.hpp"
#include "common/ragged.hpp"
#include "matching/problem.hpp"

namespace pymatch {

using Rows = std::span<const Index>;

// The rows of each stratum. With `pooled`, all rows that take part form one list, for designs whose
// constraints reach across strata; Problem::cost still forbids pairs between strata.
Ragged<Index> rows_by_stratum(const Problem& problem, bool pooled = false);

// Runs task(stratum, context) for each list. Large strata take turns with all the threads, and
// small ones run side by side.
void for_each_stratum(const Ragged<Index>& strata, const Context& context,
                      const std::function<void(std::size_t, const Context&)>& task);

// Solves each stratum that holds both groups. The links come back ordered by focal row.
Solution solve_strata(const Problem& problem, const Context& context,
                      const std::function<Solution(Rows, const Context&)>& solve,
                      bool pooled = false);

}  // namespace pymatch
