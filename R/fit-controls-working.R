# A working regression, which writes any fit's effect on a control as a sum of loadings times
# residuals. It only shows how the variance is spread over the rows. The estimate stays the fit's.

# The `target` column, whose coefficient is the effect with some `keys`, and the treatment's
# `others`.
compared_columns <- function(design, keys) {
  treatment <- design$treatment
  if (inherits(treatment, "regression_treatment")) {
    columns <- column_matrix(design, design$blocks$treatment)
    at <- c(match(keys[["coefficient"]], colnames(columns)), 1L)[1L]
    return(list(target = columns[, at], others = columns[, -at, drop = FALSE]))
  }
  if (is.null(treatment$arm)) {
    return(list(target = as.double(treatment_amounts(treatment, design))))
  }
  arms <- compared_arms(treatment, keys)
  others <- without(seq_along(treatment$arms), arms)
  list(target = (treatment$arm == arms[2L]) + 0, others = outer(treatment$arm, others, `==`) + 0)
}

# The working regression of the effect with some `keys`, on some `rows` or with `NULL` on all.
effect_regression <- function(fit, keys, rows) {
  design <- fit$design
  weights <- row_weights(design)
  columns <- function(roles) column_matrix(design, unlist(fit$blocks[roles], use.names = FALSE))
  compared <- compared_columns(design, keys)
  ordinary <- keys$estimator %in% comparators
  adjusted <- cbind(compared$others, columns(if (ordinary) measured_roles else "covariates"))
  if (!is.null(rows)) weights <- weights * rows
  proxies <- if (!ordinary) {
    predicted_proxies(
      columns("outcome_proxies"), columns("treatment_proxies"), cbind(compared$target, adjusted),
      weights, fit$proxies$rank
    )
  }
  new_working(
    compared$target, weights, cbind(adjusted, proxies$observed), cbind(adjusted, proxies$predicted),
    arm_loadings(fit, keys, weights)
  )
}

# Columns with an intercept. Centring keeps a large origin from costing digits.
with_intercept <- function(columns) cbind(1, columns - rep(colMeans(columns), each = nrow(columns)))

# The least-squares slopes of some `values` on the columns behind a decomposition.
slopes_on <- function(decomposed, values) {
  slopes <- qr.coef(decomposed, values)
  replace(slopes, is.na(slopes), 0)
}

# The `rank` combinations of the outcome `proxies` that the `instruments` best predict, given some
# `adjusted` columns: as `observed`, and as `predicted` from all those.
predicted_proxies <- function(proxies, instruments, adjusted, weights, rank) {
  root <- sqrt(weights)
  regressors <- with_intercept(cbind(adjusted, instruments))
  predicted <- regressors %*% slopes_on(qr(root * regressors), root * proxies)
  if (isTRUE(rank < ncol(proxies))) {
    given <- qr(root * regressors[, seq_len(ncol(adjusted) + 1L), drop = FALSE])
    left <- qr(qr.resid(given, root * proxies))
    whitening <- slopes_on(left, qr.Q(left))
    explained <- qr.resid(given, root * predicted) %*% whitening
    mix <- whitening %*% svd(explained, 0L, rank)$v
    return(list(observed = proxies %*% mix, predicted = predicted %*% mix))
  }
  list(observed = proxies, predicted = predicted)
}

# The signed weights of an estimator that weights the arms, or `NULL` for any other.
arm_loadings <- function(fit, keys, weights) {
  treatment <- fit$design$treatment
  name <- estimator_models[[keys$estimator]]$q
  if (is.null(treatment$arm) || is.null(name)) {
    return(NULL)
  }
  queries <- lapply(compared_arms(treatment, keys), mean_query, models = list(q = name))
  splits <- model_splits(fit$models) %||% list(fit$models)
  loadings <- Reduce(`+`, lapply(splits, function(models) {
    means <- in_core(mean_columns(fit$design, models, queries))$means$each
    shares <- lapply(means, function(mean) {
      if (is.null(mean$from)) NA else proportions(weights * (mean$arm %||% 1) * mean$q)
    })
    shares[[2L]] - shares[[1L]]
  }))
  if (all(is.finite(loadings))) loadings
}

# The regression of a control on a `target` and some `observed` columns, for which the `predicted`
# ones are instruments. Rows that it leaves out have `weights` of 0. It has:
# * `residuals`: a function that gives a control's residuals if the target has no effect;
# * `shift`: the change in those for each unit of effect;
# * `loadings`: the change in the estimate with each row's residual;
# * `strata`: groups of rows that were about as likely to have the target.
new_working <- function(target, weights, observed, predicted = observed, loadings = NULL) {
  root <- sqrt(weights)
  centre <- rep(colMeans(predicted), each = length(target))
  observed <- cbind(1, observed - centre)
  predicted <- cbind(1, predicted - centre)
  decomposed <- qr(root * predicted)
  residuals <- function(values) drop(values - observed %*% slopes_on(decomposed, root * values))
  expected <- drop(predicted %*% slopes_on(decomposed, root * target))
  shift <- residuals(target)
  loadings <- loadings %||% (weights * (target - expected))
  list(
    target = target, weights = weights, residuals = residuals, shift = shift,
    loadings = loadings / sum(loadings * shift), strata = strata_of(expected, weights > 0)
  )
}

# Up to ten strata of at least 50 of the `used` rows, by some `values`. Rows that differ only by
# rounding stay together, and the strata are the same if the values' sign is changed.
strata_of <- function(values, used) {
  values <- round((values - mean(values[used])) / max(abs(values)), 9L)
  count <- max(1L, min(10L, sum(used) %/% 50L))
  middle <- (rank(values[used]) - (sum(used) + 1) / 2) / sum(used)
  strata <- sign(middle) * floor(abs(middle) * count + count %% 2L / 2 + (count + 1L) %% 2L)
  replace(rep(1L, length(used)), used, match(strata, unique(strata)))
}

# What each row's squared loading would be on average, had its stratum's rows changed places. A row
# keeps its weight, and counts by its `size`, to which its variance is proportional.
pooled_loadings <- function(working, size = 1, power = 2) {
  weights <- working$weights^power
  sums <- rowsum(size * cbind(working$loadings^power, weights), working$strata)
  weights * (sums[, 1L] / pmax(sums[, 2L], .Machine$double.xmin))[working$strata]
}

# A control's `values` on all of a design's rows, less those expected from its time at risk, which
# is its `size`. `time` ends the follow-up of a censored control, and `offset` is that of any other.
working_values <- function(control, weights, time, offset) {
  outcome <- control$outcome
  rows <- control$rows %||% TRUE
  everywhere <- function(values) replace(0 * weights, rows, values)
  if (control$kind == "censored") {
    values <- events_by(outcome, time)
    size <- cumulative_hazards(outcome$values, values, weights[rows])
  } else if (length(offset) > 1L) {
    values <- outcome$values
    size <- exp(offset[rows] - max(offset[rows]))
    size <- size * sum(weights[rows] * values) / sum(weights[rows] * size)
  } else {
    return(list(values = everywhere(outcome$values)))
  }
  list(values = everywhere(values - size), size = everywhere(size))
}

# Nelson and Aalen's estimate, at the end of each row's follow-up.
cumulative_hazards <- function(times, events, weights) {
  step <- match(times, sort(unique(times)))
  sums <- rowsum(weights * cbind(events, 1), step)
  at_risk <- rev(cumsum(rev(sums[, 2L])))
  unname(cumsum(sums[, 1L] / pmax(at_risk, .Machine$double.xmin)))[step]
}
