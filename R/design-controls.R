# Negative controls, on the rows of a fit.

control_roles <- c(outcomes = "control outcome", exposures = "control exposure")

# The values of some controls, named by their labels. `name` is the argument that gave them, and
# `source` is from `control_source()`.
read_controls <- function(design, given, name, source, env) {
  if (inherits(given, "formula")) given <- with_surv(given)
  set <- term_set(given, name, env)
  if (any(lengths(set$terms) > 1L)) {
    fail("`", name, "` cannot have an interaction. Write a product as `I(x1 * x2)`.")
  }
  labels <- names(unlist(set$terms))
  if (length(labels) == 0L) {
    return(list())
  }
  count <- if (is.null(source$data)) count_rows(NULL, set) else nrow(source$data)
  catalogue <- add_variables(new_catalogue(source$data, count, source$noun), set, name)
  if (is.null(source$data) && count < max(source$rows)) {
    fail("The controls in `", name, "` have fewer values than the fit has rows. Give `data`.")
  }
  raw <- own_columns(catalogue$raw, NULL)
  lapply(stats::setNames(nm = labels), function(label) {
    values <- withCallingHandlers(
      variable_from(catalogue$recipes, label, raw), warning = refuse_misread_status
    )
    if (!identical(source$rows, seq_len(count))) values <- rows_of(values, source$rows)
    check_control_role(design, label, values, catalogue$raw[catalogue$inputs[[label]]])
    values
  })
}

# The `data` in which controls are found, a `noun` for it, and the fit's `rows` in it. With no data
# they are found in their formula's environment.
control_source <- function(design, data, noun) {
  if (inherits(data, c("survey.design", "svyrep.design"))) data <- data$variables
  if (is.null(data)) {
    return(list(data = NULL, noun = noun, rows = design$row_names))
  }
  count <- count_rows(data, NULL)
  fitted <- raw_columns(design)
  shared <- among(names(fitted), names(data))
  if (length(shared) == 0L) {
    fail(
      "`data` needs the fit's own columns too, such as ", ticked(design$roles$treatment),
      ", to show that its rows are the fit's."
    )
  }
  names <- attr(data, "row.names")
  by_name <- if (identical(names, design$row_names)) {
    seq_len(count)
  } else {
    match(design$row_names, names)
  }
  for (rows in list(by_name, if (count == design$n) seq_len(count))) {
    if (length(rows) > 0L && !anyNA(rows) &&
      same_columns(.subset(data, shared), rows, fitted[shared])) {
      return(list(data = data, noun = noun, rows = rows))
    }
  }
  fail(
    "The rows of ", noun, " are not those that were fitted. Give `data` with the rows, the row ",
    "names and the values that the fit was given."
  )
}

same_columns <- function(columns, rows, fitted) {
  plain <- function(values) as.vector(unlabelled(readable_column(values, "")))
  whole <- identical(rows, seq_len(NROW(columns[[1L]])))
  all(vapply(names(columns), function(label) {
    now <- if (whole) columns[[label]] else rows_of(columns[[label]], rows)
    identical(now, fitted[[label]]) ||
      isTRUE(all.equal(plain(now), plain(fitted[[label]]), tolerance = 1e-12))
  }, NA))
}

# Refuse a control that the fit has already used. `inputs` are the columns that it reads.
check_control_role <- function(design, label, values, inputs) {
  used <- design$roles[c("treatment", measured_roles)]
  role <- if (all(names(inputs) %in% unlist(used))) {
    names(Filter(function(columns) any(names(inputs) %in% columns), used))[1L]
  } else if (repeats_outcome(design, label, values, inputs)) {
    "outcome"
  }
  if (!is.null(role)) {
    fail(
      ticked(label), " cannot be a negative control, because it is ",
      if (!label %in% c(names(inputs), design$outcome$label)) "computed from ", role_nouns[[role]],
      " of the fit. ",
      switch(role,
        outcome = "A control must be one that the treatment cannot affect.",
        treatment = "A control must be another variable.",
        "The fit adjusts for it, so it would show no bias, whatever there is. Fit again without it."
      )
    )
  }
}

# Whether a control is the outcome again. Another level of the outcome's own column, such as another
# cause of death, is not, and is a fair control.
repeats_outcome <- function(design, label, values, inputs) {
  if (identical(label, design$outcome$label)) {
    return(TRUE)
  }
  if (inherits(values, "Surv")) {
    return(
      identical(as.integer(values[, "status"] > 0), as.integer(design$outcome[["status"]] > 0))
    )
  }
  categories <- function(values) is_categorical(values) && length(unique(values)) > 2L
  within <- all(names(inputs) %in% design$roles$outcome)
  within && (!any(vapply(inputs, categories, NA)) || isTRUE(all(values == design$outcome$values)))
}

# A control outcome's `label`, and the `rows` that have it, or `NULL` for all. On those it has its
# `outcome`, and is of some `kind`: "censored", "events" if it is binary or a count, or "measured".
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

outcome_kind <- function(outcome) {
  values <- outcome$values
  if (inherits(outcome, "censored_outcome")) {
    "censored"
  } else if (if (is.double(values)) is_count(values) else min(values) >= 0) {
    "events"
  } else {
    "measured"
  }
}
