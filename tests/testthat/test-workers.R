test_that("workers get attached functions, and data of any size", {
  skip_on_cran()
  withr::local_package("splines")
  covariates <- as.formula("~ ns(x1, 2) + x2", globalenv())
  study <- function() {
    withr::with_seed(1, quietly(simulation_study(n = 300, replicates = 2, covariates = covariates)))
  }
  expected <- study()
  previous <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(previous))
  expect_equal(study(), expected)
  # R counts this sequence as 600 MB, and neither stores nor sends its elements.
  large <- seq_len(1.5e8)
  sizes <- on_workers(1:2, function(j, values) length(values), large, seed = FALSE)
  expect_identical(unlist(sizes), rep(length(large), 2))
  expect_null(getOption("future.globals.maxSize"))
})

test_that("OMP_NUM_THREADS is an upper limit on threads", {
  withr::local_envvar(OMP_NUM_THREADS = NA, OMP_THREAD_LIMIT = NA)
  control <- proximal_control(threads = 4)
  expect_identical(core_engine(control)$threads, 4L)
  withr::local_envvar(OMP_NUM_THREADS = "3,1")
  expect_identical(core_engine(control)$threads, 3L)
  expect_identical(proximal_control(threads = 2)$threads, 2L)
})
