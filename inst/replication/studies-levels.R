# The size and power of the treatment bridge's score test with three levels. A level's bridge q is
# right if E[q | U, X, A = a] = 1 / P(A = a | U, X), and its model is 1 + exp(t0 + t1 Z + t2 X).

# Each level's chance in the two classes of a binary confounder.
level_chances <- rbind(c(0.45, 0.35, 0.2), c(0.2, 0.25, 0.55))

design_two_classes <- function(n = 3000) {
  u <- rbinom(n, 1, 0.5)
  x <- 0.4 * u + rnorm(n)
  level <- rowSums(runif(n) > t(apply(level_chances, 1, cumsum))[u + 1, 1:2])
  data.frame(
    x, u,
    a = factor(level, 0:2, c("low", "mid", "high")), z1 = 2 * u + 0.5 * x + rnorm(n),
    w1 = 2 * u + rnorm(n), y = level + u + x + 0.5 * rnorm(n)
  )
}

# There E[q - 1 | U, X, A] = exp(t0 + t1^2 / 2 + 2 t1 U + (t1 / 2 + t2) X). These coefficients, a
# column for each level, make that the odds against the level in both classes.
two_class_bridge <- function() {
  against <- -qlogis(level_chances)
  slope <- (against[2, ] - against[1, ]) / 2
  rbind(against[1, ] - slope^2 / 2, slope, -slope / 2, deparse.level = 0)
}

# The mean of W^2 in each level under its weights, less that in all rows. A right bridge leaves 0.
# In `design_levels()`, the middle level has the means of all rows, so the weights that balance
# those are constant. They leave it short by the variance between levels, 0.56^2 * 2 / 3 = 0.209.
square_imbalance <- function(fit, data) {
  weights <- predict(fit, type = "treatment_bridge")
  c(rowsum(weights * data$w1^2, data$a)) / nrow(data) - mean(data$w1^2)
}

level_bridge_rows <- function(data, truth = NULL) {
  fit <- fit_design(data, fitter = proximal_dose)
  tests <- specification_tests(fit)
  p_value <- tests$p.value[tests$test == "treatment bridge score"]
  bridge <- tidy(fit, component = "treatment_bridge")
  rbind(
    happens("treatment bridge score", p_value < 0.05, "rejects"),
    data.frame(
      quantity = paste("imbalance in", levels(data$a)), measure = "share above 0",
      error = square_imbalance(fit, data), hit = square_imbalance(fit, data) > 0
    ),
    if (!is.null(truth)) covers(bridge$term, bridge, c(truth))
  )
}

topics$levels <- list(
  "A right bridge for three levels" = function() {
    level_bridge_rows(design_two_classes(), two_class_bridge())
  },
  "A wrong bridge for three levels" = function() level_bridge_rows(design_levels())
)
