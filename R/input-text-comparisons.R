# Text that is compared with a number. R turns the number into text, so "10" is less than 6 and
# "01" is not 1. Keys in paths, such as `month=01`, and codes read from a file are often such text.

# Refuse any comparison in an `expression` that would come out differently for numbers.
check_text_comparisons <- function(expression, columns, env) {
  text <- names(columns)[vapply(columns, function(one) is.character(one) || is.factor(one), NA)]
  if (length(text) == 0L || !is.call(expression) || rlang::is_call(expression, "function")) {
    return(invisible())
  }
  parts <- Filter(Negate(rlang::is_missing), as.list(expression)[-1L])
  if (rlang::is_call(expression, c(comparisons, "%in%"), 2L)) {
    side <- Position(function(part) rlang::is_symbol(part, text), parts)
    if (!is.na(side) && !any(all.vars(parts[[3L - side]]) %in% names(columns))) {
      check_text_comparison(expression, parts, side, columns, env)
    }
  }
  for (part in Filter(is.call, parts)) check_text_comparisons(part, columns, env)
}

# Of the call's two `parts`, that on one `side` is a column of text.
check_text_comparison <- function(call, parts, side, columns, env) {
  label <- as.character(parts[[side]])
  values <- columns[[label]]
  other <- tryCatch(eval(parts[[3L - side]], env), error = function(error) NULL)
  single <- length(other) == 1L || rlang::is_call(call, "%in%") && side == 1L
  # A factor is ordered by its levels, and not as text.
  by_levels <- is.factor(values) && !rlang::is_call(call, c("==", "!=", "%in%"))
  if (!is.numeric(other) || is.object(other) || !single || by_levels) {
    return(invisible())
  }
  text <- as.character(unique(unlabelled(values)))
  numbers <- suppressWarnings(as.double(printable(text)))
  known <- !is.na(numbers)
  compared <- function(values) {
    do.call(as.character(call[[1L]]), append(list(other), list(values[known]), side - 1L))
  }
  if (!identical(compared(text), compared(numbers))) {
    fail(
      ticked(label), " is text, such as ", quoted(text[known][1L]), ", and does not compare as ",
      "numbers do. Write `as.numeric(", if (is.factor(values)) "as.character(", label_code(label),
      if (is.factor(values)) ")", ")`, or compare it with text in quotes."
    )
  }
}
