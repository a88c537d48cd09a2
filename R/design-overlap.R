# Levels of a covariate that one arm lacks. They are checked before coding, so that the reference
# level makes no difference.

#' Every level or interaction cell that an arm lacks, as a list of that `arm` and the `cell`'s
#' values
#'
#' With `numeric`, covariates that take two values count as having levels.
#' @param design A design list.
#' @param numeric `TRUE` or `FALSE`.
#' @noRd
missing_levels <- function(design, numeric) {
  if (is.null(design$treatment$arm)) {
    return(list())
  }
  others <- role_variables(design, c("treatment", "treatment_proxies", "outcome_proxies"))
  labels <- without(names(design$values)[-1L], others)
  labels <- labels[vapply(design$values[labels], function(values) {
    is.factor(values) || (numeric && is_two_valued(values))
  }, NA)]
  gaps <- list()
  for (label in labels) gaps <- c(gaps, cell_gaps(design, label))
  members <- design$columns$variable[design$blocks$covariates]
  for (variables in unique(members[lengths(members) > 1L])) {
    crossed <- names(design$values)[variables]
    if (!all(crossed %in% labels)) next
    gaps <- c(gaps, cell_gaps(design, crossed, outside_levels(gaps, design$values)))
  }
  gaps
}

#' The cells of some discrete variables that have some of the `rows`, but none in an arm
#' @param design A design list.
#' @param labels A character vector.
#' @param rows A logical vector, or `TRUE`.
#' @noRd
cell_gaps <- function(design, labels, rows = TRUE) {
  values <- design$values[labels]
  arms <- length(design$treatment$arms)
  codes <- unclass(values[[1L]])
  if (length(labels) > 1L || !is.factor(values[[1L]])) {
    key <- if (length(labels) > 1L) do.call(paste, lapply(unname(values), as.double)) else codes
    codes <- match(key, unique(key))
  }
  cells <- (codes - 1L) * arms + design$treatment$arm
  counts <- tabulate(if (isTRUE(rows)) cells else cells[rows], max(codes) * arms)
  if (all(counts > 0L)) {
    return(list())
  }
  dim(counts) <- c(arms, max(codes))
  empty <- which(counts == 0L & rep(colSums(counts) > 0L, each = arms), arr.ind = TRUE)
  lapply(seq_len(nrow(empty)), function(j) {
    list(
      arm = empty[[j, 1L]], cell = lapply(take_rows(values, match(empty[j, 2L], codes)), as.vector)
    )
  })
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
    levels <- paste(
      "level", vapply(gap$cell, quoted, ""), "of", vapply(names(gap$cell), ticked, "")
    )
    paste(paste(levels, collapse = " with "), "has no rows with", describe_arm(design, gap$arm))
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
  for (gap in gaps) {
    outside <- outside & !Reduce(`&`, Map(`%in%`, values[names(gap$cell)], gap$cell))
  }
  outside
}
