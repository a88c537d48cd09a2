# Survival curves, cumulative incidences and restricted means, as means of weighted events.

curve_nouns <- c(
  survival = "survival", incidence = "cumulative incidence", rmst = "restricted mean survival time"
)

both_arms <- list(c(1, 0), c(0, 1))
treated_minus_control <- list(c(-1, 1))

# A curve of some `type`, which counts the events of one `cause`, or all of them for `NULL`.
read_curve <- function(outcome, type = "survival", cause = NULL) {
  noun <- curve_nouns[[check_choice(type, "type", names(curve_nouns))]]
  causes <- outcome$causes
  competing <- length(causes) > 1L
  if (!is.null(cause) || (competing && type == "incidence")) {
    cause <- cause_position(causes, type, cause)
    noun <- paste(noun, "of", causes[cause])
  }
  if (competing && type == "survival") noun <- paste("event-free", noun)
  list(type = type, cause = cause, noun = noun)
}

cause_position <- function(causes, type, cause) {
  if (type != "incidence" || is.null(causes)) {
    fail("`cause` is for `type = \"incidence\"`, in a fit whose status is a factor.")
  }
  position <- if (is.atomic(cause) && length(cause) == 1L) match_labels(cause, causes) else NA
  if (is.na(position)) fail("`cause` must be ", quoted(causes, 10L, "or"), ".")
  position
}

curve_events <- function(outcome, curve) {
  if (is.null(curve$cause)) outcome$status > 0L else outcome$status == curve$cause
}

# For each time, the outcome whose mean is the curve less its value when there are no events.
curve_outcomes <- function(outcome, censoring, curve, times) {
  weights <- censoring$event_weights * curve_events(outcome, curve)
  if (curve$type != "incidence") weights <- -weights
  cpp_weights_by_time(weights, outcome$values, times, curve$type == "rmst")
}

eventless_curve <- function(curve, times) {
  switch(curve$type, survival = rep(1, length(times)), incidence = 0 * times, rmst = times)
}

# The `estimate` of a curve by estimator, then by combination of the arms, then by time, and each
# row's `influence` on it.
estimate_curves <- function(linear, censoring, curve, signs, times = linear$design$outcome$times,
                            variance = TRUE) {
  design <- linear$design
  in_core({
    combinations <- arm_combinations(linear, signs)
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
    support <- rep(lapply(combinations, `[[`, "support"), each = length(times))
    means$estimate[vapply(support, function(arms) "none" %in% arms, NA)] <- NA
    lacking <- vapply(support, function(arms) any(arms != "full"), NA)
    if (variance && any(lacking)) means$influence[, lacking] <- NA
    means
  })
}

# One estimator's survival or incidence at any number of `times`, with a column for each arm.
whole_curves <- function(linear, censoring, curve, times) {
  outcome <- linear$design$outcome
  weighted <- censoring$weights * curve_outcomes(outcome, censoring, curve, Inf)[[1L]]
  passed <- findInterval(times, outcome$values[outcome$order])
  vapply(linear$means, function(mean) {
    sums <- c(0, cumsum((weighted * mean$outcome_weight)[outcome$order]))[passed + 1L]
    eventless_curve(curve, times) + if (mean$support == "none") NA else sums
  }, numeric(length(times)))
}

# Whether each arm's curve is 0 at each time for all that its rows can say, whatever a model puts
# there: no row has had the event, or every row has.
empty_curves <- function(design, curve) {
  outcome <- design$outcome
  events <- curve_events(outcome, curve)
  c(vapply(1:2, function(arm) {
    rows <- design$treatment$arm == arm
    if (curve$type == "incidence") {
      return(outcome$times < min(Inf, outcome$values[rows & events]))
    }
    last <- max(outcome$values[rows])
    curve$type == "survival" & outcome$times >= last & all(events[rows & outcome$values == last])
  }, logical(length(outcome$times))))
}
