# The Cox model of censoring. The survival package finds its coefficients, which are those of the
# standardised columns, and `NA` for a column that the arms and the other columns determine.

# The `coefficients`, and whether they `converged` to finite values.
fit_censoring_cox <- function(design) {
  columns <- design$outcome$columns
  counts <- if (!is.null(columns)) censoring_counts(design)
  if (!any(counts$censored)) {
    return(list(coefficients = NULL, converged = TRUE))
  }
  rows <- counts$weights > 0
  converged <- TRUE
  # Times are replaced by step numbers, in which an event comes just before the censorings that are
  # tied with it.
  fit <- withCallingHandlers(
    survival::coxph.fit(
      unit_columns(columns)[rows, , drop = FALSE],
      survival::Surv(counts$sets$steps[rows], counts$censored[rows]),
      strata = design$treatment$arm[rows], offset = NULL, init = NULL,
      control = survival::coxph.control(eps = 1e-11, iter.max = 50L, toler.inf = 1e-4),
      weights = counts$weights[rows], method = "breslow", rownames = NULL, resid = FALSE
    ),
    warning = function(condition) {
      converged <<- FALSE
      invokeRestart("muffleWarning")
    }
  )
  list(coefficients = stats::setNames(fit$coefficients, colnames(columns)), converged = converged)
}

unit_columns <- function(columns) {
  vapply(seq_len(ncol(columns)), function(j) {
    values <- columns[, j]
    spread <- stats::sd(values)
    if (spread > 1e-14 * abs(values[1L])) (values - mean(values)) / spread else 0 * values
  }, numeric(nrow(columns)))
}

# The standardised columns that have coefficients, or `NULL` if none has.
cox_columns <- function(outcome) {
  kept <- !is.na(outcome$coefficients)
  if (any(kept)) unit_columns(outcome$columns[, kept, drop = FALSE])
}

cox_risk <- function(columns, coefficients) {
  exp(drop(columns %*% coefficients[!is.na(coefficients)]))
}

# For any columns, at a model's risks: their `means` at each step, each row's weighted `scores` in
# Breslow's partial likelihood, and its `information`.
cox_scores <- function(model, columns) {
  risks <- model$weights * model$risk
  totals <- model$at_risk * model$mean_risk
  means <- sums_at_risk(model$sets, risks * columns) / totals
  hazards <- model$lost / totals
  observed <- model$censored * (columns - means[model$sets$steps, , drop = FALSE])
  list(
    means = means,
    scores = model$weights * (observed - cox_exposures(model, columns, means, hazards)),
    information = crossprod(sqrt(risks * while_at_risk(model, hazards)) * columns) -
      crossprod(sqrt(model$lost) * means)
  )
}

# Each row's sum, while at risk, of its hazard times its distance from the columns' means.
cox_exposures <- function(model, columns, means, hazards) {
  passed <- cpp_sums_while_at_risk(model$sets, hazards * means)
  model$risk * (while_at_risk(model, hazards) * columns - passed)
}

# The inverse of a covariance on the directions whose variance is not negligible beside `size`.
pseudo_inverse <- function(covariance, size = max(diag(covariance))) {
  spectrum <- eigen(covariance, symmetric = TRUE)
  kept <- spectrum$values > 1e-10 * size
  vectors <- spectrum$vectors[, kept, drop = FALSE]
  structure(vectors %*% (t(vectors) / spectrum$values[kept]), rank = sum(kept))
}
