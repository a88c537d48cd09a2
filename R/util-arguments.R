is_number <- function(value) is.numeric(value) && length(value) == 1L && is.finite(value)

check_count <- function(value, name, least = 1L) {
  if (!is_number(value) || value != round(value) || value < least || value > 4e8) {
    fail("`", name, "` must be a whole number of at least ", least, ".")
  }
  as.integer(value)
}

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) fail("`", name, "` must be TRUE or FALSE.")
  value
}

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

check_numbers <- function(value, name) {
  if (!is.numeric(value) || length(value) == 0L || !all(is.finite(value))) {
    fail("`", name, "` must be one or more finite numbers.")
  }
  as.double(value)
}

check_level <- function(level, name = "level") {
  if (!is_number(level) || level <= 0 || level >= 1) {
    fail("`", name, "` must be a number between 0 and 1, such as 0.95.")
  }
  level
}

is_one_sided <- function(value) inherits(value, "formula") && length(value) == 2L

did_you_mean <- function(name, choices) {
  hint <- unicode_hint(name, choices)
  if (!is.null(hint)) {
    return(hint)
  }
  distances <- drop(utils::adist(printable(name), printable(choices), ignore.case = TRUE))
  if (length(choices) == 0L || min(distances) > max(1, nchar(printable(name)) %/% 3)) {
    return("")
  }
  paste0(" Did you mean ", ticked(choices[which.min(distances)]), "?")
}

# What other packages pass to a method of every model, and changes nothing here. modelsummary
# passes on the arguments for its table's layout too.
passed_to_all <- c(
  "effects", "parametric", "complete", "verbose", "quick", "use.fallback", "ci_random",
  "coef_rename", "gof_map", "gof_custom", "gof_function", "metrics", "booktabs", "longtable",
  "linesep", "position", "label", "caption", "centering", "table.envir", "table.attr", "valign",
  "vline", "toprule", "midrule", "bottomrule", "col.names", "threeparttable", "width", "height",
  "theme", "colnames", "rownames", "placement"
)

# Refuse arguments that fell into the dots, where they would be ignored.
check_no_dots <- function(..., .ignored = NULL) {
  name <- if (...length() > 0L) without(names(substitute(list(...)))[-1L] %||% "", .ignored)
  if (length(name) == 0L) {
    return(invisible())
  }
  name <- name[1L]
  if (!nzchar(name)) fail("There are too many unnamed arguments.")
  known <- names(formals(sys.function(-1L)))
  fail(
    "There is no argument ", ticked(name), ".",
    if (name %in% c("cluster", "se_type", "weights")) {
      paste0(" Give it when fitting, as in `update(fit, ", name, " = ...)`.")
    } else if (name == "offset" && "covariates" %in% known) {
      " Put it among the `covariates`, as in `~ age + offset(log(years))`."
    } else {
      did_you_mean(name, known)
    }
  )
}

# `print()` is passed any options for layout, but must not seem to have changed a result.
check_print_dots <- function(...) {
  changing <- c("level", "conf.level", "exponentiate", "component", "vcov", "cluster", "se_type")
  name <- among(names(substitute(list(...))), changing)
  if (length(name) > 0L) fail("`print()` has no argument ", ticked(name[1L]), ". See `tidy()`.")
}
