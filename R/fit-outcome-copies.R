# Covariates and proxies that reproduce the outcome, as `covariates = ~ .` easily lets in.

# A copy that was rounded leaves up to about this share of the outcome's variance.
copy_share <- 1e-4

outcome_copy_warning <- function(design, store, blocks) {
  # A censored proxy may share its time with the outcome, as a competing cause does.
  censored <- Filter(function(proxy) !is.null(proxy$censored), design[["stages"]]$proxies)
  at <- without(unlist(blocks[measured_roles], use.names = FALSE), lapply(censored, `[[`, "at"))
  terms <- linear_copies(design, store, at, blocks$treatment) %||%
    monotone_copies(design, at[abs(store$gram[at, store$outcome]) > 0.2])
  if (length(terms) > 0L) {
    warning_record(
      "outcome_copy",
      paste0(
        "The outcome ", ticked(design$outcome$label), " is reproduced by ", ticked(terms),
        ", so the estimates can show no effect."
      ),
      "A copy of the outcome, or anything computed from it, cannot be a covariate or a proxy."
    )
  }
}

# The terms whose combination is the outcome. A precise predictor is no copy. It leaves a residual
# that the treatment explains, or that is small only beside a few huge outcomes.
linear_copies <- function(design, store, at, treatment) {
  columns <- c(at, store$outcome)
  gram <- store$gram[columns, columns, drop = FALSE]
  found <- cpp_suspects(gram, copy_share)
  if (!length(columns) %in% found$columns) {
    return(NULL)
  }
  combination <- found$residuals[, length(found$columns)]
  left <- sum(combination * (gram %*% combination))
  explained <- sum((store$gram[treatment, columns, drop = FALSE] %*% combination)^2)
  residual <- sqrt(max(0, left)) * store$scale[store$outcome]
  rounding <- residual < 0.02 * stats::IQR(design$outcome$values)
  if (left < 1e-12 || (rounding && total_rows(design) * explained < 10 * left)) {
    unique(design$columns$term[at[abs(combination[seq_along(at)]) > 0.02]])
  }
}

# The variables that only rise, or only fall, with the outcome: its logarithm, its categories, or a
# score of which it is the category. A few rows rule out nearly all others.
monotone_copies <- function(design, at) {
  if (!holds_rows(design) || design$n < 30L) {
    return(NULL)
  }
  outcome <- design$outcome$values
  rows <- spaced_rows(design$n)
  first <- outcome[rows]
  labels <- column_variables(design, at)
  labels[vapply(design$values[labels], function(values) {
    few <- by_outcome(values[rows], first)
    in_step(few[-1L] - few[-30L], first[-1L] - first[-30L]) &&
      moves_with(by_outcome(values, outcome), outcome)
  }, NA)]
}

# Thirty rows from all over the data. The first ones of sorted data can all be alike.
spaced_rows <- function(count) round(seq(1, count, length.out = min(30L, count)))

# Levels have no order of their own, so each takes the outcome of its first row. Whole numbers
# become doubles, because their differences and products could overflow.
by_outcome <- function(values, outcome) {
  if (is.factor(values)) outcome[match(unclass(values), unclass(values))] else unclass(values) + 0
}

moves_with <- function(values, outcome) {
  # A rare level could mark the most extreme outcomes by chance.
  if (is.matrix(values) || min(sum(values > min(values)), sum(values < max(values))) < 5L) {
    return(FALSE)
  }
  if (stats::cov(values, outcome) < 0) values <- -values
  ranked <- order(outcome, values)
  !is.unsorted(values[ranked]) && in_step(diff(values[ranked]), diff(outcome[ranked]))
}

# Whether a variable's changes all go in the direction of the outcome's `steps`, or all against it,
# and one of the two is a function of the other.
in_step <- function(changes, steps) {
  together <- changes * steps
  (all(together >= 0) || all(together <= 0)) &&
    (all(changes[steps == 0] == 0) || all(steps[changes == 0] == 0))
}
