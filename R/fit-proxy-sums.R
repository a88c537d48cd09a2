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
    core_basis(design, stored_basis(store, at)), coefficients, design_engine(design)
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

# The fields of `proxy_residuals()`, with their cross-product `gram`, and what `crossed_vcov()`
# needs. Tests have the `df` of its covariances. For a design effect, `plain` has the same sums as
# if the rows were independent and their weights were frequencies. For the test, `raised` has
# them with any rows of high leverage raised.
#
# The covariance of all `pairs` of values serves every allocation, but grows as the fourth power of
# the columns. So it is made only if it is small, or is less work than that many `uses` of the rows.
proxy_sums <- function(fit, uses = 1L) {
  design <- fit$design
  found <- proxy_residuals(fit)
  engine <- design_engine(design)
  gram <- design$n * cpp_gram(matrix_basis(found$values), design$sampling$weights, engine)
  sums <- c(found, list(
    gram = gram, rows = design$n, sampling = design$sampling, engine = engine, pairs = NULL,
    dependent = !inherits(design$sampling, "independent_sampling"),
    df = covariance_df(design$sampling, design$n)
  ))
  sums$inflation <- found$inflation * crowding(design, found$shared)
  count <- choose(nrow(gram) + 1, 2)
  moments <- length(found$z) * length(found$w)
  large <- count > 1500 || (count > 150 && count^2 > uses * moments^2)
  summed <- if (large) identity else with_pairs
  weights <- row_weights(design)
  plain <- if (!has_plain_rows(design$sampling)) {
    summed(revise(sums, sampling = new_sampling("independent", "HC0", sqrt(weights))))
  }
  factors <- leverage_factors(sums, weights)
  raised <- if (any(factors > 1)) summed(revise(sums, values = sqrt(factors) * sums$values))
  c(summed(sums), list(plain = plain, raised = raised, totals = c(sum(weights), sum(weights^2))))
}

# A row that is far out among the proxies draws the fit to itself, which hides its residual. These
# factors undo that as the jackknife would, for any leverage above 1 in 20. A row's leverage in all
# of a side's proxies is at least that in any allocation's.
leverage_factors <- function(sums, weights) {
  leverages <- lapply(sums[c("z", "w")], function(side) {
    at <- c(2L, side)
    whitening <- diag(nrow(sums$gram))[, at] %*% whitener(sums$gram[at, at])
    weights * rowSums(cpp_times(matrix_basis(sums$values), whitening, sums$engine)^2)
  })
  leverage <- pmin(0.9, pmax(leverages$z, leverages$w))
  1 / (1 - leverage * (leverage > 0.05))
}

with_pairs <- function(sums) {
  pairs <- pairs_vcov(sums$sampling, new_pairs(sums$values, sums$sampling$weights), sums$engine)
  revise(sums, pairs = pairs, values = NULL)
}

# The covariance, under the fit's sampling, of the sums of every column of `left` times every one of
# `right`. Both are combinations of the values, and the left varies fastest. Where rows depend on
# each other, `centred` products are taken less their means.
crossed_vcov <- function(sums, left, right, centred = TRUE) {
  vcov <- if (is.null(sums$pairs)) {
    pairs <- new_pairs(sums$values %*% cbind(left, right), sums$sampling$weights, ncol(left))
    pairs_vcov(sums$sampling, pairs, sums$engine)
  } else {
    map <- rbind(0, cbind(0, crossed_pair_map(left, right)))
    map[1L] <- 1
    crossprod(map, sums$pairs %*% map)
  }
  if (!centred || !sums$dependent) {
    return(sums$inflation * vcov[-1L, -1L, drop = FALSE])
  }
  means <- c(crossprod(left, sums$gram %*% right)) / sums$rows
  shared <- tcrossprod(means, vcov[-1L, 1L] - vcov[1L] * means / 2)
  sums$inflation * (vcov[-1L, -1L, drop = FALSE] - shared - t(shared))
}

# A factor for the variance. Many covariates, such as fixed effects of small groups, shrink the
# residuals, and this undoes that for any beyond one covariate in 50 rows. A clustered variance
# needs no factor if the groups lie within clusters.
crowding <- function(design, columns) {
  if (is.null(design$sampling$cluster)) max(1, 0.98 * design$n / (design$n - columns)) else 1
}

# The covariance of the total weight, and of the sum of each of some `pairs`.
pairs_vcov <- function(sampling, pairs, engine) UseMethod("pairs_vcov")

#' @export
pairs_vcov.default <- function(sampling, pairs, engine) {
  sampling_vcov(sampling, cpp_pair_totals(pairs, NULL), engine)
}

#' @export
pairs_vcov.independent_sampling <- function(sampling, pairs, engine) {
  cpp_pair_sandwich(pairs, engine)
}

#' @export
pairs_vcov.clustered_sampling <- function(sampling, pairs, engine) {
  totals <- cpp_pair_totals(pairs, sampling$cluster)
  cpp_sandwich(totals, NULL, engine) * sampling$units / (sampling$units - 1)
}

# The matrix that takes the sums of all pairs to those of `crossed_vcov()`.
crossed_pair_map <- function(left, right) {
  pairs <- which(lower.tri(diag(nrow(left)), TRUE), arr.ind = TRUE)
  first <- pairs[, 1L]
  second <- pairs[, 2L]
  on_left <- rep(seq_len(ncol(left)), ncol(right))
  on_right <- rep(seq_len(ncol(right)), each = ncol(left))
  left[first, on_left, drop = FALSE] * right[second, on_right, drop = FALSE] +
    (first != second) * left[second, on_left, drop = FALSE] * right[first, on_right, drop = FALSE]
}

# Some combinations of the values, less their regression on `others`.
combinations_less <- function(sums, combinations, others) {
  if (ncol(others) == 0L) {
    return(combinations)
  }
  weighted <- crossprod(others, sums$gram)
  combinations - others %*% solve(weighted %*% others, weighted %*% combinations)
}
