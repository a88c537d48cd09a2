rhc_survival <- function(..., times = c(7, 14, 30, 90, 150), formula = Surv(days, died) ~ swang1) {
  testthat::skip_if_not_installed("survival")
  rhc <- load_rhc(rhc_file())
  rhc$died <- rhc$death == "Yes"
  rhc$days <- ifelse(rhc$died, rhc$dthdte, rhc$lstctdte) - rhc$sadmdte
  quietly(proximal_survival(
    formula, rhc, ~ pafi1 + paco21, ~ ph1 + hema1, rhc_covariates(),
    times = times, ...
  ))
}

# Checks five days' survival, and the restricted means at days 30 and 150, to their last digits.
expect_rhc_row <- function(tables, estimator, arm, estimates, errors) {
  rows <- lapply(tables, function(table) {
    table[table$estimator == estimator & (if (is.null(arm)) TRUE else table$arm == arm), ]
  })
  shown <- function(column) c(round(rows[[1]][[column]], 5), round(rows[[2]][[column]][c(3, 5)], 4))
  testthat::expect_equal(shown("estimate"), estimates)
  testthat::expect_equal(shown("std.error"), errors)
}

rhc_tables <- function(fit, table) list(table(fit), table(fit, type = "rmst"))

expect_ordinary_rhc_row <- function(effects) {
  expect_rhc_row(
    effects, "aipw", NULL, c(-0.02022, -0.04156, -0.06027, -0.06124, -0.06057, -1.1675, -8.4785),
    c(0.01197, 0.01353, 0.01512, 0.01639, 0.01670, 0.3156, 2.1236)
  )
}

test_that("the product limit of `pipw` is a weighted `survfit()`", {
  fit <- rhc_survival(rank = 1, estimators = "pipw")
  outcome <- fit$design$outcome
  rows <- data.frame(time = outcome$values, died = outcome$status, a = fit$design$treatment$arm)
  kaplan <- survival::survfit(
    survival::Surv(time, died) ~ a, rows,
    weights = weights(fit), robust = FALSE
  )
  expect_close(survival_curves(fit)$estimate, summary(kaplan, outcome$times)$surv, 1e-8)
})

test_that("weighted events at rank 1 have the figures of a separate implementation", {
  fit <- with_weighted_events(rhc_survival(rank = 1))
  arms <- rhc_tables(fit, survival_curves)
  effects <- rhc_tables(fit, treatment_effect)
  expect_rhc_row(
    arms, "pdr", 0, c(0.86099, 0.78211, 0.69017, 0.58973, 0.54729, 24.1511, 95.9156),
    c(0.00648, 0.00797, 0.00876, 0.00907, 0.00912, 0.1815, 1.1776)
  )
  expect_rhc_row(
    arms, "pdr", 1, c(0.83477, 0.73180, 0.62951, 0.53307, 0.49063, 22.8357, 87.6148),
    c(0.00916, 0.01092, 0.01196, 0.01244, 0.01295, 0.2478, 1.6446)
  )
  for (estimator in c("pdr", "pipw")) {
    expect_rhc_row(
      effects, estimator, NULL,
      c(-0.02622, -0.05031, -0.06066, -0.05665, -0.05666, -1.3154, -8.3008),
      c(0.01100, 0.01299, 0.01430, 0.01475, 0.01519, 0.2927, 1.9291)
    )
  }
  expect_rhc_row(
    effects, "por", NULL, c(-0.02780, -0.05229, -0.06610, -0.06880, -0.07032, -1.4144, -9.6845),
    c(0.01026, 0.01181, 0.01298, 0.01358, 0.01374, 0.2706, 1.7390)
  )
  expect_ordinary_rhc_row(effects)
  hazards <- treatment_effect(fit, "hazard_difference")[c(5, 3), c("estimate", "std.error")]
  expect_equal(round(365.25 * unlist(hazards, use.names = FALSE), 3), c(0.266, 1.120, 0.073, 0.269))
})

test_that("so have they at the default rank, where there is no root", {
  fit <- with_weighted_events(rhc_survival())
  arms <- rhc_tables(fit, survival_curves)
  effects <- rhc_tables(fit, treatment_effect)
  expect_rhc_row(
    arms, "pdr", 0, c(0.86104, 0.78406, 0.68825, 0.58083, 0.54062, 24.1482, 95.1038),
    c(0.00858, 0.01130, 0.01055, 0.00996, 0.00961, 0.2361, 1.2593)
  )
  expect_rhc_row(
    arms, "pdr", 1, c(0.82325, 0.71069, 0.61379, 0.53821, 0.48978, 22.4401, 87.0495),
    c(0.01642, 0.02202, 0.02035, 0.01910, 0.01872, 0.4653, 2.4006)
  )
  expect_rhc_row(
    effects, "pdr", NULL, c(-0.03779, -0.07338, -0.07446, -0.04261, -0.05083, -1.7081, -8.0543),
    c(0.02027, 0.02737, 0.02474, 0.02273, 0.02192, 0.5695, 2.8166)
  )
  expect_rhc_row(
    effects, "por", NULL, c(-0.03983, -0.07189, -0.07986, -0.06175, -0.06926, -1.7952, -9.9976),
    c(0.01543, 0.02067, 0.01898, 0.01767, 0.01704, 0.4358, 2.1760)
  )
  expect_rhc_row(
    effects, "pipw", NULL, c(-0.02318, -0.04955, -0.05772, -0.05123, -0.05214, -1.2455, -7.6778),
    rep(NA_real_, 7)
  )
  expect_ordinary_rhc_row(effects)
})

test_that("the additive hazard per year is that of pci2s", {
  fit <- rhc_survival(estimators = "por")
  yearly <- function(until, digits) {
    table <- additive_hazard(fit, until)
    round(365.25 * c(table$estimate, table$std.error), digits)
  }
  expect_equal(yearly(Inf, 8), c(0.16114209, 0.06921823))
  expect_equal(yearly(180, 3), c(0.340, 0.094))
  expect_equal(yearly(30, 3), c(1.264, 0.302))
})

test_that("the restricted mean to day 30 is the paper's effect on days survived", {
  area <- function(...) {
    fit <- rhc_survival(times = 30, formula = Surv(t3d30, dth30 == "Yes") ~ swang1, ...)
    treatment_effect(fit, type = "rmst")
  }
  full <- area()
  expect_equal(round(full$estimate, c(4, 5)), c(-1.7114, -1.79835, -1.2491, -1.17095))
  expect_equal(round(full$std.error, c(4, 5)), c(0.5692, 0.43555, NA, 0.31552))
  single <- area(rank = 1)[1:2, ]
  expect_equal(
    round(c(single$estimate, single$std.error), 5), c(-1.31895, -1.41781, 0.29257, 0.27051)
  )
})
