skip_if_not_installed("survival")
data <- transform(
  regression_data(600), arm = cut(dose, c(-Inf, -0.5, 0.5, Inf)), id = rep_len(1:40, 600)
)
data$gappy <- replace(data$w_log, 1:50, NA)
figures <- function(table) c(table$estimate, table$std.error)
rows_for <- function(controls, variable) {
  table <- tidy(controls)
  table[table$variable == variable, ]
}
ordinary <- function(formula = y_log ~ a, ...) {
  proximal(formula, data, covariates = ~x, estimators = "aipw", ...)
}

test_that("each control's estimate is that of a separate fit", {
  skip_if_not_installed("survey")
  survey <- survey::svydesign(~id, weights = ~wt, data = data)
  by_arm <- bridge_model(by_arm = TRUE)
  settings <- list(
    list(), list(estimand = "ATT", weights = "wt", cluster = "id"), list(estimand = "ATC"),
    list(outcome_bridge = by_arm, treatment_bridge = by_arm), list(outcome_bridge = ~ . + a:x),
    list(se_type = "HC3"), list(outcome_bridge = bridge_model(link = "log")), list(data = survey),
    list(outcome_bridge = bridge_model(instruments = ~ . + I(z^2))),
    list(treatment_bridge = bridge_model(instruments = "efficient")),
    list(flexible = TRUE, control = proximal_control(repeats = 1))
  )
  for (setting in settings) {
    fit_to <- function(formula) {
      given <- list(formula, treatment_proxies = ~z, outcome_proxies = ~w_identity, covariates = ~x)
      quietly(
        withr::with_seed(
          1, do.call(proximal, c(given, setting, if (is.null(setting$data)) list(data = data)))
        )
      )
    }
    fit <- fit_to(y_log ~ a)
    separate <- list(
      y_log = fit, control_logit = fit_to(control_logit ~ a), gappy = fit_to(gappy ~ a)
    )
    for (scale in c("ratio", "difference")) {
      controls <- quietly(
        negative_controls(fit, ~ gappy + control_logit + control_log, scale = scale)
      )
      for (name in names(separate)) {
        expected <- quietly(treatment_effect(separate[[name]], scale))
        expect_close(figures(rows_for(controls, name)), figures(expected), 1e-8)
      }
    }
  }
  expect_identical(rows_for(controls, "gappy")$rows, c(550L, 550L))
})

test_that("so it is for doses, levels, survival and two-stage regression", {
  dose <- function(formula) quietly(proximal_dose(formula, data, ~z, ~w_identity, ~x))
  controls <- quietly(negative_controls(dose(y_identity ~ dose), ~gappy))
  expect_close(
    figures(rows_for(controls, "gappy")), figures(tidy(dose(gappy ~ dose), component = "slope")),
    1e-8
  )
  controls <- quietly(negative_controls(dose(y_log ~ arm), ~gappy))
  expect_close(
    figures(rows_for(controls, "gappy")), figures(treatment_effect(dose(gappy ~ arm), "ratio")),
    1e-8
  )
  expect_named(controls$test, c("estimator", "dose", "statistic", "df", "p.value", "note"))

  other <- 'Surv(time, cause == "other")'
  for (censoring in list(~1, ~x)) {
    curves <- function(formula) {
      quietly(proximal_survival(formula, data, ~z, ~w_identity, ~x, c(0.5, 1), censoring))
    }
    fit <- curves(Surv(time, cause == "main") ~ a)
    alone <- curves(Surv(time, cause == "other") ~ a)
    controls <- quietly(negative_controls(fit, ~ Surv(time, cause == "other") + control_logit))
    expect_close(figures(rows_for(controls, other)), figures(tidy(alone)), 1e-8)
    ratios <- quietly(negative_controls(fit, ~ Surv(time, cause == "other"), scale = "ratio"))
    expect_close(
      figures(rows_for(ratios, other)),
      figures(treatment_effect(alone, "ratio", type = "incidence")), 1e-8
    )
  }
  risks <- proximal(control_logit ~ a, data, ~z, ~w_identity, ~x)
  expect_close(rows_for(controls, "control_logit")$estimate, rep(coef(risks), each = 2))
  expect_refusal(corrected_effect(controls), "no common scale")

  regression <- function(formula) quietly(proximal_regression(formula, data, ~z, ~w_identity, ~x))
  controls <- negative_controls(regression(y_log ~ a), ~gappy, ~z2)
  alone <- regression(gappy ~ a)
  expect_close(
    log(rows_for(controls, "gappy")$estimate), c(coef(alone), coef(alone, "ordinary")), 1e-8
  )
  expect_identical(controls$test$df, 1:2)
  expect_refusal(negative_controls(alone, ~control_log, scale = "difference"), "another `family`")
})

test_that("the joint covariance, test and subtraction follow from a fit to the difference", {
  fit <- ordinary(y_identity ~ a, cluster = id)
  controls <- negative_controls(fit, ~ control_identity + w_identity)
  for (k in c(0.5, 2)) {
    data$gap <- with(data, y_identity - k * (control_identity + w_identity) / 2)
    expected <- tidy(proximal(gap ~ a, data, covariates = ~x, estimators = "aipw", cluster = id))
    columns <- c(estimate_names, "p.value")
    expect_close(corrected_effect(controls, bias_ratio = k)[columns], expected[columns])
  }
  single <- negative_controls(ordinary(), ~control_logit)
  expect_close(single$test$p.value, rows_for(single, "control_logit")$p.value)
  skip_if_not_installed("sandwich")
  fits <- list(ordinary(control_identity ~ a), ordinary(w_identity ~ a))
  estimates <- sapply(fits, coef)
  vcov <- crossprod(rowsum(sapply(fits, sandwich::estfun), data$id) / 600) * 40 / 39
  statistic <- sum(estimates * solve(vcov, estimates))
  expect_close(
    controls$test[c("statistic", "p.value")],
    c(statistic, pf(statistic * 38 / 78, 2, 38, lower.tail = FALSE))
  )
})

test_that("at the tipping point the interval reaches no effect", {
  controls <- negative_controls(ordinary(), ~control_log)
  corrected <- corrected_effect(controls, bias_ratio = 0:1, level = 0.9)
  expect_close(corrected$estimate, exp(log(tidy(controls)$estimate) %*% rbind(1, 0:-1)))
  tipping <- attr(corrected, "tipping_points")$bias_ratio
  expect_close(corrected_effect(controls, bias_ratio = tipping, level = 0.9)$conf.low, 1)
  expect_match(
    printed(corrected), "assumes that the bias for `y_log` is `bias_ratio` times.*first includes"
  )
  expect_identical(tidy(corrected)$p.value, corrected$p.value)
  expect_no_warning(ggplot2::ggplot_build(plot(corrected)))
  opposed <- negative_controls(ordinary(y_identity ~ a), ~ I(-control_identity))
  expect_match(printed(corrected_effect(opposed)), "no positive bias ratio")
})

test_that("a control exposure has its coefficient in a regression with the treatment's products", {
  skip_if_not_installed("sandwich")
  data$screened <- replace(data$z2, 1:30, NA)
  fit <- proximal(y_log ~ a, data, covariates = ~ x + sex, estimators = "aipw", weights = wt)
  for (family in list(quasipoisson(), gaussian())) {
    ratio <- family$link == "log"
    controls <- negative_controls(fit, exposures = ~ screened + z, scale = if (!ratio) "difference")
    for (case in list(list("screened", . ~ . + z + screened), list("z", . ~ . + z))) {
      model <- glm(
        update(y_log ~ a * (x + sex), case[[2]]), family, data, weights = wt, epsilon = 1e-14
      )
      row <- rows_for(controls, case[[1]])
      found <- if (ratio) c(log(row$estimate), row$std.error / row$estimate) else figures(row)
      expect_close(
        found, c(coef(model)[case[[1]]], sqrt(diag(sandwich::sandwich(model)))[case[[1]]])
      )
    }
  }
  expect_refusal(corrected_effect(controls), "needs control `outcomes`")
  proximal_fit <- proximal(y_log ~ a, data, ~z, ~w_identity, estimators = "pdr")
  controls <- negative_controls(proximal_fit, ~control_log, ~z2)
  expect_identical(
    controls$test[c("estimator", "df")], data.frame(estimator = c("pdr", "ordinary"), df = 1L)
  )
  expect_equal(
    corrected_effect(controls), corrected_effect(negative_controls(proximal_fit, ~control_log))
  )
  expect_match(printed(controls), "z2 control exposure")
  expect_no_warning(ggplot2::ggplot_build(plot(controls)))
})

many <- withr::with_seed(1, replication$design_controls(2000, 30, spread = 0.2, base = -2))
many_controls <- function(count = 30, ...) {
  fit <- proximal(y ~ a, many, covariates = ~x, estimators = "aipw")
  negative_controls(fit, paste0("control", seq_len(count)), ...)
}

test_that("calibration is the mixture that its formula gives", {
  for (count in c(5, 30)) {
    controls <- many_controls(count)
    b <- log(tidy(controls)$estimate)
    v <- controls$sets[[1]]$vcov
    part <- function(tau, value) {
      p <- solve(v[-1, -1] + tau^2 * diag(count))
      g <- p %*% v[-1, 1]
      l <- g + rowSums(p) * (1 - sum(g)) / sum(p)
      r <- b[-1] - sum(p %*% b[-1]) / sum(p)
      weight <- sqrt(det(p / 50) / sum(p)) * exp(-sum(r * p %*% r) / 2)
      spread <- sqrt(sum(c(1, -l) * v %*% c(1, -l)) + tau^2 * (1 + sum(l^2)))
      weight * pnorm(value, b[1] - sum(l * b[-1]), spread)
    }
    total <- function(value) {
      integrate(Vectorize(part, "tau"), 0, Inf, value = value, rel.tol = 1e-9, abs.tol = 0)$value
    }
    found <- corrected_effect(controls, "calibrate", level = 0.9)
    below <- sapply(log(c(found$conf.low, found$estimate, found$conf.high, 1)), total) / total(Inf)
    expect_close(
      c(below[1:3], 2 * min(below[4], 1 - below[4])), c(0.05, 0.5, 0.95, found$p.value), 1e-4
    )
  }
  expect_identical(
    tidy(found)[c("conf.low", "p.value")], as.data.frame(as.list(found)[c("conf.low", "p.value")])
  )
  expect_refusal(confint(found, level = 0.5), "one `level`")
  expect_match(printed(found), "calibrated by 30 controls.*one normal distribution")
  expect_match(printed(controls), "And 10 more.*Joint test of 30 controls")
  expect_no_warning(ggplot2::ggplot_build(plot(controls)))
  expect_close(figures(rows_for(controls, "control30")), figures(tidy(negative_controls(
    proximal(y ~ a, many, covariates = ~x, estimators = "aipw"), ~control30
  ))[2, ]))
  expect_refusal(corrected_effect(many_controls(4), "calibrate"), "at least 5")
  expect_refusal(corrected_effect(many_controls(scale = "difference"), "calibrate"), "one scale")
  expect_refusal(corrected_effect(controls, "calibrate", 2), "is for")
})

test_that("a control with no events in an arm is NA, and is left out", {
  data$none <- data$control_logit * data$a
  data$constant <- 1
  fit <- proximal(y_log ~ a, data, covariates = ~x, estimators = "aipw")
  expect_message(
    controls <- expect_caution(
      negative_controls(fit, ~ none + control_log + constant), "one_arm_control"
    ),
    "`none` and `constant`"
  )
  expect_identical(is.na(tidy(controls)$estimate), c(FALSE, TRUE, FALSE, TRUE))
  without <- negative_controls(fit, ~control_log)
  expect_equal(controls$test, without$test)
  expect_equal(tidy(corrected_effect(controls)), tidy(corrected_effect(without)))
})

test_that("controls are matched to the fit's rows, or refused", {
  data$x[1:5] <- NA
  analyse <- function(rows) {
    quietly(proximal(y_log ~ a, rows, covariates = ~x, estimators = "aipw", subset = u > -1))
  }
  fit <- analyse(data)
  expected <- tidy(negative_controls(analyse(na.omit(data[names(data) != "gappy"])), ~control_log))
  expect_equal(tidy(negative_controls(fit, ~control_log)), expected)
  saved <- unserialize(serialize(fit, NULL))
  expect_refusal(negative_controls(saved, ~control_log), "Give the controls' `data`")
  expect_equal(tidy(negative_controls(saved, "control_log", data = data[600:1, ])), expected)
  shuffled <- `rownames<-`(data[600:1, ], NULL)
  expect_refusal(
    negative_controls(fit, ~control_log, data = shuffled), "not those that were fitted"
  )
  expect_refusal(negative_controls(fit, ~control_log, data = data["control_log"]), "own columns")
  bare <- with(
    data, quietly(proximal(y_log ~ a, covariates = ~x, estimators = "aipw", subset = u > -1))
  )
  expect_equal(tidy(with(data, negative_controls(bare, ~control_log))), expected)
})

test_that("a variable that the fit uses is refused, with the reason", {
  fit <- proximal(y_log ~ a, data, ~z, ~w_log, ~x, estimators = "por")
  expect_refusal(negative_controls(fit, ~w_log), "an outcome proxy.*would show no bias")
  expect_refusal(negative_controls(fit, ~ I(x > 0)), "computed from a covariate")
  expect_refusal(negative_controls(fit, exposures = ~z), "a treatment proxy")
  expect_refusal(negative_controls(fit, ~ sqrt(y_log)), "the outcome")
  expect_refusal(negative_controls(fit), "Give some controls")
  expect_refusal(negative_controls(fit, ~z2, ~z2), "both")
  expect_refusal(negative_controls(fit, control_log), "one-sided formula")
  expect_refusal(negative_controls(fit, ~control_identity), "negative ones")
  expect_refusal(negative_controls(fit, ~ Surv(time, cause == "other")), "cannot be a `Surv")
  causes <- ordinary(cause == "main" ~ a)
  expect_caution(negative_controls(causes, ~ I(cause == "other")), "precluded_control")
  expect_refusal(proximal(y_log ~ a, data, outcome_proxies = ~w_log), "one kind.*negative_controls")
})

test_that("the job training figures are those of separate fits", {
  skip_if_not_installed("causaldata")
  trainees <- as.data.frame(causaldata::nsw_mixtape)
  jobs <- rbind(trainees[trainees$treat == 1, ], as.data.frame(causaldata::cps_mixtape))
  covariates <- ~ age + I(age^2) + educ + black + hisp + marr + nodegree
  fit_with <- function(...) quietly(proximal(re78 ~ treat, jobs, ..., estimand = "ATT"))
  fit <- fit_with(covariates = covariates, estimators = "aipw")
  expect_equal(
    round(figures(tidy(negative_controls(fit, ~ re75 + re74))), 2),
    c(-3622.48, -6287.41, -5962.98, 661.01, 423.84, 509.42)
  )
  expect_equal(
    round(figures(corrected_effect(negative_controls(fit, ~re75))), 2), c(2664.93, 672.86)
  )
  both <- fit_with(~re74, ~re75, covariates, estimators = c("pdr", "aipw"))
  expect_equal(round(figures(tidy(both))), c(1723, 1288, 727, 695))
})

test_that("controls have the fit's offset, with a warning, unless they are given their own", {
  data$earlier <- withr::with_seed(1, runif(600, 1, 3))
  log_link <- bridge_model(link = "log")
  fitters <- list(
    function(...) proximal_regression(..., family = poisson),
    function(...) proximal(..., outcome_bridge = log_link),
    function(...) proximal(..., outcome_bridge = log_link, estimators = "aipw")
  )
  for (fitter in fitters) {
    fit_to <- function(formula, covariates) {
      quietly(fitter(formula, data, ~z, ~w_identity, covariates))
    }
    fit <- fit_to(y_log ~ a, ~ x + offset(log(people)))
    shared <- expect_caution(negative_controls(fit, ~control_log), "inherited_offset")
    expect_match(printed(shared), "offset\\(log\\(people\\)\\)")
    for (own in c(~ . + offset(log(people)), ~ . + offset(log(earlier)), ~ . + offset(0))) {
      outcomes <- update(~ control_log + gappy, own)
      expect_no_message(controls <- negative_controls(fit, outcomes))
      covariates <- if (length(all.vars(own)) > 1) update(~x, own) else ~x
      for (name in c("control_log", "gappy")) {
        alone <- quietly(negative_controls(fit_to(reformulate("a", name), covariates), ~y_log))
        expect_close(figures(rows_for(controls, name)), figures(rows_for(alone, name)), 1e-8)
      }
    }
  }
  expect_match(printed(corrected_effect(controls)), "has no offset")
  expect_refusal(negative_controls(fit, ~ gappy + offset(people) + offset(0)), "one offset")
  untimed <- quietly(negative_controls(fit, ~ control_log + offset(log(people) + 0 * gappy)))
  expect_identical(rows_for(untimed, "control_log")$rows, 550L)
})

test_that("a control with few events in an arm gets a warning, which its corrections repeat", {
  data$rare <- data$control_logit * (data$a == 0 | cumsum(data$control_logit * data$a) < 5)
  fit <- proximal(y_log ~ a, data, covariates = ~x, estimators = "aipw")
  expect_caution(controls <- negative_controls(fit, ~ rare + control_log), "few_events", "`rare`.")
  expect_match(printed(corrected_effect(controls)), "under 5 events for `rare`")
  fit <- proximal_regression(y_log ~ a, data, ~z, ~w_identity)
  expect_caution(controls <- negative_controls(fit, ~rare), "few_events")
  expect_match(printed(corrected_effect(controls)), "only 4 with an event in `rare`")
})

test_that("a copy of what the fit uses is refused, and another cause is not", {
  data <- transform(data, born = 2020 - 10 * x, again = y_log, other = cause == "other")
  fit <- proximal(y_log ~ a, data, covariates = ~x, estimators = "aipw")
  expect_refusal(negative_controls(fit, ~ control_log + born), "`born` cannot.*determine it")
  expect_refusal(negative_controls(fit, ~again), "the outcome")
  hazards <- quietly(
    proximal_regression(Surv(time, cause == "main") ~ a, data, ~z, ~ Surv(time, cause == "other"))
  )
  expect_refusal(negative_controls(hazards, ~ Surv(time, cause == "other")), "an outcome proxy")
  expect_refusal(negative_controls(hazards, ~ Surv(time, other)), "an outcome proxy")
  fit <- quietly(proximal(y_log ~ a, data, ~z, ~ I(cause == "other"), estimators = "por"))
  expect_s3_class(quietly(negative_controls(fit, ~ I(cause == "main"))), "proximal_controls")
  expect_refusal(negative_controls(fit, ~ I(cause != "other")), "determine it")
  whole <- data$control_log
  part <- with(data[1:300, ], proximal(y_log ~ a, covariates = ~x, estimators = "aipw"))
  expect_refusal(negative_controls(part, ~whole), "600 values")
})

test_that("a control exposure does not join the test of a flexible fit", {
  fit <- withr::with_seed(1, quietly(ordinary(flexible = TRUE)))
  expect_message(controls <- negative_controls(fit, ~control_log, ~z2), "not flexible")
  expect_identical(controls$test$estimator, c("aipw", "ordinary"))
  expect_equal(controls$test[1, ], negative_controls(fit, ~control_log)$test)
})

test_that("whole-number measurements are calibrated as differences", {
  data[paste0("m", 0:5)] <- withr::with_seed(1, replicate(6, round(rnorm(600, 120 + data$u, 9))))
  fit <- proximal(m0 ~ a, data, covariates = ~x, estimators = "aipw", cluster = id)
  controls <- negative_controls(fit, paste0("m", 1:5), scale = "difference")
  expect_no_match(printed(controls), "rare events")
  table <- tidy(corrected_effect(controls, "calibrate"))
  expect_close(2 * pnorm(-abs(table$statistic)), table$p.value)
  single <- negative_controls(fit, ~m1, scale = "difference")
  expect_close(single$test$p.value, rows_for(single, "m1")$p.value)
})

test_that("a censored control has estimates for as long as it was followed", {
  curves <- function(formula, times) {
    proximal_survival(formula, data, covariates = ~x, times = times, estimators = "aipw")
  }
  data <- transform(data, short = pmin(time, 0.7), other = cause == "other" & time < 0.7)
  fit <- quietly(curves(Surv(time, cause == "main") ~ a, c(0.5, 1)))
  controls <- quietly(negative_controls(fit, ~ Surv(short, other) + control_logit))
  found <- rows_for(controls, "Surv(short, other)")
  expect_close(figures(found[1, ]), figures(tidy(quietly(curves(Surv(short, other) ~ a, 0.5)))))
  expect_true(is.na(found$estimate[2]))
  expect_match(printed(controls), "sign is opposite")
})
