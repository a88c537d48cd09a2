#' How strongly the two kinds of proxy are related
#'
#' Proxies of one confounder must be related to each other, given the treatment and covariates. The
#' weaker that relation, the less they can say about the confounder. The Anderson-Rubin interval,
#' `confint(fit, "por", method = "ar")`, needs no strong proxies.
#'
#' With weights, clusters, a time series or a survey design, the F is divided by its design effect.
#' The p-values allow for all of those, and for skewed proxies and rare codes. With very uneven
#' weights or few clusters they err on the large side. `rank = "auto"` uses the same tests, except
#' that for independent, unweighted rows it uses the classical ones. Those choose too high a rank
#' for skewed proxies, so compare its choice with the p-values here.
#'
#' If many proxy columns were cross-fitted, the F is that of their cross-fitted combinations. Each
#' side is then one column at rank 1, so the F is often larger than that of the columns themselves.
#'
#' Strength is measured on the rows where the fit uses the treatment proxies: all of them for the
#' ATE, the controls for the ATT, and the treated for the ATC. With `by_arm = TRUE` or a treatment
#' with several levels, the figures are those of the weakest arm.
#'
#' With an offset, each row is weighted by its person-time, so a table of events and person-time
#' gives the correlations of its people. The rows are taken for such a table if the proxies take
#' few values, and most combinations of them with the treatment and covariates have the same number
#' of rows. The F and the tests are then the classical ones, and count each unit of person-time as
#' one person. The printout says so.
#'
#' @param fit A fit of class `proximal`, `proximal_dose`, `proximal_survival` or
#'   `proximal_regression`, with both kinds of proxy.
#'
#' @return A list of class `proximal_strength`:
#' * `partial_correlations`: a data frame with `treatment_proxy`, `outcome_proxy`, their
#'   `correlation` given the treatment and covariates, and its `p.value`.
#' * `canonical`: a data frame with a row for each canonical pair, which is a combination of the
#'   treatment proxies and the combination of the outcome proxies most correlated with it. It has
#'   the pair's `rank`, its `correlation`, Bartlett's `statistic` and `df`, and the `p.value` of the
#'   test that this and all later correlations are zero. That is never below Bartlett's own. The
#'   number of pairs that are clearly not zero suggests `rank`.
#' * `f_statistic`: the Cragg-Donald F at the fit's rank, over its design effect. Below 10 is weak.
#' * `rank`: that rank.
#' * `design_effect`: at least 1, or `NULL` for a table and for a fit saved by version 0.3.0 or
#'   earlier.
#' * `caveat`: what the F of such a fit ignores, as text, or `NULL`.
#' @examples
#' fit <- proximal(y ~ a, simulate_proximal(2000),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' proxy_strength(fit)
#' @export
proxy_strength <- function(fit) {
  fit <- open_fit(fit, "proxy_strength")
  proxies <- fit$proxies %||% fail("This fit lacks treatment proxies or outcome proxies.")
  canonical <- pairs_with_variances(fit)
  correlation <- canonical$correlation
  structure(list(
    partial_correlations = partial_correlations(fit, canonical),
    canonical = data.frame(rank = seq_along(correlation), correlation, rank_tests(canonical)),
    f_statistic = proxies$f_statistic, rank = proxies$rank, rows = proxy_rows_text(fit),
    caveat = strength_caveat(fit), design_effect = proxies[["design_effect"]]
  ), class = "proximal_strength")
}

# A fit whose F has no design effect keeps the classical tests too.
pairs_with_variances <- function(fit) {
  design <- fit$design
  canonical <- fit$proxies$canonical
  if (holds_rows(design) && !is.null(fit$proxies[["design_effect"]])) {
    check_rows(design, fit$fingerprint)
    canonical$variances <- in_core(
      product_variances(design, build_store(design), fit$blocks, canonical)
    )
  }
  canonical
}

# The correlation of each pair of proxy columns, given the treatment and covariates.
partial_correlations <- function(fit, canonical) {
  design <- fit$design
  blocks <- fit$blocks
  at <- c(blocks$treatment_proxies, blocks$outcome_proxies)
  z <- seq_along(blocks$treatment_proxies)
  covariance <- canonical[["covariance"]] %||% proxy_covariance(design, fit)
  correlation <- c((covariance / sqrt(tcrossprod(diag(covariance))))[-z, z])
  labels <- design$columns$label[at]
  data.frame(
    treatment_proxy = rep(labels[z], each = length(at) - length(z)), outcome_proxy = labels[-z],
    correlation = correlation, p.value = partial_p_values(correlation, canonical)
  )
}

partial_p_values <- function(correlations, canonical) {
  df <- canonical$rows - canonical$shared - 1L
  variances <- canonical[["variances"]]
  vapply(seq_along(correlations), function(j) {
    r <- correlations[j]
    classical <- function(effect) 2 * stats::pt(-abs(r) * sqrt(df / (1 - r^2) / effect), df)
    if (is.null(variances)) {
      return(classical(1))
    }
    guarded_p_value(classical, r, variances$columns[j], variances, canonical$rows)
  }, 0)
}

# The cross-product of the residuals of the treatment proxies and then the outcome proxies.
proxy_covariance <- function(design, fit) UseMethod("proxy_covariance", design$kind)

#' @export
proxy_covariance.design_in_memory <- function(design, fit) {
  check_rows(design, fit$fingerprint)
  blocks <- fit$blocks
  arm <- fit$proxies$canonical$arm
  values <- column_matrix(design, c(blocks$treatment_proxies, blocks$outcome_proxies))
  shared <- c(if (is.null(arm)) blocks$treatment, blocks$covariates)
  crossprod(
    sqrt(arm_weights(design, arm) %||% 1) * regress_out(design, values, shared, arm = arm)$residuals
  )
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
      "Cragg-Donald F at rank ", x$rank, x[["rows"]], ": ", rounded(x$f_statistic), ", which is ",
      verdict, ".", design_effect_text(x[["design_effect"]]), x[["caveat"]],
      if (!is.null(x[["caveat"]])) " The p-values ignore that too."
    )
  ), digits = digits)
  invisible(x)
}
