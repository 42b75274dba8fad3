# Nearest neighbours with replacement, and the Abadie-Imbens error, by the Matching package.
main <- function(spec) {
  x <- if (spec$distance == "mahalanobis") whitened(spec) else spec$points
  x <- x[, apply(x, 2, var) > 0, drop = FALSE]
  # Match divides each column by its standard deviation, which these weights undo.
  scale <- apply(x, 2, var)
  found <- Matching::Match(
    spec$outcome, spec$treated, x, estimand = spec$estimand, M = spec$options$ratio, Var.calc = 1,
    Weight = 3, Weight.matrix = diag(scale / min(scale) * 1e4, ncol(x)), distance.tolerance = 1e-15
  )
  list(estimate = found$est, "standard error" = found$se,
       tied = any(found$weights < 1 / spec$options$ratio - 1e-9))
}
