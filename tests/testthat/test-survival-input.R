skip_if_not_installed("survival")
data <- censored_data()

test_that("outcomes that are not right-censored times are refused", {
  refused <- function(formula, pattern) {
    expect_refusal(censored_fit(data, formula = formula), pattern)
  }
  refused(time ~ a, "must be `Surv\\(time, status\\)`")
  refused(Surv(time - 0.1, died) ~ a, "negative time")
  refused(Surv(time / (u > 0.1), died) ~ a, "infinite")
  refused(Surv(time / 2, time, died) ~ a, "delayed entry")
  refused(Surv(time, time + 1, type = "interval2") ~ a, "interval censoring")
  refused(Surv(time, died, type = "left") ~ a, "left censoring")
  refused(Surv(time, as.integer(status) - 1) ~ a, "competing risks, make the status a factor")
  refused(survival::Surv(time, as.integer(status) - 1) ~ a, "competing risks")
  refused(Surv(time, died & time > 1.9) ~ a, "no event by time 1.25")
  expect_refusal(proximal(Surv(time, died) ~ a, data, ~z, ~w), "proximal_survival")
  data$y <- survival::Surv(data$time, data$died)
  expect_refusal(proximal(y ~ a, data, ~z, ~w), "proximal_survival")
  expect_refusal(proximal(u ~ a, data, ~z, ~w, ~y), "can only be the outcome")
})

test_that("options that a censored outcome cannot have are refused, with the reason", {
  expect_refusal(censored_fit(data, times = 2.01), "past the end of follow-up.* is 2")
  expect_refusal(censored_fit(data, times = 0:1), "above 0")
  expect_refusal(censored_fit(data, times = NA), "finite numbers")
  expect_refusal(censored_fit(data, flexible = TRUE), "one for each time")
  expect_refusal(censored_fit(structure(list(), class = "proximal_partitions")), "in memory")
  expect_refusal(censored_fit(data, outcome_bridge = bridge_model(link = "logit")), "logit link")
  with_instruments <- function(instruments) {
    censored_fit(data, outcome_bridge = bridge_model(instruments = instruments))
  }
  expect_refusal(with_instruments("efficient"), "efficient instruments")
  expect_refusal(with_instruments(~ . + I(z^2)), "more `instruments`")
  expect_refusal(censored_fit(data, censoring = ~u), "not a column of the fit.*to `covariates`")
  expect_refusal(censored_fit(data, censoring = ~time), "which is the outcome")
  expect_refusal(censored_fit(data, censoring = ~ strata(x > 0.5)), "stratified by arm alone")
  expect_refusal(censored_fit(data, censoring = z), "one-sided formula")
  expect_refusal(censored_fit(data, censor_model = ~x), "no argument")

  fit <- censored_fit(data)
  expect_refusal(survival_curves(fit, "incidence"), "\"first\" or \"second\"")
  expect_refusal(survival_curves(fit, cause = "first"), "is for `type = \"incidence\"`")
  expect_refusal(treatment_effect(fit, "odds_ratio"), "`scale`")
  expect_refusal(treatment_effect(fit, "hazard_difference", type = "rmst"), "is for")
  expect_refusal(treatment_effect(fit, by = ~x), "`subset`")
  expect_refusal(treatment_effect(example_fit(), type = "rmst"), "proximal_survival")
  expect_refusal(confint(fit, method = "ar"), "not censored")
  expect_refusal(coef(fit, "outcome_bridge"), "for each time")
  for (method in c(predict, fitted, residuals, augment)) {
    expect_refusal(method(fit), "for each time")
  }
  for (other in c(counterfactual_means, specification_tests, violation_sensitivity)) {
    expect_refusal(other(fit), "not offered for a censored outcome")
  }
  expect_refusal(additive_hazard(censored_fit(data, se_type = "HC3")), "no jackknife")
  expect_refusal(additive_hazard(censored_fit(data, censoring = ~ z + exp(w))), "has `w`")
  expect_refusal(additive_hazard(fit, until = 0), "above 0")
})

test_that("a last day on which everyone is censored gives the plain risks", {
  data$died <- data$time < 1
  data$time <- pmin(data$time, 1)
  fit <- censored_fit(data, times = 1, formula = Surv(time, died) ~ a, censoring = ~z)
  expect_same_fit(fit, proximal(died ~ a, data, ~z, ~w, ~x), -1)
  expect_null(summary(fit)$censoring_test)
})

test_that("an arm with no events is estimated", {
  data$status[data$a == 1] <- "censored"
  by_arm <- bridge_model(by_arm = TRUE)
  fit <- expect_caution(censored_fit(data, outcome_bridge = by_arm), "no_events", "`a` = 1")
  curves <- expect_caution(survival_curves(fit), "risk_out_of_range", "`aipw`")
  expect_close(curves$estimate[curves$arm == 1 & curves$estimator != "aipw"], rep(1, 6), 1e-12)
  ratio <- expect_caution(
    treatment_effect(fit, "ratio", type = "incidence", cause = "first"), "undefined_ratio"
  )
  expect_true(all(is.na(ratio$estimate)))
  expect_no_error(ggplot2::ggplot_build(plot(fit)))
})

test_that("heavy censoring and a doubtful Cox model are reported", {
  leaving <- data$a == 1 & data$time > 0.6 & data$time < max(data$time[data$a == 1])
  heavy <- transform(data, died = died & !leaving, time = ifelse(leaving, 0.6, time))
  heavy <- heavy[-which(heavy$a == 1 & heavy$time == 2)[-1], ]
  expect_caution(
    censored_fit(heavy, formula = Surv(time, died) ~ a), "heavy_censoring", "`a` = 1 have a"
  )
  data$x <- as.numeric(data$died & data$x > 0.7)
  expect_caution(censored_fit(data, censoring = ~x), "censoring_model")
  expect_message(fit <- censored_fit(data, censoring = ~ a + z), "Dropped `a` from the censoring")
  expect_same_fit(fit, censored_fit(data, censoring = ~z))
})

test_that("real data work inside a function, with missing values, factors and a saved fit", {
  lung <- transform(survival::lung, female = sex == 2, grade = factor(pmin(ph.ecog, 2)))
  analyse <- function(rows, days) {
    oldest <- 65
    proximal_survival(
      Surv(time, status) ~ female, rows, ~ph.karno, ~pat.karno, ~ age + grade, days,
      ~ grade + I(age > oldest)
    )
  }
  suppressWarnings(expect_message(fit <- analyse(lung, c(365, 180)), "Dropped 5 of 228 rows"))
  used <- c("time", "status", "female", "ph.karno", "pat.karno", "age", "grade")
  expect_identical(nobs(fit), sum(complete.cases(lung[used])))
  expect_same_fit(fit, quietly(analyse(na.omit(lung[used]), c(180, 365))))
  expect_identical(survival_curves(unserialize(serialize(fit, NULL))), survival_curves(fit))
})

test_that("a Surv column, `~ .`, `subset` and default times work", {
  data$y <- survival::Surv(data$time, data$status)
  data$y[1:3] <- NA
  fit <- quietly(
    proximal_survival(y ~ a, data[c("y", "a", "z", "w", "x")], ~z, ~w, ~., subset = x > 0.1)
  )
  kept <- data[-(1:3), ][data$x[-(1:3)] > 0.1, ]
  times <- unique(tidy(fit)$time)
  expect_same_fit(fit, censored_fit(kept, times = times))
  expect_gte(min(tapply(kept$time >= max(times), kept$a, mean)), 0.1)
  expect_gte(length(times), 3)
})

test_that("the dot in `censoring` takes the terms as they were written", {
  fit_with <- function(censoring) {
    proximal_survival(Surv(time, died) ~ a, data, ~z, ~w, ~ factor(id) + x:I(x^2), 1, censoring)
  }
  expect_same_fit(fit_with(~.), fit_with(~ z + w + factor(id) + I(x^3)))
})

test_that("a fit with no overlap has only `por`, and says so when plotted", {
  data$x <- factor(data$a == 1 & data$x > 0.8)
  fit <- expect_caution(censored_fit(data), "no_overlap")
  curves <- survival_curves(fit)
  expect_identical(is.na(curves$estimate), curves$estimator != "por")
  expect_refusal(plot(fit), "choose another `estimator`")
})

test_that("the printout and the tables say what was estimated", {
  fit <- censored_fit(data, censoring = ~ z + x, estimand = "ATT")
  first <- sum(data$status == "first" & data$time <= 1.25)
  expect_match(printed(fit), paste0(first, " of \"first\".*Cox model in z and x.*event-free"))
  expect_identical(tidy(fit)$term[1:3], c("pdr:0.5", "pdr:1.25", "por:0.5"))
  expect_close(confint(fit), tidy(fit)[c("conf.low", "conf.high")])
  expect_identical(glance(fit)$n_treated, sum(data$a))
  columns <- c("estimate", "std.error", "conf.low", "conf.high", "band.low", "band.high")
  expect_named(survival_curves(fit), c("estimator", "arm", "time", columns))
  expect_named(treatment_effect(fit, "ratio", type = "survival"), c("estimator", "time", columns))
  expect_match(printed(treatment_effect(fit, type = "rmst")), "restricted mean.*among the treated")
  first_row <- survival_curves(fit)[1, ]
  shown <- tail(strsplit(capture.output(print(first_row))[4], " +")[[1]], 3)[-2]
  expect_close(as.numeric(shown), first_row[c("band.low", "band.high")], 0.002)
  expect_identical(anyDuplicated(tidy(survival_curves(fit))$term), 0L)
})

test_that("the plot draws the tables' curves, monotone, with bands and the rows at risk", {
  data <- censored_data(600, grid = 0.25)
  fit <- censored_fit(data, times = 1:6 / 4, censoring = ~z)
  drawn <- plot(fit)$data
  table <- survival_curves(fit)
  table <- table[table$estimator %in% c("pdr", "aipw"), ]
  expect_close(drawn$estimate[drawn$time > 0], table$estimate)
  expect_close(drawn$low[drawn$time > 0], replace(table$band.low, 13:24, NA))
  labels <- unlist(lapply(ggplot2::ggplot_build(plot(fit))$data, `[[`, "label"))
  expect_true(all(tapply(data$time >= 1, data$a, sum) %in% labels))
  expect_equal(plot(fit, until = 1)$data, plot(censored_fit(data, times = 1, censoring = ~z))$data)
  expect_refusal(plot(fit, until = 3), "past the end")

  rising <- plot(censored_fit(), "incidence", "second", "por")$data
  steps <- tapply(rising$estimate, rising[c("estimator", "arm")], function(curve) min(diff(curve)))
  expect_gte(min(steps), -1e-12)
  expect_identical(nrow(ggplot2::ggplot_build(plot(survival_curves(fit)))$layout$layout), 2L)
})

test_that("mice pools the fits, and modelsummary tabulates them", {
  skip_on_cran()
  skip_if_not_installed("mice")
  skip_if_not_installed("modelsummary")
  withr::local_options(warnPartialMatchDollar = FALSE)
  data$w[1:30] <- NA
  imputed <- mice::mice(data[c("time", "died", "a", "z", "w", "x")], 2, seed = 1, printFlag = FALSE)
  fits <- with(imputed, proximal_survival(
    Surv(time, died) ~ a,
    treatment_proxies = ~z, outcome_proxies = ~w, times = c(0.5, 1), censoring = ~z
  ))
  pooled <- pool_quietly(fits)$pooled
  estimates <- rowMeans(sapply(fits$analyses, coef))
  expect_close(pooled$estimate, estimates[as.character(pooled$term)])
  expect_identical(nrow(pooled), 8L)
  table <- modelsummary::modelsummary(fits$analyses[[1]], output = "data.frame")
  expect_true(sprintf("%.3f", coef(fits$analyses[[1]])[["aipw:1"]]) %in% table[[ncol(table)]])
})

test_that("the core refuses risk sets and columns of the wrong size", {
  sets <- cpp_risk_sets(c(2, 1, 2), c(2L, 1L, 3L), rep(1L, 3), c(TRUE, TRUE, FALSE))
  expect_identical(sets, list(steps = c(3L, 2L, 2L), ends = 3L))
  expect_error(cpp_risk_sets(c(2, 1), c(2L, 3L), c(1L, 1L), c(TRUE, TRUE)), "malformed")
  expect_error(cpp_step_sums(sets, c(1, 1), TRUE), "malformed")
  expect_error(cpp_sums_while_at_risk(replace(sets, "ends", 2L), c(1, 1)), "malformed")
  expect_error(cpp_weights_by_time(1, c(1, 2), 1, FALSE), "malformed")
  fit <- censored_fit(data)
  fit$design$outcome$order <- 1:3
  expect_refusal(survival_curves(fit), "damaged")
})
