# Studies of numeric exposures, offsets and several levels.

# Counts in populations that vary with the dose. The rate ratio per unit is exp(0.1).
design_rates <- function(n = 2000) {
  data <- design_dose(n, dependence = 0.5)
  data$population <- exp(7 + 0.3 * data$a + rnorm(n, sd = 0.5))
  data$y <- rpois(n, data$population * exp(-6 + 0.1 * data$a + 0.3 * data$u + 0.2 * data$x))
  data
}

# The same with two arms, in which the confounder is normal, so that both bridges are right.
design_arm_rates <- function(n = 2000) {
  data <- data.frame(x = rnorm(n), population = exp(7 + rnorm(n, sd = 0.5)))
  data$a <- rbinom(n, 1, plogis(0.4 * data$x + 0.5 * (log(data$population) - 7)))
  data$u <- 0.6 * data$a + 0.3 * data$x + rnorm(n)
  data <- with_proxies(data)
  data$y <- rpois(n, data$population * exp(-6 + 0.1 * data$a + 0.3 * data$u + 0.2 * data$x))
  data
}

rate_ratio_rows <- function(data, ..., shift = NULL) {
  fit <- fit_design(
    data, ...,
    covariates = ~ x + offset(log(population)), outcome_bridge = bridge_model(link = "log")
  )
  table <- treatment_effect(fit, "ratio", shift = shift)
  covers(table$estimator, table, exp(0.1))
}

dose_test_rows <- function(data, tests, ...) {
  table <- specification_tests(fit_design(data, ..., fitter = proximal_dose))
  happens(tests, table$p.value[match(tests, table$test)] < 0.05, "rejects")
}

weights_rows <- function(data, truth = 1) {
  pipw <- function(link) {
    tidy(fit_design(
      data,
      fitter = proximal_dose, at = 1, estimators = "pipw",
      treatment_bridge = bridge_model(link = link)
    ))
  }
  rbind(
    covers("default weights", pipw("logit"), truth),
    covers("linear weights", pipw("identity"), truth)
  )
}

dose_tests <- c("por vs ordinary", "outcome bridge score", "treatment bridge score")

topics$exposures <- list(
  "Rate ratio of a dose" = function() {
    rate_ratio_rows(
      design_rates(),
      fitter = proximal_dose, estimators = c("por", "ordinary"), shift = 1
    )
  },
  "Rate ratio of two arms" = function() {
    rate_ratio_rows(design_arm_rates(), estimators = c("pdr", "por"))
  },
  "Shift along a parabola" = function() {
    data <- transform(design_dose(dependence = 0.5), y = y - 0.2 * a^2)
    shifted <- function(...) {
      fit <- fit_design(data, ..., fitter = proximal_dose, estimators = "por")
      treatment_effect(fit, shift = 0.5)
    }
    rbind(
      covers("polynomial", shifted(degree = 2), 0.45),
      covers("spline", shifted(outcome_bridge = ~ splines::ns(a, 5) + w1 + x), 0.45)
    )
  },
  "Slope with a very weak proxy" = function() {
    data <- design_dose(1000, dependence = 0.7)
    data$z1 <- 0.04 * data$u + rnorm(1000)
    data$y <- data$y + 2 * data$u
    fit <- fit_design(data, fitter = proximal_dose, estimators = "por")
    set <- confint(fit, "por", method = "ar")
    pieces <- if (is.null(attr(set, "pieces"))) set else attr(set, "pieces")
    rbind(
      covers("Wald", tidy(fit, component = "slope"), 1),
      happens("Anderson-Rubin", any(pieces[, 1] <= 1 & 1 <= pieces[, 2]), "coverage")
    )
  },
  "Tests of a dose, with right models and no hidden confounding" = function() {
    data <- transform(design_dose(), y = y - u + w1)
    dose_test_rows(data, dose_tests, estimators = c("por", "pipw", "ordinary"))
  },
  "Tests of a dose, with a bend and hidden confounding" = function() {
    data <- transform(design_dose(), y = y - 0.1 * a^2)
    dose_test_rows(data, dose_tests[1:2], estimators = c("por", "ordinary"))
  },
  # The treatment bridge is wrong here, as studies-levels.R shows.
  "Tests of three levels, with a right outcome bridge and no hidden confounding" = function() {
    data <- transform(design_levels(), y = y - u + w1)
    tests <- c("por vs pdr", "pdr vs aipw", dose_tests[2:3])
    dose_test_rows(data, tests, estimators = c("pdr", "por", "aipw"))
  },
  "Weights under strong confounding" = function() weights_rows(design_dose(dependence = 0.7)),
  "Weights under mild, curved confounding" = function() {
    weights_rows(transform(design_dose(), y = y + x^2 + u^2), truth = 3)
  }
)
