# The data frames that results come in.

estimate_names <- c("estimate", "std.error", "conf.low", "conf.high")

#' The columns `estimate`, `std.error`, `conf.low` and `conf.high`
#' @param estimate,std_error Each a numeric vector.
#' @param level A number.
#' @noRd
wald_columns <- function(estimate, std_error, level) {
  margin <- stats::qnorm((1 + check_level(level)) / 2) * std_error
  list2DF(lapply(list(
    estimate = estimate, std.error = std_error, conf.low = estimate - margin,
    conf.high = estimate + margin
  ), unname))
}

#' The table of `tidy()`
#' @param estimate A numeric vector.
#' @param vcov A numeric matrix.
#' @param with_interval `TRUE` or `FALSE`.
#' @param level A number.
#' @noRd
tidy_estimates <- function(estimate, vcov, with_interval, level) {
  columns <- wald_columns(estimate, sqrt(diag(vcov)), check_level(level, "conf.level"))
  statistic <- columns$estimate / columns$std.error
  table <- data.frame(
    term = names(estimate), columns[1:2], statistic = statistic,
    p.value = 2 * stats::pnorm(-abs(statistic))
  )
  if (check_flag(with_interval, "conf.int")) cbind(table, columns[3:4]) else table
}

#' The matrix of `confint()`, with the rows that `parm` picks
#' @param limits A numeric vector, matrix or data frame.
#' @param labels A character vector.
#' @param parm A character or numeric vector, or `NULL`.
#' @param level A number.
#' @noRd
interval_matrix <- function(limits, labels, parm, level) {
  percent <- format(50 * c(1 - level, 1 + level), trim = TRUE, scientific = FALSE, digits = 3L)
  limits <- matrix(unlist(limits), ncol = 2L, dimnames = list(labels, paste(percent, "%")))
  limits[pick_parameters(labels, parm), , drop = FALSE]
}

#' The positions of `parm`, or all of them for `NULL`
#' @param labels A character vector.
#' @param parm A character or numeric vector, or `NULL`.
#' @noRd
pick_parameters <- function(labels, parm) {
  at <- if (is.character(parm)) match(parm, labels) else seq_along(labels)[parm %||% TRUE]
  if (anyNA(at) || length(at) == 0L) fail("`parm` must pick from ", quoted(labels, 10L), ".")
  at
}

#' Wald intervals as `confint()` returns them
#' @param estimate A numeric vector.
#' @param vcov A numeric matrix.
#' @param parm A character or numeric vector, or `NULL`.
#' @param level A number.
#' @noRd
wald_matrix <- function(estimate, vcov, parm, level) {
  interval_matrix(
    wald_columns(estimate, sqrt(diag(vcov)), level)[3:4], names(estimate), parm, level
  )
}

#' A data frame that prints with a heading and notes, and keeps what its plot needs
#' @param table A data frame.
#' @param class,notes Each a character vector.
#' @param heading A string.
#' @param ... Named attributes.
#' @noRd
result_table <- function(table, class, heading, notes = NULL, ...) {
  rownames(table) <- NULL
  structure(
    table,
    class = c(class, "proximal_table", "data.frame"), heading = heading, notes = notes, ...
  )
}

#' @export
print.proximal_table <- function(x, digits = 3L, ...) {
  if (!is.null(attr(x, "heading"))) say(attr(x, "heading"))
  cat("\n")
  shown <- as.data.frame(x)
  if (is.numeric(shown[["p.value"]])) shown$p.value <- format_p(shown$p.value)
  shown <- shown[names(shown) != "note"]
  print(fit_to_width(shown, digits), digits = digits, row.names = FALSE, ...)
  print_notes(attr(x, "notes"))
  invisible(x)
}

#' A table with its estimates as text, in fewer and narrower columns if it would wrap
#' @param table A data frame.
#' @param digits An integer.
#' @noRd
fit_to_width <- function(table, digits) {
  if (!all(estimate_names %in% names(table)) || nrow(table) == 0L) {
    return(table)
  }
  widths <- vapply(format(table, digits = digits), function(text) max(nchar(text, "width")), 0L)
  if (sum(pmax(widths, nchar(names(table), "width")) + 1L) <= getOption("width", 80L)) {
    return(table)
  }
  cells <- estimate_cells(table, digits)
  colnames(cells) <- c("estimate", "SE", "interval")
  cbind(table[setdiff(names(table), estimate_names)], cells)
}

#' P-values to three decimals
#' @param numbers A numeric vector.
#' @noRd
format_p <- function(numbers) {
  ifelse(!is.na(numbers) & numbers < 0.001, "<0.001", sprintf("%.3f", numbers))
}

#' Print notes below a table
#' @param notes A character vector.
#' @noRd
print_notes <- function(notes) {
  if (length(notes) > 0L) cat("\n")
  for (note in notes) say(note)
}

#' What is compared with what, in words
#' @param design A design list.
#' @param joint A string.
#' @noRd
comparison_text <- function(design, joint = "minus") {
  treatment <- design$treatment
  paste(treatment$label, "=", printable(treatment$arms[2L]), joint, printable(treatment$arms[1L]))
}

#' Which arm is which, in words
#' @param design A design list.
#' @noRd
arms_text <- function(design) {
  treatment <- design$treatment
  paste0(
    "Arm 1 is ", treatment$label, " = ", printable(treatment$arms[2L]), ", and arm 0 is ",
    printable(treatment$arms[1L]), "."
  )
}

#' The outcome in words
#' @param design A design list.
#' @noRd
outcome_text <- function(design) {
  paste(c(design$outcome$label, design$outcome$event), collapse = " = ")
}

#' Whom an estimand is about, to follow a noun
#' @param fit A fit list.
#' @noRd
population_text <- function(fit) {
  c(ATE = "", ATT = " among the treated", ATC = " among the controls")[[fit$settings$estimand]]
}

#' The lines that repeat a fit's warnings
#' @param fit A fit list.
#' @noRd
warning_lines <- function(fit) {
  unlist(lapply(fit$conditions, function(record) {
    if (record$type == "warning") paste("Warning:", record$brief)
  }))
}
