# Variables on other values than the fit's own: with the treatment set, or on new rows. A view
# holds the variables that change when the treatment is set.

view_values <- function(design, view) {
  values <- design$values
  if (!is.null(view)) values[names(design$views[[view]])] <- design$views[[view]]
  values
}

# The labels of the variables that change from view to view.
varying_variables <- function(design) names(design$views[[1L]])

refuse_derived_treatment <- function(design) {
  fail(
    "A model uses ", ticked(design$roles$treatment), ", which has no single value when the ",
    "treatment ", ticked(design$treatment$label), " is set. Make the treatment a column of `data`."
  )
}

# The variables that depend on the treatment, computed again with its input `columns` replaced. In
# the rows that are `unchanged` they must keep their values. Those two arguments are evaluated only
# if there are such variables.
recomputed_variables <- function(design, columns, unchanged) {
  labels <- without(role_variables(design, "treatment"), design$treatment$label)
  lapply(stats::setNames(nm = labels), function(label) {
    values <- code_like(recompute(design, label, columns), design$values[[label]], label)
    pair <- lapply(take_rows(list(values, design$values[[label]]), unchanged), as.double)
    if (anyNA(values) || !same_numbers(pair[[1L]], pair[[2L]])) {
      fail(
        ticked(label), " cannot be computed with the treatment set to one value: it depends on ",
        "other rows, or is undefined. Write it with fixed numbers."
      )
    }
    check_finite(values, label)
    values
  })
}

same_numbers <- function(left, right) {
  length(left) == length(right) &&
    isTRUE(all(abs(left - right) <= 1e-9 * max(0, abs(right)) | left == right))
}

recompute <- function(design, label, columns) {
  recipe <- design$recipes[[label]]
  if (is.null(recipe$context)) {
    return(variable_from(design$recipes, label, c(columns, raw_columns(design))))
  }
  inputs <- recipe$context$inputs
  for (name in among(names(columns), names(inputs))) {
    inputs[[name]][recipe$context$rows] <- columns[[name]]
  }
  rows_of(suppressWarnings(evaluate_recipe(recipe, label, inputs)), recipe$context$rows)
}

# New values of a variable, with the levels or shape that it was fitted with.
code_like <- function(values, template, label) {
  if (is.factor(template)) {
    coded <- code_levels(values, levels(template))
    unseen <- unique(value_labels(values[is.na(coded) & !is.na(values)]))
    if (length(unseen) > 0L) {
      fail(
        ticked(label), " has levels that the fit lacks: ", quoted(unseen), ".",
        unicode_hint(unseen, levels(template))
      )
    }
    return(`attr<-`(coded, "contrasts", attr(template, "contrasts")))
  }
  if (is_categorical(values) || NCOL(values) != NCOL(template)) {
    fail(
      ticked(label), " must be numeric with ", counted(NCOL(template), "column"), ", as in the fit."
    )
  }
  values <- as.double(unclass(values))
  if (!is.logical(template)) {
    return(if (is.matrix(template)) matrix(values, ncol = ncol(template)) else values)
  }
  if (!all(values %in% c(0, 1, NA))) fail(ticked(label), " must be TRUE or FALSE, as in the fit.")
  values == 1
}
