# The few sums from which every linear estimate and test of any choice of proxies follows.

# The outcome, the treatment and the proxies, with the covariates taken out. The `values` have those
# columns in that order, each in a scale of its own: `z` and `w` are the proxies' positions, and an
# effect in these scales times the `unit` is one in the data's.
proxy_residuals <- function(fit) {
  design <- fit$design
  blocks <- fit$blocks
  shared <- c(1L, blocks$covariates, blocks$offsets)
  own <- c(blocks$treatment, blocks$treatment_proxies, blocks$outcome_proxies)
  store <- build_store(design, c(shared, own))
  at <- c(shared, own, store$outcome)
  wanted <- c(store$outcome, own)
  slopes <- qr.coef(
    qr(store$gram[shared, shared], tol = 1e-12), store$gram[shared, wanted, drop = FALSE]
  )
  coefficients <- outer(at, wanted, `==`) + 0
  coefficients[seq_along(shared), ] <- -replace(slopes, is.na(slopes), 0)
  values <- cpp_times(
    core_basis(design, stored_basis(store, at)), coefficients, design_control(design)
  )
  curved <- is_flexible(fit) && length(blocks$covariates) > 0L
  found <- if (curved) flexible_residuals_of(fit, values) else list(values = values, inflation = 1)
  z <- 2L + seq_along(blocks$treatment_proxies)
  list(
    values = found$values, inflation = found$inflation, z = z,
    w = max(z) + seq_along(blocks$outcome_proxies),
    terms = c("", "", design$columns$term[own[-1L]]), columns = c(NA, own), shared = length(shared),
    unit = store$scale[store$outcome] / store$scale[own[1L]] /
      (design$treatment$polynomial$scale %||% 1)
  )
}

# The fields of `proxy_residuals()`, with the values replaced by their cross-product, `gram`.
# `second` is the covariance of the sums of their products, under the fit's sampling, and `centred`
# is that of products less their means. Tests have the `df` of that covariance.
proxy_sums <- function(fit) {
  design <- fit$design
  found <- proxy_residuals(fit)
  control <- design_control(design)
  width <- ncol(found$values)
  basis <- list(
    rows = design$n, values = rep(list(found$values), width), pick = seq_len(width),
    centre = numeric(width), scale = rep(1, width)
  )
  gram <- design$n * cpp_gram(basis, design$sampling$weights, control)
  pairs <- found$inflation * crowding(design, found$shared) *
    pairs_vcov(design$sampling, found$values, control)
  centring <- rbind(-gram[lower.tri(gram, TRUE)] / design$n, diag(nrow(pairs) - 1L))
  dependent <- !inherits(design$sampling, "independent_sampling")
  c(found[names(found) != "values"], list(
    gram = gram, rows = design$n, second = pairs[-1L, -1L], dependent = dependent,
    centred = if (dependent) crossprod(centring, pairs %*% centring) else pairs[-1L, -1L],
    df = covariance_df(design$sampling, design$n), sampling = design$sampling[c("df", "units")]
  ))
}

# A factor for the variance. Many covariates, such as fixed effects of small groups, shrink the
# residuals, and this undoes that for any beyond one covariate in 50 rows. A clustered variance
# needs no factor if the groups lie within clusters.
crowding <- function(design, columns) {
  if (is.null(design$sampling$cluster)) max(1, 0.98 * design$n / (design$n - columns)) else 1
}

# The covariance of the total weight, and of the weighted sum of each pair of some columns.
pairs_vcov <- function(sampling, values, control) UseMethod("pairs_vcov")

#' @export
pairs_vcov.default <- function(sampling, values, control) {
  sampling_vcov(sampling, cpp_pair_totals(values, sampling$weights, NULL), control)
}

#' @export
pairs_vcov.independent_sampling <- function(sampling, values, control) {
  cpp_pair_sandwich(values, sampling$weights, control)
}

#' @export
pairs_vcov.clustered_sampling <- function(sampling, values, control) {
  totals <- cpp_pair_totals(values, sampling$weights, sampling$cluster)
  cpp_sandwich(totals, NULL, control) * sampling$units / (sampling$units - 1)
}

# The matrix that takes the sums of pairs to the sums of each column of `left` times the same column
# of `right`. Both are combinations of the values.
pair_map <- function(left, right) {
  pairs <- which(lower.tri(diag(nrow(left)), TRUE), arr.ind = TRUE)
  first <- pairs[, 1L]
  second <- pairs[, 2L]
  left[first, , drop = FALSE] * right[second, , drop = FALSE] +
    (first != second) * left[second, , drop = FALSE] * right[first, , drop = FALSE]
}

# The same for every column of `left` with every one of `right`, and the left varying fastest.
crossed_pair_map <- function(left, right) {
  pair_map(
    left[, rep(seq_len(ncol(left)), ncol(right)), drop = FALSE],
    right[, rep(seq_len(ncol(right)), each = ncol(left)), drop = FALSE]
  )
}

# Some combinations of the values, less their regression on `others`.
combinations_less <- function(sums, combinations, others) {
  if (ncol(others) == 0L) {
    return(combinations)
  }
  weighted <- crossprod(others, sums$gram)
  combinations - others %*% solve(weighted %*% others, weighted %*% combinations)
}
