# Levels of a covariate that one arm lacks. They are checked before coding, so that the reference
# level makes no difference.

# Every level or interaction cell that an arm lacks, as a list of that `arm` and the `cell`'s
# values. With `numeric`, covariates that take two values count as having levels.
missing_levels <- function(design, numeric) {
  if (is.null(design$treatment$arm)) {
    return(list())
  }
  labels <- names(design$values)[-1L]
  labels <- labels[vapply(design$values[-1L], if (numeric) is_discrete else is.factor, NA)]
  if (length(labels) == 0L) {
    return(list())
  }
  others <- role_variables(design, c("treatment", "treatment_proxies", "outcome_proxies"))
  labels <- without(labels, others)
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

cell_gaps <- function(design, labels, rows = TRUE) {
  values <- design$values[labels]
  arms <- length(design$treatment$arms)
  codes <- unclass(values[[1L]])
  if (length(labels) > 1L || !is.factor(values[[1L]])) {
    key <- if (length(labels) > 1L) do.call(paste, lapply(unname(values), as.double)) else codes
    codes <- match(key, unique(key))
  }
  count <- if (is.null(attr(codes, "levels"))) max(codes) else length(attr(codes, "levels"))
  cells <- codes * arms + design$treatment$arm
  counts <- tabulate(if (isTRUE(rows)) cells else cells[rows], (count + 1L) * arms)[-seq_len(arms)]
  if (all(counts > 0L)) {
    return(list())
  }
  dim(counts) <- c(arms, count)
  empty <- which(counts == 0L & rep(colSums(counts) > 0L, each = arms), arr.ind = TRUE)
  lapply(seq_len(nrow(empty)), function(j) {
    list(
      arm = empty[[j, 1L]], cell = lapply(take_rows(values, match(empty[j, 2L], codes)), as.vector)
    )
  })
}

describe_gaps <- function(design, gaps) {
  enumerate(vapply(gaps, function(gap) {
    levels <- paste(
      "level", vapply(lapply(gap$cell, value_labels), quoted, ""), "of",
      vapply(names(gap$cell), ticked, "")
    )
    arm <- describe_arm(design$treatment, gap$arm)
    paste(paste(levels, collapse = " with "), "has no rows with", arm)
  }, ""), 3L)
}

# The missing levels that a fit can live with. For an ATT or ATC, any other is an error.
check_overlap <- function(design) {
  target <- design$target
  gaps <- missing_levels(design, numeric = !is.null(target))
  fatal <- if (!is.null(target)) Filter(function(gap) gap$arm != target, gaps)
  if (length(fatal) > 0L) refuse_no_comparison(describe_gaps(design, fatal))
  gaps
}

refuse_no_comparison <- function(text) {
  fail(
    "Some rows of the target arm have nobody to be compared with: ", text,
    ". Leave them out with `subset`, or merge levels.",
    class = "proxicausal_no_overlap"
  )
}

outside_levels <- function(gaps, values) {
  outside <- TRUE
  for (gap in gaps) {
    outside <- outside & !Reduce(`&`, Map(`%in%`, values[names(gap$cell)], gap$cell))
  }
  outside
}
