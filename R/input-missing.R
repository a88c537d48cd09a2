missing_policy <- function(na_action) {
  policies <- c(na.omit = "omit", na.exclude = "exclude", na.fail = "fail", na.pass = "fail")
  name <- if (is.function(na_action)) {
    Find(function(name) identical(getExportedValue("stats", name), na_action), names(policies))
  } else {
    na_action %||% "na.pass"
  }
  if (!is.character(name) || length(name) != 1L || is.na(policies[name])) {
    fail("`na.action` must be `na.omit`, `na.exclude` or `na.fail`.")
  }
  policies[[name]]
}

rows_to_drop <- function(columns, weights, policy, bare) {
  # anyNA() of a classed vector would dispatch, and build a whole logical vector.
  incomplete <- vapply(columns, function(values) anyNA(unclass(values)), NA)
  if (!any(incomplete) && is.null(weights)) {
    return(list(rows = integer()))
  }
  gaps <- lapply(columns[incomplete], missing_rows)
  missing <- Reduce(`|`, gaps, FALSE)
  records <- if (length(gaps) > 0L) missing_message(gaps, missing, policy)
  weightless <- which(weights == 0 & !missing)
  if (length(weightless) > 0L) {
    if (length(weightless) + sum(missing) == length(weights)) {
      fail("Every row's weight is zero.", class = "proxicausal_no_rows")
    }
    text <- paste0("Dropped ", counted(length(weightless), "row"), " with a weight of zero.")
    records <- c(
      records, message_record("dropped_rows", text),
      weightless_levels_message(columns[bare], weightless, !missing & weights > 0)
    )
  }
  rows <- which(missing)
  if (length(weightless) > 0L) rows <- sort(c(rows, weightless))
  list(rows = rows, weightless = weightless, records = records)
}

missing_message <- function(gaps, missing, policy) {
  counts <- sort(vapply(gaps, sum, 0L), decreasing = TRUE)
  counts <- counts[!duplicated(names(counts))]
  blame <- enumerate(paste0("`", printable(names(counts)), "` (", counted(counts), ")"), 3L)
  share <- paste(counted(sum(missing)), "of", counted(length(missing), "row"))
  if (policy == "fail") {
    fail("Missing values in ", share, ", which `na.action` does not allow: ", blame, ".")
  }
  if (all(missing)) {
    fail(
      "No rows are left once those with missing values go: ", blame, ".",
      class = "proxicausal_no_rows"
    )
  }
  text <- paste0("Dropped ", share, " with missing values: ", blame, ".")
  message_record("dropped_rows", text)
}

# A message for categories that went with the rows of zero weight.
weightless_levels_message <- function(columns, rows, kept) {
  lost <- unlist(lapply(names(columns), function(label) {
    values <- columns[[label]]
    gone <- if (is_categorical(values)) setdiff(values[rows], values[kept])
    if (length(gone) > 0L) paste(quoted(gone), "of", ticked(label))
  }))
  if (length(lost) > 0L) {
    text <- paste0("Dropped levels that have only zero weights: ", enumerate(lost), ".")
    message_record("dropped_columns", text)
  }
}
