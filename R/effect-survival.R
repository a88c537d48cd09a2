# Survival curves, cumulative incidences and restricted means. They are product limits, or with a
# Cox model of censoring, means of weighted events.

curve_nouns <- c(
  survival = "survival", incidence = "cumulative incidence", rmst = "restricted mean survival time"
)

both_arms <- list(c(1, 0), c(0, 1))
treated_minus_untreated <- list(c(-1, 1))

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

# The `estimate` of a curve by estimator, then by combination of the arms, then by time. With a
# `variance` there are each row's `influence` on it, and each arm's `unseen` event. A product limit
# has the time at which each mean's curve `ends`.
estimate_curves <- function(linear, censoring, curve, signs, times = linear$design$outcome$times,
                            variance = TRUE) {
  outcome <- linear$design$outcome
  method <- if (is_product_limit(outcome)) product_limit_curves else weighted_event_curves
  found <- in_core(method(linear, censoring, curve, signs, times, variance))
  standing <- rep(lapply(combined_means(linear, signs), function(means) {
    vapply(means, `[[`, "", "standing")
  }), each = length(times))
  found$estimate[vapply(standing, function(arms) "none" %in% arms, NA)] <- NA
  if (variance) {
    lacking <- is.na(found$estimate) | vapply(standing, function(arms) any(arms != "full"), NA)
    if (any(lacking)) found$influence[, lacking] <- NA
    found$unseen <- unseen_events(linear, censoring, curve, signs, times)
  }
  found
}

# One estimator's survival or incidence at any number of `times`, with a column for each arm.
whole_curves <- function(linear, censoring, curve, times) {
  values <- if (is_product_limit(linear$design$outcome)) {
    estimate_curves(linear, censoring, curve, both_arms, times, FALSE)$estimate
  } else {
    whole_weighted_curves(linear, censoring, curve, times)
  }
  matrix(values, length(times))
}

# Until an arm has an event, or once it has no survivor, no row's influence shows that its curve is
# uncertain. It then gets the variance that one more event would give. This is the size of that
# event, with a row for each arm and a column for each estimate.
unseen_events <- function(linear, censoring, curve, signs, times) {
  design <- linear$design
  settled <- settled_times(design, curve, times)
  do.call(cbind, lapply(combined_means(linear, signs), function(means) {
    sizes <- matrix(0, 2L, length(times))
    for (mean in means) {
      at <- settled[[mean$view]] & !is_outdated(design$outcome)
      if (!any(at)) next
      sizes[mean$view, at] <- mean$sign * event_sizes(design, censoring, mean, times[at]) *
        if (curve$type == "rmst") times[at] else 1
    }
    sizes
  }))
}

# For each arm, whether its curve is at an end of its range at each time.
settled_times <- function(design, curve, times) {
  outcome <- design$outcome
  arm <- design$treatment$arm
  events <- curve_events(outcome, curve)
  lapply(1:2, function(own) {
    first <- first_time(outcome, function(rows) events[rows] & arm[rows] == own)
    if (curve$type == "rmst") {
      return(times <= first)
    }
    last <- first_time(outcome, function(rows) arm[rows] == own, from_last = TRUE)
    exhausted <- max(times) >= last &&
      all(events[arm == own & (outcome$values == last | outcome$status > 0L)])
    times < first | (exhausted & times >= last)
  })
}

# How far one event would move a mean's curve at each time: the weighted mean weight of the arm's
# rows at risk, over their chance of being followed so long.
event_sizes <- function(design, censoring, mean, times) {
  outcome <- design$outcome
  rows <- outcome$order[design$treatment$arm[outcome$order] == mean$view]
  time <- outcome$values[rows]
  first <- findInterval(pmin(times, max(time)), time, left.open = TRUE) + 1L
  weights <- (censoring$weights * mean$outcome_weight)[rows]
  from_end <- function(values) rev(cumsum(rev(values)))[first]
  from_end(weights^2) / pmax(from_end(abs(weights)), .Machine$double.xmin) /
    chances_of_follow_up(censoring, rows[first])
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
