#' Text in UTF-8, with invalid bytes shown as escapes, so that no string function refuses it
#' @param text A character vector.
#' @noRd
printable <- function(text) {
  text <- enc2utf8(as.character(text))
  invalid <- !validUTF8(text)
  text[invalid] <- iconv(text[invalid], "UTF-8", "UTF-8", sub = "byte")
  text
}

#' Join the first few items with commas
#' @param text A character vector.
#' @param most An integer.
#' @param last A string.
#' @noRd
enumerate <- function(text, most = 5L, last = "and") {
  if (length(text) > most) text <- c(text[seq_len(most)], paste(length(text) - most, "more"))
  if (length(text) < 2L) {
    return(paste(text, collapse = ""))
  }
  paste(paste(text[-length(text)], collapse = ", "), last, text[length(text)])
}

#' Names in backticks
#' @param text A character vector.
#' @param most An integer.
#' @noRd
ticked <- function(text, most = 5L) enumerate(paste0("`", printable(text), "`"), most)

#' Values in quotes, with their spaces visible
#' @param text A character vector.
#' @param most An integer.
#' @param last A string.
#' @noRd
quoted <- function(text, most = 5L, last = "and") {
  enumerate(encodeString(printable(text), quote = "\""), most, last)
}

#' A whole number with thousands separators, and its noun
#' @param count A numeric vector.
#' @param noun A string, or `NULL`.
#' @noRd
counted <- function(count, noun = NULL) {
  digits <- gsub("(?<=\\d)(?=(\\d{3})+$)", ",", sprintf("%.0f", count), perl = TRUE)
  if (is.null(noun)) digits else paste0(digits, " ", noun, ifelse(count == 1, "", "s"))
}

#' Numbers to three significant digits
#' @param numbers A numeric vector.
#' @noRd
rounded <- function(numbers) sprintf("%.6g", signif(numbers, 3L))

#' An expression on one line
#' @param expression An expression.
#' @noRd
expression_label <- function(expression) {
  if (is.symbol(expression)) as.character(expression) else deparse1(expression)
}

#' The distinct values of text, in an order that no locale changes
#' @param text A character vector.
#' @noRd
sorted_labels <- function(text) {
  labels <- unique(text)
  labels <- labels[!is.na(labels)]
  shown <- printable(labels)
  folded <- chartr(paste(LETTERS, collapse = ""), paste(letters, collapse = ""), shown)
  labels[order(folded, shown, method = "radix")]
}

#' Print a paragraph, wrapped to the console
#' @param ... Character vectors to paste together.
#' @param prefix A string.
#' @noRd
say <- function(..., prefix = "") {
  width <- min(cli::console_width(), 100L)
  writeLines(strwrap(paste0(prefix, paste0(...)), width = width, exdent = nchar(prefix)))
}
