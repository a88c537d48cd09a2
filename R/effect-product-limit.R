# Curves as product limits: each estimator's own weighted Kaplan-Meier or Aalen-Johansen curve.

# Negative weights can cancel the others. A curve ends where the total at risk is under this many
# times their root sum of squares. The study "Weights that cancel" has the evidence.
least_support <- 2

product_limit_curves <- function(linear, censoring, curve, signs, times, variance,
                                 support = least_support) {
  design <- linear$design
  follow_up <- list(
    time = design$outcome$values, order = design$outcome$order, status = design$outcome$status,
    arm = design$treatment$arm, weights = censoring$weights
  )
  combined <- combined_means(linear, signs)
  wanted <- unique(unlist(lapply(combined, lapply, `[[`, "position")))
  request <- list(
    type = match(curve$type, names(curve_nouns)), cause = curve$cause %||% 0L, times = times,
    least_support = support
  )
  traced <- vector("list", length(linear$means))
  traced[wanted] <- cpp_product_limits(
    follow_up, linear$means[wanted], request, variance, design_control(design)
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
  follow_up[c("passed", "count")] <- list(findInterval(follow_up$time, times, left.open = TRUE), count)
  influence <- cpp_blank_matrix(design$n, length(combined) * count)
  residuals <- cpp_zero_columns(design$n, count)
  saturated <- 0L
  for (k in seq_along(combined)) {
    skipped <- (k - 1L) * count
    means <- lapply(combined[[k]], function(mean) c(mean, traced[[mean$position]]))
    if (any(vapply(means, `[[`, "", "support") != "full")) {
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
  control <- design_control(linear$design)
  weighted <- Filter(function(mean) {
    "q" %in% names(mean$from) && !linear$models[[mean$from[["q"]]]]$fixed
  }, means)
  if (length(weighted) == 0L) results$residuals <- list()
  fresh <- TRUE
  for (group in by_outcome_system(linear, means)) {
    core <- group$system$core
    own <- lapply(group$means, curve_mean, group$system)
    thetas <- if (!is.null(core)) core$bread %*% cpp_curve_moments(follow_up, own, core, control)
    cpp_add_curve_terms(c(results, fresh = fresh), follow_up, own, core, thetas, control)
    fresh <- FALSE
  }
  if (length(weighted) > 0L) inherit_from_weights(results, linear, weighted)
}

# A pooled bridge is the same in both views, so one dependence can stand for both arms.
inherit_from_weights <- function(results, linear, weighted) {
  name <- weighted[[1L]]$from[["q"]]
  pooled <- is_pooled(linear$models[[name]])
  dependences <- lapply(if (pooled) weighted[1L] else weighted, function(mean) {
    Map(function(residual, column) {
      rows <- if (!pooled) mean$arm
      new_dependence(mean$view, column, sensitivity(linear$design$sampling$weights, residual, rows))
    }, results$residuals, results$skipped + seq_along(results$residuals))
  })
  inherit_error(results$influence, linear$applied[[name]], unlist(dependences, recursive = FALSE))
}

# Some `means` in groups, each with the `system` of the outcome model that they use, or `NULL`.
by_outcome_system <- function(linear, means) {
  systems <- lapply(means, function(mean) {
    if ("h" %in% names(mean$from)) {
      Find(function(system) mean$view %in% system$views, linear$applied[[mean$from[["h"]]]]$systems)
    }
  })
  keys <- vapply(systems, function(system) c(system$views, 0L)[1L], 0)
  lapply(unique(keys), function(key) {
    list(system = systems[[match(key, keys)]], means = means[keys == key])
  })
}

# A traced mean as the core takes it.
curve_mean <- function(mean, system = NULL) {
  c(mean[c("readings", "leaving", "sign", "size", "outcome_weight")], list(
    population = mean$population, weighted_rows = if ("q" %in% names(mean$from)) mean$arm else 0,
    view = c(system$slots[match(mean$view, system$views)], 0L)[1L]
  ))
}

# The jackknife's `influence` on one mean's curve, with the sandwich's term for censoring. With no
# bridge and these weights, the core's residuals are the `outcomes` themselves.
curve_jackknife <- function(mean, linear, follow_up, outcomes) {
  design <- linear$design
  results <- list(
    influence = cpp_blank_matrix(design$n, length(outcomes)), residuals = outcomes, skipped = 0L,
    fresh = TRUE
  )
  bare <- revise(curve_mean(mean), size = 1, outcome_weight = 0, weighted_rows = mean$sign)
  cpp_add_curve_terms(results, follow_up, list(bare), NULL, NULL, design_control(design))
  found <- one_outcome_at_a_time(linear, list(list(means = list(mean))), outcomes)
  revise(found, influence = found$influence + results$influence)
}
