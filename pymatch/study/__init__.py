"""From a table to a study: treatment, covariates and propensity scores."""
