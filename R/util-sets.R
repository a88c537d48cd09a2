# Small helpers that every fit calls many times. R's own versions would take a tenth of a small
# fit's time.

# The left value, or the right if the left is `NULL`.
`%||%` <- function(left, right) if (is.null(left)) right else left # nolint: object_name.

without <- function(values, others) values[match(values, others, 0L) == 0L]

among <- function(values, others) values[match(values, others, 0L) > 0L]

# What a generic dispatches on, for an object with no class of its own. `$` takes ten times as long
# on one that has a class, and a fit reads some objects thousands of times.
new_kind <- function(classes) `class<-`(list(), classes)

# An object with new values, `NULL` included, in fields that its constructor named.
revise <- function(.object, ...) {
  fields <- list(...)
  at <- match(names(fields), names(.object))
  if (anyNA(at)) stop("There is no field ", names(fields)[is.na(at)][1L], ".")
  .object[at] <- fields
  .object
}

# Some rows of each column, or all of them for `NULL`.
take_rows <- function(columns, rows) {
  if (is.null(rows)) {
    return(columns)
  }
  lapply(columns, function(values) {
    if (is.matrix(values)) values[rows, , drop = FALSE] else values[rows]
  })
}

rows_of <- function(values, rows) take_rows(list(values), rows)[[1L]]

missing_rows <- function(values) {
  if (is.matrix(values)) !stats::complete.cases(values) else is.na(values)
}

is_categorical <- function(values) is.factor(values) || is.character(values)

is_two_valued <- function(values) {
  !is.matrix(values) && length(unique(utils::head(values, 50L))) <= 2L &&
    length(unique(values)) <= 2L
}

is_discrete <- function(values) is.factor(values) || is_two_valued(values)
