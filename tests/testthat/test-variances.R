# Every result of a fit must take the fit's variance. Sampling that is the same by two routes must
# then give the same results, and those must differ from the results for independent rows.

variance_data <- function(n = 900, seed = 1) {
  withr::local_seed(seed)
  data <- replication$draw_clusters(n / 30, 0, 0)
  data$z2 <- data$z + rnorm(n)
  data$old <- runif(n) < 0.5
  data$dose <- data$a + rnorm(n)
  data$level <- cut(data$dose, c(-Inf, 0, 1, Inf))
  data$y <- data$y + 10
  data
}

# Each result's standard errors or test statistics, and its degrees of freedom where it has them.
every_result <- function(data, ...) {
  fit <- proximal(y ~ a, data, ~ z + z2, ~w, ~ x + old, ...)
  spare <- proximal(y ~ a, data, ~ z + z2, ~w, ~x, outcome_bridge = ~ a + w + x, ...)
  dose <- proximal_dose(y ~ dose, data, ~z, ~w, ~x, ...)
  # A flexible fit's folds follow the sampling, so that test differs between equal variances.
  tests <- specification_tests(spare, flexible = FALSE)
  hansen <- grepl("Hansen", tests$test)
  tables <- list(
    fit = fit, means = counterfactual_means(fit), ratio = treatment_effect(fit, "ratio"),
    subgroups = treatment_effect(fit, by = ~old), cdf = counterfactual_cdf(fit, 9:11),
    quantiles = quantile_effect(fit, 0.5), marginal = marginal_model(fit, y ~ a * x), dose = dose,
    att = proximal(y ~ a, data, ~z, ~w, ~x, "ATT", ...), shift = treatment_effect(dose, shift = 1),
    levels = proximal_dose(y ~ level, data, ~z, ~w, ~x, ...), proxies = proxy_sensitivity(fit),
    violations = violation_sensitivity(fit, proxy_on_outcome = list(z = 0.1))
  )
  list(
    df = vapply(tables, df.residual, 0),
    spread = c(lapply(tables, function(table) tidy(table)$std.error), list(
      bridge = sqrt(diag(vcov(fit, "treatment_bridge"))), ar = confint(fit, "por", method = "ar"),
      wald = tests$statistic[!hansen], hansen = tests$statistic[hansen], p = tests$p.value,
      band = plot(dose)$data$conf.low, plot = plot(fit)$data$conf.low
    ))
  )
}

quiet_results <- function(...) {
  suppressMessages(suppressWarnings(every_result(...), classes = "proxicausal_warning"))
}

expect_all_differ <- function(left, right) {
  same <- mapply(function(a, b) isTRUE(all.equal(a, b, tolerance = 1e-5)), left, right)
  testthat::expect_identical(names(which(same)), character())
}

test_that("every result takes the variance of a survey, a series or the cluster jackknife", {
  skip_if_not_installed("survey")
  data <- variance_data()
  independent <- quiet_results(data)
  clustered <- quiet_results(data, cluster = id)
  design <- survey::svydesign(~id, weights = rep(2, 900), data = data)
  surveyed <- quiet_results(design)
  expect_true(all(surveyed$df == 29))
  # These depend on the degrees of freedom, or on whether the moments are centred.
  by_df <- c("ar", "hansen", "p", "band", "plot")
  errors <- setdiff(names(surveyed$spread), by_df)
  expect_equal(surveyed$spread[errors], clustered$spread[errors])
  expect_all_differ(surveyed$spread, independent$spread)
  expect_all_differ(surveyed$spread[by_df], clustered$spread[by_df])
  expect_equal(quiet_results(survey::as.svrepdesign(design)), surveyed)

  jackknifed <- quiet_results(data, cluster = id, se_type = "HC3")
  expect_true(all(jackknifed$df == 29))
  expect_all_differ(jackknifed$spread, clustered$spread)

  expect_equal(quiet_results(data, se_type = hac(lags = 0)), independent)
  series <- quiet_results(data, se_type = hac(lags = 8))
  expect_all_differ(series$spread, independent$spread)
  data$day <- seq_len(900)
  shuffled <- quiet_results(data[order(data$z), ], se_type = hac(~day, 8))
  expect_equal(shuffled, series, tolerance = 1e-6)
})

dependent_fits <- function(data = variance_data()) {
  design <- survey::svydesign(~id, weights = rep(2, nrow(data)), data = data)
  list(
    "the clusters" = proximal(y ~ a, data, ~z, ~w, ~x, cluster = "id", se_type = "HC3"),
    "the correlation over time" = proximal(y ~ a, data, ~z, ~w, ~x, se_type = hac(lags = 20)),
    "the survey's design" = proximal(y ~ a, design, ~z, ~w, ~x)
  )
}

test_that("the F gives its design effect, and that of an older fit says what it ignores", {
  skip_if_not_installed("survey")
  fits <- dependent_fits()
  for (ignored in names(fits)) {
    fit <- fits[[ignored]]
    expect_match(printed(summary(fit)), "allows for a design effect of 1\\.[0-9]+\\. \\*")
    expect_no_match(printed(proxy_strength(fit)), "ignore")
    fit$proxies$design_effect <- NULL
    expect_match(printed(proxy_strength(fit)), paste("This F ignores", ignored))
  }
  expect_no_match(printed(proxy_strength(example_fit(example_data()))), "ignores|design effect")
})

test_that("other packages take the variance and its degrees of freedom, or are refused", {
  for (package in c("survey", "sandwich", "lmtest", "mice")) skip_if_not_installed(package)
  fits <- dependent_fits()
  for (fit in fits) {
    expect_equal(unname(lmtest::coeftest(fit)[, 4L]), tidy(fit)$p.value)
    pooled <- pool_quietly(list(fit, fit))$pooled
    expect_equal(pooled$ubar[match(names(coef(fit)), pooled$term)], unname(diag(vcov(fit))))
    expect_equal(pooled$dfcom[1L], df.residual(fit))
  }
  for (fit in fits[-1L]) {
    for (variance in c(sandwich::sandwich, sandwich::vcovCL, sandwich::NeweyWest)) {
      expect_error(variance(fit), "would ignore", class = "proxicausal_error")
    }
    expect_error(sandwich::vcovBS(fit, cluster = ~id), "would ignore", class = "proxicausal_error")
  }
})

test_that("`~ .` leaves out the time, and is refused for a survey", {
  skip_if_not_installed("survey")
  data <- variance_data()[c("y", "a", "z", "w", "x")]
  expected <- proximal(y ~ a, data, ~z, ~w, ~x, se_type = hac(lags = 20))
  data$day <- seq_len(900)
  expect_equal(vcov(proximal(y ~ a, data, ~z, ~w, ~., se_type = hac(~day, 20))), vcov(expected))
  design <- survey::svydesign(~1, weights = ~day, data = data)
  expect_error(proximal(y ~ a, design, ~z, ~w, ~.), "Name the covariates")
})

test_that("a series' bootstrap agrees with its variance, and not with that of independent rows", {
  skip_on_cran()
  withr::local_seed(1)
  data <- replication$draw_lasting_series(1500, 0.8)
  fit <- proximal(y ~ a, data, ~z, ~w, ~x, estimators = "por", se_type = hac(lags = 20))
  boot <- proximal_boot(fit, 300)
  # A variance from 300 replicates has a relative error of 8%.
  expect_equal(c(vcov(boot) / vcov(fit)), 1, tolerance = 0.28)
  expect_gt(c(vcov(boot) / vcov(update(fit, se_type = "HC0"))), 1.5)
  expect_match(printed(boot), "by blocks of time")
})

test_that("a test of several moments is Hotelling's", {
  values <- withr::with_seed(1, matrix(rnorm(36, 0.4), 12))
  statistic <- 12 * stats::mahalanobis(colMeans(values), 0 * 1:3, stats::cov(values))
  exact <- stats::anova(stats::lm(values ~ 1), test = "Hotelling-Lawley")[1L, "Pr(>F)"]
  expect_equal(test_row(statistic, 3L, "", 11)$p.value, exact)
  expect_equal(test_row(statistic, 3L)$p.value, stats::pchisq(statistic, 3, lower.tail = FALSE))
})
