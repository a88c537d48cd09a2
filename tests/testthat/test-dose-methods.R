dose <- withr::with_seed(1, transform(replication$design_dose(500), z2 = u + rnorm(500)))
dose <- transform(dose, a = 20 + 4 * a, wt = example_data(500)$wt, id = example_data(500)$id)
levels <- withr::with_seed(1, transform(replication$design_levels(600), z2 = u + rnorm(600)))
dose_fit <- function(data = dose, ...) proximal_dose(y ~ a, data, ~z1, ~w1, ~x, ...)

# Instrumental variables by hand, with each row's influence.
plain_iv <- function(model, instruments = model, data = dose) {
  x <- model.matrix(model, data)
  z <- model.matrix(instruments, data)
  estimate <- solve(crossprod(z, x), crossprod(z, data$y))[, 1]
  residuals <- c(data$y - x %*% estimate)
  list(
    estimate = estimate, influence = (residuals * z) %*% solve(crossprod(x, z)), x = x,
    residuals = residuals
  )
}

test_that("coefficients are in the dose's own units", {
  fit <- dose_fit(degree = 2, estimators = "por")
  expected <- plain_iv(~ a + I(a^2) + w1 + x, ~ a + I(a^2) + z1 + x)
  expect_named(coef(fit, component = "outcome_bridge"), names(expected$estimate))
  expect_close(coef(fit, component = "outcome_bridge"), expected$estimate)
  expect_close(vcov(fit, component = "outcome_bridge"), crossprod(expected$influence))
  expect_close(residuals(fit), expected$residuals)
  expect_close(predict(fit, dose[3:1, c("a", "w1", "x")]), (dose$y - expected$residuals)[3:1])
  fit <- dose_fit()
  terms <- model.matrix(~ a + I(a^2) + x:a + z1:a + x + z1, dose)
  colnames(terms) <- sub("a:(.*)", "\\1:a", colnames(terms))
  theta <- coef(fit, component = "treatment_bridge")
  expect_close(weights(fit), exp(terms[, names(theta)] %*% theta))
  expect_close(predict(fit, dose[1:2, c("a", "z1", "x")], "treatment_bridge"), weights(fit)[1:2])
})

test_that("a straight line's slope leads, at any doses", {
  estimators <- c("por", "pipw", "ordinary")
  fit <- dose_fit(estimators = estimators)
  slopes <- tidy(fit, component = "slope")
  lines <- list(plain_iv(~ a + w1 + x, ~ a + z1 + x), plain_iv(~ a + w1 + x + z1))
  expect_close(slopes$estimate[-2], sapply(lines, function(line) line$estimate[2]))
  expect_close(slopes$estimate[2], coef(lm(y ~ a, dose, weights = weights(fit)))[2])
  expect_close(
    vcov(fit, component = "slope")[-2, -2],
    crossprod(sapply(lines, function(line) line$influence[, 2]))
  )
  expect_close(treatment_effect(fit, shift = -2)[3:4], list(-2 * slopes[2], 2 * slopes[3]))
  single <- dose_fit(at = 21, estimators = estimators)
  expect_close(tidy(single, component = "slope")[-1], slopes[-1])
  close <- dose_fit(at = 21 + c(0, 1e-11), estimators = estimators)
  expect_close(tidy(close, component = "slope")[-1], slopes[-1])
  expect_identical(tidy(single)$dose, rep(21, 3))
  expect_match(printed(single), "Effect on y per unit of a .*Mean outcome at each dose")
  for (model in c(~ . + a:x, ~ log(a) + w1 + x, ~ poly(a, 2) + w1 + x, ~ w1 + x)) {
    curved <- suppressWarnings(dose_fit(outcome_bridge = model), classes = "proxicausal_stiff_pipw")
    expect_no_match(printed(curved), "per unit")
    expect_refusal(coef(curved, component = "slope"), "no slope")
    expect_refusal(confint(curved, "por", method = "ar"), "straight lines")
  }
})

test_that("a ratio is printed in a step and in digits that show it", {
  counts <- transform(dose, y = exp(y / 10), a = 1e5 * a)
  fit <- dose_fit(counts, outcome_bridge = bridge_model(link = "log"))
  expect_match(printed(fit), "per 1000000 units of a.*pipw has no such slope")
  ratio <- treatment_effect(fit, "ratio", shift = 1e4)
  expect_match(printed(ratio), sprintf("%.5f", ratio$estimate[1]), fixed = TRUE)
})

test_that("a shift along any curve matches the reference", {
  basis <- splines::ns(dose$a, 3)
  curves <- list(
    list(~ splines::ns(a, 3) + w1 + x, function(a, proxy) cbind(1, predict(basis, a), proxy)),
    list(~ a * w1 + log(a) + x, function(a, proxy) cbind(1, a, log(a), proxy, a * proxy))
  )
  for (curve in curves) {
    columns <- function(a, proxy) cbind(curve[[2]](a, proxy), dose$x)
    x <- columns(dose$a, dose$w1)
    z <- columns(dose$a, dose$z1)
    b <- solve(crossprod(z, x), crossprod(z, dose$y))
    change <- columns(dose$a + 1.5, dose$w1) - x
    influence <- (change %*% b - mean(change %*% b)) / 500 +
      (c(dose$y - x %*% b) * z) %*% solve(crossprod(x, z), colMeans(change))
    effect <- treatment_effect(
      dose_fit(outcome_bridge = curve[[1]], estimators = "por"), shift = 1.5
    )
    expect_named(effect, c("estimator", "shift", "estimate", "std.error", "conf.low", "conf.high"))
    expect_close(effect[3:4], c(mean(change %*% b), sqrt(sum(influence^2))))
  }
})

test_that("a shift says when it extrapolates or assumes more", {
  fit <- dose_fit()
  expect_no_warning(treatment_effect(fit, shift = 1))
  share <- round(100 * mean(dose$a + 12 > max(dose$a)))
  far <- expect_caution(
    treatment_effect(fit, shift = c(1, 12)), "extrapolation", paste0("of 12 takes ", share, "%")
  )
  expect_match(printed(far), "extrapolated")
  expect_match(printed(treatment_effect(dose_fit(degree = 2), shift = 1)), "respond alike")
  expect_refusal(treatment_effect(fit, shift = 0), "not be 0")
  expect_refusal(treatment_effect(fit, shift = 1, reference = 20), "not both")
  expect_refusal(treatment_effect(dose_fit(levels), shift = 1), "numeric dose")
})

test_that("`ordinary` copies the bridge's curve, and adjusts for what that leaves out", {
  fit <- dose_fit(outcome_bridge = ~ poly(a, 2) + exp(w1 / 4), estimators = "ordinary", at = 18)
  ols <- lm(y ~ poly(a, 2) + exp(w1 / 4) + x + z1, dose)
  expect_close(coef(fit), mean(predict(ols, transform(dose, a = 18))))
  expect_refusal(dose_fit(estimators = "aipw"), "`ordinary`")
  expect_refusal(example_fit(estimators = "ordinary"), "`estimators` must be")
})

test_that("the comparator of levels matches the reference", {
  x <- model.matrix(~ x + z1 + w1, levels)
  arms <- outer(as.integer(levels$a), 1:3, `==`)
  score <- function(p) plogis(x %*% matrix(p$logit, 4))
  h <- function(p) outer(c(x[, -1] %*% p$ols[-(1:3)]), p$ols[1:3], `+`)
  for (se_type in c("HC0", "HC3")) {
    reference <- stacked_fit(list(
      logit = block(12, function(p) (arms - score(p))[, rep(1:3, each = 4)] * c(x)),
      ols = block(6, function(p) (levels$y - rowSums(arms * h(p))) * cbind(arms, x[, -1])),
      aipw = block(3, function(p) sweep(arms / score(p) * (levels$y - h(p)) + h(p), 2, p$aipw))
    ), se_type = se_type)
    fit <- dose_fit(levels, estimators = "ordinary", se_type = se_type)
    expect_identical(tidy(fit)$estimator, rep("aipw", 3))
    expect_close(coef(fit), reference$estimate$aipw)
    expect_close(vcov(fit), reference$vcov("aipw"))
  }
})

test_that("linear weights match the reference", {
  a <- (dose$a - 20) / 4
  f <- cbind(1, a, a^2, 1, a, 1, a)
  g <- function(proxy) cbind(1, 1, 1, proxy, proxy, dose$x, dose$x)
  q <- function(p) c((f * g(dose$z1)) %*% p$t)
  reference <- stacked_fit(list(
    f = block(7, function(p) sweep(f, 2, p$f)), g = block(7, function(p) sweep(g(dose$w1), 2, p$g)),
    t = block(7, function(p) sweep(q(p) * f * g(dose$w1), 2, p$f * p$g)),
    beta = block(2, function(p) q(p) * c(dose$y - f[, 1:2] %*% p$beta) * f[, 1:2])
  ), weights = dose$wt, cluster = dose$id)
  fit <- dose_fit(
    at = 20, estimators = "pipw", treatment_bridge = bridge_model(link = "identity"),
    weights = wt, cluster = id
  )
  expect_close(weights(fit), q(reference$estimate))
  expect_lt(min(weights(fit)), 0)
  expected <- cbind(reference$estimate$beta, sqrt(diag(reference$vcov("beta"))))
  expect_close(tidy(fit)[3:4], expected[1, ])
  expect_close(tidy(fit, component = "slope")[2:3], expected[2, ] / 4)
})

test_that("the Anderson-Rubin statistic is at its critical value at each end of a slope's set", {
  plain <- lapply(dose[c("y", "a", "w1", "z1", "z2")], function(v) residuals(lm(v ~ dose$x)))
  statistic <- function(slope) {
    optimize(function(b) {
      moments <- with(plain, cbind(a, z1, z2) * (y - slope * a - b * w1))
      sum(colSums(moments) * solve(crossprod(moments), colSums(moments)))
    }, c(0, 2), tol = 1e-10)$objective
  }
  ar <- function(...) {
    confint(proximal_dose(y ~ a, dose, ~ z1 + z2, ~w1, ~x, ...), "por", 0.99, "ar")
  }
  expect_close(sapply(ar(), statistic), rep(qchisq(0.99, 2), 2))
  expect_close(ar(outcome_bridge = ~ a + w1 + x, at = 20), ar())
  expect_close(ar(outcome_bridge = bridge_model(instruments = ~.)), ar())
  expect_refusal(ar(degree = 2), "straight lines")
  expect_refusal(confint(dose_fit(levels), method = "ar"), "each level")
})

test_that("a dose's specification tests are the plain ones", {
  tests <- specification_tests(dose_fit(degree = 2, estimators = c("por", "ordinary")))
  wald <- function(estimate, influence) sum(estimate * solve(crossprod(influence), estimate))
  data <- transform(dose, a = a - 20, z1 = z1 - mean(z1))
  iv <- plain_iv(~ a + I(a^2) + w1 + x, ~ a + I(a^2) + z1 + x, data)
  ols <- plain_iv(~ a + I(a^2) + w1 + x + z1, data = data)
  added <- with(data, cbind(z1^2, a * z1, a^3))
  moments <- iv$residuals * added
  expect_identical(tests$test[1:2], c("por vs ordinary", "outcome bridge score"))
  expect_equal(tests$df[1:2], 2:3)
  expect_close(tests$statistic[1:2], c(
    wald(iv$estimate[2:3] - ols$estimate[2:3], iv$influence[, 2:3] - ols$influence[, 2:3]),
    wald(colSums(moments), scale(moments, scale = FALSE) - iv$influence %*% crossprod(iv$x, added))
  ))
  expect_match(specification_tests(dose_fit())$note[1], "needs `ordinary`")
})

test_that("the weights' score test matches the reference", {
  a <- (dose$a - 20) / 4
  f <- cbind(1, a, a^2, 1, a, 1, a)
  g <- function(proxy) cbind(1, 1, 1, proxy, proxy, dose$x, dose$x)
  q <- function(p) exp(c((f * g(dose$z1)) %*% p$t))
  pair <- cbind(a, (dose$w1 - mean(dose$w1))^2)
  reference <- stacked_fit(list(
    f = block(7, function(p) sweep(f, 2, p$f)), g = block(7, function(p) sweep(g(dose$w1), 2, p$g)),
    t = block(7, function(p) sweep(q(p) * f * g(dose$w1), 2, p$f * p$g)),
    m = block(2, function(p) q(p) * sweep(pair, 2, p$m)),
    moment = block(1, function(p) q(p) * (a - p$m[1]) * (pair[, 2] - p$m[2]) - p$moment)
  ))
  expect_close(
    specification_tests(dose_fit())$statistic[3],
    reference$estimate$moment^2 / reference$vcov("moment")
  )
})

test_that("two levels have the diagnostics of proximal() by arm", {
  data <- transform(example_data(), level = factor(a))
  by_arm <- bridge_model(by_arm = TRUE)
  estimators <- c("pdr", "por", "aipw")
  binary <- example_fit(
    data, outcome_bridge = by_arm, treatment_bridge = by_arm, estimators = estimators
  )
  fit <- proximal_dose(y ~ level, data, ~ z1 + z2, ~ w1 + w2, ~ x + g, estimators = estimators)
  expect_close(specification_tests(fit)[1:4, 2:4], specification_tests(binary)[1:4, 2:4])
  violated <- function(fit) violation_sensitivity(fit, NULL, list(w1 = 0.2))
  expect_close(violated(fit)[c("estimate", "std.error")], violated(binary)[5:6])
})

test_that("sensitivity analyses are fits to the changed data", {
  fit <- proximal_dose(y ~ a, dose, ~ z1 + z2, ~w1, ~x, estimators = c("por", "pipw", "ordinary"))
  columns <- c("estimate", "std.error")
  slopes <- function(...) tidy(update(fit, ...), component = "slope")[columns]
  direct <- proximal_dose(
    y ~ a, dose, ~z2, ~w1, ~ x + z1, estimators = c("por", "pipw", "ordinary")
  )
  table <- quietly(proxy_sensitivity(fit))
  expect_close(table[4:6, columns], tidy(direct, component = "slope")[columns])
  table <- quietly(violation_sensitivity(fit, list(z1 = 0.2), list(w1 = 0.05)))
  expect_close(table[1:2, columns], slopes(data = transform(dose, y = y - 0.2 * z1))[1:2, ])
  expect_close(table[3:4, columns], slopes(data = transform(dose, w1 = w1 - 0.05 * a))[1:2, ])
  gamma <- attr(table, "tipping_points")$value[3]
  tipped <- update(fit, data = transform(dose, w1 = w1 - gamma * a), estimators = "por")
  expect_lt(abs(confint(tipped, component = "slope")[1]), 1e-5)

  fit <- proximal_dose(y ~ a, levels, ~ z1 + z2, ~w1, ~x, estimators = c("pdr", "por"))
  direct <- treatment_effect(update(fit, treatment_proxies = ~z1, covariates = ~ x + z2))
  table <- proxy_sensitivity(fit)
  expect_identical(table$dose[1:4], direct$dose)
  expect_close(table[1:4, columns], direct[columns])
  expect_identical(nlevels(ggplot2::layer_data(plot(table), 2)$PANEL), 2L)
  tipping <- attr(quietly(violation_sensitivity(fit, list(z1 = 0))), "tipping_points")
  for (j in 3:4) {
    tipped <- update(fit, data = transform(levels, y = y - tipping$value[j] * z1))
    expect_lt(abs(treatment_effect(tipped)$conf.low[j]), 1e-5)
  }
  expect_refusal(violation_sensitivity(fit, NULL, list(w1 = 1)), "3 levels")
})

test_that("the bootstrap gives the slope's draws", {
  fit <- dose_fit(transform(dose, y = exp(y / 10)), outcome_bridge = bridge_model(link = "log"))
  boot <- withr::with_seed(1, proximal_boot(fit, 200))
  doses <- tidy(fit)$dose
  slopes <- log(boot$draws[, 3] / boot$draws[, 2]) / (doses[3] - doses[2])
  expect_close(confint(boot, component = "slope"), quantile(slopes, c(0.025, 0.975), type = 6))
  # The Monte Carlo error of a standard error from 200 draws is 5%.
  expect_lt(abs(sd(slopes) / tidy(fit, component = "slope")$std.error - 1), 0.175)
  expect_match(printed(boot), "per unit of a, with percentile intervals.*Mean outcome at each dose")
  expect_refusal(coef(proximal_boot(dose_fit(at = 20), 2), component = "slope"), "two doses")
})

test_that("summaries, plots and other packages take a dose", {
  fit <- dose_fit(estimators = c("por", "pipw", "ordinary"))
  expect_match(printed(summary(fit)), "per unit.*F = .*Effective sample size.*por vs ordinary")
  expect_match(printed(summary(dose_fit(levels))), "each dose versus a = low.*por vs pdr")
  expect_close(colSums(augment(fit)[paste0(".influence_", names(coef(fit)))]^2), diag(vcov(fit)))
  rootless <- quietly(dose_fit(transform(dose, z1 = sin(seq_along(y)), a = a + 8 * u)))
  expect_true(is.na(coef(rootless, component = "slope")[["pipw"]]))
  expect_identical(nrow(ggplot2::layer_data(plot(rootless), 2)), 41L)
  expect_match(printed(summary(rootless)), "no root")
  skip_if_not_installed("sandwich")
  expect_close(
    sandwich::vcovCL(fit, cluster = dose$id),
    vcov(dose_fit(cluster = id, estimators = c("por", "pipw", "ordinary")))
  )
})

test_that("rate ratios and shifts are unbiased and cover, where `ordinary` does not", {
  skip_on_cran()
  for (name in c("Rate ratio of a dose", "Shift along a parabola")) {
    table <- withr::with_seed(1, replication$run_study(name, 100))
    ordinary <- table$quantity == "ordinary"
    expect_identical(abs(table$bias) > 3.5 * table$bias_se, ordinary)
    expect_gt(min(table$rate[!ordinary]), 0.95 - 3.5 * sqrt(0.95 * 0.05 / 100))
  }
})
