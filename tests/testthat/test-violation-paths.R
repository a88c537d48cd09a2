# Each value by a fit to the shifted data, which shares nothing with the algebra.
refitted_violations <- function(fit_to, data, table) {
  cases <- unique(as.data.frame(table)[c("violation", "proxy", "value")])
  do.call(rbind, Map(function(violation, proxy, value) {
    if (violation == "proxy_on_outcome") {
      data$y <- data$y - value * (data[[proxy]] - mean(data[[proxy]]))
    } else {
      data[[proxy]] <- data[[proxy]] - value * data$a
    }
    fit <- quietly(fit_to(data))
    # A note names each symptom, which the user's own fit joins to its cause.
    note <- refit_note(estimate_design(fit$design, fit$settings))
    data.frame(tidy(fit)[c("estimate", "std.error")], note = note)
  }, cases$violation, cases$proxy, cases$value))
}

expect_refits <- function(data, ..., deltas = c(-0.3, 2), gammas = c(0.9, -0.5, 0.2)) {
  fit_to <- function(data) example_fit(data, ..., estimators = c("pdr", "por", "pipw"))
  table <- quietly(violation_sensitivity(fit_to(data), list(z1 = deltas), list(w1 = gammas)))
  expected <- refitted_violations(fit_to, data, table)
  expect_close(table[c("estimate", "std.error")], expected[1:2])
  expect_identical(table$note, expected$note)
  invisible(table)
}

test_that("every kind of fit has the estimates, errors and notes of its refits", {
  kinds <- list(
    list(), list(weights = ~wt, cluster = ~id), list(estimand = "ATT", weights = ~wt),
    list(estimand = "ATC", cluster = ~id), list(rank = 1), list(se_type = "HC3"),
    list(treatment_bridge = bridge_model(link = "identity")),
    list(outcome_bridge = bridge_model(by_arm = TRUE)),
    list(outcome_bridge = bridge_model(~ a + w1 + w2 + x, ~ a + z1 + z2 + x + g))
  )
  for (j in seq_along(kinds)) do.call(expect_refits, c(list(example_data(500, j)), kinds[[j]]))
})

test_that("values between the roots of a fine grid are those of the refits", {
  expect_refits(example_data(8000), deltas = 0, gammas = seq(-0.3, 0.3, length.out = 16))
  expect_identical(spread_order(c(0, 1, 1, -2, 0.4)), c(4L, 2L, 5L, 1L, 3L))
})

test_that("notes that come and go along a grid are those of the refits", {
  data <- example_data(500)
  notes <- expect_refits(data, deltas = 1, gammas = c(0, -1, -1.3, -1.6, -4))$note
  expect_match(notes, "extreme weights", all = FALSE)
  expect_match(notes, "no root", all = FALSE)
  binary <- transform(data, y = as.numeric(y > 0), z1 = as.numeric(z1 > 0))
  notes <- expect_refits(binary, deltas = c(0.1, 2), gammas = 0)$note
  expect_identical(grepl("outcome copy", notes), rep(c(FALSE, TRUE, FALSE), each = 3L))
})

test_that("the algebra covers the ATE, ATT and ATC, with weights and clusters", {
  for (estimand in c("ATE", "ATT", "ATC")) {
    fit <- example_fit(example_data(800), estimand = estimand, weights = ~wt, cluster = ~id)
    fit <- fit_to_violate(fit)
    start <- violation_start(fit)
    for (case in violation_cases(fit, list())) {
      derive <- derived_effects(
        start, case, own_column(start$fit, case$proxy), fit$settings$estimators
      )
      expect_length(derive(0.1, 1:3)$estimate, 3L)
    }
  }
})

test_that("a zero is found even if a curve ends before the next shell", {
  curves <- function(value, at) c(if (value > -1.5) 1.1 + value else NA, 3 - value, 1, -1)[at]
  expect_close(nearest_zeros(curves, curves(0, 1:4), c(0, 2^(-2:4))), c(-1.1, 3, NA, NA))
})

test_that("a tipping point where few rows carry the weights is that of a refit", {
  data <- transform(hard_data("Normal proxies"), y = y + a)
  found <- quietly(violation_sensitivity(hard_fit(data, estimators = "pdr"), NULL, list(w1 = 0)))
  value <- attr(found, "tipping_points")$value
  refit <- expect_caution(
    hard_fit(transform(data, w1 = w1 - value * a), estimators = "pdr"), "extreme_weights"
  )
  expect_lt(abs(confint(refit)[1]), 1e-4)
})

test_that("sorted data whose first rows are alike need no refits", {
  data <- example_data(500)
  data[1:40, c("z1", "w1")] <- 0
  fit <- fit_to_violate(example_fit(data))
  start <- violation_start(fit)
  for (case in violation_cases(fit, list())) {
    expect_false(copy_screen(start, case, own_column(start$fit, case$proxy))(0.1))
  }
})
