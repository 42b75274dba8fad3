set.seed(1)
study <- data.frame(x = rnorm(120), w = runif(120), site = sample(c("a", "\u00e9"), 120, TRUE))
study$z <- rbinom(120, 1, plogis(study$x - 1))
rownames(study) <- paste0("unit", 120:1)

test_that("greedy pairs are MatchIt's, with R's meaning of the formula", {
  formula <- z ~ x * site + I(w^2)
  ours <- pm_matchit(formula, study, design = "nearest")
  # mahvars on the score alone avoids MatchIt 4.5.1's own search, which can miss the nearest.
  score <- fitted(glm(formula, binomial, study))
  theirs <- MatchIt::matchit(formula, study, mahvars = ~score)
  expect_equal(ours$match.matrix, theirs$match.matrix)
  expect_equal(ours$distance, theirs$distance, tolerance = 1e-7)
  expect_equal(MatchIt::match.data(ours)[names(study)], MatchIt::match.data(theirs)[names(study)])
})

test_that("an optmatch object is a named factor that respects exact strata", {
  sets <- pm_optmatch(z ~ x + w, study, design = "full", distance = "mahalanobis", exact = "site")
  expect_s3_class(sets, "optmatch")
  expect_equal(names(sets), rownames(study))
  expect_true(all(rowSums(table(sets, study$site) > 0) == 1))
})

test_that("warnings and errors arrive in R", {
  narrow <- pymatch()$Caliper(0.01, on = "x")
  expect_warning(pm_optmatch(z ~ x, study, caliper = narrow), "estimand changed")
  expect_error(pm_optmatch(z ~ x, study, caliper = -1), "negative")
  study$x[3] <- NA
  expect_error(pm_matchit(z ~ x, study), "missing")
})
