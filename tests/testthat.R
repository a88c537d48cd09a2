library(testthat)
library(proxicausal)

test_check("proxicausal")
