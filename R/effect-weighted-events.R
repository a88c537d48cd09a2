# Curves as means of events, each weighted by the inverse of its chance of being seen.

# For each time, the outcome whose mean is the curve less its value when there are no events.
curve_outcomes <- function(outcome, censoring, curve, times) {
  weights <- censoring$event_weights * curve_events(outcome, curve)
  if (curve$type != "incidence") weights <- -weights
  cpp_weights_by_time(weights, outcome$values, times, curve$type == "rmst")
}

eventless_curve <- function(curve, times) {
  switch(curve$type, survival = rep(1, length(times)), incidence = 0 * times, rmst = times)
}

weighted_event_curves <- function(linear, censoring, curve, signs, times, variance) {
  design <- linear$design
  combinations <- lapply(combined_means(linear, signs), new_combination, design)
  outcomes <- curve_outcomes(design$outcome, censoring, curve, times)
  means <- combination_means(linear, combinations, outcomes, variance)
  starts <- outer(eventless_curve(curve, times), vapply(signs, sum, 0))
  means$estimate <- means$estimate + c(starts)
  if (variance && any(censoring$censored)) {
    terms <- lapply(combinations, function(combination) {
      lapply(outcomes, sensitivity, weights = design$sampling$weights, combination$outcome_weight)
    })
    dependences <- column_dependences(unlist(terms, recursive = FALSE))
    inherit_error(means$influence, apply_censoring(censoring, design$control), dependences)
  }
  means
}

whole_weighted_curves <- function(linear, censoring, curve, times) {
  outcome <- linear$design$outcome
  weighted <- censoring$weights * curve_outcomes(outcome, censoring, curve, Inf)[[1L]]
  passed <- findInterval(times, outcome$values[outcome$order])
  vapply(linear$means, function(mean) {
    sums <- c(0, cumsum((weighted * mean$outcome_weight)[outcome$order]))[passed + 1L]
    eventless_curve(curve, times) + if (mean$standing == "none") NA else sums
  }, numeric(length(times)))
}
