# The variance of scarce controls if they show no effect. An arm that by chance has few events has a
# small sandwich too, just when its estimate is far from the null. Pooling the arms prevents that.

# One control's `estimate` and `influence` as a difference. A logarithm of a few events is skewed,
# and its standard error moves with it. `risk` is the control's mean, and `stretch` turns a standard
# error back.
as_difference <- function(estimate, influence, working, link, risk) {
  if (link == "identity") {
    return(list(estimate = estimate, influence = influence, stretch = 1))
  }
  weights <- proportions(working$weights)
  centred <- working$target - sum(weights * working$target)
  index <- estimate * centred * (weights > 0)
  means <- switch(link,
    log = exp(index - max(index)), logit = stats::plogis(stats::qlogis(risk) + index)
  )
  slopes <- if (link == "log") means else means * (1 - means)
  flat <- max(abs(index)) < 1e-6
  stretch <- if (flat) {
    1 / sum(weights * slopes)
  } else {
    estimate * sum(weights * centred^2) / sum(weights * centred * means)
  }
  list(estimate = estimate / stretch, influence = influence * slopes, stretch = stretch)
}

# What one scarce control adds to its interval and to the joint test:
# * the `estimate` as a difference, its `influence`, and that influence under the `null`;
# * `pooled`: a column whose square adds up to the variance under the null, with the arms pooled;
# * `spread`: that variance about the estimate itself, and `explained`, the sandwich that it
# replaces;
# * `tails`: the excess kurtosis of each row's loading, within its `strata`.
# The working regression's part of the influence is found by least squares, which gives it the
# estimate's units and sign. The rest keeps its sandwich.
null_parts <- function(estimate, influence, working, control, link) {
  found <- as_difference(estimate, influence, working, link, control$risk)
  null <- working$residuals(control$values)
  residuals <- null - sum(working$loadings * null) * working$shift
  own <- working$loadings * residuals
  scale <- sum(found$influence * own) / sum(own^2)
  squares <- working$squares
  if (!is.null(control[["size"]])) squares <- pooled_loadings(working, control$size)
  c(found, list(
    null = found$influence + found$estimate * working$loadings * working$shift,
    pooled = scale * sqrt(squares) * null, spread = scale^2 * sum(squares * residuals^2),
    explained = scale^2 * sum(own^2), tails = working$tails, strata = working$strata
  ))
}

# A working regression with what all its controls share.
with_pooling <- function(working) {
  squares <- pooled_loadings(working)
  tails <- pooled_loadings(working, power = 4) / squares^2 - 3
  c(working, list(squares = squares, tails = replace(tails, squares == 0, 0)))
}

# The estimates that were `found`, with their `influence`, given the `parts` of those that are
# scarce. `parts` and each of the `scarce` flags have an element for each estimate. The `vcov` is
# widened for those that are scarce by themselves, and `null` has what the joint test needs.
with_null_variance <- function(found, influence, parts, scarce, design) {
  at <- which(lengths(parts) > 0L)
  field <- function(name, size = 1L) vapply(parts[at], `[[`, numeric(size), name)
  influence[, at] <- field("influence", design$n)
  wald <- design_vcov(design, influence)
  rest <- pmax(diag(wald)[at] - field("explained"), 0)
  widened <- (field("spread") + rest) * field("stretch")^2
  own <- scarce$own[at]
  diag(found$vcov)[at[own]] <- pmax(diag(found$vcov)[at[own]], widened[own])
  if (!any(scarce$joint[at])) {
    return(found)
  }
  apart <- row_sandwich(design, influence)
  influence[, at] <- field("null", design$n)
  null <- pooled_null(row_sandwich(design, influence), diag(apart)[at], parts, scarce)
  if (!is.null(dependence_text(design$sampling))) {
    null$vcov <- with_ties(null$vcov, wald - apart, which(!is.na(scarce$joint)))
  }
  found$null <- c(null, list(estimate = replace(found$estimate, at, field("estimate"))))
  found
}

row_sandwich <- function(design, influence) {
  in_core(cpp_sandwich(influence, NULL, design_engine(design)))
}

# The `vcov` under the null if the rows were independent, and the statistic's `excess` variance. It
# starts from the `sandwich` of the null's residuals, and each scarce control's own `variance`. Arms
# may differ in spread with no effect on the mean, so the sandwich wins where it is the larger. A
# binary control's spreads differ only by what the strata miss, so it goes a fifth of that way.
pooled_null <- function(sandwich, variance, parts, scarce) {
  at <- which(lengths(parts) > 0L)
  pooled <- do.call(cbind, lapply(parts[at], `[[`, "pooled"))
  rest <- pmax(variance - vapply(parts[at], `[[`, 0, "explained"), 0)
  binary <- scarce$binary[at]
  least <- colSums(pooled^2) + rest
  wanted <- diag(sandwich)
  wanted[at] <- least + pmax(wanted[at] - least, 0) * ifelse(binary, 0.2, 1)
  shared <- binary & !scarce$alone[at]
  excess <- 0
  if (any(shared)) {
    pooled <- pooled[, shared, drop = FALSE]
    block <- crossprod(pooled) + diag(rest[shared], sum(shared))
    sandwich <- with_block(sandwich, at[shared], block)
    excess <- excess_variance(pooled, block, parts[[at[shared][1L]]])
  }
  factors <- sqrt(wanted / pmax(diag(sandwich), .Machine$double.xmin))
  list(vcov = sandwich * tcrossprod(factors), excess = excess)
}

# A power of a covariance, in the directions where it varies.
matrix_power <- function(matrix, exponent) {
  spectrum <- eigen(matrix, symmetric = TRUE)
  kept <- spectrum$values > 1e-10 * spectrum$values[1L]
  vectors <- spectrum$vectors[, kept, drop = FALSE]
  vectors %*% (t(vectors) * spectrum$values[kept]^exponent)
}

# A covariance of independent rows, plus what their `ties` add in the positions `at`. With few
# events those are noisy, so in no direction may they take away more than half.
with_ties <- function(vcov, ties, at) {
  sizes <- tcrossprod(sqrt(diag(vcov)[at]))
  root <- matrix_power(vcov[at, at] / sizes, 0.5)
  inverse <- matrix_power(vcov[at, at] / sizes, -0.5)
  spectrum <- eigen(inverse %*% (ties[at, at] / sizes) %*% inverse, symmetric = TRUE)
  directions <- root %*% spectrum$vectors
  vcov[at, at] <- sizes * directions %*% (t(directions) * pmax(1 + spectrum$values, 0.5))
  vcov
}

# A covariance with another `block` in the positions `at`. Their covariance with the rest is carried
# along, so that the whole stays positive semi-definite.
with_block <- function(vcov, at, block) {
  scale <- sqrt(diag(block))
  sizes <- tcrossprod(scale)
  map <- matrix_power(block / sizes, 0.5) %*% matrix_power(vcov[at, at, drop = FALSE] / sizes, -0.5)
  vcov[at, ] <- scale * map %*% (vcov[at, , drop = FALSE] / scale)
  vcov[, at] <- t(vcov[at, , drop = FALSE])
  vcov[at, at] <- block
  vcov
}

# How far the statistic's variance exceeds a chi-squared's, because a few rows with large loadings
# may hold rare events.
excess_variance <- function(pooled, block, part) {
  pooled <- pooled / rep(sqrt(diag(block)), each = nrow(pooled))
  leverages <- rowSums(pooled %*% pseudo_inverse(stats::cov2cor(block)) * pooled)
  max(0, sum(part$tails * (leverages - stats::ave(leverages, part$strata))^2))
}

# The joint test of the estimates `at` some positions of a `null`. The statistic is read against a
# scaled chi-squared with its own mean and variance.
null_test <- function(null, at, df) {
  test <- joint_test(null$estimate[at], null$vcov[at, at, drop = FALSE], df)
  if (null$excess > 0 && !is.na(test$p.value)) {
    degrees <- test$df / (1 + null$excess / (2 * test$df))
    shrunk <- test$statistic * (1 - (test$df - 1) / df) / test$df
    test$p.value <- stats::pf(shrunk, degrees, df - test$df + 1, lower.tail = FALSE)
  }
  test
}
