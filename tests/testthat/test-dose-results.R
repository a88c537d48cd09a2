data <- transform(kinds_data(400), y = y + dose * (1 + (g == "p")), count = round(exp(y / 4)))
fit_dose <- function(data, ..., formula = y ~ dose) {
  proximal_dose(formula, data, ~z1, ~w1, ~ x + g, ...)
}

test_that("a dose's subgroups match stacked equations", {
  fit <- fit_dose(data, outcome_bridge = ~ . + dose:g, weights = wt, at = 0:1)
  effects <- treatment_effect(fit, by = ~ I(g == "p"))
  w <- model.matrix(~ w1 + x + g, data)
  z <- model.matrix(~ z1 + x + g, data)
  h <- function(dose) cbind(w, dose * model.matrix(~g, data))
  m <- cbind(z, data$dose * model.matrix(~g, data))
  powers <- outer(data$dose, 0:2, `^`)
  expand <- function(columns) cbind(powers, columns[, -1], data$dose * columns[, -1])
  q <- function(p) c(exp(expand(z) %*% p$t))
  own <- data$g == "p"
  reference <- stacked_fit(list(
    b = block(8, function(p) c(data$y - h(data$dose) %*% p$b) * m),
    por = block(1, function(p) own * (c((h(1) - h(0)) %*% p$b) - p$por)),
    dose = block(1, function(p) data$dose - p$dose),
    t = block(11, function(p) {
      q(p) * expand(w) - cbind(powers, w[, -1], p$dose * w[, -1])
    }),
    pipw = block(2, function(p) own * q(p) * c(data$y - powers[, 1:2] %*% p$pipw) * powers[, 1:2])
  ), data$wt)
  found <- effects[effects[[2]], ]
  expect_close(found$estimate, c(reference$estimate$por, reference$estimate$pipw[2]))
  expect_close(found$std.error^2, c(reference$vcov("por"), reference$vcov("pipw")[2, 2]))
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
