rhc_fit <- function(..., data = load_rhc(rhc_file())) {
  proximal(t3d30 ~ swang1, data, ~ pafi1 + paco21, ~ ph1 + hema1, rhc_covariates(), ...)
}

expect_digits <- function(table, estimator, figures, digits) {
  row <- table[table[[intersect(c("term", "estimator"), names(table))]] == estimator, ]
  testthat::expect_equal(round(c(row$estimate, row$std.error), digits), figures)
}

test_that("the paper's analysis has its figures and its warnings", {
  fit <- expect_caution(rhc_fit(), "no_root", "0.0659.*`hema1`")
  expect_caution(rhc_fit(estimators = "por"), "weak_proxies", "`rank = 1`.*Anderson-Rubin")
  expect_digits(tidy(fit), "aipw", c(-1.17095, 0.31552), 5)
  expect_digits(tidy(fit), "por", c(-1.79835, 0.43555), 5)
  expect_digits(tidy(fit), "pipw", c(-1.2491, NA), 4)
  expect_digits(tidy(fit), "pdr", c(-1.7114, 0.5692), 4)
  expect_equal(round(glance(fit)$imbalance, 4), 0.0659)
  expect_length(coef(fit, "outcome_bridge"), 4 + 67)
  expect_lte(length(capture.output(print(fit))), 24)
})

test_that("the other rows of the table have their figures", {
  by_arm <- expect_caution(
    rhc_fit(treatment_bridge = bridge_model(by_arm = TRUE)), "no_root", "No RHC"
  )
  expect_digits(tidy(by_arm), "pipw", c(-1.217, NA), 3)
  expect_digits(tidy(by_arm), "pdr", c(-1.225, 0.536), 3)
  expect_equal(round(glance(by_arm)$imbalance, 4), 0.0015)
  expect_silent(reduced <- rhc_fit(rank = 1))
  expect_digits(tidy(reduced), "por", c(-1.41781, 0.27051), 5)
  expect_digits(tidy(reduced), "pdr", c(-1.31895, 0.29257), 5)
  expect_digits(tidy(quietly(rhc_fit(estimand = "ATT"))), "por", c(-1.53184, 0.47008), 5)
})

test_that("proxy_sensitivity() gives the single-proxy rows", {
  table <- expect_caution(proxy_sensitivity(quietly(rhc_fit())), "no_root")
  pair <- function(w, z) table[table$outcome_proxies == w & table$treatment_proxies == z, ]
  expect_digits(pair("ph1", "pafi1"), "por", c(-1.91946, 0.43725), 5)
  expect_digits(pair("ph1", "pafi1"), "pdr", c(-0.67612, 0.60366), 5)
  expect_digits(pair("hema1", "pafi1"), "por", c(-1.73174, 0.51990), 5)
  expect_digits(pair("hema1", "pafi1"), "pdr", c(-1.8115, 0.6830), 4)
  expect_digits(pair("ph1", "paco21"), "por", c(-1.35100, 0.27492), 5)
  expect_digits(pair("ph1", "paco21"), "pdr", c(-1.28230, 0.30158), 5)
  expect_digits(pair("hema1", "paco21"), "por", c(-1.01525, 0.33364), 5)
  expect_digits(pair("hema1", "paco21"), "pdr", c(-0.88279, 0.41706), 5)
  expect_match(pair("hema1", "pafi1")$note, "no root")
})

test_that("the proxies' diagnostics have their figures", {
  fit <- quietly(rhc_fit(estimators = "por"))
  strength <- proxy_strength(fit)
  expect_equal(round(strength$canonical$correlation, 5), c(0.53297, 0.03103))
  expect_equal(round(strength$f_statistic, 3), 2.730)
  expect_true(all(strength$partial_correlations$p.value < 0.05))
  expect_equal(round(c(confint(fit, "por", method = "ar")), 3), c(-7.737, -1.098))
  expect_close(confint(rhc_fit(rank = 1), "por", method = "ar"), confint(fit, "por", method = "ar"))
})

test_that("the closest balance does not depend on row order or units", {
  withr::local_seed(1)
  rhc <- load_rhc(rhc_file())
  changed <- transform(
    rhc[sample(nrow(rhc)), ],
    pafi1 = pafi1 * 1e8, ph1 = ph1 + 1e6, age = age / 1e8
  )
  changed$cat1 <- factor(changed$cat1, rev(levels(changed$cat1)))
  expect_same_fit(quietly(rhc_fit(data = changed)), quietly(rhc_fit(data = rhc)))
})

test_that("the raw file's missing values and a stray cell are noticed", {
  raw <- read.csv(rhc_file())
  fit <- function(covariates) {
    proximal(t3d30 ~ swang1, raw, ~paco21, ~ph1, covariates, treated = "RHC")
  }
  suppressWarnings(expect_message(fit(~ age + cat2), "4,535 of 5,735 rows.*`cat2`"))
  raw$resp1[10] <- "d"
  expect_refusal(fit(~resp1), "`resp1`.*1 cell.*\"d\"")
})
