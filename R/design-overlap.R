# Levels of a covariate that one arm lacks. They are checked before coding, so that the reference
# level makes no difference.

#' Every level that an arm lacks, as a list of its `label`, `level` and `arm`
#'
#' With `numeric`, covariates that take two values count as having levels.
#' @param design A design list.
#' @param numeric `TRUE` or `FALSE`.
#' @noRd
missing_levels <- function(design, numeric) {
  arm <- design$treatment$arm
  arms <- length(design$treatment$arms)
  others <- role_variables(design, c("treatment", "treatment_proxies", "outcome_proxies"))
  gaps <- list()
  for (label in if (!is.null(arm)) without(names(design$values)[-1L], others)) {
    values <- design$values[[label]]
    if (!is.factor(values) && !(numeric && is_two_valued(values))) next
    levels <- levels(values) %||% unique(values)
    codes <- if (is.factor(values)) unclass(values) else match(values, levels)
    empty <- which(tabulate((codes - 1L) * arms + arm, length(levels) * arms) == 0L) - 1L
    gaps <- c(gaps, lapply(empty, function(cell) {
      list(label = label, level = levels[cell %/% arms + 1L], arm = cell %% arms + 1L)
    }))
  }
  gaps
}

#' Whether a numeric variable takes at most two values
#' @param values A vector or matrix.
#' @noRd
is_two_valued <- function(values) {
  !is.matrix(values) && length(unique(utils::head(values, 50L))) <= 2L &&
    length(unique(values)) <= 2L
}

#' Missing levels in words
#' @param design A design list.
#' @param gaps A list from `missing_levels()`.
#' @noRd
describe_gaps <- function(design, gaps) {
  enumerate(vapply(gaps, function(gap) {
    paste0(
      "level ", quoted(gap$level), " of ", ticked(gap$label), " has no rows with ",
      describe_arm(design, gap$arm)
    )
  }, ""), 3L)
}

#' An arm in words
#' @param design A design list.
#' @param arm An integer vector.
#' @noRd
describe_arm <- function(design, arm) {
  paste0(ticked(design$treatment$label), " = ", printable(design$treatment$arms[arm]))
}

#' The missing levels that a fit can live with. For an ATT or ATC, any other is an error.
#' @param design A design list.
#' @param target An integer, or `NULL`.
#' @noRd
check_overlap <- function(design, target) {
  gaps <- missing_levels(design, numeric = !is.null(target))
  fatal <- if (!is.null(target)) Filter(function(gap) gap$arm != target, gaps)
  if (length(fatal) > 0L) refuse_no_comparison(describe_gaps(design, fatal))
  gaps
}

#' Refuse an ATT or ATC in which some target rows are like no row of the other arm
#' @param text A string.
#' @noRd
refuse_no_comparison <- function(text) {
  fail(
    "Some rows of the target arm have nobody to be compared with: ", text,
    ". Leave them out with `subset`, or merge levels.",
    class = "proxicausal_no_overlap"
  )
}

#' Whether each row is outside every one of some levels
#' @param gaps A list from `missing_levels()`.
#' @param values A named list of vectors or matrices.
#' @noRd
outside_levels <- function(gaps, values) {
  outside <- TRUE
  for (gap in gaps) outside <- outside & !values[[gap$label]] %in% gap$level
  outside
}
