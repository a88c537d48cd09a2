dose <- withr::with_seed(1, replication$design_dose(500))
dose[c("wt", "id")] <- example_data(500)[c("wt", "id")]
dose_fit <- function(data = dose, ...) proximal_dose(y ~ a, data, ~z1, ~w1, ~x, ...)

test_that("two levels give the arm means of proximal() by arm", {
  data <- transform(example_data(), a = factor(a, 0:1, c("no", "yes")))
  by_arm <- bridge_model(by_arm = TRUE)
  binary <- example_fit(
    data,
    outcome_bridge = by_arm, treatment_bridge = by_arm, weights = wt, cluster = id
  )
  fit <- proximal_dose(y ~ a, data, ~ z1 + z2, ~ w1 + w2, ~ x + g, weights = wt, cluster = id)
  expect_named(
    tidy(fit), c("estimator", "dose", "estimate", "std.error", "conf.low", "conf.high", "term")
  )
  expect_close(tidy(fit)[3:6], counterfactual_means(binary)[1:6, 3:6])
  expect_close(treatment_effect(fit)[3:4], tidy(binary)[1:3, 2:3])
})

test_that("several levels match the reference", {
  data <- withr::with_seed(1, replication$design_levels(600))
  z <- cbind(1, data$z1, data$x)
  w <- cbind(1, data$w1, data$x)
  level_blocks <- function(level) {
    a <- data$a == level
    h <- function(p) c(w %*% p[[paste("b", level)]])
    q <- function(p) 1 + exp(c(z %*% p[[paste("t", level)]]))
    means <- function(p) {
      sweep(
        cbind(a * q(p) * (data$y - h(p)) + h(p), h(p), a * q(p) * data$y), 2,
        p[[paste("mean", level)]]
      )
    }
    setNames(list(
      block(3, function(p) a * (data$y - h(p)) * z), block(3, function(p) (a * q(p) - 1) * w),
      block(3, means)
    ), paste(c("b", "t", "mean"), level))
  }
  reference <- stacked_fit(c(level_blocks("low"), level_blocks("high")))
  names <- c("mean low", "mean high")
  order <- c(1, 4, 2, 5, 3, 6)
  fit <- dose_fit(data, at = c("low", "high"))
  expect_close(coef(fit), unlist(reference$estimate[names])[order])
  expect_close(vcov(fit), reference$vcov(names)[order, order])
  contrasts <- treatment_effect(dose_fit(data), reference = "high")
  expect_identical(contrasts$dose, rep(c("low", "mid"), 3))
  expect_close(contrasts$estimate[contrasts$dose == "low"], -diff(matrix(coef(fit), 2)))
  expect_match(printed(fit), "3 levels")
  expect_identical(nrow(ggplot2::layer_data(plot(fit))), 6L)
  expect_refusal(dose_fit(data, at = "top"), "among the levels")
  expect_refusal(dose_fit(data, degree = 2), "numeric dose")
})

for (degree in 1:2) {
  test_that(paste("a numeric dose of degree", degree, "matches the reference"), {
    powers <- function(a, most = degree) outer(a, 0:most, `^`)
    f <- cbind(powers(dose$a, 2 * degree), powers(dose$a), powers(dose$a))
    g <- function(proxy) cbind(1, proxy, dose$x)[, rep(1:3, c(2, 1, 1) * degree + 1)]
    q <- function(p) exp(c((f * g(dose$z1)) %*% p$t))
    h <- function(a, p) c(cbind(powers(a + 0 * dose$a), dose$w1, dose$x) %*% p$b)
    size <- ncol(f)
    reference <- stacked_fit(list(
      b = block(
        degree + 3, function(p) (dose$y - h(dose$a, p)) * cbind(powers(dose$a), dose$z1, dose$x)
      ),
      f = block(size, function(p) sweep(f, 2, p$f)),
      g = block(size, function(p) sweep(g(dose$w1), 2, p$g)),
      t = block(size, function(p) sweep(q(p) * f * g(dose$w1), 2, p$f * p$g)),
      beta = block(
        degree + 1, function(p) q(p) * c(dose$y - powers(dose$a) %*% p$beta) * powers(dose$a)
      ),
      por = block(2, function(p) sweep(cbind(h(-1, p), h(0.5, p)), 2, p$por))
    ), weights = dose$wt, cluster = dose$id)
    fit <- dose_fit(at = c(-1, 0.5), degree = degree, weights = wt, cluster = id)
    grid <- powers(c(-1, 0.5))
    expect_close(coef(fit), c(reference$estimate$por, grid %*% reference$estimate$beta))
    variances <- c(diag(reference$vcov("por")), diag(grid %*% reference$vcov("beta") %*% t(grid)))
    expect_close(standard_error(fit), sqrt(variances))
  })
}

test_that("a dose's units and origin do not matter", {
  moved <- transform(dose, a = 1000 * a + 1e6, x = x + 1e6)
  expect_same_fit(
    dose_fit(moved, at = 1000 * (0:1) + 1e6, degree = 2), dose_fit(at = 0:1, degree = 2)
  )
})

test_that("doses are contrasted with any reference", {
  expected <- treatment_effect(dose_fit(at = c(0, 1)))
  expect_close(treatment_effect(dose_fit(at = 1), reference = 0)[3:4], expected[3:4])
  expect_close(expected$estimate[1], coef(dose_fit(at = 1))[1] - coef(dose_fit(at = 0))[1])
  expect_refusal(treatment_effect(dose_fit(at = 1)), "no dose but")
  expect_refusal(treatment_effect(dose_fit(), by = ~x), "500 subgroups")
})

test_that("a numeric dose takes its own outcome model, and unequal proxies", {
  fit <- dose_fit(at = 0:1, estimators = "por", outcome_bridge = ~ a + I(a^2) + w1 + x)
  expect_same_fit(fit, dose_fit(at = 0:1, estimators = "por", degree = 2))
  dose$z2 <- withr::with_seed(2, dose$u + rnorm(500))
  slopes <- coef(lm(w1 ~ z1 + z2 + a + x, dose))
  combined <- transform(dose, z1 = slopes[["z1"]] * z1 + slopes[["z2"]] * z2)
  expect_same_fit(proximal_dose(y ~ a, dose, ~ z1 + z2, ~w1, ~x), dose_fit(combined))
})

test_that("a numeric dose is candid about its limits", {
  expect_caution(dose_fit(at = 50), "extrapolation")
  dependent <- withr::with_seed(1, replication$design_dose(2000, dependence = 0.7))
  expect_caution(dose_fit(dependent), "extreme_weights")
  noise <- transform(dependent, z1 = sin(seq_along(y)))
  fit <- expect_caution(dose_fit(noise, at = 0), "no_root", "`pipw` is NA")
  expect_identical(unname(is.na(coef(fit))), c(FALSE, TRUE))
  expect_refusal(dose_fit(estimators = "pdr"), "not offered")
  expect_refusal(dose_fit(transform(dose, a = round(a > 0)), degree = 2), "distinct doses")
  expect_refusal(dose_fit(treatment_bridge = ~ a + z1), "cannot be changed")
  expect_refusal(dose_fit(outcome_bridge = bridge_model(by_arm = TRUE)), "`by_arm`")
  expect_refusal(dose_fit(estimand = "ATT"), "ATT or ATC is not offered")
})

test_that("a dose fit has its methods", {
  fit <- dose_fit(at = c(-1, 1))
  expect_close(confint(fit), tidy(fit)[5:6])
  expect_identical(c(nobs(fit), glance(fit)$nobs), c(500L, 500L))
  expect_close(range(ggplot2::layer_data(plot(fit), 2)$y), range(coef(fit)))
  expect_match(printed(fit), "numeric, degree 1")
  expect_named(coef(withr::with_seed(1, proximal_boot(fit, 3))), names(coef(fit)))
})

test_that("the dot keeps a dose's polynomial", {
  fit <- function(...) dose_fit(at = c(0, 2), degree = 2, estimators = "por", ...)
  expect_same_fit(fit(outcome_bridge = ~.), fit())
  expect_same_fit(fit(outcome_bridge = bridge_model(instruments = ~.)), fit())
})
