# Negative controls, on the rows of a fit.

control_roles <- c(outcomes = "control outcome", exposures = "control exposure")

# Some controls on the fit's rows. `name` is the argument that gave them, and `source` is from
# `control_source()`. The result has:
# * their `values`, named by their labels;
# * `offset`: a list of the one that was given with them, which is empty for `offset(0)`, or `NULL`;
# * the `records` of any guess about that offset.
read_controls <- function(design, given, name, source, env) {
  if (inherits(given, "formula")) given <- with_surv(given)
  set <- without_constant_offsets(term_set(given, name, env, takes_offsets = name == "outcomes"))
  if (any(lengths(set$terms) > 1L)) {
    fail("`", name, "` cannot have an interaction. Write a product as `I(x1 * x2)`.")
  }
  labels <- names(unlist(set$terms))
  if (length(labels) == 0L) {
    return(list(values = list()))
  }
  if (length(set$stated_offsets) > 1L) {
    fail(
      "`outcomes` can have one offset, which is for every control in the call. Give controls ",
      "that were counted over different periods in separate calls."
    )
  }
  catalogue <- add_variables(new_catalogue(source$data, source$count, source$noun), set, name)
  raw <- own_columns(catalogue$raw, NULL)
  read <- function(label) {
    values <- withCallingHandlers(
      variable_from(catalogue$recipes, label, raw), warning = refuse_misread_status
    )
    if (identical(source$rows, seq_len(source$count))) values else rows_of(values, source$rows)
  }
  values <- lapply(stats::setNames(nm = labels), function(label) {
    values <- read(label)
    check_control_role(design, label, values, catalogue$raw[catalogue$inputs[[label]]])
    values
  })
  offset <- if (length(set$stated_offsets) > 0L) lapply(stats::setNames(nm = set$offsets), read)
  if (length(offset) == 0L) {
    return(list(values = values, offset = offset))
  }
  check_offset(offset[[1L]], set$offsets)
  seen <- !is.na(offset[[1L]])
  if (!all(seen)) values <- lapply(values, `is.na<-`, which(!seen))
  counts <- Find(function(one) is.numeric(one) && !is.matrix(one) && !anyNA(one[seen]), values)
  records <- if (any(seen)) {
    offset_scale_warning(set$expressions[[set$offsets]], offset[[1L]][seen], counts[seen])
  }
  list(values = values, offset = offset, records = records)
}

# Whether a design's own models can take an offset. The controls of any other fit of means are
# compared as rates, by `estimate_expected()`.
takes_offsets <- function(design) {
  identical(outcome_link(design), "log") || length(design$blocks$offsets) > 0L
}

# The design with some named offsets in place of its own. An empty list leaves it none.
with_control_offsets <- function(design, offsets) {
  added <- add_offset_columns(with_values(design, offsets), names(offsets))
  design <- added$design
  at <- if (length(offsets) > 0L) added$at
  design$blocks$offsets <- at
  if (!is.null(design$bridges$outcome_bridge)) design$bridges$outcome_bridge["offsets"] <- list(at)
  if (!is.null(design$comparator)) design$comparator["offsets"] <- list(at)
  design
}

# Refuse a control that the fit has already used. `inputs` are the columns that it reads.
check_control_role <- function(design, label, values, inputs) {
  role <- role_of_control(design, label, values, inputs)
  if (!is.null(role)) {
    fail(
      ticked(label), " cannot be a negative control, because it is ",
      if (!label %in% c(names(inputs), names(design$values), design$outcome$label)) {
        "computed from "
      },
      role_nouns[[role]],
      " of the fit. ",
      switch(role,
        outcome = "A control must be one that the treatment cannot affect.",
        treatment = "A control must be another variable.",
        "The fit adjusts for it, so it would show no bias, whatever there is. Fit again without it."
      )
    )
  }
}

# The role that a control already has in a design, or `NULL`. Another level of the column behind the
# outcome or an outcome proxy, such as another cause of death, has none, and is a fair control.
role_of_control <- function(design, label, values, inputs) {
  categories <- function(values) is_categorical(values) && length(unique(values)) > 2L
  used <- design$roles[c("treatment", measured_roles, "outcome")]
  if (inherits(values, "Surv") || any(vapply(inputs, categories, NA))) {
    used[c("outcome", "outcome_proxies")] <- NULL
  }
  if (label == design$outcome$label || has_values_of(design$outcome, values)) {
    "outcome"
  } else if (label %in% role_variables(design, "outcome_proxies") ||
    any(vapply(censored_proxies(design), has_values_of, NA, values))) {
    "outcome_proxies"
  } else if (all(names(inputs) %in% unlist(used))) {
    names(Filter(function(columns) any(names(inputs) %in% columns), used))[1L]
  }
}

# Whether a control has an outcome's own values, or if it is censored, that outcome's events.
has_values_of <- function(outcome, values) {
  if (inherits(values, "Surv")) {
    return(identical(unname(values[, "status"] > 0), outcome[["status"]] > 0))
  }
  (is.numeric(values) || is.logical(values)) &&
    isTRUE(all(utils::head(values, 1000L) == utils::head(outcome$values, 1000L))) &&
    isTRUE(all(values == outcome$values))
}

# A control outcome's `label`, and the `rows` that have it, or `NULL` for all. On those it has its
# `outcome`, and is of some `kind`: "censored", "events" or "measured".
new_control <- function(values, label) {
  rows <- if (anyNA(unclass(values))) !missing_rows(unclass(values))
  if (!is.null(rows) && !any(rows)) fail(ticked(label), " is missing in every row of the fit.")
  values <- rows_of(values, rows)
  # Whole numbers are read in place, which matters with many controls.
  plain <- is.null(attributes(values)) && (is.integer(values) || is.logical(values))
  outcome <- if (plain) new_outcome(values, label) else read_any_outcome(values, label)
  check_finite(outcome$values, label)
  list(label = label, rows = rows, outcome = outcome, kind = outcome_kind(outcome))
}

# Whole numbers that are never 0, such as blood pressures, do not behave as rare events do.
outcome_kind <- function(outcome) {
  values <- outcome$values
  if (inherits(outcome, "censored_outcome")) {
    "censored"
  } else if (min(values) == 0 && (!is.double(values) || is_count(values))) {
    "events"
  } else {
    "measured"
  }
}
