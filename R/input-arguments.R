#' Whether an argument is one finite number
#' @param value Any object.
#' @noRd
is_number <- function(value) is.numeric(value) && length(value) == 1L && is.finite(value)

#' Check a whole number, and return it as an integer
#' @param value Any object.
#' @param name A string.
#' @param least An integer.
#' @noRd
check_count <- function(value, name, least = 1L) {
  if (!is_number(value) || value != round(value) || value < least || value > 4e8) {
    fail("`", name, "` must be a whole number of at least ", least, ".")
  }
  as.integer(value)
}

#' Check `TRUE` or `FALSE`
#' @param value Any object.
#' @param name A string.
#' @noRd
check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) fail("`", name, "` must be TRUE or FALSE.")
  value
}

#' Check one choice, or several
#' @param value Any object.
#' @param name A string.
#' @param choices A character vector.
#' @param several `TRUE` or `FALSE`.
#' @noRd
check_choice <- function(value, name, choices, several = FALSE) {
  right_length <- length(value) == 1L || (several && length(value) > 1L)
  if (!is.character(value) || !right_length || !all(value %in% choices)) {
    fail(
      "`", name, "` must be ", if (several) "one or more of ", quoted(choices, 10L, "or"),
      if (is.character(value) && length(value) > 0L) paste0(", not ", quoted(value)), "."
    )
  }
  unique(value)
}

#' Check finite numbers
#' @param value Any object.
#' @param name A string.
#' @noRd
check_numbers <- function(value, name) {
  if (!is.numeric(value) || length(value) == 0L || !all(is.finite(value))) {
    fail("`", name, "` must be one or more finite numbers.")
  }
  as.double(value)
}

#' Check a confidence level
#' @param level A number.
#' @param name A string.
#' @noRd
check_level <- function(level, name = "level") {
  if (!is_number(level) || level <= 0 || level >= 1) {
    fail("`", name, "` must be a number between 0 and 1, such as 0.95.")
  }
  level
}

#' A hint at the closest of some names, or nothing
#' @param name A string.
#' @param choices A character vector.
#' @noRd
did_you_mean <- function(name, choices) {
  distances <- drop(utils::adist(printable(name), printable(choices), ignore.case = TRUE))
  if (length(choices) == 0L || min(distances) > max(1, nchar(printable(name)) %/% 3)) {
    return("")
  }
  paste0(" Did you mean ", ticked(choices[which.min(distances)]), "?")
}

#' Refuse arguments that fell into the dots, where a misspelling would be ignored
#' @param ... Any arguments.
#' @param known A character vector.
#' @noRd
check_no_dots <- function(..., known = names(formals(sys.function(-1L)))) {
  if (...length() == 0L) {
    return(invisible())
  }
  name <- names(substitute(list(...)))[2L] %||% ""
  if (!nzchar(name)) fail("There are too many unnamed arguments.")
  fail("There is no argument ", ticked(name), ".", did_you_mean(name, known))
}

#' The checked options of a fit
#' @param estimand,se_type Each a string.
#' @param estimators,choices Each a character vector.
#' @param rank An integer, "auto" or `NULL`.
#' @param control A control list.
#' @noRd
fit_settings <- function(estimand, estimators, choices, rank, se_type, control) {
  if (!inherits(control, "proximal_control")) fail("`control` must come from `proximal_control()`.")
  if (!is.null(rank) && !identical(rank, "auto")) {
    if (!is.numeric(rank)) fail("`rank` must be a whole number or \"auto\".")
    rank <- check_count(rank, "rank")
  }
  list(
    estimand = check_choice(estimand, "estimand", c("ATE", "ATT", "ATC")),
    estimators = check_choice(estimators, "estimators", choices, several = TRUE),
    rank = rank,
    se_type = check_choice(se_type, "se_type", c("HC0", "HC3")),
    control = control
  )
}
