# A view holds the variables that change when treatment is set to one value.

#' Add a view for each arm
#' @param design A design list.
#' @noRd
add_arm_views <- function(design) {
  treatment <- design$treatment
  design$views <- lapply(seq_along(treatment$arms), function(arm) {
    view <- list(arm_values(arm, treatment$arms, is.factor(design$values[[treatment$label]])))
    names(view) <- treatment$label
    c(view, recomputed_variables(design, arm_inputs(design, arm), treatment$arm == arm))
  })
  design
}

#' The treatment's input columns at their values in one arm
#' @param design A design list.
#' @param arm An integer.
#' @noRd
arm_inputs <- function(design, arm) {
  inputs <- raw_columns(design)[design$roles$treatment]
  rows <- which(design$treatment$arm == arm)
  if (any(vapply(take_rows(inputs, rows), function(values) NROW(unique(values)) > 1L, NA))) {
    refuse_derived_treatment(design)
  }
  take_rows(inputs, rep(rows[1L], design$n))
}

#' Refuse a model in the columns that the treatment is computed from
#' @param design A design list.
#' @noRd
refuse_derived_treatment <- function(design) {
  fail(
    "A model uses ", ticked(design$roles$treatment), ", which has no single value when the ",
    "treatment ", ticked(design$treatment$label), " is set. Make the treatment a column of `data`."
  )
}

#' The variables that depend on treatment, with its input columns replaced
#'
#' `columns` and `unchanged` are evaluated only if there are such variables.
#' @param design A design list.
#' @param columns A named list of vectors or matrices.
#' @param unchanged A logical vector.
#' @noRd
recomputed_variables <- function(design, columns, unchanged) {
  labels <- without(role_variables(design, "treatment"), design$treatment$label)
  if (length(labels) == 0L) {
    return(NULL)
  }
  raw <- raw_columns(design)
  raw[names(columns)] <- columns
  view <- variables_on(design, labels, raw)
  for (label in labels) {
    pair <- lapply(take_rows(list(view[[label]], design$values[[label]]), unchanged), as.double)
    if (anyNA(view[[label]]) || !isTRUE(all.equal(pair[[1L]], pair[[2L]]))) {
      fail(
        ticked(label), " cannot be computed with the treatment set to one value: it depends on ",
        "other rows, or is undefined. Write it with fixed numbers."
      )
    }
    check_finite(view[[label]], label)
  }
  view
}

#' Variables on other input columns, coded as they are in the design
#' @param design A design list.
#' @param labels A character vector.
#' @param raw A named list of vectors or matrices.
#' @noRd
variables_on <- function(design, labels, raw) {
  variables <- lapply(labels, function(label) {
    values <- variable_from(design$recipes, label, raw)
    code_like(values, design$values[[label]], label)
  })
  stats::setNames(variables, labels)
}

#' New values of a variable, with the levels or shape that it was fitted with
#' @param values,template Each a vector or matrix.
#' @param label A string.
#' @noRd
code_like <- function(values, template, label) {
  if (is.factor(template)) {
    coded <- code_levels(values, levels(template))
    unseen <- unique(as.character(values)[is.na(coded) & !is.na(values)])
    if (length(unseen) > 0L) {
      fail(ticked(label), " has levels that the fit lacks: ", quoted(unseen), ".")
    }
    return(coded)
  }
  if (is_categorical(values) || NCOL(values) != NCOL(template)) {
    fail(
      ticked(label), " must be numeric with ", counted(NCOL(template), "column"), ", as in the fit."
    )
  }
  values <- model_values(values, label)
  if (is.matrix(template)) as.matrix(values) else as.vector(values)
}

#' The design's variables in one view, or as observed for `NULL`
#' @param design A design list.
#' @param arm An integer, or `NULL`.
#' @noRd
view_values <- function(design, arm) {
  values <- design$values
  if (!is.null(arm)) values[names(design$views[[arm]])] <- design$views[[arm]]
  values
}
