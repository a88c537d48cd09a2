# An estimate less a bias that is drawn from the same normal distribution as its controls' biases.

# A normal mixture for the effect, with the `weight`, `mean` and `sd` of each part. `estimate` has
# the outcome's and then the controls', with their `vcov`. The biases' mean and their spread, `tau`,
# have flat priors.
calibration_mixture <- function(estimate, vcov, count = 500L) {
  spectrum <- eigen(vcov[-1L, -1L], symmetric = TRUE)
  variances <- pmax(spectrum$values, 1e-12 * spectrum$values[1L])
  rotated <- crossprod(spectrum$vectors, cbind(estimate[-1L], 1, vcov[-1L, 1L]))
  controls <- rotated[, 1L]
  ones <- rotated[, 2L]
  shared <- rotated[, 3L]
  # The tangents of evenly spaced angles reach every spread, and are densest near the likely ones.
  angles <- (seq_len(count) - 0.5) / count * pi / 2
  tau <- tan(angles) * max(stats::sd(estimate[-1L]), sqrt(stats::median(variances) / length(ones)))
  precision <- 1 / outer(variances, tau^2, `+`)
  total <- colSums(precision * ones^2)
  bias <- colSums(precision * ones * controls) / total
  spare <- (1 - colSums(precision * ones * shared)) / total
  loadings <- precision * (shared + outer(ones, spare))
  likelihood <- colSums(log(precision) - precision * (controls - outer(ones, bias))^2) - log(total)
  weight <- exp((likelihood - max(likelihood)) / 2) / cos(angles)^2
  variance <- vcov[1L, 1L] - 2 * colSums(loadings * shared) + colSums(loadings^2 / precision) +
    tau^2
  list(
    weight = weight / sum(weight), mean = estimate[1L] - colSums(loadings * controls),
    sd = sqrt(pmax(variance, .Machine$double.xmin)), tau = tau, bias = bias
  )
}

# The mixture's chance of lying below a value, or above it. Its parts are t on `df` degrees.
mixture_tail <- function(mixture, value, df, lower = TRUE) {
  sum(mixture$weight * stats::pt((value - mixture$mean) / mixture$sd, df, lower.tail = lower))
}

mixture_quantile <- function(share, mixture, df) {
  limits <- range(mixture$mean + stats::qt(share, df) * mixture$sd)
  scale <- min(mixture$sd)
  stats::uniroot(
    function(value) mixture_tail(mixture, value, df) - share, limits + c(-1, 1) * scale,
    tol = 1e-10 * scale
  )$root
}
