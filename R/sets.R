# Small helpers for the path of every fit, where R's own would take a tenth of a small one.

#' The left value, or the right if the left is `NULL`
#' @param left,right Each any object.
#' @noRd
`%||%` <- function(left, right) if (is.null(left)) right else left # nolint: object_name.

#' Those of some distinct values that are not among others, like `setdiff()`
#' @param values,others Each a vector.
#' @noRd
without <- function(values, others) values[match(values, others, 0L) == 0L]

#' Those of some distinct values that are among others, like `intersect()`
#' @param values,others Each a vector.
#' @noRd
among <- function(values, others) values[match(values, others, 0L) > 0L]
