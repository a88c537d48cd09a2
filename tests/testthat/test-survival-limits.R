# Product limits: what they equal, where they end, and their limits with few events.
skip_if_not_installed("survival")

staggered_data <- function(n = 4000, seed = 1, ...) {
  withr::with_seed(seed, replication$design_staggered(n, ...))
}

test_that("`pipw` is a weighted `survfit()`, for each estimand and curve", {
  data <- censored_data(500, grid = 1 / 16)
  times <- c(0.3, 1, 1.9)
  for (estimand in c("ATE", "ATT", "ATC")) {
    fit <- censored_fit(data, times = times, estimators = "pipw", estimand = estimand, weights = wt)
    classic <- function(formula) {
      survival::survfit(formula, data, weights = data$wt * weights(fit), id = seq_along(a))
    }
    kaplan <- classic(survival::Surv(time, died) ~ a)
    expect_close(survival_curves(fit)$estimate, summary(kaplan, times)$surv, 1e-8)
    expect_close(
      survival_curves(fit, "incidence", "first")$estimate,
      summary(classic(survival::Surv(time, status) ~ a), times)$pstate[, 2], 1e-8
    )
    expect_close(
      survival_curves(fit, "rmst", times = 1.7)$estimate,
      summary(kaplan, rmean = 1.7)$table[, "rmean"], 1e-8
    )
    medians <- quantile_effect(fit, c(0.25, 0.5))
    expect_close(medians[c("control", "treated")], t(quantile(kaplan, c(0.25, 0.5), FALSE)))
  }
})

test_that("the errors of `aipw`, and of `pdr` with its own outcome model, are their derivatives", {
  data <- censored_data(grid = 0.25)
  fit_with <- function(weights) {
    quietly(censored_fit(
      data,
      weights = weights, cluster = id, estimators = c("pdr", "aipw"),
      outcome_bridge = ~ . + I(x^2)
    ))
  }
  curves <- function(weights) survival_curves(fit_with(weights), "incidence", "first")
  errors <- clustered_errors(function(weights) curves(weights)$estimate, data$wt, data$id)
  expect_close(curves(data$wt)$std.error, errors)
})

test_that("staggered entry leaves `pdr` right, and the tests say who is at stake", {
  data <- staggered_data(8000)
  fit <- censored_fit(data, times = 5)
  truth <- diff(sapply(0:1, replication$staggered_truth, time = 5))
  expect_lt(abs(coef(fit)[["pdr:5"]] - truth), 3 * standard_error(fit)[["pdr:5"]])
  old <- treatment_effect(with_weighted_events(fit))
  expect_gt(abs(old$estimate[1] - truth), 3 * old$std.error[1])
  expect_match(printed(fit), "por may be biased.*`x`")
  expect_match(printed(survival_curves(fit)), "por may be biased")
  expect_no_match(printed(summary(fit)), "Add terms|likely to be censored")
  expect_no_match(printed(summary(update(fit, estimators = "pdr"))), "por ")
  expect_caution(update(fit, estimators = c("por", "aipw")), "dependent_censoring", "Use `pdr`")
  drifting <- summary(censored_fit(staggered_data(8000, drift = 0.1), times = 5))
  expect_match(printed(drifting), "prognosis: p < 0.001.*higher risk.*most on `x`")
})

test_that("the test of prognosis has the variance of its derivatives", {
  data <- censored_data(400, grid = 0.1)
  fit <- quietly(censored_fit(data, estimators = "pipw", cluster = id))
  strata <- survival::strata
  at_zero <- function(outcome, weights) {
    model <- survival::coxph(
      outcome ~ x + z + w + strata(a), data, weights,
      ties = "breslow", iter.max = 0, robust = FALSE, model = TRUE
    )
    list(score = colSums(weights * resid(model, "score")), inverse = model$var)
  }
  # An event leaves before the censorings that are tied with it.
  lost <- survival::Surv(data$time - 0.01 * data$died, !data$died & data$time < 1.25)
  event <- survival::Surv(data$time, data$died & data$time <= 1.25)
  score <- function(weights) {
    leaving <- at_zero(lost, weights)
    drop(at_zero(event, weights * weights(fit))$score %*% leaving$inverse %*% leaving$score)
  }
  ones <- rep(1, 400)
  expect_close(
    summary(fit)$prognosis_test$statistic, score(ones) / clustered_errors(score, ones, data$id),
    1e-5
  )
})

test_that("a Cox model warns of rows that cannot be followed, and of times that move others", {
  expect_caution(
    censored_fit(staggered_data(dropout = 0.03), times = 5, censoring = ~x, estimators = "pdr"),
    "short_follow_up", "almost no chance.*censoring = ~1"
  )
  data <- withr::with_seed(1, transform(
    replication$design_survival(8000, rate = 1e-9),
    left = rexp(8000, 0.4 * exp(1.2 * (z - 1))), closed = runif(8000, 1.2, 2.2)
  ))
  limit <- ifelse(data$left < 1, data$left, data$closed)
  data <- transform(data, died = status != "censored" & time < limit, time = pmin(time, limit))
  fit <- quietly(censored_fit(
    data,
    times = 1, censoring = ~z, estimators = "pdr", formula = Surv(time, died) ~ a
  ))
  expect_caution(update(fit, times = 1:2), "later_times", "at time 1 moves.*up to time 2")
  expect_caution(survival_curves(fit, times = 1:2), "later_times")
})

test_that("`times` after fitting gives what a fit with those times gives", {
  data <- censored_data()
  for (censoring in list(~1, ~z)) {
    fit <- quietly(censored_fit(data, censoring = censoring, times = c(0.01, 1)))
    other <- censored_fit(data, censoring = censoring, times = c(0.7, 1.5))
    expect_equal(survival_curves(fit, "rmst", times = c(1.5, 0.7)), survival_curves(other, "rmst"))
    expect_equal(
      treatment_effect(fit, "ratio", type = "survival", times = c(0.7, 1.5)),
      treatment_effect(other, "ratio", type = "survival")
    )
  }
  expect_refusal(survival_curves(fit, times = 3), "past the end")
  expect_refusal(treatment_effect(example_fit(), times = 1), "proximal_survival")
})

test_that("with no censoring and nothing to adjust for, limits are Wilson's", {
  data <- data.frame(time = c(1:40, 1:50 + 0.5), a = rep(0:1, c(40, 50)))
  fit <- quietly(proximal_survival(Surv(time) ~ a, data, times = c(3, 20), estimators = "aipw"))
  table <- survival_curves(fit, "incidence", level = 0.9)
  wilson <- Map(function(events, n) {
    quietly(prop.test(events, n, conf.level = 0.9, correct = FALSE))$conf.int
  }, c(3, 20, 2, 19), c(40, 40, 50, 50))
  expect_close(table[c("conf.low", "conf.high")], do.call(rbind, wilson))
  expect_close(
    tidy(table[3:4, ], conf.level = 0.95)$conf.low, survival_curves(fit, "incidence")$conf.low[3:4]
  )
  expect_close(1 - survival_curves(fit, level = 0.9)$conf.high, table$conf.low)
})

test_that("no interval has no width, before the first event or after the last survivor", {
  data <- data.frame(time = c(1:40, 1:50 + 0.5), a = rep(0:1, c(40, 50)))
  fit <- expect_caution(
    proximal_survival(Surv(time) ~ a, data, times = c(0.5, 1, 45), estimators = "aipw"),
    "few_events", "`a` = 1 have no event by time 1,"
  )
  expect_close(survival_curves(fit)$std.error[c(1, 3, 4, 5)], 1 / c(40, 40, 50, 50))
  expect_close(treatment_effect(fit)$std.error, standard_error(fit))
  expect_close(standard_error(fit)[1], sqrt(1 / 40^2 + 1 / 50^2))
  expect_true(all(is.na(confint(quietly(proximal_boot(fit, 3)))[1, ])))

  data <- censored_data()
  data$status[data$a == 1 & data$status == "second"] <- "first"
  for (censoring in list(~1, ~z)) {
    fit <- quietly(censored_fit(data, times = c(1e-9, 1), censoring = censoring))
    for (type in c("survival", "incidence", "rmst")) {
      cause <- if (type == "incidence") "second"
      arms <- quietly(survival_curves(fit, type, cause))
      top <- if (type == "rmst") arms$time else 1
      expect_true(all(0 <= arms$band.low & arms$conf.low < arms$conf.high & arms$band.high <= top))
      expect_true(all(quietly(treatment_effect(fit, type = type, cause = cause))$std.error > 0))
    }
    expect_equal(tidy(arms)$conf.high, arms$conf.high)
    expect_caution(
      treatment_effect(fit, type = "incidence", cause = "second"), "no_events", "of \"second\""
    )
  }
})

test_that("a curve whose last rows have events ends at 0, and its area stops growing", {
  data <- transform(censored_data(), died = TRUE, time = time + u / 10)
  fit <- expect_caution(
    censored_fit(data, times = c(max(data$time), 1826), formula = Surv(time, died) ~ a),
    "past_last_time", "units"
  )
  expect_identical(survival_curves(fit)$estimate, rep(0, 16))
  areas <- survival_curves(fit, "rmst")
  expect_close(areas[areas$time == 1826, 4:5], areas[areas$time < 1826, 4:5])
  expect_close(survival_curves(fit, "incidence")$estimate, rep(1, 16))
})

test_that("a curve ends where its weights cancel, and says so", {
  data <- withr::with_seed(1, transform(
    replication$design_survival(300, rate = 3),
    z = u + rnorm(300, sd = 3), w = u + rnorm(300, sd = 3)
  ))
  fit <- expect_caution(
    censored_fit(data, times = c(0.1, 1.5), outcome_bridge = bridge_model(by_arm = TRUE)),
    "curve_ends", "`por` after time [0-9.]+ \\(a = [01]\\)"
  )
  table <- quietly(survival_curves(fit))
  expect_identical(
    is.na(table$estimate), is.na(table$band.low) & table$time > 1 & table$estimator != "pipw"
  )
  expect_true(is.na(coef(fit)[["por:1.5"]]) && !is.na(standard_error(fit)[["por:0.1"]]))
  plot <- plot(fit, estimator = "por")
  expect_match(plot$labels$subtitle, "stops early")
  expect_no_warning(ggplot2::ggplot_build(plot))
})

test_that("the curves of a real cohort with little overlap stay near their range", {
  fit <- quietly(proximal_survival(
    Surv(dtime / 365.25, death) ~ hormon, survival::rotterdam, ~er, ~pgr,
    ~ age + size + grade + nodes + year,
    times = 1:13
  ))
  expect_true(all(abs(quietly(survival_curves(fit))$estimate - 0.5) < 0.55))
})

test_that("a status whose censoring level is not first gets a warning", {
  data <- transform(censored_data(), status = relevel(status, "second"))
  expect_caution(censored_fit(data, times = 1), "status_order", "\"censored\" counts as an event")
  data$status <- factor(data$died, c(TRUE, FALSE), c("Dead", "Well"))
  expect_caution(censored_fit(data, times = 1), "status_order", "\"Dead\" counts as censored")
})

test_that("with no censoring, quantiles are those of `proximal()`", {
  data <- transform(censored_data(800), time = time + u / 10)
  fit <- censored_fit(data, formula = Surv(time) ~ a, estimators = "pipw")
  plain <- quantile_effect(proximal(time ~ a, data, ~z, ~w, ~x), c(0.25, 0.5))
  expect_close(quantile_effect(fit, c(0.25, 0.5))[names(plain)], plain)
})

test_that("a quantile that a curve does not reach is NA, with the reason", {
  for (censoring in list(~1, ~z)) {
    table <- quantile_effect(censored_fit(censoring = censoring), c(0.25, 0.99))
    expect_identical(is.na(table$estimate), table$prob == 0.99)
    early <- table[table$prob == 0.25, ]
    expect_true(all(early$control.low < early$control & early$control < early$control.high))
    expect_match(printed(table), "difference.*does not reach")
    expect_identical(tidy(table)$estimate, table$estimate)
    expect_no_warning(ggplot2::ggplot_build(plot(table)))
  }
})

test_that("a fit that 0.2.0 saved agrees with itself, and says that it is outdated", {
  fit <- readRDS(test_path("fixtures", "format-2.rds"))$objects$survival
  expect_close(
    treatment_effect(fit)[c("estimate", "conf.low")], tidy(fit)[c("estimate", "conf.low")]
  )
  expect_match(printed(fit), "Version 0.2.0 made this fit")
  expect_match(printed(survival_curves(fit)), "Version 0.2.0 made this fit")
})

test_that("a median at an arm's last event has no upper limit, whatever the fit's times", {
  data <- data.frame(time = c(1:60, 1:40 + 0.5), a = rep(0:1, c(60, 40)))
  data$died <- data$a == 0 | data$time < 10 | data$time > 40
  medians <- lapply(c(8, 40), function(time) {
    quietly(
      quantile_effect(
        proximal_survival(Surv(time, died) ~ a, data, times = time, estimators = "aipw"), 0.5
      )
    )
  })
  expect_equal(as.list(medians[[1]])[-1], as.list(medians[[2]])[-1], ignore_attr = TRUE)
  expect_close(medians[[1]][c("treated", "treated.high", "std.error")], c(40.5, NA, NA))
})

test_that("quantiles are checked as far as they reach, and say why a curve was cut short", {
  fit <- censored_fit(staggered_data(), times = 0.9, estimators = "por")
  expect_caution(quantile_effect(fit, 0.5), "dependent_censoring")
  data <- censored_data(1000)
  data <- transform(data, died = died & (a == 0 | time < 0.3), time = pmin(time, 2 - 1.7 * a))
  table <- quietly(
    quantile_effect(censored_fit(data, times = 0.2, formula = Surv(time, died) ~ a), 0.5)
  )
  expect_identical(is.na(table$control), table$estimator != "pipw")
  expect_match(printed(table), "pdr, por and aipw ends before its arm's follow-up")
})
