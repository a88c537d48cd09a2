#' A design on the complete rows of new data, with the variables that some parts' models need
#' @param design A design list.
#' @param parts A list of parts.
#' @param newdata A data frame.
#' @noRd
new_design <- function(design, parts, newdata) {
  if (!is.data.frame(newdata)) fail("`newdata` must be a data frame.")
  part <- parts[[1L]]
  needed <- names(design$values)[unlist(design$columns$variable[part$model])]
  needed <- setdiff(
    c(needed, unlist(lapply(part$excluded, function(gap) names(gap$cell)))),
    c("(Intercept)", design$treatment$label)
  )
  # The outcome bridge of an ATT or ATC is one arm's, whatever the row's own treatment.
  fixed_arm <- if (part$kind == "outcome" && !is.null(part$target)) part$arm
  raw <- new_inputs(
    design, c(needed, if (is.null(fixed_arm)) design$treatment$label), newdata, fixed_arm
  )
  values <- variables_on(design, needed, raw)
  Map(check_finite, values, names(values))
  arm <- if (is.null(fixed_arm)) new_arms(design, raw) else rep(fixed_arm, nrow(newdata))
  complete <- which(!Reduce(`|`, lapply(values, missing_rows), is.na(arm)))

  # The instruments get no weight in a prediction, so any constant can stand for them.
  design$values <- take_rows(design$values, 1L)
  design$values[needed] <- take_rows(values, complete)
  design$treatment$arm <- arm[complete]
  label <- design$treatment$label
  design$values[[label]] <- arm_values(
    arm[complete], design$treatment$arms, is.factor(design$values[[label]])
  )
  design$views <- lapply(design$views, `[`, label)
  design$n <- length(complete)
  design$complete <- complete
  design
}

#' The input columns of some variables, from new data
#' @param design A design list.
#' @param labels A character vector.
#' @param newdata A data frame.
#' @param arm An integer, or `NULL`.
#' @noRd
new_inputs <- function(design, labels, newdata, arm) {
  inputs <- unique(unlist(design$inputs[labels], use.names = FALSE))
  fixed <- if (!is.null(arm) && any(inputs %in% design$roles$treatment)) {
    take_rows(arm_inputs(design, arm), rep(1L, nrow(newdata)))
  }
  inputs <- setdiff(inputs, names(fixed))
  absent <- setdiff(inputs, names(newdata))
  if (length(absent) > 0L) fail("`newdata` lacks ", ticked(absent), ".")
  fitted <- raw_columns(design)
  computed <- among(labels, names(design$recipes))
  for (label in without(computed, design$treatment$label)) check_row_wise(design, label, fitted)
  in_terms <- inputs %in% unlist(design$inputs[computed])
  c(Map(conform_column, .subset(newdata, inputs), fitted[inputs], inputs, in_terms), fixed)
}

#' A new column that means what the fitted one did: in the same units, and with the same codes
#' @param values,template Each a vector or matrix.
#' @param label A string.
#' @param strict `TRUE` or `FALSE`: whether a term computes with the column as it is.
#' @noRd
conform_column <- function(values, template, label, strict) {
  values <- plain_column(values, label)
  if (strict && is.factor(template)) {
    return(structure(code_like(values, template, label), class = class(template)))
  }
  kind <- function(column) {
    c(among(class(column), c("Date", "POSIXct", "difftime")), if (strict) is_categorical(column))
  }
  if (!identical(kind(values), kind(template))) {
    fail(
      ticked(label), " is ", class(values)[1L], " in `newdata`, but was ", class(template)[1L],
      " in the fit."
    )
  }
  if (inherits(template, "difftime")) units(values) <- units(template)
  values
}

#' Refuse a term, such as `x - mean(x)`, that would take another meaning among other rows
#' @param design A design list.
#' @param label A string.
#' @param raw A named list of vectors or matrices.
#' @noRd
check_row_wise <- function(design, label, raw) {
  fitted <- design$values[label]
  sizes <- as.double(fitted[[1L]])[seq_len(design$n)]
  for (row in c(which.min(sizes), which.max(sizes))) {
    # A term that needs several rows, such as relevel(), shows nothing on one.
    alone <- tryCatch(
      suppressWarnings(variables_on(design, label, take_rows(raw, row))),
      proxicausal_error = function(error) NULL
    )
    expected <- as.double(take_rows(fitted, row)[[1L]])
    if (!is.null(alone) && !isTRUE(all.equal(as.double(alone[[1L]]), expected))) {
      fail(
        ticked(label), " depends on the other rows, so it cannot be computed for `newdata`. ",
        "Write it with fixed numbers or `scale()`, or make it a column of the data."
      )
    }
  }
}

#' The arm of each new row
#' @param design A design list.
#' @param raw A named list of vectors or matrices.
#' @noRd
new_arms <- function(design, raw) {
  treatment <- design$treatment
  values <- variable_from(design$recipes, treatment$label, raw)
  arm <- match_arms(model_values(values, treatment$label), treatment$arms)
  if (anyNA(arm[!is.na(values)])) {
    fail(
      ticked(treatment$label), " in `newdata` must be ", quoted(treatment$arms, last = "or"), "."
    )
  }
  arm
}
