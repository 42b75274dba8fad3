# What the comparison scripts share. `spec` is the list of pymatch/r/specification.py.

gaps <- function(spec, values) abs(outer(values[spec$treated == 1], values[spec$treated == 0], "-"))

# Points whose Euclidean distance is the Mahalanobis distance under the pooled covariance.
whitened <- function(spec) {
  centred <- residuals(lm(spec$basis ~ spec$treated))
  spec$basis %*% solve(chol(crossprod(centred) / (nrow(spec$basis) - 2)))
}

plain_distances <- function(spec) {
  if (spec$distance == "matrix") return(spec$given)
  points <- if (spec$distance == "mahalanobis") whitened(spec) else spec$points
  total <- 0
  for (k in seq_len(ncol(points))) {
    gap <- gaps(spec, points[, k])
    total <- if (spec$max_norm) pmax(gap, total) else total + gap^2
  }
  if (spec$max_norm) total else sqrt(total)
}

# Treated by control, named by row number, and infinite where a pair is forbidden.
distances <- function(spec) {
  plain <- plain_distances(spec)
  cost <- plain
  for (caliper in spec$calipers) {
    excess <- (if (is.null(caliper$values)) plain else gaps(spec, caliper$values)) - caliper$width
    cost[excess > 0] <- cost[excess > 0] + caliper$penalty * excess[excess > 0]
  }
  cost[gaps(spec, spec$stratum) > 0] <- Inf
  for (codes in spec$anti_exact) cost[gaps(spec, codes) == 0] <- Inf
  dimnames(cost) <- list(treated = which(spec$treated == 1), control = which(spec$treated == 0))
  cost
}

option <- function(spec, name, default = NULL) {
  if (name %in% names(spec$options)) spec$options[[name]] else default
}
