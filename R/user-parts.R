# Diagnostics from the sums that a fit of data in parts keeps.

#' @export
arm_moments.design_in_parts <- function(design, fit) {
  at <- unlist(fit$blocks[c("outcome_proxies", "covariates")], use.names = FALSE)
  by_arm <- function(sums, fun) do.call(rbind, lapply(sums, function(sum) fun(sum)[at] / sum[1L]))
  means <- by_arm(design$parts$grams, function(gram) gram[1L, ])
  list(
    mean = means, variance = by_arm(design$parts$grams, diag) - means^2,
    weighted = by_arm(design$parts$weighted, identity)
  )
}

#' @export
proxy_covariance.design_in_parts <- function(design, fit) {
  blocks <- fit$blocks
  arm <- fit$proxies$canonical$arm
  gram <- add_sums(design$parts$grams[arm %||% TRUE])
  at <- c(blocks$treatment_proxies, blocks$outcome_proxies)
  shared <- c(1L, if (is.null(arm)) blocks$treatment, blocks$covariates)
  residual_covariance(gram, at, shared)
}
