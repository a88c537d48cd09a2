# 64-bit integers that a double would round, as identifiers often are. A term reads them as text of
# class `long_integers`, whose methods are there even when a saved fit is opened without bit64.

# From this size on, `factor()` gives neighbouring doubles the same label.
long_size <- 1e15

reaches <- function(values, size) {
  is.double(values) && !is.object(values) &&
    max(max(values, 0, na.rm = TRUE), -min(values, 0, na.rm = TRUE)) >= size
}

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

labelling_functions <- c(
  "factor", "as.factor", "ordered", "as.ordered", "as.character", "paste", "paste0", "interaction",
  "substr", "substring", "nchar", "is.na", "duplicated", "table", "$"
)

exact_arithmetic <- c("%%", "%/%", "-")

exact_functions <- c("==", "!=", "<", ">", "<=", ">=", "%in%", "match", exact_arithmetic)

# A call that reads the columns named `long` as text where it makes labels or groups of them, as
# integer64 where it compares them or takes a remainder, and otherwise as doubles.
with_exact_integers <- function(call, long) {
  direct <- vapply(as.list(call), rlang::is_symbol, NA, long) & seq_along(call) > 1L
  for (j in which(vapply(as.list(call), is.call, NA) & seq_along(call) > 1L)) {
    call[[j]] <- with_exact_integers(call[[j]], long)
  }
  if (rlang::is_call(call, "ave")) direct[-2L] <- FALSE
  if (!any(direct) || rlang::is_call(call, labelling_functions)) {
    return(call)
  }
  exact <- rlang::is_call(call, exact_functions)
  call[direct] <- lapply(as.list(call)[direct], function(column) {
    if (exact) bquote(bit64::as.integer64(unclass(.(column)))) else bquote(as.double(.(column)))
  })
  # Arithmetic on an identifier, such as a remainder, usually leaves a short number, which other
  # functions want as a double.
  if (rlang::is_call(call, exact_arithmetic)) bquote(as.double(.(call))) else call
}
