# From the column types that analysts have to numbers, factors and numeric matrices.

#' A column without the classes whose storage misleads
#' @param values A vector or matrix.
#' @param label A string.
#' @noRd
plain_column <- function(values, label) {
  if (!is.object(values) && is.atomic(values)) {
    return(values)
  }
  if (inherits(values, "integer64")) {
    return(from_integer64(values, label))
  }
  if (inherits(values, "haven_labelled")) {
    return(from_labelled(values))
  }
  if (inherits(values, "POSIXlt")) {
    return(as.POSIXct(values))
  }
  if (inherits(values, "Surv")) refuse_survival(label)
  if (!is.atomic(values)) {
    fail(
      ticked(label), " is a list or another object that is not a plain column. Convert it first."
    )
  }
  values
}

#' 64-bit integers as doubles
#' @param values A vector.
#' @param label A string.
#' @noRd
from_integer64 <- function(values, label) {
  if (!requireNamespace("bit64", quietly = TRUE)) {
    fail(ticked(label), " is an integer64 column. Install the bit64 package to read it.")
  }
  as.double(values)
}

#' A labelled column's values, with the codes that SPSS declares missing as `NA`
#' @param values A vector.
#' @noRd
from_labelled <- function(values) {
  plain <- as.vector(unclass(values))
  range <- attr(values, "na_range")
  plain[plain %in% attr(values, "na_values")] <- NA
  if (!is.null(range)) plain[which(plain >= range[1L] & plain <= range[2L])] <- NA
  plain
}

#' A variable as numbers, a factor without unused levels, or a double matrix
#' @param values A vector or matrix.
#' @param label A string.
#' @noRd
model_values <- function(values, label) {
  if (is.factor(values)) {
    return(drop_unused_levels(values))
  }
  if (is.character(values) && !is.matrix(values)) {
    return(code_levels(values, sorted_labels(values)))
  }
  if (!typeof(values) %in% c("double", "integer", "logical") || length(dim(values)) > 2L) {
    fail(ticked(label), " must hold numbers or categories, not ", typeof(values), " values.")
  }
  if (is.matrix(values)) {
    return(matrix(as.double(values), nrow(values), dimnames = list(NULL, colnames(values))))
  }
  if (is.null(attributes(values))) values else as.double(unclass(values))
}

#' Whether a column is a factor or text
#' @param values A vector or matrix.
#' @noRd
is_categorical <- function(values) is.factor(values) || is.character(values)

#' A factor with given levels
#' @param values A vector.
#' @param labels A character vector.
#' @noRd
code_levels <- function(values, labels) {
  codes <- if (is.factor(values)) {
    match(levels(values), labels)[values]
  } else {
    match(as.character(values), labels)
  }
  attributes(codes) <- list(levels = labels, class = "factor")
  codes
}

#' A factor with only the levels that occur
#' @param values A factor.
#' @noRd
drop_unused_levels <- function(values) {
  used <- tabulate(values, nlevels(values)) > 0L
  if (all(used)) values else code_levels(values, levels(values)[used])
}

#' Refuse infinite values
#' @param values A vector or matrix.
#' @param label A string.
#' @noRd
check_finite <- function(values, label) {
  infinite <- if (is.double(values)) sum(is.infinite(values)) else 0L
  if (infinite > 0L) {
    fail(
      ticked(label), " has ", counted(infinite, "infinite value"),
      " (Inf or -Inf). Correct them, or set them to NA."
    )
  }
}

#' The outcome as numbers, and the level that counts as 1 if it is a factor
#' @param values A vector or matrix.
#' @param label A string.
#' @noRd
read_outcome <- function(values, label) {
  if (is.character(values)) {
    check_not_numbers(values, label)
    fail("The outcome ", ticked(label), " is text. Make it numeric, logical or a two-level factor.")
  }
  if (NCOL(values) > 1L) fail("The outcome ", ticked(label), " must be a single column.")
  values <- model_values(values, label)
  if (!is.factor(values)) {
    return(list(values = as.double(values), label = label))
  }
  if (nlevels(values) != 2L) {
    fail(
      "The outcome ", ticked(label), " is a factor with ", counted(nlevels(values), "level"), " (",
      quoted(levels(values)), "). It must be numeric, logical or a two-level factor."
    )
  }
  list(values = as.integer(values) - 1, label = label, event = levels(values)[2L])
}
