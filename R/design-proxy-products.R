# How much the products of the two kinds of proxy vary. The classical F and tests take that from
# normal, independent and unweighted rows.

has_plain_rows <- function(sampling) {
  is.null(sampling$weights) && is.null(sampling$labels$weights) &&
    is.null(dependence_text(sampling))
}

# The proxies less their regression on the treatment and covariates, on the rows of some `canonical`
# pairs. The result is a basis, with the residuals' `covariance` and the positions `z` in it.
residual_proxies <- function(design, store, blocks, canonical, grams = NULL) {
  arm <- canonical$arm
  shared <- c(1L, if (is.null(arm)) blocks$treatment, blocks$covariates)
  at <- c(shared, blocks$treatment_proxies, blocks$outcome_proxies)
  basis <- c(stored_basis(store, at), list(exposure = exposure_of(design, store)))
  known <- if (is.null(arm)) store$gram else grams[[arm]]
  gram <- if (is.null(known) || !is.null(basis$exposure)) {
    design_gram(design, basis, arm)
  } else {
    known[at, at]
  }
  own <- seq_along(shared)
  slopes <- qr.coef(qr(gram[own, own], tol = 1e-12), gram[own, -own, drop = FALSE])
  basis$mix <- rbind(-replace(slopes, is.na(slopes), 0), diag(ncol(slopes)))
  c(basis, list(
    covariance = gram[-own, , drop = FALSE] %*% basis$mix / gram[1L], share = gram[1L], arm = arm,
    z = seq_along(blocks$treatment_proxies)
  ))
}

# The `values` of some `combinations` of the residuals, and each row's sampling `weights` and
# `exposure`. Rows outside the arm have no weight.
residual_rows <- function(design, residuals, combinations) {
  basis <- core_basis(design, residuals[c("columns", "centre", "scale")])
  exposure <- residuals[["exposure"]]
  list(
    values = cpp_times(basis, residuals$mix %*% combinations, design_engine(design)),
    weights = arm_weights(design, residuals[["arm"]]) %||% rep(1, design$n),
    exposure = if (!is.null(exposure)) exposure_weights(design, exposure)
  )
}

# The sums that `task(design, ...)` gives. Their list `vcov` has those from `share_of_vcov()`.
# For data in parts they are `NULL` until a pass has made them.
sampled_sums <- function(design, task, ...) UseMethod("sampled_sums", design$kind)

#' @export
sampled_sums.design_in_memory <- function(design, task, ...) task(design, ...)

#' @export
sampled_sums.design_in_parts <- function(design, task, ...) {
  sums <- look_up(design, task, ...)
  if (!is.null(sums)) sums$vcov <- lapply(sums$vcov, summed_vcov, sampling = design$sampling)
  sums
}

# The covariance of some influences, or one part's share of it.
share_of_vcov <- function(design, influence) {
  if (holds_rows(design)) design_vcov(design, influence) else part_sandwich(design, influence)
}

# Kish's design effect of the weights, from their sum and that of their squares.
kish_effect <- function(totals, rows) rows * totals[2L] / totals[1L]^2

# A row's influence on the correlation of two variates of variance 1 is z w - r (z^2 + w^2) / 2. In
# proportion, that is the product of these two combinations of them.
correlation_factors <- function(z, w, correlation) {
  apart <- (z - w) * rep(sqrt(1 + correlation), each = NROW(z))
  along <- (z + w) * rep(sqrt(1 - correlation), each = NROW(z))
  cbind(along + apart, along - apart)
}

# How many times the sampling raises a variance over the `plain` one: that of independent rows whose
# weights are frequencies. A few heavy rows can make the estimate far too low, and Kish's cannot be.
design_effect <- function(sampled, plain, totals, rows) {
  pmax(1, kish_effect(totals, rows), sampled / (plain * totals[1L] / rows), na.rm = TRUE)
}

# The design effect of each of the leading `rank` canonical correlations.
pair_design_effects <- function(design, store, blocks, canonical, grams, rank) {
  residuals <- residual_proxies(design, store, blocks, canonical, grams)
  leading <- seq_len(rank)
  variates <- function(role, at) {
    found <- matrix(0, nrow(residuals$covariance), rank)
    found[at, ] <- canonical[[role]][, leading] * store$scale[blocks[[role]]]
    found / rep(sqrt(abs(colSums(found * (residuals$covariance %*% found)))), each = nrow(found))
  }
  z <- variates("treatment_proxies", residuals$z)
  w <- variates("outcome_proxies", -residuals$z)
  correlation <- colSums(z * (residuals$covariance %*% w))
  factors <- correlation_factors(z, w, pmin(1, pmax(-1, correlation)))
  sums <- sampled_sums(design, correlation_sums, residuals, factors) %||% wait_for_pass()
  design_effect(diag(sums$vcov[[1L]]), sums$plain, sums$totals, canonical$rows)
}

correlation_sums <- function(design, residuals, factors) {
  rows <- residual_rows(design, residuals, factors)
  left <- seq_len(ncol(factors) / 2L)
  products <- rows$values[, left, drop = FALSE] * rows$values[, -left, drop = FALSE]
  if (!is.null(rows$exposure)) products <- rows$exposure * products
  influence <- rows$weights * products
  list(
    vcov = list(share_of_vcov(design, influence)), plain = colSums(influence * products),
    totals = c(sum(rows$weights), crossprod(rows$weights))
  )
}

# The whole covariance of more products than this would cost more than the fit.
most_crossed_products <- 100L

# What the tests of strength need, or `NULL` while data in parts wait for a pass:
# * `columns`: the variance of the correlation of each outcome proxy (a row) with each treatment
#   proxy, if it is 0;
# * `pairs`: the same for all the canonical variates, as a covariance with the outcome proxies'
#   varying fastest. For many it has only the diagonal, as a vector;
# * `kish`: the design effect of the weights alone, whether the rows are `plain`, and the `df` of
#   the variances.
product_variances <- function(design, store, blocks, canonical, grams = NULL) {
  residuals <- residual_proxies(design, store, blocks, canonical, grams)
  covariance <- residuals$covariance
  z <- residuals$z
  each <- diag(nrow(covariance))
  whiten <- function(at, width) {
    spectrum <- eigen(covariance[at, at, drop = FALSE], symmetric = TRUE)
    kept <- seq_len(width)
    each[, at, drop = FALSE] %*% spectrum$vectors[, kept, drop = FALSE] %*%
      diag(1 / sqrt(pmax(spectrum$values[kept], 1e-16)), width)
  }
  sides <- Map(whiten, list(-z, z), canonical$widths)
  turns <- svd(
    crossprod(sides[[1L]], covariance %*% sides[[2L]]), canonical$widths[1L], canonical$widths[2L]
  )
  unit <- each / sqrt(pmax(diag(covariance), 1e-16))
  sets <- list(
    columns = list(w = unit[, -z, drop = FALSE], z = unit[, z, drop = FALSE], whole = FALSE),
    pairs = list(
      w = sides[[1L]] %*% turns$u, z = sides[[2L]] %*% turns$v,
      whole = prod(canonical$widths) <= most_crossed_products
    )
  )
  sampling <- design$sampling
  sums <- sampled_sums(design, product_sums, residuals, sets, is.null(dependence_text(sampling)))
  if (!is.null(sums)) {
    kish <- kish_effect(sums$totals, canonical$rows)
    c(
      lapply(sums$vcov, `/`, (design$n * residuals$share)^2),
      list(kish = kish, plain = is.null(dependence_text(sampling)) && kish < 1 + 1e-9),
      list(df = sampling$df)
    )
  }
}

product_sums <- function(design, residuals, sets, independent) {
  vcov <- list()
  for (name in names(sets)) {
    set <- sets[[name]]
    rows <- residual_rows(design, residuals, cbind(set$w, set$z))
    weights <- rows$weights * (rows$exposure %||% 1)
    own <- seq_len(ncol(set$w))
    vcov[[name]] <- if (set$whole) {
      crossed_products(new_pairs(rows$values, weights, length(own)), independent, design)
    } else {
      w <- weights * rows$values[, own, drop = FALSE]
      squared_products(w, rows$values[, -own, drop = FALSE], independent, design)
    }
  }
  list(vcov = vcov, totals = c(sum(rows$weights), crossprod(rows$weights)))
}

# Independent rows need not store their products.
crossed_products <- function(pairs, independent, design) {
  vcov <- if (independent) {
    cpp_pair_sandwich(pairs, design_engine(design))
  } else {
    share_of_vcov(design, cpp_pair_totals(pairs, NULL))
  }
  vcov[-1L, -1L, drop = FALSE]
}

squared_products <- function(w, z, independent, design) {
  if (independent) {
    return(c(crossprod(w^2, z^2)))
  }
  unlist(lapply(seq_len(ncol(z)), function(j) diag(share_of_vcov(design, w * z[, j]))))
}

# Weighted products of some columns: of each pair, or of each of the first `split` with each other.
new_pairs <- function(values, weights, split = 0L) {
  list(values = values, weights = weights, split = split)
}

# The p-value that some `correlations` are all 0. `classical` gives the textbook one at a design
# effect, and `vcov` is their part of the `variances`, which have `rows`.
#
# The textbook test fails where the proxies' spreads move together or the rows depend on each other.
# The sandwich fails where the products that would be large are too rare to be seen. So the larger
# p-value counts. Plain rows keep the textbook's, unless their products vary a fifth more than
# normal ones would.
guarded_p_value <- function(classical, correlations, vcov, variances, rows) {
  size <- sum(correlations^2)
  each <- if (is.matrix(vcov)) diag(vcov) else vcov
  total <- sum(each)
  usual <- variances$plain && rows * total <= 1.2 * (length(each) + 2 * size)
  if (!isFALSE(usual) || !isTRUE(total > 0)) {
    return(classical(variances$kish))
  }
  # These are Satterthwaite's degrees of freedom for a sum of squares.
  df <- total^2 / sum(vcov^2)
  max(classical(variances$kish), stats::pf(size / total, df, df * variances$df, lower.tail = FALSE))
}
