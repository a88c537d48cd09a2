# Negative control outcomes, in whole cohorts with rare binary outcomes.

# The treatment multiplies the outcome's risk by `ratio`, and does nothing to the controls. Each of
# them has a bias in its log ratio with some `mean` and `spread`, as if from a confounder of its
# own. They share a frailty that is unrelated to treatment, so their estimates are correlated.
# `base` is the middle of their log risks, and `odds` the middle of the log odds of treatment.
design_controls <- function(n, count, mean = 0.2, spread = 0, ratio = 1.5, base = -3.75,
                            odds = -0.5) {
  x <- runif(n, -1, 1)
  a <- rbinom(n, 1, plogis(x + odds))
  frailty <- runif(n, 0.1, 1.9)
  draw <- function(level, effect) {
    index <- level + 0.4 * x + (effect + rnorm(1, mean, spread)) * a
    rbinom(n, 1, pmin(1, frailty * exp(index)))
  }
  controls <- lapply(base + runif(count, -0.75, 0.75), draw, 0)
  names(controls) <- paste0("control", seq_len(count))
  data.frame(y = draw(-3, log(ratio)), a, x, controls)
}

# The usual calibration takes the controls as independent, and plugs in the maximum likelihood
# estimates of their biases' mean and spread.
plug_in_interval <- function(table) {
  estimates <- log(table$estimate)
  errors <- table$std.error / table$estimate
  mean_at <- function(spread) weighted.mean(estimates[-1], 1 / (errors[-1]^2 + spread^2))
  spread <- optimize(function(spread) {
    sum(dnorm(estimates[-1], mean_at(spread), sqrt(errors[-1]^2 + spread^2), log = TRUE))
  }, c(0, 3), maximum = TRUE)$maximum
  limits <- exp(
    estimates[1] - mean_at(spread) + c(0, -1, 1) * qnorm(0.975) * sqrt(errors[1]^2 + spread^2)
  )
  list(estimate = limits[1], conf.low = limits[2], conf.high = limits[3])
}

controls_rows <- function(count, mean, spread, n = 5000, ...) {
  data <- design_controls(n, count, mean, spread, ...)
  fit <- proximal(y ~ a, data, covariates = ~x, estimators = "aipw")
  controls <- negative_controls(fit, paste0("control", seq_len(count)))
  table <- tidy(controls)
  rbind(
    happens("joint test", controls$test$p.value < 0.05, "rejects"),
    happens("few events", any(grepl("An arm has under", controls$notes)), "warns"),
    covers("uncorrected", table[1, ], 1.5),
    covers("calibrated", corrected_effect(controls, "calibrate"), 1.5),
    covers("plug-in", plug_in_interval(table[!is.na(table$estimate), ]), 1.5)
  )
}

topics$controls <- local({
  biases <- list(
    "no bias" = c(0, 0), "biases of 0.2, spread 0.1" = c(0.2, 0.1),
    "biases of 0.2, spread 0.3" = c(0.2, 0.3)
  )
  cells <- expand.grid(count = c(5, 10, 30), bias = names(biases), stringsAsFactors = FALSE)
  studies <- Map(function(count, bias) {
    force(count)
    force(bias)
    function() controls_rows(count, bias[1], bias[2])
  }, cells$count, biases[cells$bias])
  c(
    setNames(studies, paste0(cells$count, " controls, ", cells$bias)),
    "30 controls, no bias, 1,000 rows" = function() controls_rows(30, 0, 0, 1000),
    "30 controls, no bias, 5% treated" = function() controls_rows(30, 0, 0, odds = -3.1)
  )
})

# Falls are counted until death, or for five years. The treatment halves the hazard of death, does
# nothing to anyone's rate of falls, and is not confounded. That rate is multiplied by a measured
# covariate, and by an unmeasured frailty with a mean of 1 and a variance of a half. The one that is
# `shared` multiplies the hazard too.
follow_up_rows <- function(shared, n = 5000) {
  x <- runif(n, -1, 1)
  a <- rbinom(n, 1, plogis(x - 0.5))
  frailty <- rgamma(n, 2, 2)
  hazard <- 0.1 * 0.5^a * switch(shared, none = 1, covariate = exp(1.2 * x), frailty = frailty)
  years <- pmin(5, rexp(n, hazard))
  falls <- rpois(n, 0.3 * years * frailty * exp(1.2 * x))
  data <- data.frame(died = as.numeric(years < 5), a, x, years, falls)
  fit <- proximal(died ~ a, data, covariates = ~x, estimators = "aipw")
  tested <- function(quantity, outcomes) {
    controls <- negative_controls(fit, outcomes)
    error <- log(tidy(controls)$estimate[2])
    data.frame(quantity, measure = "rejects", error, hit = controls$test$p.value < 0.05)
  }
  rbind(tested("with the offset", ~ falls + offset(log(years))), tested("without", ~falls))
}

topics$control_rates <- list(
  "Death is unrelated to the rate of falls" = function() follow_up_rows("none"),
  "A covariate raises both" = function() follow_up_rows("covariate"),
  "An unmeasured frailty raises both" = function() follow_up_rows("frailty")
)
