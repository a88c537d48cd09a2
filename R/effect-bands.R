# Simultaneous bands.

# The quantile of the largest absolute t statistic of some estimates with this covariance. Those
# with no variance do not count.
#
# A normal vector is a direction times a length. The length has a known law, so only the directions
# need averaging, and those are fixed: the result is always the same, and uses no random numbers.
band_critical_value <- function(vcov, level, df = Inf) {
  pointwise <- stats::qt((1 + level) / 2, df)
  varying <- which(diag(vcov) > 0)
  count <- length(varying)
  if (count < 2L) {
    return(pointwise)
  }
  spectrum <- eigen(stats::cov2cor(vcov[varying, varying]), symmetric = TRUE)
  # Unlike other roots, the symmetric one does not depend on the eigenvectors' signs.
  root <- spectrum$vectors %*% (sqrt(pmax(spectrum$values, 0)) * t(spectrum$vectors))
  statistics <- abs(band_directions(count) %*% root)
  largest <- statistics[cbind(seq_len(nrow(statistics)), max.col(statistics, "first"))]
  # The means of sorted groups lose nothing that shows, and save most of the calls of pf().
  largest <- colMeans(matrix(sort(largest, method = "radix"), ncol = 256L))
  excess <- function(value) mean(stats::pf((value / largest)^2 / count, count, df)) - level
  bonferroni <- stats::qt(1 - (1 - level) / (2 * count), df)
  found <- stats::uniroot(excess, c(pointwise, bonferroni), extendInt = "upX", tol = 1e-10)$root
  min(max(found, pointwise), bonferroni)
}

# The curves of one table share their directions, which cost more than all the rest.
last_directions <- new.env(parent = emptyenv())

band_directions <- function(dimensions) {
  if (!identical(ncol(last_directions$matrix), dimensions)) {
    last_directions$matrix <- even_directions(2^14, dimensions)
  }
  last_directions$matrix
}

# Unit vectors that cover the sphere evenly, from the multiples of the primes' square roots.
even_directions <- function(count, dimensions) {
  multiples <- outer(seq_len(count), sqrt(first_primes(dimensions)))
  normals <- stats::qnorm(multiples - floor(multiples))
  normals / sqrt(rowSums(normals^2))
}

first_primes <- function(count) {
  primes <- 2L
  candidate <- 3L
  while (length(primes) < count) {
    if (all(candidate %% primes != 0L)) primes <- c(primes, candidate)
    candidate <- candidate + 2L
  }
  primes
}

# The `std_error` of some estimates, and the `margin` of the band that each consecutive `count` of
# them shares.
band_margins <- function(design, influence, count, level) {
  vcov <- design_vcov(design, influence)
  curves <- split(seq_len(ncol(vcov)), (seq_len(ncol(vcov)) - 1L) %/% count)
  critical <- vapply(curves, function(at) {
    band_critical_value(vcov[at, at, drop = FALSE], level, design$sampling$df)
  }, 0, USE.NAMES = FALSE)
  std_error <- sqrt(diag(vcov, names = FALSE))
  list(std_error = std_error, margin = rep(critical, each = count) * std_error)
}
