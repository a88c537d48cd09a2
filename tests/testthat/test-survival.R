times <- c(0.5, 1.25)
proximal_estimators <- c("pdr", "por", "pipw")
figures <- function(table) c(table$estimate, table$std.error)

test_that("without censoring, curves are the means of proximal()", {
  data <- censored_data()
  data$died <- TRUE
  data$z2 <- data$z^2 + data$u
  data$w2 <- data$u + sin(seq_len(nrow(data)))
  by_arm <- bridge_model(by_arm = TRUE)
  settings <- list(
    list(), list(estimand = "ATT", weights = "wt"), list(estimand = "ATC", cluster = "id"),
    list(outcome_bridge = by_arm, treatment_bridge = by_arm, weights = "wt", cluster = "id"),
    list(outcome_bridge = ~ a * (w + x)), list(treatment_bridge = by_arm),
    list(treatment_bridge = bridge_model(link = "identity")),
    list(treatment_bridge = bridge_model(instruments = ~ . + I(w^2))),
    list(se_type = "HC3"), list(se_type = "HC3", cluster = "id", estimand = "ATT"),
    list(treatment_proxies = ~ z + z2, outcome_proxies = ~ w + w2, rank = 1)
  )
  for (setting in settings) {
    given <- modifyList(
      list(treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~x), setting
    )
    fit_with <- function(fitter, ...) quietly(do.call(fitter, c(list(..., data = data), given)))
    fit <- fit_with(proximal_survival, Surv(time, died) ~ a, times = times)
    late <- function(table) figures(table[table$time == 1.25, ])
    risk <- fit_with(proximal, I(time <= 1.25) ~ a)
    expect_close(late(survival_curves(fit, "incidence")), figures(counterfactual_means(risk)))
    expect_close(late(tidy(fit)), figures(tidy(risk)) * rep(c(-1, 1), each = 4))
    expect_close(
      late(treatment_effect(fit, "ratio", type = "incidence")),
      figures(treatment_effect(risk, "ratio"))
    )
    lost <- fit_with(proximal, pmax(1.25 - time, 0) ~ a)
    expect_close(
      late(treatment_effect(fit, type = "rmst")), figures(tidy(lost)) * rep(c(-1, 1), each = 4)
    )
  }
})

test_that("with nothing to adjust for, curves are Kaplan-Meier's and Aalen-Johansen's", {
  data <- censored_data(grid = 0.25)
  for (weights in list(rep(1, nrow(data)), data$wt)) {
    fit <- proximal_survival(
      Surv(time, status) ~ a, data,
      times = c(0.5, 1.25, 2), estimators = "aipw", weights = weights
    )
    classic <- function(formula) {
      fit <- survival::survfit(formula, data, weights = weights, robust = TRUE, id = seq_along(a))
      summary(fit, times = c(0.5, 1.25, 2))
    }
    kaplan <- classic(survival::Surv(time, died) ~ a)
    expect_close(figures(survival_curves(fit)), c(kaplan$surv, kaplan$std.err), 1e-9)
    aalen <- classic(survival::Surv(time, status) ~ a)
    expect_close(
      figures(survival_curves(fit, "incidence", "second")),
      c(aalen$pstate[, 3], aalen$std.err[, 3]), 1e-9
    )
  }
  fit <- proximal_survival(Surv(time, died) ~ a, data, times = 1.6, estimators = "aipw")
  areas <- summary(survival::survfit(survival::Surv(time, died) ~ a, data), rmean = 1.6)$table
  expect_close(figures(survival_curves(fit, "rmst")), areas[, c("rmean", "se(rmean)")], 1e-9)
})

test_that("estimates and errors are those of the dense reference and its derivatives", {
  cases <- expand.grid(cox = c(FALSE, TRUE), estimand = c("ATE", "ATT"), tied = c(FALSE, TRUE))
  for (j in seq_len(nrow(cases))) {
    data <- censored_data(grid = if (cases$tied[j]) 0.25)
    censoring <- if (cases$cox[j]) c("z", "w", "x")
    fit <- quietly(censored_fit(
      data,
      censoring = censoring, estimand = as.character(cases$estimand[j]), weights = wt,
      cluster = id, estimators = proximal_estimators
    ))
    means <- if (cases$estimand[j] == "ATE") reference_ate else reference_att
    for (type in c("survival", "incidence", "rmst")) {
      reference <- function(weights) reference_curves(data, weights, times, type, censoring, means)
      expect_close(
        figures(survival_curves(fit, type, if (type == "incidence") "first")),
        c(reference(data$wt), clustered_errors(reference, data$wt, data$id))
      )
    }
  }
})

differences <- function(curves) c(apply(array(curves, c(2, 2, length(curves) / 4)), c(1, 3), diff))

test_that("each row's influence is the derivative in its weight", {
  skip_if_not_installed("sandwich")
  data <- censored_data(grid = 0.25)
  rows <- c(which(data$died)[1:3], which(!data$died & data$time < 1.25)[1:2], which.max(data$time))
  for (censoring in list(NULL, c("z", "x"))) {
    fit <- censored_fit(data, censoring = censoring, weights = wt, estimators = proximal_estimators)
    changes <- weight_derivatives(function(weights) {
      differences(reference_curves(data, weights, times, censoring = censoring))
    }, data$wt, rows)
    expect_close(sandwich::estfun(fit)[rows, ], nrow(data) * changes)
    expect_close(sandwich::sandwich(fit), vcov(fit))
  }
})

test_that("a survey design and a series get their own variances, intervals and bands", {
  skip_if_not_installed("survey")
  skip_if_not_installed("sandwich")
  data <- transform(censored_data(), stratum = id > 3)
  design <- survey::svydesign(~id, strata = ~stratum, weights = ~wt, data = data)
  fit <- quietly(censored_fit(design, censoring = ~z, estimators = proximal_estimators))
  reference <- function(weights) {
    c(
      differences(reference_curves(data, weights, times, censoring = "z")),
      reference_hazard(data, weights)
    )
  }
  changes <- weight_derivatives(reference, data$wt, split(seq_len(nrow(data)), data$id))
  errors <- sqrt(3 * (apply(changes[1:3, ], 2, var) + apply(changes[4:6, ], 2, var)))
  table <- treatment_effect(fit)
  expect_close(c(table$std.error, additive_hazard(fit)$std.error), errors)
  expect_close(table$conf.high, reference(data$wt)[1:6] + qt(0.975, 4) * errors[1:6])
  expect_true(all(table$band.high > table$conf.high))
  expect_refusal(sandwich::estfun(fit), "would ignore")

  expect_close(
    vcov(censored_fit(data, se_type = hac(lags = 3))),
    sandwich::NeweyWest(censored_fit(data), lag = 3, prewhite = FALSE)
  )
})

test_that("with no root, the treatment bridge is held fixed", {
  data <- censored_data()
  # The arms differ in this outcome proxy by far more than any weights can undo.
  data$w2 <- 4 * data$a + sin(seq_len(nrow(data)))
  data$z2 <- cos(2 * seq_len(nrow(data))) + 0.3 * sin(seq_len(nrow(data)))
  fit <- expect_caution(proximal_survival(
    Surv(time, status) ~ a, data, ~ z + z2, ~ w + w2, ~x, times, ~z,
    estimators = proximal_estimators, cluster = id
  ), "no_root", "lower `rank`")
  reference <- function(weights) {
    differences(reference_curves(
      data, weights, times, "survival", "z",
      q = stats::weights(fit), proxies = list(z = c("z", "z2"), w = c("w", "w2"))
    ))
  }
  ones <- rep(1, nrow(data))
  errors <- replace(clustered_errors(reference, ones, data$id), 5:6, NA)
  expect_close(figures(tidy(fit)), c(reference(ones), errors))
  expect_identical(is.na(treatment_effect(fit)$band.low), rep(c(FALSE, TRUE), c(4, 2)))
})

test_that("the jackknife keeps the censoring term, and comes near the sandwich in a large sample", {
  data <- censored_data(20000)
  errors <- function(se_type) survival_curves(censored_fit(data, se_type = se_type))$std.error
  ratio <- errors("HC3") / errors("HC0")
  expect_true(all(ratio > 1 & ratio < 1.01))
})

test_that("curves sum to 1, the restricted mean is their area, and the scales agree", {
  fit <- censored_fit(censored_data(grid = 0.25), times = 1:6 / 4, censoring = ~z)
  survival <- survival_curves(fit)$estimate
  causes <- sapply(c("first", "second"), function(cause) {
    survival_curves(fit, "incidence", cause)$estimate
  })
  expect_close(survival + rowSums(causes), rep(1, 48), 1e-10)
  areas <- apply(rbind(1, matrix(survival, 6)[-6, ]), 2, cumsum) / 4
  expect_close(quietly(survival_curves(fit, "rmst"))$estimate, areas, 1e-10)
  ratio <- treatment_effect(fit, "ratio", type = "survival")
  hazard <- treatment_effect(fit, "hazard_difference")
  expect_close(
    hazard[c("estimate", "conf.low", "band.high")],
    -log(ratio[c("estimate", "conf.high", "band.low")]) / ratio$time
  )
  expect_close(figures(treatment_effect(fit)), figures(tidy(fit)), 1e-10)
})

test_that("row order, units of time, swapped arms and repeated rows change nothing", {
  for (seed in 1:3) {
    data <- censored_data(400, seed, grid = if (seed > 1) 0.05)
    fit_to <- function(data, ...) quietly(censored_fit(data, censoring = ~ z + x, ...))
    fit <- fit_to(data)
    shuffled <- fit_to(data[withr::with_seed(seed, sample(400)), ])
    expect_close(survival_curves(shuffled)[-1], survival_curves(fit)[-1])
    in_days <- fit_to(transform(data, time = 365 * time, x = 1e4 + 1e-3 * x), times = 365 * times)
    expect_same_fit(in_days, fit)
    area <- function(fit) treatment_effect(fit, type = "rmst")[-(1:2)]
    expect_close(area(in_days) / 365, area(fit))
    expect_close(figures(additive_hazard(in_days)) * 365, figures(additive_hazard(fit)))
    expect_same_fit(fit_to(data, treated = 0), fit, -1)
    expect_same_fit(fit_to(data, estimand = "ATT", treated = 0), fit_to(data, estimand = "ATC"), -1)
    copies <- rep_len(1:2, 400)
    expect_close(coef(fit_to(data[rep(1:400, copies), ])), coef(fit_to(data, weights = copies)))
  }
})

test_that("rounding does not break a tie, in the data or in `times`", {
  data <- censored_data(grid = 0.1)
  exact <- censored_fit(transform(data, time = round(time, 1)), times = c(0.3, 0.7))
  start <- 2000 + seq_len(nrow(data)) / 7
  expect_same_fit(
    censored_fit(transform(data, time = time + start - start), times = c(0.3, 0.7)), exact
  )
})

test_that("the critical value of a band is right, and leaves the random numbers alone", {
  withr::local_seed(1)
  before <- .Random.seed
  for (count in c(2, 8, 40)) {
    expect_close(band_critical_value(diag(count), 0.95), qnorm((1 + 0.95^(1 / count)) / 2), 0.005)
    # Given their common part, equally correlated normals are independent.
    value <- band_critical_value(0.8 + 0.2 * diag(count), 0.9)
    inside <- function(common) {
      limits <- outer(-sqrt(0.8) * common, c(-value, value), `+`) / sqrt(0.2)
      dnorm(common) * (pnorm(limits[, 2]) - pnorm(limits[, 1]))^count
    }
    expect_close(integrate(inside, -Inf, Inf)$value, 0.9, 0.005)
  }
  value <- band_critical_value(diag(5), 0.95, df = 7)
  inside <- function(square) dchisq(square, 7) * (2 * pnorm(value * sqrt(square / 7)) - 1)^5
  expect_close(integrate(inside, 0, Inf)$value, 0.95, 0.002)
  expect_close(band_critical_value(matrix(1, 3, 3), 0.95), qnorm(0.975), 0.005)
  expect_identical(band_critical_value(diag(c(0, 4, NA)), 0.95), qnorm(0.975))
  expect_identical(.Random.seed, before)
})

test_that("a table's band comes from its own curve's covariance", {
  fit <- censored_fit(times = 1:5 / 4)
  table <- treatment_effect(fit, level = 0.9)[6:10, ]
  draws <- withr::with_seed(
    1, matrix(rnorm(5e5), ncol = 5)
  ) %*% chol(cov2cor(vcov(fit)[6:10, 6:10]))
  critical <- quantile(do.call(pmax, asplit(abs(draws), 2)), 0.9, names = FALSE)
  expect_close((table$band.high - table$estimate) / table$std.error, rep(critical, 5), 0.01)
})

test_that("the additive hazard is the reference's, with ties, weights and a cut", {
  data <- censored_data(grid = 0.05)
  data$z2 <- data$u^2 + cos(seq_len(nrow(data)))
  data$w2 <- data$u^2 + sin(2 * seq_len(nrow(data)))
  for (case in list(list(Inf, "z", "w"), list(1.02, c("z", "z2"), c("w", "w2")))) {
    fit <- quietly(proximal_survival(
      Surv(time, status) ~ a, data, case[[2]], case[[3]], ~x,
      weights = wt, cluster = id, estimators = "por"
    ))
    reference <- function(weights) reference_hazard(data, weights, case[[1]], case[[2]], case[[3]])
    expect_close(
      figures(additive_hazard(fit, case[[1]])),
      c(reference(data$wt), clustered_errors(reference, data$wt, data$id))
    )
  }
  residuals <- function(columns) resid(lm(as.matrix(data[columns]) ~ a + x, data))
  direction <- cancor(residuals(c("w", "w2")), residuals(c("z", "z2")))$xcoef[, 1]
  data$variate <- drop(as.matrix(data[c("w", "w2")]) %*% direction)
  single <- proximal_survival(Surv(time, status) ~ a, data, ~ z + z2, ~ w + w2, ~x, rank = 1)
  expect_close(
    additive_hazard(single)$estimate,
    reference_hazard(data, rep(1, nrow(data)), Inf, c("z", "z2"), "variate")
  )
})

test_that("the censoring test is Cox's score test, over its mean design effect", {
  data <- censored_data(600)
  strata <- survival::strata
  cox <- function(formula, ...) {
    survival::coxph(formula, data, ties = "breslow", model = TRUE, ...)
  }
  data$lost <- survival::Surv(data$time, !data$died & data$time < 1.25)
  at_zero <- cox(lost ~ x + z + w + strata(a), iter.max = 0)
  effect <- sum(at_zero$var * crossprod(resid(at_zero, "score"))) / 3
  result <- summary(censored_fit(data))
  expect_close(result$censoring_test[c("statistic", "df")], c(at_zero$score / effect, 3))
  p_value <- pchisq(at_zero$score / effect, 3, lower.tail = FALSE)
  expect_close(result$censoring_test$p.value, p_value)
  expect_match(printed(result), "por may be biased.*which por alone assumes: p ")
  advice <- printed(summary(censored_fit(data, censoring = ~x)))
  expect_match(advice, "further covariate or proxy: p .*It seems to.*censoring = ~ .")

  start <- c(coef(cox(lost ~ z + x + strata(a))), 0)
  nested <- cox(lost ~ z + x + w + strata(a), init = start, iter.max = 0)
  changes <- resid(nested, "dfbeta")[, 3]
  test <- summary(censored_fit(data, censoring = ~ z + x))$censoring_test
  expect_close(test[c("statistic", "df")], c(sum(changes)^2 / sum(changes^2), 1))
  expect_null(summary(censored_fit(data, censoring = ~.))$censoring_test)
})

test_that("the bootstrap refits the censoring model with each replicate's weights", {
  data <- censored_data()
  fit <- censored_fit(data, censoring = ~z, estimators = proximal_estimators)
  replicate <- withr::with_seed(1, boot_replicate(1L, fit$design, fit$settings, fit$models))
  weights <- withr::with_seed(1, rexp(nrow(data)))
  expect_close(
    replicate$estimate, differences(reference_curves(data, weights, times, censoring = "z"))
  )
  boot <- quietly(withr::with_seed(1, proximal_boot(fit, 5)))
  expect_identical(coef(boot), coef(fit))
  expect_match(printed(boot), "Difference in event-free survival.*pdr:0.5")
})

test_that("strength, balance and sensitivity are those of the same design", {
  data <- censored_data(600)
  data$z2 <- data$u + cos(seq_len(600))
  fit <- proximal_survival(Surv(time, status) ~ a, data, ~ z + z2, ~w, ~x, times, ~z)
  plain <- proximal(time ~ a, data, ~ z + z2, ~w, ~x)
  expect_equal(proxy_strength(fit), proxy_strength(plain))
  expect_equal(covariate_balance(fit), covariate_balance(plain))
  expect_equal(weights(fit), weights(plain))
  table <- proxy_sensitivity(fit)
  alone <- update(fit, treatment_proxies = ~z2, covariates = ~ x + z)
  expect_close(figures(table[table$treatment_proxies == "z2", ]), figures(tidy(alone)))
  expect_identical(nrow(ggplot2::ggplot_build(plot(table))$layout$layout), 2L)
})

test_that("intervals and bands cover, and a wrong censoring model is caught", {
  skip_on_cran()
  skip_if_not_installed("survival")
  study <- function(name, samples) withr::with_seed(1, replication$run_study(name, samples))
  right <- study("Cox model, effect on the treated", 60)
  expect_true(all(right$rate >= 0.95 - 3.5 * sqrt(0.95 * 0.05 / 60)))
  expect_true(all(abs(right$bias) < 3.5 * right$bias_se, na.rm = TRUE))
  wrong <- study("Dependent censoring, wrongly Kaplan-Meier", 5)
  expect_identical(wrong$rate[wrong$measure == "rejects"], c(1, 1))
})
