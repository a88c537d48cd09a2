# Canonical correlations of the two kinds of proxy given treatment and covariates, and the
# reduction to the leading pairs.

weak_f <- 10

#' The canonical `correlation`s, and each side's coefficients in the data's units
#' @param design A design list.
#' @param screened A list from `screen_basis()`.
#' @param at An integer vector of column positions.
#' @param store A list from `build_store()`.
#' @param blocks A list of column positions by role.
#' @noRd
canonical_pairs <- function(design, screened, at, store, blocks) {
  sizes <- screened$sizes
  shared <- seq_len(sizes[1L])
  gram <- screened$gram
  explained <- backsolve(chol(gram[shared, shared]), gram[shared, -shared], transpose = TRUE)
  residual <- gram[-shared, -shared] - crossprod(explained)
  w <- seq_len(sizes[2L])
  whiten_w <- backsolve(chol(residual[w, w, drop = FALSE]), diag(sizes[2L]))
  whiten_z <- backsolve(chol(residual[-w, -w, drop = FALSE]), diag(sizes[3L]))
  pairs <- La.svd(crossprod(whiten_w, residual[w, -w, drop = FALSE] %*% whiten_z))

  # The coefficients come from residuals, but apply to the original columns. Variates of the
  # residuals would give ordinary regression.
  in_data_units <- function(coefficients, outputs, block) {
    if (!is.null(screened$mix)) {
      coefficients <- screened$mix[match(block, at), outputs, drop = FALSE] %*% coefficients
    }
    unit_variates(coefficients, store$gram[block, block]) / store$scale[block]
  }
  canonical <- list(
    correlation = pairs$d, shared = sizes[1L], widths = sizes[2:3],
    outcome_proxies = in_data_units(whiten_w %*% pairs$u, sizes[1L] + w, blocks$outcome_proxies),
    treatment_proxies = in_data_units(
      tcrossprod(whiten_z, pairs$vt), sum(sizes[1:2]) + seq_len(sizes[3L]), blocks$treatment_proxies
    )
  )
  check_distinct_proxies(design, canonical, blocks, store)
  canonical
}

#' Coefficients scaled to give variates of variance 1, with signs that resampling will not flip
#' @param coefficients,gram Each a numeric matrix.
#' @noRd
unit_variates <- function(coefficients, gram) {
  ones <- rep(1, nrow(coefficients))
  variances <- abs(ones %*% (coefficients * (gram %*% coefficients))) + 1e-16
  signs <- 1 - 2 * (ones %*% coefficients^3 < 0)
  coefficients * rep(signs / sqrt(variances), each = length(ones))
}

#' Refuse a proxy that is on both sides under two names
#' @param design A design list.
#' @param canonical A list from `canonical_pairs()`.
#' @param blocks A list of column positions by role.
#' @param store A list from `build_store()`.
#' @noRd
check_distinct_proxies <- function(design, canonical, blocks, store) {
  if (canonical$correlation[1L] > 1 - 1e-12) {
    leading <- vapply(c("treatment_proxies", "outcome_proxies"), function(role) {
      size <- abs(canonical[[role]][, 1L] * store$scale[blocks[[role]]])
      ticked(unique(design$columns$term[blocks[[role]][size > 1e-4 * max(size)]]))
    }, "")
    fail(
      "The treatment proxy ", leading[1L], " and the outcome proxy ", leading[2L], " are the same ",
      "variable, given the covariates. That would be ordinary regression, not a proximal estimate."
    )
  }
}

#' Bartlett's tests that the rank is below each canonical pair's number
#' @param canonical A list from `canonical_pairs()`.
#' @param count An integer.
#' @noRd
rank_tests <- function(canonical, count) {
  widths <- canonical$widths
  lower <- seq_along(canonical$correlation) - 1L
  size <- count - canonical$shared - (sum(widths) + 1) / 2
  statistic <- -size * rev(cumsum(rev(log1p(-canonical$correlation^2))))
  df <- (widths[1L] - lower) * (widths[2L] - lower)
  list(statistic = statistic, df = df, p.value = stats::pchisq(statistic, df, lower.tail = FALSE))
}

#' The number of canonical pairs to keep
#' @param canonical A list from `canonical_pairs()`.
#' @param rank An integer, "auto" or `NULL`.
#' @param count An integer.
#' @noRd
choose_rank <- function(canonical, rank, count) {
  most <- length(canonical$correlation)
  if (identical(rank, "auto")) {
    return(max(1L, as.integer(sum(cumprod(rank_tests(canonical, count)$p.value < 0.05)))))
  }
  if (!is.null(rank) && rank > most) {
    fail(
      "`rank` is ", rank, ", but the narrower side has only ", counted(most, "usable proxy column"),
      "."
    )
  }
  rank %||% most
}

#' The Cragg-Donald F at a rank
#' @param canonical A list from `canonical_pairs()`.
#' @param rank,count Each an integer.
#' @noRd
cragg_donald <- function(canonical, rank, count) {
  width <- max(canonical$widths)
  r <- canonical$correlation[rank]
  (count - width - canonical$shared) / width * r^2 / (1 - r^2)
}

#' Replace groups of proxy columns in a part by their leading variates
#'
#' Each of `groups` has the `role` whose coefficients apply, and its `columns`.
#' @param part A part list.
#' @param groups A list of lists.
#' @param proxies A list from `proxy_summary()`.
#' @noRd
reduce_part <- function(part, groups, proxies) {
  groups <- groups[vapply(groups, function(group) length(group$columns) > proxies$rank, NA)]
  if (length(groups) == 0L) {
    return(part)
  }
  mix <- diag(length(part$columns))
  keep <- rep(TRUE, ncol(mix))
  leading <- seq_len(proxies$rank)
  for (group in groups) {
    at <- match(group$columns, part$columns)
    mix[at, at[leading]] <- proxies$canonical[[group$role]][, leading] * part$scale[at]
    keep[at[-leading]] <- FALSE
  }
  part$mix <- mix[, keep, drop = FALSE]
  part$sizes <- tabulate(rep(1:3, part$sizes)[keep], 3L)
  part$outputs <- part$outputs[keep]
  part
}

#' `t(mix) %*% gram %*% mix`, skipping the leading columns, which the mix leaves alone
#' @param gram,mix Each a numeric matrix.
#' @param count An integer.
#' @noRd
mixed_gram <- function(gram, mix, count) {
  shared <- seq_len(count)
  tail <- mix[, -shared, drop = FALSE]
  cross <- gram %*% tail
  rbind(
    cbind(gram[shared, shared, drop = FALSE], cross[shared, , drop = FALSE]),
    cbind(t(cross[shared, , drop = FALSE]), crossprod(tail, cross))
  )
}
