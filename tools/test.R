# Tests the installed package. Writes the numbers passed, failed and skipped to the file given.
# The environment variable TEST_FILES may hold a pattern that picks some of the files.

results <- as.data.frame(testthat::test_dir(
  "tests/testthat",
  filter = if (nzchar(Sys.getenv("TEST_FILES"))) Sys.getenv("TEST_FILES"),
  package = "proxicausal", load_package = "installed", reporter = "check", stop_on_failure = FALSE
))
strict <- nzchar(Sys.getenv("CI"))
failed <- results$failed > 0 | results$error | results$warning > 0 | (strict & results$skipped)
skipped <- results$skipped & !failed
counts <- c(sum(!failed & !skipped), sum(failed), sum(skipped))
cat(counts, "\n", file = c(commandArgs(trailingOnly = TRUE), "")[1])
quit(status = as.integer(any(failed)))
