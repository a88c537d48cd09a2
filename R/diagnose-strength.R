#' How strongly the two kinds of proxy are related
#'
#' Proxies of one confounder must be related to each other, given the treatment and covariates. The
#' weaker that relation, the less they can say about the confounder. The tests and the F are the
#' classical ones: they use sampling weights, but take the rows as independent, so with clusters
#' they overstate the evidence.
#'
#' @param fit A fit of class `proximal` or `proximal_dose`, with both kinds of proxy.
#'
#' @return A list of class `proximal_strength`:
#' * `partial_correlations`: a data frame with `treatment_proxy`, `outcome_proxy`, their
#'   `correlation` given the treatment and covariates, and its `p.value`.
#' * `canonical`: a data frame with a row for each canonical pair: its `rank`, its `correlation`,
#'   and Bartlett's test (`statistic`, `df`, `p.value`) that this and all later correlations are
#'   zero. The number of pairs that are clearly not zero suggests `rank`.
#' * `f_statistic`: the Cragg-Donald F at the fit's rank. Below 10 is weak.
#' * `rank`: that rank.
#' @examples
#' fit <- proximal(y ~ a, simulate_proximal(2000), ~z, ~w, ~ x1 + x2)
#' proxy_strength(fit)
#' @export
proxy_strength <- function(fit) {
  proxies <- check_fit(fit, c("proximal", "proximal_dose"))$proxies
  if (is.null(proxies)) fail("This fit lacks treatment proxies or outcome proxies.")
  correlation <- proxies$canonical$correlation
  structure(list(
    partial_correlations = partial_correlations(fit),
    canonical = data.frame(
      rank = seq_along(correlation), correlation = correlation,
      rank_tests(proxies$canonical, fit$design$n)
    ),
    f_statistic = proxies$f_statistic, rank = proxies$rank
  ), class = "proximal_strength")
}

#' The correlation of each pair of proxy columns, given the treatment and covariates
#' @param fit A fit list.
#' @noRd
partial_correlations <- function(fit) {
  design <- fit$design
  blocks <- fit$blocks
  at <- c(blocks$treatment_proxies, blocks$outcome_proxies)
  residuals <- scaled_residuals(
    design, column_matrix(design, at), c(blocks$treatment, blocks$covariates)
  )
  z <- seq_along(blocks$treatment_proxies)
  correlation <- c(stats::cov2cor(crossprod(residuals))[-z, z])
  df <- design$n - fit$proxies$canonical$shared - 1L
  labels <- design$columns$label[at]
  data.frame(
    treatment_proxy = rep(labels[z], each = length(at) - length(z)), outcome_proxy = labels[-z],
    correlation = correlation,
    p.value = 2 * stats::pt(-abs(correlation) * sqrt(df / (1 - correlation^2)), df)
  )
}

#' Residuals from weighted least squares on some columns, times the root of each row's weight
#' @param design A design list.
#' @param values A numeric matrix.
#' @param at An integer vector of column positions.
#' @param intercept `TRUE` or `FALSE`.
#' @noRd
scaled_residuals <- function(design, values, at, intercept = TRUE) {
  root <- sqrt(row_weights(design))
  regressors <- column_matrix(design, setdiff(at, 1L))
  if (intercept) {
    # Centring first keeps a large origin from costing digits.
    regressors <- cbind(1, sweep(regressors, 2L, colMeans(regressors)))
    values <- sweep(values, 2L, colMeans(values))
  }
  if (ncol(regressors) == 0L) {
    root * values
  } else {
    qr.resid(qr(root * regressors, tol = 1e-9), root * values)
  }
}

#' @export
print.proximal_strength <- function(x, digits = 3L, ...) {
  print(result_table(
    x$partial_correlations, NULL, "Partial correlations, given treatment and covariates"
  ), digits = digits)
  cat("\n")
  verdict <- if (x$f_statistic < weak_f) "weak (below 10)" else "not weak (10 or more)"
  print(result_table(
    x$canonical, NULL, "Canonical correlations, and tests that the rank is lower",
    paste0(
      "Cragg-Donald F at rank ", x$rank, ": ", rounded(x$f_statistic), ", which is ", verdict, "."
    )
  ), digits = digits)
  invisible(x)
}
