# Simultaneous bands.

# A band needs the eigenvectors of a covariance of all its times, which takes their number cubed.
# At this many, the covariance alone takes 3 GB.
most_band_times <- 20000L

check_band_size <- function(count) {
  if (count > most_band_times) {
    fail(
      "A simultaneous band can cover ", counted(most_band_times, "time"), ", and `times` has ",
      counted(count), ". Give fewer. `plot()` of the fit draws whole curves from any `times`."
    )
  }
}

# The quantile of the largest absolute t statistic of some estimates with this covariance. Those
# with no variance do not count.
#
# A normal vector is a direction times a length. The length has a known law, so only the directions
# need averaging, and those are fixed: the result is always the same, and uses no random numbers.
band_critical_value <- function(vcov, level, df = Inf, control = proximal_control(),
                                normals = even_normals(ncol(vcov))) {
  pointwise <- stats::qt((1 + level) / 2, df)
  varying <- which(diag(vcov) > 0)
  count <- length(varying)
  if (count < 2L) {
    return(pointwise)
  }
  covariance <- vcov[varying, varying]
  spectrum <- eigen(stats::cov2cor(covariance), symmetric = TRUE)
  # Unlike other roots, the symmetric one does not depend on the eigenvectors' signs.
  root <- tcrossprod(spectrum$vectors * rep(pmax(spectrum$values, 0)^0.25, each = count))
  # Two times with no event between them have the same statistic.
  distinct <- c(TRUE, colSums(covariance[, -1L, drop = FALSE] != covariance[, -count]) > 0L)
  largest <- cpp_largest_products(normals, root[, distinct, drop = FALSE], core_engine(control))
  # The directions' lengths are averaged in sorted groups. That changes no digit that is shown, and
  # saves most of the calls of pf().
  largest <- colMeans(matrix(sort(largest, method = "radix"), ncol = 256L))
  excess <- function(value) mean(stats::pf((value / largest)^2 / count, count, df)) - level
  bonferroni <- stats::qt(1 - (1 - level) / (2 * count), df)
  found <- stats::uniroot(excess, c(pointwise, bonferroni), extendInt = "upX", tol = 1e-10)$root
  min(max(found, pointwise), bonferroni)
}

# Normal vectors whose directions cover the sphere evenly, from the multiples of the primes' square
# roots. Fewer dimensions take the leading columns, so the curves of one table can share them.
even_normals <- function(dimensions) {
  vapply(sqrt(first_primes(dimensions)), function(root) {
    multiples <- seq_len(2^14) * root
    stats::qnorm(multiples - floor(multiples))
  }, numeric(2^14))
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

# The `std_error` of some estimates with this covariance, and the `critical` value of the band that
# each consecutive `count` of them shares. `normals` are the `even_normals()` of that count.
band_errors <- function(design, vcov, count, level, normals = even_normals(count)) {
  curves <- split(seq_len(ncol(vcov)), (seq_len(ncol(vcov)) - 1L) %/% count)
  critical <- vapply(curves, function(at) {
    own <- vcov[at, at, drop = FALSE]
    band_critical_value(own, level, design$sampling$df, design$control, normals)
  }, 0, USE.NAMES = FALSE)
  list(std_error = sqrt(diag(vcov, names = FALSE)), critical = rep(critical, each = count))
}
