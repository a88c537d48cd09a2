data <- transform(kinds_data(400), y = y + dose * (1 + (g == "p")), count = round(exp(y / 4)))
fit_dose <- function(data, ..., formula = y ~ dose) {
  proximal_dose(formula, data, ~z1, ~w1, ~ x + g, ...)
}

test_that("a dose's `por` in a subgroup matches stacked equations", {
  fit <- fit_dose(data, outcome_bridge = ~ . + dose:g, weights = wt, at = 0:1, estimators = "por")
  effects <- treatment_effect(fit, by = ~ I(g == "p"))
  h <- function(dose) cbind(model.matrix(~ w1 + x + g, data), dose * model.matrix(~g, data))
  m <- cbind(model.matrix(~ z1 + x + g, data), data$dose * model.matrix(~g, data))
  reference <- stacked_fit(list(
    b = block(8, function(p) c(data$y - h(data$dose) %*% p$b) * m),
    por = block(1, function(p) (data$g == "p") * (c((h(1) - h(0)) %*% p$b) - p$por))
  ), data$wt)
  expect_close(effects[2, 4:5], c(reference$estimate$por, sqrt(reference$vcov("por"))))
})

test_that("a dose's `pipw` in a subgroup is that of a fit to its rows", {
  options <- list(list(), list(weights = "wt"), list(cluster = "id", se_type = "HC3"))
  for (option in options) {
    fit <- function(data) quietly(do.call(fit_dose, c(list(data, at = 0:1), option)))
    for (shift in list(NULL, c(0.1, 0.2))) {
      effects <- quietly(treatment_effect(fit(data), by = ~ I(g == "p"), shift = shift))
      alone <- treatment_effect(fit(data[data$g != "p", ]), shift = shift)
      expect_close(
        effects[effects$estimator == "pipw" & !effects[[2]], c("estimate", "std.error")],
        alone[alone$estimator == "pipw", c("estimate", "std.error")]
      )
    }
  }
})

test_that("confounding in one subgroup alone is not taken for a difference in effects", {
  withr::local_seed(1)
  n <- 10000
  u <- rnorm(n)
  data <- data.frame(m = rbinom(n, 1, 0.5), z = u + rnorm(n), w = u + rnorm(n))
  data$dose <- 0.4 * data$m * u + rnorm(n)
  data$y <- data$dose + 2 * u + rnorm(n)
  fit <- proximal_dose(y ~ dose, data, ~z, ~w, ~m, at = 0:1, estimators = "pipw")
  effects <- treatment_effect(fit, by = ~m)
  expect_lt(max(abs(effects$estimate - 1) / effects$std.error), 3)
})

test_that("a dose's subgroups are candid", {
  fit <- fit_dose(data)
  expect_message(treatment_effect(fit, shift = 0.1, by = ~g), "force `por` to be equal")
  effects <- expect_caution(
    suppressMessages(treatment_effect(fit, shift = 0.1, by = ~ I(x == max(x)))),
    "no_overlap", "too few distinct doses"
  )
  expect_identical(is.na(effects$estimate), c(effects[[2]]))
  expect_caution(suppressMessages(treatment_effect(fit, by = ~ I(x > 1.8))), "small_sample")
})

test_that("a dose's balance is its correlations, and that of levels their differences", {
  columns <- model.matrix(~ w1 + x + g, data)[, -1]
  balance <- covariate_balance(fit_dose(data, weights = wt))
  expect_close(balance$before, cov.wt(cbind(data$dose, columns), data$wt, cor = TRUE)$cor[1, -1])
  expect_lt(max(abs(balance$after)), 1e-8)
  expect_s3_class(plot(balance), "ggplot")

  levels <- covariate_balance(quietly(fit_dose(data, formula = y ~ arm)))
  means <- rowsum(columns, data$arm) / c(table(data$arm))
  spread <- sqrt(colMeans(rowsum(columns^2, data$arm) / c(table(data$arm)) - means^2))
  expect_close(levels$before, (t(means[-1, ]) - means[1, ]) / spread)
  expect_identical(levels$dose, rep(c("low", "none"), each = 4))
  parts <- partitions(split(data, data$id > 20), identity)
  expect_close(covariate_balance(quietly(fit_dose(parts, formula = y ~ arm)))$before, levels$before)
})

test_that("pipw says when it cannot follow the bridge's curve", {
  curved <- function(model, ...) fit_dose(data, outcome_bridge = model, ...)
  fit <- expect_caution(curved(~ . + I(dose^2)), "stiff_pipw", "straight line")
  expect_match(printed(treatment_effect(fit, shift = 0.1)), "cannot follow")
  expect_caution(curved(~ splines::ns(dose, 3) + w1 + x + g, degree = 2), "stiff_pipw", "degree 2")
  expect_silent(curved(~ . + I(dose^2), estimators = "por"))
  expect_silent(curved(~ . + I(dose * x)))
  quadratic <- quietly(curved(~ poly(dose, 2) + w1 + x + g, degree = 2))
  expect_no_match(printed(quadratic), "cannot follow")
})

test_that("a shift past a dose's natural limit says so, however few it moves", {
  shifted <- function(dose, shift) {
    data$dose <- dose
    treatment_effect(fit_dose(data, estimators = "por"), shift = shift)
  }
  amount <- data$dose - min(data$dose)
  expect_caution(shifted(amount, -0.01), "extrapolation", "below 0")
  expect_caution(shifted(amount / max(amount), 0.01), "extrapolation", "above 1")
  expect_silent(shifted(amount, 0.01))
  expect_silent(shifted(data$dose, -0.01))
})

test_that("a dose in parts has the shifts, plot and predictions of the fit in memory", {
  parts <- partitions(split(data, data$id > 20), identity)
  both <- function(...) lapply(list(parts, data), fit_dose, estimators = c("por", "ordinary"), ...)
  same <- function(fits, result) expect_close(result(fits[[1]]), result(fits[[2]]))
  shifts <- function(scale) {
    function(fit) treatment_effect(fit, scale, shift = c(-0.1, 0.2))[estimate_names]
  }
  lines <- both(cluster = id)
  rates <- both(formula = count ~ dose, outcome_bridge = bridge_model(link = "log"))
  curves <- both(degree = 2)
  same(lines, shifts("difference"))
  same(rates, shifts("ratio"))
  expect_refusal(treatment_effect(rates[[1]], shift = 0.1), "needs the rows")
  expect_refusal(treatment_effect(curves[[1]], shift = 0.1), "needs the rows")
  splines <- both(outcome_bridge = ~ splines::ns(dose, knots = 0) + w1 + x + g)
  expect_identical(nrow(plot(splines[[1]])$data), 10L)
  for (fits in list(lines, rates, curves)) same(fits, function(fit) plot(fit)$data[estimate_names])
  for (fits in list(lines, rates, curves, splines)) {
    same(fits, function(fit) predict(fit, data[1:9, ]))
  }
  for (type in c("outcome_bridge", "treatment_bridge")) {
    treated <- lapply(list(parts, data), example_fit, estimand = "ATT")
    same(treated, function(fit) predict(fit, data[1:9, ], type))
  }
})
