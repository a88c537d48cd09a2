# Curves as product limits: each estimator's own weighted Kaplan-Meier or Aalen-Johansen curve.
#
# A curve's derivative in each row's outcome weight is an outcome whose weighted mean is 0. The
# estimator's influence on the mean of that outcome is its influence on the curve.

# Negative weights can cancel the others. A curve ends where the total at risk is under this many
# times their root sum of squares. The study "Weights that cancel" has the evidence.
least_support <- 2

product_limit_curves <- function(linear, censoring, curve, signs, times, variance) {
  design <- linear$design
  follow_up <- list(
    time = design$outcome$values, order = design$outcome$order, status = design$outcome$status,
    arm = design$treatment$arm, weights = censoring$weights
  )
  linear <- without_idle_outcome_bridge(linear)
  combined <- combined_means(linear, signs)
  twins <- first_twins(linear$means)
  wanted <- unique(twins[unlist(lapply(combined, lapply, `[[`, "position"))])
  request <- list(
    type = match(curve$type, names(curve_nouns)), cause = curve$cause %||% 0L, times = times,
    least_support = least_support
  )
  traced <- vector("list", length(twins))
  traced[wanted] <- cpp_product_limits(
    follow_up, linear$means[wanted], request, variance, design_control(design)
  )
  traced <- traced[twins]
  estimate <- unlist(lapply(combined, function(means) {
    Reduce(`+`, lapply(means, function(mean) mean$sign * traced[[mean$position]]$readings[1L, ]))
  }))
  c(
    list(estimate = estimate, ends = vapply(traced, function(curve) curve$end %||% Inf, 0)),
    if (variance) product_limit_influence(linear, combined, traced, follow_up, times)
  )
}

# Where the treatment bridge balances the outcome bridge's columns, `pdr` is `pipw` for every
# outcome, and its outcome bridge need not be fitted to each. The jackknife's steps differ, though.
without_idle_outcome_bridge <- function(linear) {
  if (is.null(jackknife_of(linear$design$sampling))) {
    linear$means <- lapply(linear$means, function(mean) {
      if (mean$idle) revise(mean, from = mean$from["q"]) else mean
    })
  }
  linear
}

# For each mean, the position of the first that has the same models and arm.
first_twins <- function(means) {
  keys <- lapply(means, `[`, c("from", "view", "support"))
  vapply(keys, function(key) Position(function(other) identical(key, other), keys), 0L)
}

product_limit_influence <- function(linear, combined, traced, follow_up, times) {
  design <- linear$design
  count <- length(times)
  influence <- cpp_zero_matrix(design$n, length(combined) * count)
  outcomes <- cpp_zero_columns(design$n, count)
  jackknife <- !is.null(jackknife_of(design$sampling))
  saturated <- 0L
  for (k in seq_along(combined)) {
    start <- (k - 1L) * count
    for (mean in Filter(function(mean) mean$support == "full", combined[[k]])) {
      use <- list(
        times = times, first_column = start + 1L, sign = mean$sign,
        own_weight = if (jackknife) 0 else mean$outcome_weight
      )
      cpp_add_curve_changes(
        influence, outcomes, follow_up, traced[[mean$position]], use, design_control(design)
      )
      own <- list(list(means = list(mean)))
      if (jackknife) {
        found <- one_outcome_at_a_time(linear, own, outcomes)
        at <- start + seq_len(count)
        influence[, at] <- influence[, at] + found$influence
        saturated <- max(saturated, found$saturated)
      } else {
        add_bridge_terms(linear, own, outcomes, influence, start)
      }
    }
  }
  list(influence = influence, saturated = saturated)
}
