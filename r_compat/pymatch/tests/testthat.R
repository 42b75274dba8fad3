library(testthat)
library(pymatch)

test_check("pymatch")
