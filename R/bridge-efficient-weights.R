# The efficient instruments of the treatment bridge: Chamberlain's, for the two residuals
# 1(A = a) q - 1. Their working models are held fixed afterwards, which is valid when q is right.

with_efficient_weights <- function(setup, equation) {
  design <- setup$design
  sizes <- equation$sizes
  columns <- basis_matrix(design, core_basis(design, equation), seq_len(sum(sizes)))
  by_arm <- efficient_weight_instruments(
    design, columns, sizes, match(design$blocks$treatment, equation$outputs)
  )
  treated <- design$treatment$arm == 2L
  # The pooled residual has the sign of the arm, so the controls' instruments change theirs.
  observed <- treated * by_arm[[2L]] - (!treated) * by_arm[[1L]]
  whitening <- whitener(crossprod(sqrt(row_weights(design) / design$n) * observed))
  equation$efficient <- list(
    observed = observed %*% whitening, change = (by_arm[[2L]] + by_arm[[1L]]) %*% whitening
  )
  engine <- design_engine(design)
  gram <- cpp_gram(core_system(design, equation)$basis, design$sampling$weights, engine)
  start <- list(theta = equation$theta, gram = gram, slope = NaN, stride = 1L)
  solution <- solve_system(design, equation, start, bread_wanted(setup))
  # These instruments do not balance the arms, so without a root there is no closest balance to fall
  # back on.
  status <- if (solution$status == "closest_balance") "stalled" else solution$status
  revise(equation, status = status, theta = solution$theta, bread = solution$bread)
}

# Each arm's instruments. `columns` are the bridge's basis, with the treatment at position `at`.
efficient_weight_instruments <- function(design, columns, sizes, at) {
  weights <- row_weights(design)
  treated <- design$treatment$arm - 1
  shared <- columns[, positions_of(sizes, "shared"), drop = FALSE]
  w <- columns[, positions_of(sizes, "instruments"), drop = FALSE]
  z <- columns[, positions_of(sizes, "model"), drop = FALSE]
  own <- seq_len(ncol(w))
  propensity <- stats::glm.fit(
    cbind(w, shared[, -at]), treated, weights, family = stats::quasibinomial()
  )
  proxies <- stats::lm.wfit(cbind(w, shared), z, weights)
  slopes <- as.matrix(proxies$coefficients)
  spread <- crossprod(sqrt(weights / design$n) * proxies$residuals)
  tau <- -solve(slopes[own, , drop = FALSE], propensity$coefficients[own], tol = 0)
  # With no confounding the two residuals are collinear, so some is always allowed for.
  excess <- max(expm1(min(sum(tau * (spread %*% tau)), 20)), 1e-6)
  arms <- lapply(0:1, function(arm) {
    other <- abs(arm - propensity$fitted.values)
    shared[, at] <- shared[match(arm, treated), at]
    sign <- 2 * arm - 1
    tilted <- sweep(cbind(w, shared) %*% slopes, 2L, sign * drop(spread %*% tau), `+`)
    list(
      gradient = sign * other * cbind(shared, tilted),
      variance = other / (1 - other) * (1 + other * excess)
    )
  })
  determinant <- arms[[1L]]$variance * arms[[2L]]$variance - 1
  lapply(1:2, function(j) {
    (arms[[3L - j]]$variance * arms[[j]]$gradient + arms[[3L - j]]$gradient) / determinant
  })
}

# A pooled treatment bridge's `system`, with the `efficient` instruments in place of its own.
with_given_instruments <- function(system, efficient) {
  basis <- system$basis
  count <- ncol(efficient$observed)
  given <- function(values) {
    list(
      rows = nrow(values), values = rep(list(values), count), pick = seq_len(count),
      centre = numeric(count), scale = rep(1, count), mix = cbind(0 * diag(count), diag(count))
    )
  }
  observed <- given(efficient$observed)
  model <- (basis$mix %||% diag(length(basis$scale)))[, seq_len(count), drop = FALSE]
  for (
    field in c("values", "pick", "centre", "scale")
  ) basis[[field]] <- c(basis[[field]], observed[[field]])
  basis$mix <- rbind(cbind(model, 0 * model), observed$mix)
  revise(
    system, basis = basis, target = given(efficient$change), sizes = new_sizes(0L, count, count)
  )
}
