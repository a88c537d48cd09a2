# The test that spare proxies agree, for the proxies as given or for one allocation of them.

# Why a fit's proxies cannot be tested against each other, or `NULL` if they can.
agreement_obstacle <- function(fit) {
  design <- fit$design
  bridge <- outcome_model(design)
  reasons <- c(
    "the fit needs both kinds of proxy" = is.null(fit$proxies),
    "it needs a straight line in the dose, so fit with `degree = 1`" =
      length(fit$blocks$treatment) > 1L,
    "it needs the default outcome bridge, without its own `model`, `instruments` or `link`" =
      !is.null(bridge$instruments) || isTRUE(bridge$link != "identity"),
    "a flexible fit needs \"pdr\" in `estimators`" =
      is_flexible(fit) && is.null(fit$models$outcome_bridge)
  )
  if (any(reasons)) names(which(reasons))[1L]
}

can_test_agreement <- function(fit) {
  offers(fit_kinds(fit), "proxy_agreement") && is.null(agreement_obstacle(fit))
}

# A sentence to follow advice to lower the rank, or `NULL` if that cannot be checked.
rank_check_advice <- function(fit) {
  if (can_lower_rank(fit) && can_test_agreement(fit)) {
    " Check a lower `rank` with `proxy_agreement()`."
  }
}

# How many more columns than the rank each side has.
spare_proxies <- function(blocks, rank) {
  lengths(blocks[c("treatment_proxies", "outcome_proxies")]) - rank
}

# The test's covariance has the square of this many entries. Two factors make about the product of
# their levels.
agreement_moments <- function(widths, rank) prod(widths - rank + 1) - 1

# The most moments for `specification_tests()`, which should be quick, and for `proxy_agreement()`.
most_moments <- c(quick = 1000, any = 4000)

# The row of `specification_tests()`.
agreement_test <- function(fit) {
  rank <- fit$proxies$rank
  moments <- agreement_moments(lengths(fit$blocks[c("treatment_proxies", "outcome_proxies")]), rank)
  if (moments > most_moments[["quick"]]) {
    remedy <- if (moments > most_moments[["any"]]) "merge levels" else "run `proxy_agreement()`"
    return(test_row(note = paste0(
      "it was skipped for its size, ", counted(moments, "moment"), ", so ", remedy
    )))
  }
  found <- in_core(fit_allocation(proxy_sums(fit), rank))
  if (found$weak) test_row(note = "the proxies are too weak") else found$test
}

# One allocation, which has `dropped` some values and made others `covariates`. The result has its
# `estimate`, `std_error` and `f_statistic`, whether it is `weak`, its `test`, and the `roles` and
# canonical `variates` that it used.
fit_allocation <- function(sums, rank, dropped = NULL, covariates = NULL) {
  roles <- allocated_roles(sums, dropped, covariates)
  variates <- canonical_variates(sums, roles)
  leading <- seq_len(rank)
  z <- roles$z %*% variates$z
  w <- roles$w %*% variates$w
  model <- cbind(roles$a, w[, leading, drop = FALSE])
  instruments <- cbind(roles$a, z[, leading, drop = FALSE])
  correlation <- variates$correlation[rank]
  f_statistic <- cragg_donald(list(
    correlation = variates$correlation, widths = c(ncol(z), ncol(w)), rows = sums$rows,
    shared = sums$shared + 1L + length(covariates)
  ), rank)
  found <- list(
    estimate = NA_real_, std_error = NA_real_, f_statistic = f_statistic, weak = TRUE,
    test = test_row(note = "the proxies are unrelated"), roles = roles, variates = variates
  )
  if (correlation < 1e-7) {
    return(found)
  }
  found$f_statistic <- f_statistic /
    allocation_design_effect(sums, roles$a, z[, rank], w[, rank], correlation)
  spare <- list(z = z[, -leading, drop = FALSE], w = w[, -leading, drop = FALSE])
  solved <- solve_allocation(sums, model, instruments, cbind(roles$y, spare$w), spare$z)
  replace(found, c(names(solved), "weak"), c(solved, found$f_statistic < weak_f))
}

# Each role as combinations of the values, less their regression on any new covariates.
allocated_roles <- function(sums, dropped, covariates) {
  each <- diag(nrow(sums$gram))
  each <- combinations_less(sums, each, each[, covariates, drop = FALSE])
  kept <- lapply(sums[c("z", "w")], without, c(dropped, covariates))
  c(
    lapply(c(list(y = 1L, a = 2L), kept), function(at) each[, at, drop = FALSE]),
    list(kept = kept, covariates = covariates)
  )
}

# Each side's full set of canonical coefficients, given the treatment, and their `correlation`s.
canonical_variates <- function(sums, roles) {
  z <- combinations_less(sums, roles$z, roles$a)
  w <- combinations_less(sums, roles$w, roles$a)
  whiten_z <- whitener(crossprod(z, sums$gram %*% z))
  whiten_w <- whitener(crossprod(w, sums$gram %*% w))
  pairs <- svd(crossprod(z %*% whiten_z, sums$gram %*% w %*% whiten_w), ncol(z), ncol(w))
  list(z = whiten_z %*% pairs$u, w = whiten_w %*% pairs$v, correlation = pairs$d)
}

# The design effect of a canonical pair's correlation, as a fit's F has it.
allocation_design_effect <- function(sums, treatment, z, w, correlation) {
  if (is.null(sums$plain)) {
    return(1)
  }
  pair <- combinations_less(sums, cbind(z, w), treatment)
  factors <- correlation_factors(pair[, 1L], pair[, 2L], correlation)
  variances <- vapply(list(sums, sums$plain), function(one) {
    crossed_vcov(one, factors[, 1L, drop = FALSE], factors[, 2L, drop = FALSE], FALSE)
  }, 0)
  design_effect(variances[1L], variances[2L], sums$totals, sums$rows)
}

# Regress the `responses`, of which the first is the outcome, on a `model` by its `instruments`. If
# every proxy is valid, no residual is related to a `spare` instrument, and the treatment has no
# effect on any other response.
solve_allocation <- function(sums, model, instruments, responses, spare) {
  cross <- function(left, right) crossprod(left, sums$gram %*% right)
  inverse <- solve(cross(instruments, model), tol = 0)
  coefficients <- inverse %*% cross(instruments, responses)
  residuals <- responses - model %*% coefficients
  effect <- instruments %*% inverse[1L, ]
  unexplained <- spare - instruments %*% crossprod(inverse, cross(model, spare))
  variance <- crossed_vcov(sums, effect, residuals[, 1L, drop = FALSE])
  # The first product is the effect on the outcome, and all the others are tested.
  moments <- rbind(coefficients[1L, ], cross(spare, residuals))[-1L]
  list(
    estimate = sums$unit * coefficients[1L, 1L], std_error = sums$unit * sqrt(c(variance)),
    test = if (length(moments) == 0L) {
      test_row(df = 0L, note = "there is no spare proxy")
    } else {
      joint_test(moments, agreement_vcov(sums, cbind(effect, unexplained), residuals), sums$df)
    }
  )
}

# The covariance of all the products but the first. Where a few rows carry a moment, as in a small
# arm, the sandwich is by chance far too low in some directions. So in none may it fall below 0.7 of
# the covariance that pools all rows' residuals. Hotelling's F allows for the chance that comes of
# few clusters, so the floor is lowered by as much as that can lower an eigenvalue.
agreement_vcov <- function(sums, left, right) {
  vcov <- crossed_vcov(sums$raised %||% sums, left, right)[-1L, -1L, drop = FALSE]
  cross <- function(columns) crossprod(columns, sums$gram %*% columns)
  pooled <- kronecker(cross(right), cross(left))[-1L, -1L, drop = FALSE] / sums$rows
  share <- 0.7 * sums$inflation * max(0, 1 - sqrt(nrow(vcov) / sums$df))^2
  raised_to(vcov, share * pooled)
}

# A covariance that is raised to a `floor` in each direction where it is lower.
raised_to <- function(vcov, floor) {
  root <- function(matrix) tryCatch(chol(matrix), error = function(error) NULL)
  upper <- if (is.null(root(vcov - floor))) root(floor)
  if (is.null(upper)) {
    return(vcov)
  }
  whiten <- function(matrix) backsolve(upper, matrix, transpose = TRUE)
  spectrum <- eigen(whiten(t(whiten(vcov))), symmetric = TRUE)
  low <- spectrum$values < 1
  lacking <- sqrt(1 - spectrum$values[low]) * t(spectrum$vectors[, low, drop = FALSE])
  vcov + crossprod(lacking %*% upper)
}

# What must be said of a test or its intervals, if the sample is too small for either. The jackknife
# mends the intervals, and leaves the test as it is.
small_agreement_warning <- function(design) {
  text <- small_sample_text(design, effective_rows(design, NULL))
  few <- too_few_to_test(design)
  if (is.null(text) && is.null(few)) {
    return(NULL)
  }
  risks <- c(
    if (!is.null(few)) "the test may reject valid proxies too often",
    if (!is.null(text)) "the intervals may be too narrow"
  )
  warning_record(
    "small_sample", paste0("The sample is small: ", few %||% text, ", so ", enumerate(risks), "."),
    if (!is.null(text)) small_sample_remedy(design) else "No other variance mends the test."
  )
}
