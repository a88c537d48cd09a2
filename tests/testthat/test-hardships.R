# A quick part of the harness, and the goals of its stored results.

stored_hardships <- function(name = "hardships.csv") {
  read.csv(system.file("replication", "results", name, package = "proxicausal"))
}

test_that("the harness counts a miss as misleading unless a warning names the hardship", {
  run <- function(right, class = NULL) {
    one <- list(results = replication$judged("q", right), classes = list(class), texts = class)
    list(first = one, last = list(results = replication$judged("q", TRUE)))
  }
  runs <- list(run(TRUE), run(FALSE), run(FALSE, "other"), run(FALSE, "its_own"), run(NA))
  found <- replication$summarise_runs(runs, "its_own")
  expect_equal(
    unlist(found[c("misled", "warned", "answered", "right", "right_after")], use.names = FALSE),
    c(0.4, 0.4, 0.8, 0.25, 1)
  )
})

quick_cells <- list(
  c("Normal proxies", "ATE"), c("Skewed laboratory values", "ATE"),
  c("Counts of visits", "Poisson regression"), c("Rare diagnoses", "ATE"),
  c("An effect that varies", "ATE"), c("Skewed weights", "Strength of noise")
)

for (cell in quick_cells) {
  test_that(paste("the harness meets its goals:", cell[1], "in", cell[2]), {
    skip_on_cran()
    found <- withr::with_preserve_seed(replication$run_cell(cell[1], cell[2], 60))$hardships
    # Before their remedies, these hardships missed a goal by over five standard errors.
    expect_gt(min(replication$margins(found)), -2)
    expect_gt(min(found$answered_after), 0.9)
  })
}
