# Curves as product limits: each estimator's own weighted Kaplan-Meier or Aalen-Johansen curve.

# Negative weights can cancel the others. A curve ends where the total at risk is under this many
# times their root sum of squares. The study "Weights that cancel" has the evidence.
least_margin <- 2

product_limit_curves <- function(linear, censoring, curve, signs, times, variance,
                                 least = least_margin) {
  design <- linear$design
  follow_up <- list(
    time = design$outcome$values, order = design$outcome$order, status = design$outcome$status,
    arm = design$treatment$arm, weights = censoring$weights
  )
  combined <- combined_means(linear, signs)
  wanted <- unique(unlist(lapply(combined, lapply, `[[`, "position")))
  request <- list(
    type = match(curve$type, names(curve_nouns)), cause = curve$cause %||% 0L, times = times,
    least_margin = least
  )
  traced <- vector("list", length(linear$means))
  traced[wanted] <- cpp_product_limits(
    follow_up, linear$means[wanted], request, variance, design_engine(design)
  )
  estimate <- unlist(lapply(combined, function(means) {
    Reduce(`+`, lapply(means, function(mean) mean$sign * traced[[mean$position]]$readings[1L, ]))
  }))
  c(
    list(estimate = estimate, ends = vapply(traced, function(curve) curve$end %||% Inf, 0)),
    if (variance) product_limit_influence(linear, combined, traced, follow_up, times)
  )
}

# A curve's derivative in each row's outcome weight is an outcome whose weighted mean is 0. The
# estimator's influence on the mean of that outcome is its influence on the curve.
product_limit_influence <- function(linear, combined, traced, follow_up, times) {
  design <- linear$design
  count <- length(times)
  follow_up[c("passed", "count")] <- list(
    findInterval(follow_up$time, times, left.open = TRUE), count
  )
  influence <- cpp_blank_matrix(design$n, length(combined) * count)
  residuals <- cpp_zero_columns(design$n, count)
  saturated <- 0L
  for (k in seq_along(combined)) {
    skipped <- (k - 1L) * count
    means <- lapply(combined[[k]], function(mean) c(mean, traced[[mean$position]]))
    if (any(vapply(means, `[[`, "", "standing") != "full")) {
      influence[, skipped + seq_len(count)] <- NA
    } else if (is.null(jackknife_of(design$sampling))) {
      results <- list(influence = influence, residuals = residuals, skipped = skipped)
      add_curve_sandwich(results, linear, means, follow_up)
    } else {
      found <- lapply(means, curve_jackknife, linear, follow_up, residuals)
      influence[, skipped + seq_len(count)] <- Reduce(`+`, lapply(found, `[[`, "influence"))
      saturated <- max(saturated, vapply(found, `[[`, 0, "saturated"))
    }
  }
  list(influence = influence, saturated = saturated)
}

# Fills some columns of the `results` with the influence on one combination of `means`.
add_curve_sandwich <- function(results, linear, means, follow_up) {
  engine <- design_engine(linear$design)
  fill_influence(results, linear, means, function(results, means, core) {
    thetas <- if (!is.null(core)) core$bread %*% cpp_curve_moments(follow_up, means, core, engine)
    cpp_add_curve_terms(results, follow_up, means, core, thetas, engine)
  })
}

# The jackknife's `influence` on one mean's curve, with the sandwich's term for censoring. With no
# bridge and these weights, the core's residuals are the `outcomes` themselves.
curve_jackknife <- function(mean, linear, follow_up, outcomes) {
  design <- linear$design
  results <- list(
    influence = cpp_blank_matrix(design$n, length(outcomes)), residuals = outcomes, skipped = 0L,
    fresh = TRUE
  )
  bare <- revise(core_mean(mean), size = 1, outcome_weight = 0, weighted_rows = mean$sign)
  cpp_add_curve_terms(results, follow_up, list(bare), NULL, NULL, design_engine(design))
  found <- one_outcome_at_a_time(linear, list(list(means = list(mean))), outcomes)
  revise(found, influence = found$influence + results$influence)
}
