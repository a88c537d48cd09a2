# Canonical correlations of the two kinds of proxy, given the treatment and covariates.

weak_f <- 10

# The canonical `correlation`s and each side's coefficients in the data's units, from a screened
# basis of the columns `at`, on all rows or on those of one `arm`.
canonical_pairs <- function(design, screened, at, store, blocks, arm = NULL) {
  sizes <- screened$sizes
  shared <- sizes[["shared"]]
  # The bridge's equations weight each row by its person-time, so the proxies' relation must too.
  exposed <- !is.null(exposure_of(design, store))
  gram <- if (exposed) exposed_gram(design, store, at, arm, screened$mix) else screened$gram
  residual <- cpp_residual_gram(gram, shared)
  w <- seq_len(sizes[["model"]])
  whiten_w <- whitener(residual[w, w, drop = FALSE])
  whiten_z <- whitener(residual[-w, -w, drop = FALSE])
  pairs <- La.svd(crossprod(whiten_w, residual[w, -w, drop = FALSE] %*% whiten_z))
  # The coefficients come from residuals, but apply to the original columns. Variates of the
  # residuals would give ordinary regression.
  in_data_units <- function(coefficients, group, block) {
    if (!is.null(screened$mix)) {
      mix <- screened$mix[match(block, at), positions_of(sizes, group), drop = FALSE]
      coefficients <- mix %*% coefficients
    }
    unit_variates(coefficients, store$gram[block, block]) / store$scale[block]
  }
  canonical <- list(
    correlation = pairs$d, shared = shared, arm = arm,
    widths = unname(sizes[c("model", "instruments")]),
    rows = if (is.null(arm)) design$n else design$treatment$counts[arm],
    outcome_proxies = in_data_units(whiten_w %*% pairs$u, "model", blocks$outcome_proxies),
    treatment_proxies = in_data_units(
      tcrossprod(whiten_z, pairs$vt), "instruments", blocks$treatment_proxies
    )
  )
  check_distinct_proxies(design, canonical, blocks, store)
  if (exposed) by_person_time(canonical, design, blocks, store) else canonical
}

# The matrix that takes columns with this covariance to uncorrelated ones of variance 1.
whitener <- function(covariance) {
  if (length(covariance) == 1L) {
    return(1 / sqrt(covariance))
  }
  backsolve(chol(covariance), diag(ncol(covariance)))
}

# Canonical pairs with the `covariance` that `proxy_strength()` needs under the same weights. For a
# table they have its `totals` too, and count each unit of person-time as a row.
by_person_time <- function(canonical, design, blocks, store) {
  shared <- c(1L, if (is.null(canonical$arm)) blocks$treatment, blocks$covariates)
  at <- c(shared, blocks$treatment_proxies, blocks$outcome_proxies)
  own <- seq_along(shared)
  gram <- exposed_gram(design, store, at, canonical$arm)
  canonical$covariance <- residual_covariance(gram, seq_along(at)[-own], own)
  canonical$totals <- table_totals(design, canonical$arm)
  canonical$rows <- max(canonical$rows, canonical$totals$person_time)
  canonical
}

# The cross-product of the residuals of the columns `at`, after regression on the `shared` ones.
residual_covariance <- function(gram, at, shared) {
  slopes <- qr.coef(qr(gram[shared, shared], tol = 1e-12), gram[shared, at, drop = FALSE])
  slopes[is.na(slopes)] <- 0
  gram[at, at] - gram[at, shared, drop = FALSE] %*% slopes
}

# One arm's canonical pairs, from its `gram` of every column. They are `NULL` if it has too few
# rows, or fewer than `least` usable proxies on a side, which its bridges will report.
arm_pairs <- function(design, store, blocks, arm, gram, least) {
  basis <- role_basis(store, blocks, arm)
  at <- basis$columns
  screened <- screen_basis(
    basis, gram[at, at, drop = FALSE], basis$sizes, function(mixed) design_gram(design, mixed, arm)
  )
  sizes <- screened$sizes
  if (min(sizes[c("model", "instruments")]) >= least && design$treatment$counts[arm] > sum(sizes)) {
    canonical_pairs(design, screened, at, store, blocks, arm)
  }
}

unit_variates <- function(coefficients, gram) {
  ones <- rep(1, nrow(coefficients))
  variances <- abs(ones %*% (coefficients * (gram %*% coefficients))) + 1e-16
  signs <- 1 - 2 * (ones %*% coefficients^3 < 0)
  coefficients * rep(signs / sqrt(variances), each = length(ones))
}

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

# Bartlett's tests that the rank is below each canonical pair's number. Their p-values allow for any
# `variances` that the pairs have, from `product_variances()`.
rank_tests <- function(canonical) {
  widths <- canonical$widths
  lower <- seq_along(canonical$correlation) - 1L
  size <- canonical$rows - canonical$shared - (sum(widths) + 1) / 2
  statistic <- -size * rev(cumsum(rev(log1p(-canonical$correlation^2))))
  df <- (widths[1L] - lower) * (widths[2L] - lower)
  variances <- canonical[["variances"]]
  p_value <- vapply(seq_along(df), function(j) {
    classical <- function(effect) stats::pchisq(statistic[j] / effect, df[j], lower.tail = FALSE)
    if (is.null(variances)) {
      return(classical(1))
    }
    later <- c(outer(seq_len(widths[1L]) >= j, seq_len(widths[2L]) >= j, `&`))
    vcov <- variances$pairs
    vcov <- if (is.matrix(vcov)) vcov[later, later, drop = FALSE] else vcov[later]
    correlations <- canonical$correlation[j:length(df)]
    guarded_p_value(classical, correlations, vcov, variances, canonical$rows)
  }, 0)
  list(statistic = statistic, df = df, p.value = p_value)
}

tested_rank <- function(canonical) {
  max(1L, as.integer(sum(cumprod(rank_tests(canonical)$p.value < 0.05))))
}

cragg_donald <- function(canonical, rank) {
  width <- max(canonical$widths)
  r <- canonical$correlation[rank]
  (canonical$rows - width - canonical$shared) / width * r^2 / (1 - r^2)
}

# The proxies on the rows where the bridges use the treatment proxies: all of them if `pooled`, and
# those of each arm that has one of the `grams`. The result has:
# * `rank`, and the `asked` rank that it came from, which is `NULL` for the default;
# * `canonical` and `f_statistic`: the pairs and their F, on the rows where the proxies are weakest;
# * `lower_f`: the smallest F at each lower rank;
# * `design_effect`: what the F was divided by. It is `NULL` for the cells of a table, in a refit
#   with no `variance`, and in a fit from version 0.3.0;
# * `all_rows` and `arms`: the pairs on all rows, and on each arm's.
summarise_proxies <- function(design, store, screened, rank, pooled, grams, variance) {
  most <- length(screened$canonical$correlation)
  check_rank_fits(rank, most)
  least <- if (identical(rank, "auto")) 1L else rank %||% most
  blocks <- screened$blocks
  arms <- side_by_side(design, seq_along(grams), function(arm) {
    if (!is.null(grams[[arm]])) arm_pairs(design, store, blocks, arm, grams[[arm]], least)
  })
  used <- arms[lengths(arms) > 0L]
  if (pooled || length(used) == 0L) used <- c(list(screened$canonical), used)
  asked <- rank
  rank <- if (identical(rank, "auto")) chosen_rank(design, store, blocks, used, grams) else least
  c(
    list(rank = rank), weakest_pairs(design, store, blocks, used, grams, rank, variance),
    list(all_rows = screened$canonical, arms = arms, asked = asked)
  )
}

# The rows of a table are not people, so their products say nothing of the variance.
is_of_table <- function(canonical) !is.null(canonical[["totals"]])

chosen_rank <- function(design, store, blocks, used, grams) {
  min(unlist(side_by_side(design, used, function(canonical) {
    if (!has_plain_rows(design$sampling) && !is_of_table(canonical)) {
      canonical$variances <- product_variances(design, store, blocks, canonical, grams) %||%
        wait_for_pass()
    }
    tested_rank(canonical)
  })))
}

weakest_pairs <- function(design, store, blocks, used, grams, rank, variance) {
  measured <- variance && !is_of_table(used[[1L]])
  effects <- if (measured && !has_plain_rows(design$sampling)) {
    unlist(side_by_side(design, used, function(canonical) {
      pair_design_effects(design, store, blocks, canonical, grams, rank)
    }))
  }
  effects <- matrix(effects %||% 1, rank, length(used))
  strengths <- vapply(used, cragg_donald, numeric(rank), seq_len(rank)) / effects
  weakest <- which.min(strengths[rank, ])
  canonical <- used[[weakest]]
  # Data in parts keep no rows for `proxy_strength()`, so its sums join the fit's next pass.
  if (!holds_rows(design)) {
    canonical$variances <- product_variances(design, store, blocks, canonical, grams)
  }
  list(
    canonical = canonical, f_statistic = strengths[rank, weakest],
    lower_f = vapply(seq_len(rank - 1L), function(lower) min(strengths[lower, ]), 0),
    design_effect = if (measured) effects[rank, weakest]
  )
}

check_rank_fits <- function(rank, most) {
  if (is.numeric(rank) && rank > most) {
    fail(
      "`rank` is ", rank, ", but the narrower side has only ", counted(most, "usable proxy column"),
      "."
    )
  }
}

# The canonical pairs from which a bridge on one arm's rows, or on all, takes its variates.
pairs_for <- function(proxies, arm) {
  own <- if (!is.null(arm) && arm <= length(proxies$arms)) proxies$arms[[arm]]
  own %||% proxies$all_rows
}
