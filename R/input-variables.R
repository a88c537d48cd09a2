# A variable is an expression in a formula, and its inputs are the columns that it reads. The
# catalogue gathers both: `data`, `rows`, `raw` (the input columns), `inputs` (each variable's)
# and `recipes` (how to compute each variable that is not a bare column).

#' An empty catalogue over the user's data
#' @param data A data frame, or `NULL`.
#' @param outcome A term set.
#' @noRd
new_catalogue <- function(data, outcome) {
  if (!is.null(data) && !is.data.frame(data)) {
    fail(
      "`data` must be a data frame, not an object of class ", quoted(class(data)[1L]), ".",
      if (inherits(data, "mids")) " For imputations, use `with(imputations, proximal(...))`."
    )
  }
  rows <- if (is.null(data)) rows_without_data(outcome) else .row_names_info(data, 2L)
  if (rows == 0L) fail("`data` has no rows.")
  list(
    data = data, rows = rows, source = "`data`", repeated = names(data)[duplicated(names(data))],
    raw = list(), inputs = list(), recipes = list()
  )
}

#' The number of rows when the columns are in the formula's environment
#' @param outcome A term set.
#' @noRd
rows_without_data <- function(outcome) {
  symbols <- data_symbols(outcome$expressions[[1L]])
  found <- Filter(Negate(is.function), lapply(symbols, get0, envir = outcome$env))
  rows <- max(0L, vapply(found, NROW, 0L))
  if (rows == 0L) fail("`data` is missing, and ", ticked(symbols), " was not found.")
  rows
}

#' The names that an expression looks up as data
#' @param expression An expression.
#' @noRd
data_symbols <- function(expression) {
  if (!is.call(expression)) {
    return(if (is.symbol(expression)) without(as.character(expression), ""))
  }
  if (rlang::is_call(expression, c("::", ":::", "function"))) {
    return(NULL)
  }
  arguments <- as.list(expression)[-1L]
  if (rlang::is_call(expression, c("$", "@"))) arguments <- arguments[1L]
  unique(unlist(lapply(arguments, data_symbols)))
}

#' Add a term set's variables to the catalogue
#' @param catalogue A catalogue list.
#' @param set A term set.
#' @param name A string.
#' @noRd
add_variables <- function(catalogue, set, name) {
  labels <- names(set$expressions)
  bare <- vapply(set$expressions, is.symbol, NA)
  used <- labels %in% term_variables(set)
  clash <- c(
    among(labels[bare], c(names(catalogue$recipes), labels[!bare], "(Intercept)")),
    among(labels[!bare], c(names(catalogue$data), names(catalogue$raw)))
  )
  if (length(clash) > 0L) fail(ticked(clash), " is both a column and a term. Rename the column.")

  found <- find_columns(catalogue, labels[bare], set$env, name, required = TRUE)
  catalogue$raw[labels[bare & used]] <- found[labels[bare & used]]
  catalogue$inputs[labels[bare & used]] <- as.list(labels[bare & used])
  for (label in labels[!bare & used]) catalogue <- add_recipe(catalogue, label, set, name)
  catalogue
}

#' Add a variable that is computed from columns
#' @param catalogue A catalogue list.
#' @param label,name Each a string.
#' @param set A term set.
#' @noRd
add_recipe <- function(catalogue, label, set, name) {
  expression <- set$expressions[[label]]
  known <- catalogue$recipes[[label]]
  if (!is.null(known)) {
    check_same_meaning(known, set$env, label)
    return(catalogue)
  }
  found <- find_columns(catalogue, data_symbols(expression), set$env, name, required = FALSE)
  if (length(found) == 0L) {
    fail(ticked(label), " in `", name, "` uses no column of ", catalogue$source, ".")
  }
  catalogue$raw[names(found)] <- found
  catalogue$inputs[[label]] <- names(found)
  catalogue$recipes[[label]] <- list(expression = expression, env = set$env, inputs = names(found))
  catalogue
}

#' Refuse one term that two formulas would compute differently
#' @param recipe A recipe list.
#' @param env An environment.
#' @param label A string.
#' @noRd
check_same_meaning <- function(recipe, env, label) {
  for (symbol in setdiff(all.names(recipe$expression), recipe$inputs)) {
    other <- get0(symbol, env)
    if (!is.null(other) && !identical(other, get0(symbol, recipe$env))) {
      fail(ticked(label), " is in two formulas, in which ", ticked(symbol), " differs.")
    }
  }
}

#' The columns that some names stand for, from the data or else from the formula's environment
#'
#' A name that is not `required` may be a constant instead, and is then left out.
#' @param catalogue A catalogue list.
#' @param labels A character vector.
#' @param env An environment.
#' @param name A string.
#' @param required `TRUE` or `FALSE`.
#' @noRd
find_columns <- function(catalogue, labels, env, name, required) {
  columns <- names(catalogue$data)
  repeated <- among(labels, catalogue$repeated)
  if (length(repeated) > 0L) fail("`data` has more than one column named ", ticked(repeated), ".")
  found <- .subset(catalogue$data %||% list(), labels[labels %in% columns])
  for (label in labels[!labels %in% columns]) {
    found[[label]] <- outside_column(catalogue, label, env, name, required)
  }
  found
}

#' A column from the formula's environment, or `NULL` for a constant
#' @param catalogue A catalogue list.
#' @param label,name Each a string.
#' @param env An environment.
#' @param required `TRUE` or `FALSE`.
#' @noRd
outside_column <- function(catalogue, label, env, name, required) {
  object <- get0(label, env)
  if (is.data.frame(object) && nrow(object) == catalogue$rows) {
    fail(
      "`", name, "` uses the data frame ", ticked(label), ". Name columns directly, without `$`."
    )
  }
  if (!is.null(object) && is.atomic(object) && NROW(object) == catalogue$rows) {
    return(object)
  }
  if (required || is.null(object)) {
    fail(
      "`", name, "` names ", ticked(label), ", which is not a column of ", catalogue$source, ".",
      did_you_mean(label, names(catalogue$data)),
      if (length(catalogue$data) == 1L) " It has one column only: check the file's separator."
    )
  }
  NULL
}

#' The columns that a term set reads
#' @param catalogue A catalogue list.
#' @param set A term set.
#' @noRd
set_inputs <- function(catalogue, set) {
  unique(unlist(catalogue$inputs[term_variables(set)], use.names = FALSE))
}
