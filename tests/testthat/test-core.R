# Large enough for the core to use threads.
wide <- withr::with_seed(2, {
  data <- example_data(45001)
  data$more <- matrix(rnorm(45001 * 14), 45001)
  data
})
wide_fit <- function(threads, ...) {
  example_fit(
    wide,
    covariates = ~ x + g + more + id, control = proximal_control(threads = threads), ...
  )
}

test_that("threads do not change a bit", {
  for (se_type in c("HC0", "HC3")) {
    fits <- lapply(1:2, wide_fit, se_type = se_type, weights = wt)
    expect_identical(coef(fits[[1]]), coef(fits[[2]]))
    expect_identical(vcov(fits[[1]]), vcov(fits[[2]]))
  }
})

test_that("both kernels give the cross-product at every edge of a tile", {
  withr::local_seed(1)
  for (vectorise in c(FALSE, TRUE)) {
    withr::local_options(proxicausal.vectorise = vectorise)
    control <- core_engine(proximal_control())
    for (rows in c(2, 7, 240, 241, 1003)) {
      for (width in c(1:5, 13)) {
        x <- matrix(rnorm(rows * width), rows)
        levels <- factor(sample(2, rows, TRUE), 1:2)
        basis <- list(
          rows = rows, values = c(rep(list(x), width), list(levels)), pick = c(seq_len(width), 2L),
          centre = rep(0.5, width + 1), scale = rep(2, width + 1)
        )
        plain <- (cbind(x, levels == 2) - 0.5) / 2
        weights <- rnorm(rows)
        expect_equal(cpp_gram(basis, weights, control), crossprod(plain, weights * plain) / rows)
        expect_equal(cpp_times(basis, plain[1, ], control), plain %*% plain[1, ])
      }
    }
  }
})

test_that("the portable kernels give the vector kernels' fit", {
  portable <- withr::with_options(list(proxicausal.vectorise = FALSE), wide_fit(2))
  expect_close(tidy(portable)[2:3], tidy(wide_fit(2))[2:3], 1e-9)
  # Equal to the last bit would mean that the same kernels ran twice.
  expect_identical(identical(vcov(portable), vcov(wide_fit(2))), !cpp_has_vector_kernels())
})

test_that("a start from a subsample reaches the same root", {
  skip_on_cran()
  withr::local_seed(1)
  data <- simulate_proximal(120000)
  data <- data[order(data$x1), ]
  fit <- function(...) proximal(y ~ a, data, ~z, ~w, ~ x1 + x2, ...)
  # A model of one's own never takes the shortcut.
  expect_close(tidy(fit())[2:3], tidy(fit(treatment_bridge = ~ a + z + x1 + x2))[2:3], 1e-7)
  data$x2 <- seq_len(120000) %in% 300:320
  expect_close(tidy(fit())[2:3], tidy(fit(treatment_bridge = ~ a + z + x1 + x2))[2:3], 1e-7)
})

test_that("a forked worker can fit after its parent has used threads", {
  skip_on_os("windows")
  skip_on_cran()
  expected <- coef(wide_fit(2))
  job <- parallel::mcparallel(coef(wide_fit(2)))
  withr::defer(tools::pskill(job$pid))
  expect_identical(parallel::mccollect(job, wait = FALSE, timeout = 120)[[1]], expected)
})

test_that("a pass of the core can be interrupted", {
  skip_on_os("windows")
  skip_on_cran()
  skip_if_not_installed("callr")
  started <- withr::local_tempfile()
  child <- callr::r_bg(function(started) {
    core <- asNamespace("proxicausal")
    # Constant columns take no memory, and this many rows would take days.
    basis <- list(
      rows = 1e12, values = as.list(1:50), pick = integer(50), centre = numeric(50),
      scale = rep(1, 50)
    )
    control <- core$core_engine(proxicausal::proximal_control())
    tryCatch(
      core$cpp_gram(basis, as.numeric(file.create(started)), control),
      interrupt = function(condition) "interrupted"
    )
  }, list(started))
  withr::defer(child$kill())
  while (child$is_alive() && !file.exists(started)) Sys.sleep(0.1)
  Sys.sleep(0.5)
  child$interrupt()
  child$wait(120000)
  expect_identical(child$get_result(), "interrupted")
})

test_that("running out of memory is an R error", {
  skip_on_cran()
  skip_if(nzchar(Sys.getenv("ASAN_OPTIONS")), "AddressSanitizer aborts where C++ would throw")
  basis <- list(rows = 1e15, values = list(1), pick = 0L, centre = 0, scale = 1)
  expect_refusal(in_core(cpp_times(basis, 1, core_engine(proximal_control()))), "Out of memory")
})

test_that("a damaged fit is an error, not a crash", {
  fit <- example_fit()
  short <- fit
  short$design$values$x <- 1:3
  expect_refusal(weights(short), "damaged")
  fit$models$outcome_bridge$equations[[1]]$bread <- diag(2)
  expect_refusal(vcov(fit, "outcome_bridge"), "damaged")
})
