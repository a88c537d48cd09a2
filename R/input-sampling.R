# `weights`, `cluster` and `subset`, which are looked up in the data as in `lm()`.

#' Evaluate a captured argument in the data
#' @param argument A list from `captured()`, or `NULL`.
#' @param data A data frame, or `NULL`.
#' @noRd
evaluate_argument <- function(argument, data) {
  tryCatch(rlang::eval_tidy(argument$quosure, data), error = function(error) {
    unknown <- setdiff(data_symbols(rlang::quo_squash(argument$quosure)), names(data))
    fail(
      "`", argument$name, "` could not be evaluated: ", conditionMessage(error), ".",
      if (length(unknown) > 0L) did_you_mean(unknown[1L], names(data))
    )
  })
}

#' An argument kept unevaluated, or `NULL` if it was not given
#' @param quosure A quosure.
#' @param name A string.
#' @noRd
captured <- function(quosure, name) {
  if (rlang::quo_is_missing(quosure) || rlang::quo_is_null(quosure)) {
    return(NULL)
  }
  list(quosure = quosure, name = name)
}

#' The values, label and source columns of `weights` or `cluster`
#'
#' Besides an expression, a one-sided formula or a column's name will do.
#' @param argument A list from `captured()`, or `NULL`.
#' @param catalogue A catalogue list.
#' @noRd
read_sampling_column <- function(argument, catalogue) {
  values <- if (!is.null(argument)) evaluate_argument(argument, catalogue$data)
  if (is.null(values)) {
    return(NULL)
  }
  if (rlang::is_string(values) || inherits(values, "formula")) {
    set <- term_set(values, argument$name, rlang::quo_get_env(argument$quosure))
    if (length(set$expressions) != 1L) fail("`", argument$name, "` must be a single column.")
    argument$quosure <- rlang::new_quosure(set$expressions[[1L]], set$env)
    values <- evaluate_argument(argument, catalogue$data)
  }
  expression <- rlang::quo_squash(argument$quosure)
  label <- if (is.language(expression)) expression_label(expression) else argument$name
  if (!is.atomic(values) || length(values) != catalogue$rows) {
    fail(
      "`", argument$name, "` must be a column of `data`, or a vector with a value for each of its ",
      counted(catalogue$rows, "row"), ". ", ticked(label), " is neither."
    )
  }
  list(values = values, label = label, columns = sampling_sources(expression, catalogue$data))
}

#' The columns of the data that an expression names, `data$name` and `data[["name"]]` included
#' @param expression An expression.
#' @param data A data frame, or `NULL`.
#' @noRd
sampling_sources <- function(expression, data) {
  if (rlang::is_call(expression, c("$", "[["))) {
    return(intersect(as.character(expression[[3L]]), names(data)))
  }
  intersect(data_symbols(expression), names(data))
}

#' The row numbers that `subset` keeps, or `NULL` for all
#' @param argument A list from `captured()`, or `NULL`.
#' @param catalogue A catalogue list.
#' @noRd
read_subset <- function(argument, catalogue) {
  keep <- if (!is.null(argument)) evaluate_argument(argument, catalogue$data)
  if (is.null(keep)) {
    return(NULL)
  }
  if (is.logical(keep) && length(keep) == catalogue$rows) {
    if (anyNA(keep)) {
      mention(
        "dropped_rows", "Left out ", counted(sum(is.na(keep)), "row"), " where `subset` is NA."
      )
    }
    rows <- which(keep)
  } else if (is_row_numbers(keep, catalogue$rows)) {
    rows <- seq_len(catalogue$rows)[keep]
  } else {
    fail("`subset` must be TRUE or FALSE for each row of `data`, or row numbers.")
  }
  if (length(rows) == 0L) fail("`subset` leaves no rows.")
  rows
}

#' Whether values are all row numbers, or all negated ones
#' @param values A vector.
#' @param count An integer.
#' @noRd
is_row_numbers <- function(values, count) {
  is.numeric(values) && !anyNA(values) && all(values == round(values)) &&
    (all(values >= 1 & values <= count) || all(values <= -1 & values >= -count))
}

#' Check sampling weights, of which some may be missing
#' @param values A vector.
#' @param label A string.
#' @noRd
check_weights <- function(values, label) {
  if (is.character(values)) check_not_numbers(values, label)
  if (!is.numeric(values) && !is.logical(values)) {
    fail("The weights ", ticked(label), " must be numbers.")
  }
  negative <- sum(values < 0, na.rm = TRUE)
  if (negative > 0L) {
    fail("The weights ", ticked(label), " are negative in ", counted(negative, "row"), ".")
  }
  check_finite(values, label)
}

#' Clusters numbered from 1
#' @param values A vector.
#' @param label A string.
#' @noRd
cluster_codes <- function(values, label) {
  codes <- match(values, unique(values))
  if (max(codes) < 2L) {
    fail("`cluster` needs at least two clusters, and ", ticked(label), " has only one.")
  }
  codes
}
