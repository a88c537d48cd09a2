# Finding the 64-bit integers that a fit rounds, so that the user is told.

# The warning for a fit that rounds some of its `raw` columns, or `NULL`.
rounding_record <- function(raw, catalogue) {
  labels <- names(rounded_rows(raw, catalogue))
  if (length(labels) > 0L) {
    warning_record(
      "rounded_integers", paste0("Rounded the 64-bit integers in ", ticked(labels), "."),
      "A double holds about 15 digits. If the last ones matter, subtract a starting value in ",
      "`data`. Compute an identifier as a column of `data`, and use `factor()` on that."
    )
  }
}

# The first row that is rounded, for each column or term that has one.
rounded_rows <- function(raw, catalogue) {
  classed <- catalogue$raw[vapply(catalogue$raw, is.object, NA)]
  wide <- names(classed)[vapply(classed, inherits, NA, c("integer64", "long_integers"))]
  if (length(wide) == 0L) {
    return(NULL)
  }
  recipes <- Filter(function(recipe) any(recipe$inputs %in% wide), catalogue$recipes)
  converted <- lapply(recipes, function(recipe) arguments_of(recipe$written, "as.double"))
  numbers <- c(
    without(names(catalogue$inputs), names(catalogue$recipes)),
    vapply(Filter(is.symbol, unlist(converted)), as.character, "")
  )
  in_columns <- lapply(Filter(is_long, raw[among(wide, numbers)]), function(values) {
    which(sprintf("%.0f", as.double(unclass(values))) != unclass(values))
  })
  # A label keeps only 15 digits of a number that a term has computed.
  in_labels <- lapply(recipes, function(recipe) {
    computed <- Filter(is.call, arguments_of(recipe$written, labelling_functions))
    unlist(lapply(computed, function(expression) {
      values <- suppressWarnings(try_recipe(recipe, "", raw, expression))
      if (reaches(values, long_size)) which(abs(values) >= long_size)
    }))
  })
  lapply(Filter(length, c(in_columns, in_labels)), `[`, 1L)
}

# The arguments of every call of one of the `functions` within an expression.
arguments_of <- function(expression, functions) {
  if (is.call(expression)) {
    arguments <- as.list(expression)[-1L]
    inner <- unlist(lapply(arguments, arguments_of, functions), recursive = FALSE)
    c(if (rlang::is_call(expression, functions)) arguments, inner)
  }
}
