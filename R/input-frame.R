# One set of complete rows, across every role, bridge, weight and cluster.

#' The rows to use, and every variable and input column on them
#' @param catalogue A catalogue list.
#' @param sampling A list of results of `read_sampling_column()`.
#' @param request A list from `read_request()`.
#' @noRd
read_frame <- function(catalogue, sampling, request) {
  policy <- missing_policy(request$na_action)
  raw <- own_columns(catalogue$raw, catalogue$data)
  extras <- lapply(sampling[lengths(sampling) > 0L], sampling_values)
  if (!is.null(extras$weights)) check_weights(extras$weights, sampling$weights$label)
  rows <- read_subset(request$subset, catalogue)
  raw <- take_rows(raw, rows)
  extras <- take_rows(extras, rows)

  bare <- without(names(catalogue$inputs), names(catalogue$recipes))
  computed <- lapply(catalogue$recipes, try_recipe, raw = raw)
  labelled <- stats::setNames(extras, vapply(sampling[names(extras)], `[[`, "", "label"))
  dropped <- rows_to_drop(c(raw[bare], computed, labelled), extras$weights, policy)
  if (length(dropped$rows) > 0L) {
    before <- raw[bare]
    rows <- (rows %||% seq_len(catalogue$rows))[-dropped$rows]
    raw <- take_rows(raw, -dropped$rows)
    extras <- take_rows(extras, -dropped$rows)
    dropped$records <- c(
      dropped$records, weightless_levels_message(before, dropped$weightless, raw)
    )
  }
  # Computed again on the final rows, so that knots and centres are those of the clean data.
  for (label in names(computed)) {
    computed[[label]] <- evaluate_recipe(catalogue$recipes[[label]], label, raw)
  }
  row_names <- attr(catalogue$data, "row.names") %||% seq_len(catalogue$rows)
  list(
    raw = raw, values = c(raw[bare], computed), extras = extras, records = dropped$records,
    row_names = if (is.null(rows)) row_names else row_names[rows],
    omitted = if (length(dropped$rows) > 0L) structure(dropped$rows, class = policy)
  )
}

#' Plain columns, copied only where the data could later change them in place
#' @param columns A named list of vectors or matrices.
#' @param data A data frame, or `NULL`.
#' @noRd
own_columns <- function(columns, data) {
  special <- vapply(columns, function(values) is.object(values) || !is.atomic(values), NA)
  for (label in names(columns)[special]) columns[[label]] <- plain_column(columns[[label]], label)
  if (inherits(data, "data.table")) rlang::duplicate(columns) else columns
}

#' The values of `weights` or `cluster`
#' @param sampling_column A list from `read_sampling_column()`.
#' @noRd
sampling_values <- function(sampling_column) {
  values <- sampling_column$values
  # As doubles, long identifiers would round to each other.
  if (inherits(values, "integer64") && requireNamespace("bit64", quietly = TRUE)) {
    if (any(abs(values) > 2^53, na.rm = TRUE)) values <- as.character(values)
  }
  values <- plain_column(values, sampling_column$label)
  dim(values) <- NULL
  values
}

#' Some rows of each column, or all of them for `NULL`
#' @param columns A named list of vectors or matrices.
#' @param rows An index vector, or `NULL`.
#' @noRd
take_rows <- function(columns, rows) {
  if (is.null(rows)) {
    return(columns)
  }
  lapply(columns, function(values) {
    if (is.matrix(values)) values[rows, , drop = FALSE] else values[rows]
  })
}

#' A variable from input columns: by its recipe if it has one, or else the column itself
#' @param recipes A named list of recipes.
#' @param label A string.
#' @param raw A named list of vectors or matrices.
#' @noRd
variable_from <- function(recipes, label, raw) {
  recipe <- recipes[[label]]
  if (is.null(recipe)) raw[[label]] else evaluate_recipe(recipe, label, raw)
}

#' Compute a variable from its input columns
#' @param recipe A recipe list.
#' @param label A string.
#' @param raw A named list of vectors or matrices.
#' @noRd
evaluate_recipe <- function(recipe, label, raw) {
  inputs <- raw[recipe$inputs]
  values <- tryCatch(eval(recipe$expression, inputs, recipe$env), error = function(error) {
    check_text_columns(Filter(is.character, inputs))
    Map(check_finite, inputs, names(inputs))
    fail(ticked(label), " could not be computed: ", conditionMessage(error))
  })
  values <- plain_column(values, label)
  if (NROW(values) != NROW(inputs[[1L]])) fail(ticked(label), " must give one value for each row.")
  values
}

#' A variable on rows that may be incomplete, to learn only where it is missing
#'
#' Some terms, such as `poly()`, refuse missing inputs, and others, such as `x - mean(x)`, spread
#' them to every row. Those are missing where their inputs are.
#' @param recipe A recipe list.
#' @param raw A named list of vectors or matrices.
#' @noRd
try_recipe <- function(recipe, raw) {
  inputs <- raw[recipe$inputs]
  values <- tryCatch(
    suppressWarnings(eval(recipe$expression, inputs, recipe$env)),
    error = function(error) NULL
  )
  complete <- !Reduce(`|`, lapply(inputs, missing_rows))
  usable <- is.atomic(values) && NROW(values) == length(complete)
  if (usable && (all(complete) || !all(missing_rows(values)))) values else ifelse(complete, 0, NA)
}
