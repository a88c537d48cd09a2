# Censored outcomes. The treatment bridge is exactly right, and the outcome bridge is not.

# Two competing causes with additive hazards, and follow-up that ends at time 2. Censoring has
# `rate` times its usual hazard, and may be `dependent` on the covariate and the proxies.
design_survival <- function(n = 2000, dependent = FALSE, rate = 1) {
  x <- runif(n)
  u <- runif(n, 0, 2)
  a <- rbinom(n, 1, plogis(-1.5 + 1.2 * u + 0.6 * x))
  z <- u + 0.5 * x - 0.3 * a + 0.6 * rnorm(n)
  w <- u - 0.5 * x + 0.6 * rnorm(n)
  leaving <- rate * (0.3 + 0.2 * a) * if (dependent) exp(0.4 * z + 0.3 * w - 0.5 * x - 0.5) else 1
  waits <- cbind(
    pmin(rexp(n, leaving), 2), rexp(n, 0.1 + 0.3 * a + 0.8 * u), rexp(n, 0.1 + 0.2 * x)
  )
  first <- max.col(-waits, "first")
  data.frame(
    time = waits[cbind(seq_len(n), first)],
    status = factor(first, 1:3, c("censored", "first", "second")), a, x, z, w, u
  )
}

# A true curve of that design in one arm, by the midpoint rule, in everyone or in the treated.
survival_truth <- function(times, arm, type = "survival", treated_only = FALSE) {
  nodes <- (seq_len(200) - 0.5) / 200
  grid <- expand.grid(x = nodes, u = 2 * nodes)
  mass <- if (treated_only) plogis(-1.5 + 1.2 * grid$u + 0.6 * grid$x) else rep(1, nrow(grid))
  first <- 0.1 + 0.3 * arm + 0.8 * grid$u
  hazard <- first + 0.1 + 0.2 * grid$x
  vapply(times, function(time) {
    left <- exp(-hazard * time)
    weighted.mean(mass, x = switch(type,
      survival = left, rmst = (1 - left) / hazard, incidence = first * (1 - left) / hazard
    ))
  }, 0)
}

# People enter over 8 years, at time `x`, and the study closes at year 9. Treatment grows more
# common, and adds 0.15 to the first cause's hazard. Some may also leave at a rate of `dropout`.
# With a `drift`, each year's entrants have a higher hazard than the last's.
design_staggered <- function(n = 2000, dropout = 0, drift = 0) {
  x <- runif(n, 0, 8)
  u <- runif(n, 0, 2)
  a <- rbinom(n, 1, plogis(u - 1 + 0.4 * (x - 4)))
  waits <- cbind(
    pmin(9 - x, rexp(n) / (dropout * (1 + a))),
    rexp(n, (0.03 + 0.1 * u) * exp(drift * (x - 4)) + 0.15 * a), rexp(n, 0.02)
  )
  first <- max.col(-waits, "first")
  data.frame(
    time = waits[cbind(seq_len(n), first)],
    status = factor(first, 1:3, c("censored", "first", "second")), a, x,
    z = rnorm(n, u, 0.6), w = rnorm(n, u, 0.6), u
  )
}

staggered_truth <- function(arm, time, type = "survival", treated_only = FALSE, drift = 0) {
  nodes <- (seq_len(100) - 0.5) / 100
  grid <- expand.grid(x = 8 * nodes, u = 2 * nodes)
  mass <- if (treated_only) plogis(grid$u - 1 + 0.4 * (grid$x - 4)) else rep(1, nrow(grid))
  first <- (0.03 + 0.1 * grid$u) * exp(drift * (grid$x - 4)) + 0.15 * arm
  hazard <- first + 0.02
  left <- exp(-hazard * time)
  weighted.mean(mass, x = switch(type,
    survival = left, rmst = (1 - left) / hazard, incidence = first * (1 - left) / hazard
  ))
}

study_times <- 1:8 / 4

# For each type, a row for each time and a column for each arm.
true_curves <- function(treated_only) {
  lapply(setNames(nm = c("survival", "rmst", "incidence")), function(type) {
    vapply(0:1, survival_truth, study_times, times = study_times, type, treated_only)
  })
}
delayedAssign("survival_truths", list(ATE = true_curves(FALSE), ATT = true_curves(TRUE)))

fit_survival <- function(data, ..., estimators = "pdr", times = study_times) {
  proximal_survival(
    Surv(time, status) ~ a, data, ~z, ~w, ~x,
    times = times, estimators = estimators, ...
  )
}

# Rows for one table of curves: its intervals at some times, and its band.
curve_rows <- function(label, table, truth, at) {
  do.call(rbind, lapply(unique(table$estimator), function(estimator) {
    own <- table[table$estimator == estimator, ]
    shown <- match(at, study_times)
    inside <- all(own$band.low <= truth & truth <= own$band.high)
    rbind(
      covers(paste0(estimator, ", ", label, " at ", at), own[shown, ], truth[shown]),
      happens(paste0(estimator, ", ", label, ", band"), inside, "coverage")
    )
  }))
}

true_difference <- function(type, estimand = "ATE") {
  drop(survival_truths[[estimand]][[type]] %*% c(-1, 1))
}

difference_rows <- function(fit, estimand = "ATE") {
  curve_rows("difference", treatment_effect(fit), true_difference("survival", estimand), 1:2)
}

arm_curve_rows <- function(fit) {
  arms <- survival_curves(fit)
  truth <- survival_truths$ATE$survival
  rbind(
    curve_rows("control", arms[arms$arm == 0, ], truth[, 1], 2),
    curve_rows("treated", arms[arms$arm == 1, ], truth[, 2], 2)
  )
}

other_curve_rows <- function(fit) {
  incidence <- treatment_effect(fit, type = "incidence", cause = "first")
  rbind(
    curve_rows("RMST difference", treatment_effect(fit, type = "rmst"), true_difference("rmst"), 2),
    curve_rows("incidence difference", incidence, true_difference("incidence"), 1)
  )
}

censoring_test_rows <- function(fit) {
  tests <- summary(fit)
  p_values <- c(
    "test of censoring" = tests$censoring_test$p.value,
    "test of prognosis" = tests$prognosis_test$p.value
  )
  happens(names(p_values), p_values < 0.05, "rejects")
}

median_rows <- function(fit, survival) {
  medians <- vapply(0:1, function(arm) {
    uniroot(function(time) survival(time, arm) - 0.5, c(0.01, 20))$root
  }, 0)
  table <- quantile_effect(fit, 0.5)[1, ]
  treated <- list(
    estimate = table$treated, conf.low = table$treated.low, conf.high = table$treated.high
  )
  rbind(
    covers("pdr, treated median", treated, medians[2]),
    covers("pdr, difference in medians", table, diff(medians))
  )
}

staggered_rows <- function(fit, drift = 0) {
  truth <- vapply(0:1, staggered_truth, 0, time = 5, drift = drift)
  effects <- tidy(fit)
  arms <- survival_curves(fit)
  arms <- arms[arms$estimator != "aipw", ]
  rbind(
    covers(paste0(effects$estimator, ", difference at 5"), effects, diff(truth)),
    covers(paste0(arms$estimator, ", ", c("control", "treated"), " at 5"), arms, truth),
    censoring_test_rows(fit)
  )
}

# Few are treated where `x` is low, and the proxies are noisy, so some weights are negative. Each
# estimate is grouped by the least support of its curve so far: the total weight at risk, over the
# root sum of squares of the negative weights. The package's own limit is set aside to see this.
cancelling_rows <- function(n = 400, limits = c(0, 1, 2, 4), times = 2:6 / 2) {
  u <- runif(n, 0, 2)
  event <- rexp(n, 0.1 + 0.3 * u)
  data <- data.frame(
    time = pmin(event, rexp(n, 0.5)), x = rnorm(n), z = rnorm(n, u), w = rnorm(n, u)
  )
  data <- transform(data, status = time == event, a = rbinom(n, 1, plogis(u - 2 + 2 * data$x)))
  times <- times[times <= min(tapply(data$time, data$a, max))]
  fit <- fit_survival(data, times = times, estimators = c("pdr", "por"))
  inner <- asNamespace("proxicausal")
  curves <- sapply(limits, function(limit) {
    inner$product_limit_curves(
      inner$fitted_linear_means(fit), inner$curve_censoring(fit$design),
      inner$read_curve(fit$design$outcome), inner$both_arms, times, FALSE, limit
    )$estimate
  })
  error <- curves[, 1] - exp(-0.1 * times) * (1 - exp(-0.6 * times)) / (0.6 * times)
  support <- c("support 0 to 1", "support 1 to 2", "support 2 to 4", "support above 4")
  rows <- data.frame(
    quantity = c(NA, support)[rowSums(!is.na(curves)) + 1], measure = "within 0.3", error,
    hit = abs(error) < 0.3
  )
  rows[!is.na(error), ]
}

other_staggered_rows <- function(fit, data) {
  truth <- function(...) diff(vapply(0:1, staggered_truth, 0, time = 5, ...))
  incidence <- treatment_effect(fit, type = "incidence", cause = "first")
  att <- fit_survival(data, times = 5, estimand = "ATT")
  rbind(
    covers("pdr, ATT at 5", tidy(att), truth(treated_only = TRUE)),
    covers("pdr, RMST difference at 5", treatment_effect(fit, type = "rmst")[1, ], truth("rmst")),
    covers("pdr, incidence difference at 5", incidence[1, ], truth("incidence"))
  )
}

# About 4 events in an arm by time 1, and 0.4 by time 0.1. Treatment does nothing.
few_events_rows <- function(n = 1000) {
  u <- runif(n, 0, 2)
  event <- rexp(n, 0.002 + 0.006 * u)
  time <- pmin(event, rexp(n, 0.1), 5)
  data <- data.frame(
    time,
    status = time == event, a = rbinom(n, 1, plogis(u - 1)), x = runif(n), z = rnorm(n, u, 0.6),
    w = rnorm(n, u, 0.6)
  )
  times <- c(0.1, 1, 5)
  fit <- fit_survival(data, times = times)
  risks <- 1 - exp(-0.002 * times) * (1 - exp(-0.012 * times)) / (0.012 * times)
  rbind(
    covers(paste("pdr, control risk at", times), survival_curves(fit, "incidence")[1:3, ], risks),
    covers(paste("pdr, difference at", times), tidy(fit), 0)
  )
}

comparison_rows <- function(data) {
  table <- tidy(fit_survival(data, times = 1, estimators = c("por", "aipw")))
  covers(paste0(table$estimator, ", difference at 1"), table, true_difference("survival")[4])
}

hazard_rows <- function(fit) {
  from_curves <- treatment_effect(fit, "hazard_difference")[4, ]
  rbind(
    covers("additive hazard", additive_hazard(fit), 0.3),
    covers("pdr, hazard difference at 1", from_curves, 0.3)
  )
}

# A sample in which an arm's follow-up ends before time 2 is refused, and counts as missing.
refusable_rows <- function(data, ...) {
  tryCatch(difference_rows(fit_survival(data, ...)), proxicausal_error = function(error) {
    happens(paste0("pdr, difference", c(" at 1", " at 2", ", band")), NA, "coverage")
  })
}

# Twenty further covariates that do nothing, of which ten are rare, and about 30 censored rows.
sparse_censoring_rows <- function() {
  data <- design_survival(rate = 0.05)
  data$x <- cbind(data$x, matrix(c(rnorm(20000), rbinom(20000, 1, 0.02)), 2000))
  censoring_test_rows(fit_survival(data, times = 2, estimators = "por"))
}

topics$survival <- list(
  "Independent censoring" = function() {
    data <- design_survival()
    fit <- fit_survival(data)
    rbind(
      arm_curve_rows(fit), difference_rows(fit), other_curve_rows(fit), comparison_rows(data),
      hazard_rows(fit), median_rows(fit, survival_truth), censoring_test_rows(fit)
    )
  },
  "Independent censoring, effect on the treated" = function() {
    difference_rows(fit_survival(design_survival(), estimand = "ATT"), "ATT")
  },
  "Staggered entry" = function() {
    data <- design_staggered()
    fit <- fit_survival(data, times = 5, estimators = c("pdr", "por"))
    rbind(staggered_rows(fit), other_staggered_rows(fit, data))
  },
  "Staggered entry, with dropout" = function() {
    staggered_rows(fit_survival(design_staggered(dropout = 0.05), times = 5))
  },
  "Staggered entry, with sicker late entrants" = function() {
    staggered_rows(fit_survival(design_staggered(drift = 0.1), times = 5), drift = 0.1)
  },
  "Staggered entry, 100 weighted clusters" = function() {
    # Each person is given twice, so a cluster's rows are correlated.
    data <- design_staggered(1000)[rep(1:1000, each = 2), ]
    data <- transform(data, id = rep(1:100, each = 20), wt = rep(runif(100, 0.5, 2), each = 20))
    staggered_rows(fit_survival(data, times = 5, weights = "wt", cluster = "id"))
  },
  "Few events" = few_events_rows,
  "Weights that cancel" = cancelling_rows,
  "Dependent censoring, Cox model" = function() {
    data <- design_survival(dependent = TRUE)
    warned <- warns(fit <- fit_survival(data, censoring = ~.), "proxicausal_later_times")
    rbind(
      arm_curve_rows(fit), difference_rows(fit), happens("later times move earlier ones", warned)
    )
  },
  "Dependent censoring, wrongly Kaplan-Meier" = function() {
    fit <- fit_survival(design_survival(dependent = TRUE))
    rbind(difference_rows(fit), censoring_test_rows(fit))
  },
  "Cox model, effect on the treated" = function() {
    fit <- fit_survival(design_survival(dependent = TRUE), censoring = ~., estimand = "ATT")
    difference_rows(fit, "ATT")
  },
  "Censoring rate tripled" = function() refusable_rows(design_survival(rate = 3)),
  "500 rows, HC3" = function() refusable_rows(design_survival(500), se_type = "HC3"),
  "About 30 censored rows, and 21 covariates" = sparse_censoring_rows
)
