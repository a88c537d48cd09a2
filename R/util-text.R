# Text in UTF-8, with invalid bytes shown as escapes, so that no string function refuses it.
printable <- function(text) {
  text <- enc2utf8(as.character(text))
  invalid <- !validUTF8(text)
  text[invalid] <- iconv(text[invalid], "UTF-8", "UTF-8", sub = "byte")
  text
}

enumerate <- function(text, most = 5L, last = "and") {
  if (length(text) > most) text <- c(text[seq_len(most)], paste(length(text) - most, "more"))
  if (length(text) < 2L) {
    return(paste(text, collapse = ""))
  }
  paste(paste(text[-length(text)], collapse = ", "), last, text[length(text)])
}

ticked <- function(text, most = 5L) enumerate(paste0("`", printable(text), "`"), most)

quoted <- function(text, most = 5L, last = "and") {
  enumerate(encodeString(printable(text), quote = "\""), most, last)
}

counted <- function(count, noun = NULL) {
  digits <- gsub("(?<=\\d)(?=(\\d{3})+$)", ",", sprintf("%.0f", count), perl = TRUE)
  if (is.null(noun)) digits else paste0(digits, " ", noun, ifelse(count == 1, "", "s"))
}

capitalised <- function(text) paste0(toupper(substring(text, 1L, 1L)), substring(text, 2L))

rounded <- function(numbers) sprintf("%.6g", signif(numbers, 3L))

expression_label <- function(expression) {
  if (is.symbol(expression)) as.character(expression) else deparse1(expression)
}

# A variable's label as a user would type it. That of a term is code already.
label_code <- function(label) {
  label <- printable(label)
  if (grepl("[()=<>]", label)) label else deparse1(as.name(label), backtick = TRUE)
}

# The term that picks one value of a variable, for a message to show.
equals_code <- function(label, value) {
  shown <- if (is.numeric(value)) value_labels(value) else quoted(value)
  paste0("`I(", label_code(label), " == ", shown, ")`")
}

sorted_labels <- function(text) {
  labels <- unique(text)
  labels <- labels[!is.na(labels)]
  shown <- printable(labels)
  folded <- chartr(paste(LETTERS, collapse = ""), paste(letters, collapse = ""), shown)
  labels[order(folded, shown, method = "radix")]
}

# Text in which an accent is written one way, whichever way the file wrote it.
normal_text <- function(text) {
  text <- printable(text)
  accented <- which(nchar(text, "bytes") > nchar(text, "chars"))
  if (length(accented) > 0L) text[accented] <- utf8::utf8_normalize(text[accented])
  text
}

# A hint for text that looks the same as one of some labels and is not, or `NULL`.
unicode_hint <- function(text, labels) {
  twins <- normal_text(text) %in% normal_text(labels) & !text %in% labels
  if (any(twins)) {
    paste0(
      " ", quoted(text[twins]), " differs only in Unicode form, that is, in how an accent is ",
      "stored. Apply `utf8::utf8_normalize()` to both."
    )
  }
}

# Numbers as text, with at least `digits` digits, and as many as it takes to tell them apart.
distinct_text <- function(numbers, digits = 15L) {
  numbers <- as.double(numbers)
  # A number that was typed is shown as it was typed.
  typed <- !is.na(numbers) & abs(signif(numbers, 7L) - numbers) <= 1e-14 * abs(numbers)
  for (shown in seq(min(digits, 17L), 17L)) {
    text <- formatC(numbers, shown, 1L, "fg")
    if (shown < 7L) text[typed] <- formatC(numbers[typed], 7L, 1L, "fg")
    if (length(unique(text)) == length(unique(numbers))) break
  }
  text
}

value_labels <- function(values, digits = 15L) {
  if (is.numeric(values)) distinct_text(values, digits) else printable(values)
}

# The positions of values among labels. A number matches any text that reads as that number.
match_labels <- function(values, labels) {
  if (!is.numeric(values)) {
    at <- match(as.character(values), labels)
    # R itself writes 100000 as "1e+05".
    if (anyNA(at)) {
      powers <- which(is.na(at) & grepl("^-?[0-9.]+e[-+][0-9]+$", values, useBytes = TRUE))
      at[powers] <- match_labels(as.numeric(as.character(values[powers])), labels)
    }
    return(at)
  }
  numbers <- suppressWarnings(as.numeric(printable(labels)))
  at <- match(values, numbers, incomparables = NA)
  at[is.na(at)] <- match(signif(values[is.na(at)], 14L), signif(numbers, 14L), incomparables = NA)
  at
}
