# 64-bit integers that a double would round, as identifiers often are. A term reads them as text of
# class `long_integers`, whose methods are there even when a saved fit is opened without bit64.

# From this size on, `factor()` gives neighbouring doubles the same label.
long_size <- 1e15

is_long <- function(values) {
  inherits(values, "long_integers") || inherits(values, "integer64") &&
    requireNamespace("bit64", quietly = TRUE) && any(abs(values) >= long_size, na.rm = TRUE)
}

from_integer64 <- function(values, label) {
  if (!requireNamespace("bit64", quietly = TRUE)) {
    fail(ticked(label), " is an integer64 column. Install the bit64 package to read it.")
  }
  if (is_long(values)) `class<-`(as.character(values), "long_integers") else as.double(values)
}

#' @export
`[.long_integers` <- function(x, ...) `class<-`(unclass(x)[...], class(x))

# An expression that reads the columns named `long` as text where it makes labels of them, as
# integer64 where it compares or divides them, and otherwise as doubles.
with_exact_integers <- function(expression, long) {
  is_column <- function(argument) is.symbol(argument) && as.character(argument) %in% long
  if (!is.call(expression)) {
    return(if (is_column(expression)) call("as.double", expression) else expression)
  }
  labelling <- c(
    "factor", "as.factor", "ordered", "as.character", "paste", "paste0", "interaction", "substr",
    "substring", "nchar", "is.na", "$"
  )
  exact <- rlang::is_call(expression, c("==", "!=", "<", ">", "<=", ">=", "%in%", "%%", "%/%", "-"))
  direct <- vapply(as.list(expression), is_column, NA)
  for (j in seq_along(expression)[-1L]) {
    if (!direct[j] && is.call(expression[[j]])) {
      expression[[j]] <- with_exact_integers(expression[[j]], long)
    } else if (direct[j] && !rlang::is_call(expression, labelling)) {
      expression[[j]] <- if (exact) {
        bquote(bit64::as.integer64(unclass(.(expression[[j]]))))
      } else {
        call("as.double", expression[[j]])
      }
    }
  }
  if (exact && any(direct)) exact_operation(expression) else expression
}

# What is left of an identifier is usually short, and other functions then want it as a double.
exact_operation <- function(operation) {
  if (rlang::is_call(operation, "%in%")) operation[[1L]] <- quote(bit64::`%in%`)
  if (rlang::is_call(operation, c("%%", "%/%", "-"))) call("as.double", operation) else operation
}
