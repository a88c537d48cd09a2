withr::local_options(warnPartialMatchDollar = FALSE)

test_that("each design has its columns, and its effect once U is adjusted for", {
  withr::local_seed(1)
  for (design in c("main", "unconfounded", "weak_proxies", "invalid_proxies")) {
    data <- simulate_proximal(50000, design)
    expect_named(data, c("y", "a", "z", "w", "u", "x1", if (design != "invalid_proxies") "x2"))
    oracle <- coef(summary(lm(y ~ a * u + ., data[names(data) != "w" & names(data) != "z"])))["a", ]
    expect_lt(abs(oracle[[1]] - attr(data, "effect")), 4 * oracle[[2]])
  }
  expect_refusal(simulate_proximal(0), "`n`")
  expect_refusal(simulate_proximal(10, "weak"), "\"weak_proxies\"")
})

test_that("the designs have the paper's covariances", {
  withr::local_seed(1)
  for (case in list(list("main", 0.25, 0.5, 0.125), list("weak_proxies", 0.15, 0.3, 0.075))) {
    model <- lm(cbind(z, w, u) ~ a + x1 + x2, simulate_proximal(2e5, case[[1]]))
    expected <- c(1, case[[2]], 0.5, case[[2]], 1, case[[3]], 0.5, case[[3]], 1)
    expect_lt(max(abs(cov(resid(model)) - expected)), 0.015)
    expect_lt(max(abs(coef(model)["a", ] - c(0.25, case[[4]], 0.25))), 0.02)
  }
})

test_that("pdr is doubly robust", {
  withr::local_seed(1)
  table <- simulation_study(
    "main", c("omit_w", "omit_z", "omit_both"), 2000, 100,
    estimators = c("pdr", "por", "pipw")
  )
  wrong <- c(FALSE, TRUE, FALSE, FALSE, FALSE, TRUE, TRUE, TRUE, TRUE)
  expect_true(all(table$bias[wrong] > 0.4 & table$coverage[wrong] < 0.2))
  expect_true(all(abs(table$bias[!wrong]) < 3.5 * table$bias_se[!wrong]))
  expect_true(all(table$coverage[!wrong] > 0.95 - 3.5 * sqrt(0.95 * 0.05 / 100)))
  expect_identical(nlevels(ggplot2::layer_data(plot(table), 2)$PANEL), 3L)
  expect_match(printed(table), "omit_both")
})

test_that("a scenario is the fit that it says it is", {
  data <- withr::with_seed(1, simulate_proximal(2000))
  table <- simulation_study(function(n) data, 4, replicates = 2)
  proximal <- quietly(proximal(y ~ a, data, ~z, ~w, ~ x1 + x2,
    outcome_bridge = ~ a + sqrt(abs(w)) + x1 + x2, treatment_bridge = ~ a + sqrt(abs(z)) + x1 + x2
  ))
  ordinary <- proximal(y ~ a, data, ~ sqrt(abs(z)), ~ sqrt(abs(w)), ~ x1 + x2, estimators = "aipw")
  expect_close(table$bias + 2, c(coef(proximal)[1:3], coef(ordinary)))
  expect_close(table$length[2], diff(confint(proximal)["por", ]))
  # Adjusting for Z and W would make the interval a third as long.
  expect_gt(withr::with_seed(1, simulation_study("unconfounded", replicates = 2))$length[4], 0.4)
})

test_that("samples with no root or no answer are counted", {
  withr::local_seed(1)
  weak <- simulation_study(replication$design_v, n = 300, replicates = 20)
  samples <- attr(weak, "samples")
  expect_gt(weak$no_root[1], 0)
  expect_identical(weak$no_interval[3], weak$no_root[3])
  expect_close(weak$bias[3], mean(samples$estimate[samples$estimator == "pipw"]) - 1)
  flaky <- function(n) {
    data <- simulate_proximal(n)
    if (data$u[1] > 0) data$a <- 1
    data
  }
  table <- expect_caution(
    simulation_study(flaky, n = 500, replicates = 12), "failed_replicates", "one arm"
  )
  expect_true(all(table$failed > 0))
  expect_refusal(simulation_study(replicates = 2, rank = 5), "Every sample failed.*`rank`")
  expect_refusal(simulation_study(function(n) data.frame(y = 1), replicates = 2), "`effect`")
  expect_refusal(simulation_study(scenario = 9), "`scenario`")
})
