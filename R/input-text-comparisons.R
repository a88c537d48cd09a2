# Text that is compared with a number. R turns the number into text, so "10" is less than 6 and
# "01" is not 1. Keys in paths, such as `month=01`, and codes read from a file are often such text.

# Versions of the comparisons with some `names`, as `env` has them, that check their operands first.
checked_comparisons <- function(names, env) {
  lapply(stats::setNames(nm = names), function(name) {
    compare <- get0(name, env, "function", ifnotfound = get(name, baseenv()))
    function(e1, e2) {
      check_text_comparison(name, list(e1, e2), list(substitute(e1), substitute(e2)))
      compare(e1, e2)
    }
  })
}

# Refuse a comparison that would come out differently if its text were numbers.
check_text_comparison <- function(name, operands, written) {
  # A factor is ordered by its levels, and not as text.
  is_text <- function(one) is.character(one) || is.factor(one) && name %in% c("==", "!=", "%in%")
  side <- Position(is_text, operands)
  if (is.na(side) || !is.numeric(operands[[3L - side]]) || is.object(operands[[3L - side]])) {
    return(invisible())
  }
  given <- operands[[side]]
  text <- as.character(unlabelled(given))
  distinct <- unique(text)
  numbers <- suppressWarnings(as.double(printable(distinct)))[match(text, distinct)]
  compared <- function(values) suppressWarnings(do.call(name, `[[<-`(operands, side, values)))
  if (any(compared(replace(text, is.na(numbers), NA)) != compared(numbers), na.rm = TRUE)) {
    code <- expression_label(written[[side]])
    fail(
      ticked(code), " is text, such as ", quoted(text[!is.na(numbers)][1L]), ", and does not ",
      "compare as numbers do. Write `as.numeric(",
      if (is.factor(given)) paste0("as.character(", code, ")") else code,
      ")`, or compare it with text in quotes."
    )
  }
}
