# Lints all R code. The package must be installed, so that lintr can see its functions.

files <- list.files(
  c("R", "tests", "inst", "tools", "vignettes"), "\\.(R|Rmd|Rmd.orig)$",
  full.names = TRUE,
  recursive = TRUE
)
# The tests' functions use testthat and each other's helpers.
library(testthat)
library(proxicausal)
invisible(source_test_helpers("tests/testthat", env = globalenv()))
invisible(list2env(as.list(replication), globalenv()))

lints <- unlist(lapply(setdiff(files, "R/RcppExports.R"), lintr::lint), recursive = FALSE)
for (lint in lints) cat(lint$filename, ":", lint$line_number, ": ", lint$message, "\n", sep = "")
quit(status = as.integer(length(lints) > 0))
