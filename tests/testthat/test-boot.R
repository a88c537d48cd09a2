withr::local_options(warnPartialMatchDollar = FALSE)
data <- example_data(800)

test_that("bootstrap errors are near the sandwich's", {
  withr::local_seed(1)
  fit <- example_fit(data, weights = wt)
  boot <- proximal_boot(fit, 300)
  expect_identical(coef(boot), coef(fit))
  # 300 replicates give a standard error to about 4%.
  expect_close(standard_error(boot), standard_error(fit), 0.15)
  expect_close(confint(boot, "por", 0.9), quantile(boot$draws[, "por"], c(0.05, 0.95), type = 6))
  expect_close(tidy(boot)[6:7], confint(boot))
  expect_match(printed(boot), "0 of 300 replicates failed")
  expect_refusal(proximal_boot(fit, 1), "at least 2")
})

test_that("a replicate is a fit with exponential weights by cluster, and new directions", {
  fit <- example_fit(data, weights = wt, cluster = id, rank = 1)
  replicate <- withr::with_seed(1, boot_replicate(1L, fit$design, fit$settings, fit$models))
  data$random <- data$wt * withr::with_seed(1, rexp(40))[match(data$id, unique(data$id))]
  expect_close(replicate$estimate, coef(example_fit(data, weights = random, rank = 1)))
})

test_that("a rare level never vanishes", {
  data$rare <- seq_len(800) %in% c(which(data$a == 0)[1:2], which(data$a == 1)[1:2])
  boot <- withr::with_seed(1, proximal_boot(example_fit(data, covariates = ~ x + factor(rare)), 30))
  expect_identical(boot$failed, 0L)
})

test_that("failed replicates are counted and reported", {
  fit <- example_fit(data)
  fit$settings$control$max_iterations <- 1L
  boot <- withr::with_seed(1, expect_caution(proximal_boot(fit, 5), "failed_replicates", "5 of 5"))
  expect_identical(boot$failed, 5L)
  expect_false(anyNA(boot$draws[, "por"]))
})

test_that("one seed gives one result under every plan, with or without a progress bar", {
  skip_on_cran()
  fit <- example_fit(data)
  run <- function() {
    withr::with_seed(
      1, list(proximal_boot(fit, 8)$draws, simulation_study(n = 800, replicates = 4))
    )
  }
  expected <- quietly(run())
  bar <- withr::with_options(
    list(rlang_interactive = TRUE, cli.progress_show_after = 0, cli.dynamic = TRUE),
    capture.output(shown <- run(), type = "message")
  )
  expect_identical(shown, expected)
  expect_match(paste(bar, collapse = ""), "%")
  old <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(old))
  expect_identical(run(), expected)
})
