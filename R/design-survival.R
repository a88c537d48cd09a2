# What a censored outcome adds to a design: the times to report, and the censoring model's columns.

complete_survival_design <- function(design, times, censoring, env) {
  check_linear_outcome_bridge(design$bridges$outcome_bridge)
  design <- at_times(design, times %||% default_times(design))
  check_some_event(design$outcome)
  columns <- censoring_columns(design, censoring, env)
  revise(design, outcome = revise(design$outcome, columns = columns))
}

check_linear_outcome_bridge <- function(bridge) {
  if (isTRUE(bridge$efficient)) check_offered("censored", "efficient")
  if (isTRUE(bridge$link != "identity")) check_offered("censored", "outcome_link")
}

at_times <- function(design, times) {
  times <- read_times(times, design$outcome)
  check_follow_up(design, max(times))
  revise(design, outcome = revise(design$outcome, times = times))
}

check_some_event <- function(outcome) {
  if (!any(outcome$status > 0L & outcome$values <= max(outcome$times))) {
    fail(
      ticked(outcome$label), " has no event by time ", value_labels(max(outcome$times), 4L),
      ". Check the status, or give later `times`."
    )
  }
}

# Round times, up to where a tenth of each arm is still at risk.
default_times <- function(design) {
  by_arm <- split(design$outcome$values, design$treatment$arm)
  last <- min(vapply(by_arm, stats::quantile, 0, 0.9, type = 1L))
  if (last == 0) fail("Nearly every time in ", ticked(design$outcome$label), " is 0 in one arm.")
  times <- pretty(c(0, last))
  times[times > 0 & times <= last * (1 + tie_tolerance)]
}

# After an arm's last time its curve is known only if nobody was censored then. This is the latest
# time at which each arm's is known, or `Inf` if that is not before the `horizon`.
follow_up_ends <- function(design, horizon = Inf) {
  outcome <- design$outcome
  vapply(1:2, function(arm) {
    in_arm <- function(rows) design$treatment$arm[rows] == arm
    last <- first_time(outcome, in_arm, from_last = TRUE)
    ends <- horizon > last && any(outcome$status[in_arm(TRUE) & outcome$values == last] == 0L)
    if (ends) last else Inf
  }, 0)
}

check_follow_up <- function(design, horizon) {
  ends <- follow_up_ends(design, horizon)
  arm <- match(TRUE, ends < horizon)
  if (!is.na(arm)) {
    shown <- value_labels(c(horizon, ends[arm]), 6L)
    fail(
      "Time ", shown[1L], " is past the end of follow-up, which for the rows",
      count_text(design$treatment, arm), " is ", shown[2L], ". Ask for times up to that, in ",
      "the units of ", ticked(design$outcome$label), "."
    )
  }
}

# The Cox model's columns, with attributes for their `terms`, the `inputs` that those read and the
# `formula` that made them, or `NULL` for Kaplan-Meier.
censoring_columns <- function(design, censoring, env) {
  evaluated(censoring, "censoring")
  set <- term_set(censoring, "censoring", env, dot = written_terms(design, measured_roles))
  if (length(set$terms) == 0L) {
    return(NULL)
  }
  check_no_specials(set, "censoring", "The model is stratified by arm alone.")
  found <- further_variables(
    design, set, "censoring", "outcome", "It takes covariates, proxies and the treatment."
  )
  found <- found[without(names(found), names(design$values))]
  added <- add_columns(with_values(design, Map(model_values, found, names(found))), set$terms)
  columns <- column_matrix(added$design, added$at)
  for (label in colnames(columns)) check_finite(columns[, label], label)
  inputs <- among(unlist(lapply(set$expressions, all.vars)), names(raw_columns(design)))
  structure(
    columns,
    terms = unique(added$design$columns$term[added$at]), inputs = unique(inputs),
    formula = slim_argument(censoring, inputs)
  )
}
