# The same optimal match by optmatch, at a tolerance that lets it reach the optimum.

solve_stratum <- function(spec, cost) {
  largest <- max(cost[is.finite(cost)], 1e-300)
  if (spec$design == "pair") {
    if (spec$estimand == "ATC") cost <- t(cost)
    return(optmatch::pairmatch(cost / largest, controls = spec$options$ratio, tol = 1e-8,
                               remove.unmatchables = TRUE))
  }
  optmatch::fullmatch(
    cost / largest,
    min.controls = option(spec, "min_controls", 0), max.controls = option(spec, "max_controls", Inf),
    mean.controls = option(spec, "mean_controls"), omit.fraction = option(spec, "omit_fraction"),
    tol = 1e-8
  )
}

main <- function(spec) {
  saved <- options(optmatch_max_problem_size = Inf)
  on.exit(options(saved))
  cost <- distances(spec)
  z <- spec$treated
  sets <- rep(NA_character_, length(z))
  failed <- FALSE
  for (stratum in unique(spec$stratum)) {
    part <- cost[spec$stratum[z == 1] == stratum, spec$stratum[z == 0] == stratum, drop = FALSE]
    if (!any(is.finite(part))) next
    found <- tryCatch(suppressWarnings(solve_stratum(spec, part)), error = function(e) {
      if (grepl("not enough|Matching failed", conditionMessage(e), ignore.case = TRUE)) NA else stop(e)
    })
    kept <- !is.na(found)
    failed <- failed || !any(kept)
    sets[as.integer(names(found))[kept]] <- paste(stratum, as.character(found)[kept])
  }
  matched <- !is.na(sets)
  weights <- numeric(length(z))
  if (any(matched)) {
    share <- ave(z[matched], sets[matched])
    target <- switch(spec$estimand, ATT = share, ATC = 1 - share, ATE = 1)
    raw <- target / ifelse(z[matched] == 1, share, 1 - share)
    weights[matched] <- raw / ave(raw, z[matched])
  }
  codes <- as.integer(factor(sets))
  list(
    units = sum(matched), weights = weights, failed = failed,
    total = sum(cost[which(gaps(spec, codes) == 0)])
  )
}
