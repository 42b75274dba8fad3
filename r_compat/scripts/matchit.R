# The same greedy or subclass match by MatchIt.

subclasses <- function(spec, data) {
  found <- MatchIt::matchit(z ~ 1, data, method = "subclass", distance = spec$points[, 1],
                            estimand = spec$estimand, subclass = spec$options$subclasses, min.n = 0)
  lopsided <- any(table(found$subclass, data$z) == 0)
  excuse <- "MatchIt keeps a subclass that lacks one group; we leave it unmatched."
  list(weights = found$weights, excuse = if (lopsided) excuse else "")
}

greedy <- function(spec, data) {
  cost <- distances(spec)
  if (spec$estimand == "ATC") {  # MatchIt 4.5 cannot take a matrix for the ATC
    cost <- t(cost)
    data$z <- 1 - data$z
  }
  order <- option(spec, "order", "data")
  scored <- order != "data" && spec$distance == "score"
  if (order != "data" && !scored) stop("MatchIt cannot order by a score that it does not match on.")
  # A matrix avoids MatchIt 4.5.1's search on a score, which can miss the nearest control.
  # MatchIt takes a matrix in data order only, so the rows are put in the order of their turns.
  turn <- if (scored) order(spec$points[, 1], decreasing = order == "largest") else seq_along(data$z)
  queue <- function(group) as.character(turn[data$z[turn] == group])
  found <- suppressWarnings(MatchIt::matchit(
    z ~ 1, data[turn, , drop = FALSE], method = "nearest", distance = cost[queue(1), queue(0)],
    ratio = spec$options$ratio, m.order = "data",
    replace = spec$options$replace == 1, reuse.max = option(spec, "reuse_limit")
  ))
  repeats <- function(x) anyDuplicated(signif(x[is.finite(x)], 12)) > 0
  tied <- any(apply(cost, 1, repeats)) ||
    (scored && repeats(spec$points[, 1]))
  excuse <- "Distances are tied. MatchIt breaks ties by row order, and we do so at random."
  list(weights = found$weights[order(turn)], excuse = if (tied) excuse else "")
}

main <- function(spec) {
  data <- data.frame(z = spec$treated)
  if (spec$design == "subclass") subclasses(spec, data) else greedy(spec, data)
}
