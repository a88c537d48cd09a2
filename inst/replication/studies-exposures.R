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

# The penalised minimax weights of a dose, for comparison with the package's. They are linear in
# each variable's score and kernel curves, each alone and times the dose.
trial_features <- function(values, dose) {
  score <- c(scale(qnorm((rank(values) - 0.5) / length(values))))
  kernel <- function(left) exp(-outer(left, -2:2, `-`)^2 / 2)
  columns <- cbind(scale(values), score, kernel(score) %*% solve(chol(kernel(-2:2))))
  list(
    f = cbind(1, dose)[, rep(1:2, each = ncol(columns))], g = cbind(columns, columns),
    tuned = rep(seq_len(ncol(columns)) > 1, 2)
  )
}

# The matrix that takes the instruments' target sums to the weights' coefficients. `cross` has the
# cross-products of the shared, treatment proxy and outcome proxy features, whose places are `at`.
trial_solver <- function(cross, at, tuned, penalties) {
  ridge <- function(role, fixed, size) diag(ifelse(tuned[at[[role]]], size, fixed))
  part <- function(left, right) cross[at[[left]], at[[right]]]
  fixed <- as.numeric(seq_along(at$x) > 1)
  shared <- solve(part("x", "x") + ridge("x", fixed, penalties[1]))
  carried <- part("w", "x") %*% shared
  link <- part("w", "z") - carried %*% part("x", "z")
  metric <- solve(part("w", "w") - carried %*% part("x", "w") + ridge("w", 0, penalties[3]), link)
  own <- solve(crossprod(metric, link) + ridge("z", 0, penalties[2]), t(metric))
  own <- own %*% cbind(-carried, diag(length(at$w)))
  rbind(shared %*% (diag(1, length(at$x), ncol(own)) - part("x", "z") %*% own), own)
}

# Penalties by five-fold cross-validation of the imbalance, then a tenth of the weights' own.
trial_penalties <- function(features, targets, at, tuned) {
  folds <- split(seq_len(nrow(features)), seq_len(nrow(features)) %% 5)
  crosses <- lapply(folds, function(rows) crossprod(features[rows, ]))
  sums <- lapply(folds, function(rows) colSums(targets[rows, ]))
  cross <- Reduce(`+`, crosses)
  instruments <- c(at$x, at$w)
  metric <- solve(cross[instruments, instruments] + diag(length(instruments)))
  loss <- function(penalties) {
    sum(mapply(function(own, sum) {
      theta <- trial_solver(cross - own, at, tuned, penalties) %*% (colSums(targets) - sum)
      gap <- sum - own[instruments, c(at$x, at$z)] %*% theta
      crossprod(gap, metric %*% gap)
    }, crosses, sums))
  }
  best <- function(fun) 10^(which.min(vapply(10^(-2:4), fun, 0)) - 3)
  shared <- best(function(size) loss(c(size, 100, 100)))
  own <- best(function(size) loss(c(shared, size, size)))
  c(shared / 10, own / 10, own)
}

# The weighted regression's mean at a dose of 1, with the term for estimating the weights.
penalised_pipw <- function(data) {
  dose <- c(scale(data$a))
  blocks <- lapply(data[c("x", "z1", "w1")], trial_features, dose)
  f <- do.call(cbind, c(list(1, dose, dose^2), lapply(blocks, `[[`, "f")))
  g <- do.call(cbind, c(list(1, 1, 1), lapply(blocks, `[[`, "g")))
  tuned <- c(logical(3), unlist(lapply(blocks, `[[`, "tuned")))
  at <- split(seq_along(tuned), rep(c("x", "z", "w"), c(3, 0, 0) + ncol(blocks$x$f)))
  instruments <- c(at$x, at$w)
  features <- f * g
  targets <- sweep(f, 2, colMeans(g), `*`) + sweep(sweep(g, 2, colMeans(g)), 2, colMeans(f), `*`)
  targets <- targets[, instruments]
  solver <- trial_solver(
    crossprod(features), at, tuned, trial_penalties(features, targets, at, tuned)
  )
  model <- features[, c(at$x, at$z)]
  q <- c(model %*% solver %*% colSums(targets))
  line <- cbind(1, data$a - 1)
  inverse <- solve(crossprod(line, q * line))
  beta <- inverse %*% crossprod(line, q * data$y)
  pull <- c(line %*% inverse[, 1]) * c(data$y - line %*% beta)
  influence <- q * pull +
    (targets - q * features[, instruments]) %*% crossprod(solver, crossprod(model, pull))
  margin <- qnorm(0.975) * sqrt(sum((influence - mean(influence))^2))
  data.frame(estimate = beta[1], conf.low = beta[1] - margin, conf.high = beta[1] + margin)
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
    covers("linear weights", pipw("identity"), truth),
    covers("penalised weights", penalised_pipw(data), truth)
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
