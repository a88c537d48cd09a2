# Designs that are made from a fit's own: with further variables, or on fewer rows.

# The variables of a formula that is given after the fit, and can use only the columns that it
# kept. `barred` names the roles whose columns it may not use, and `reason` says why.
further_variables <- function(design, set, name, barred, reason) {
  catalogue <- add_variables(new_catalogue(raw_columns(design), -1L, "the fit"), set, name)
  check_barred(names(catalogue$raw), design$roles[barred], paste0("`", name, "`"), reason)
  lapply(stats::setNames(nm = names(catalogue$inputs)), function(label) {
    known <- design$recipes[[label]]
    # A term of the fit may have been computed on rows that it no longer has.
    if (!is.null(known) && same_constants(known, set$env)) {
      return(frame_values(design, label)[[1L]])
    }
    values <- variable_from(catalogue$recipes, label, catalogue$raw)
    if (anyNA(values)) {
      fail(ticked(label), " is missing in ", counted(sum(missing_rows(values)), "row"), ".")
    }
    values
  })
}

# A recipe that was frozen for saving has its own copies of the user's functions, so functions
# cannot be compared by identity.
same_constants <- function(recipe, env) {
  changed <- changed_constant(recipe, env)
  is.null(changed) || identical(deparse(get0(changed, env)), deparse(get0(changed, recipe$env)))
}

# The `design` with some named numeric variables, and the positions `at` of their columns. A name
# that is taken gets a suffix.
add_numbers <- function(design, values) {
  names(values) <- utils::tail(make.unique(c(names(design$values), names(values))), length(values))
  add_columns(with_values(design, values), main_effects(names(values)))
}

# A design on some of its `rows`. Influences found on it are put back among all the rows, and their
# variance comes from the whole design's sampling. So it keeps only the parts of the sampling that
# an estimate or a jackknife reads.
design_on_rows <- function(design, rows) {
  take <- function(columns) {
    lapply(columns, function(values) {
      if (NROW(values) != design$n) {
        return(values)
      }
      `attr<-`(rows_of(values, rows), "contrasts", attr(values, "contrasts"))
    })
  }
  arm <- design$treatment$arm[rows]
  counts <- if (is.null(arm)) sum(rows) else tabulate(arm, length(design$treatment$arms))
  for (j in seq_along(design[["stages"]]$proxies)) {
    proxy <- design$stages$proxies[[j]]
    design$stages$proxies[[j]] <- revise(proxy, censored = outcome_on_rows(proxy$censored, rows))
  }
  if (!is.null(design[["folds"]])) design$folds <- design$folds[rows]
  revise(
    design,
    n = sum(rows), row_names = design$row_names[rows], values = take(design$values),
    raw = take(design$raw), views = lapply(design$views, take),
    outcome = outcome_on_rows(design$outcome, rows),
    treatment = revise(design$treatment, counts = counts, arm = arm),
    sampling = sampling_on_rows(design$sampling, rows)
  )
}

outcome_on_rows <- function(outcome, rows) {
  if (is.null(outcome)) {
    return(NULL)
  }
  outcome$values <- outcome$values[rows]
  if (!inherits(outcome, "censored_outcome")) {
    return(outcome)
  }
  revise(
    outcome,
    status = outcome$status[rows], order = order(outcome$values, method = "radix"),
    columns = rows_of(outcome$columns, rows)
  )
}

sampling_on_rows <- function(sampling, rows) {
  weights <- sampling$weights[rows]
  if (!is.null(weights)) weights <- weights / mean(weights)
  if (inherits(sampling, "series_sampling")) {
    detail <- revise(sampling$detail, time = sampling$detail$time[rows])
    return(revise(sampling, weights = weights, detail = detail))
  }
  cluster <- sampling$cluster[rows]
  new_sampling(
    "independent", if (sampling$type == "HC3") "HC3" else "HC0",
    weights = weights, cluster = if (!is.null(cluster)) match(cluster, unique(cluster))
  )
}
