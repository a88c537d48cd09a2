# Designs with spare proxies, most of them with a fault. Unnamed errors are standard normals.

spare_designs <- list(
  spare_proxies = function(n) draw_spare_proxies(n),
  z_affects_outcome = function(n) draw_spare_proxies(n, z_on_y = 0.3),
  z_mediates = function(n) draw_spare_proxies(n, z_on_y = 0.3, a_on_z = 0.5),
  treatment_affects_w = function(n) draw_spare_proxies(n, a_on_w = 0.6),
  correlated_errors = function(n) draw_spare_proxies(n, correlation = 0.5),
  w_confounds = function(n) draw_spare_proxies(n, w_confounds = 0.5),
  two_faults = function(n) draw_spare_proxies(n, count = 4L, z_on_y = 0.3, a_on_w = 0.6),
  two_confounders = function(n) draw_spare_proxies(n, count = 4L, confounders = 2L, a_on_w = 0.6),
  shared_fault = function(n) draw_spare_proxies(n, a_on_w = rep(0.3, 3L)),
  binary_proxies = function(n) {
    draw_spare_proxies(n, recorded = function(values) as.numeric(values > 1))
  }
)

# `count` proxies a side measure the `confounders` in turn. Faults are in `z1` and `w1`, but that
# `a_on_w` may have a value for each outcome proxy. The effect is 1.
draw_spare_proxies <- function(n, count = 3L, confounders = 1L, z_on_y = 0, a_on_z = 0, a_on_w = 0,
                               correlation = 0, w_confounds = 0, recorded = identity) {
  noise <- function(columns) matrix(stats::rnorm(n * columns), n)
  x1 <- stats::rnorm(n)
  u <- 0.3 * x1 + noise(confounders)
  errors <- list(z = noise(count), w = noise(count))
  errors$w[, 1L] <- correlation * errors$z[, 1L] + sqrt(1 - correlation^2) * errors$w[, 1L]
  proxies <- lapply(errors, `+`, u[, rep_len(seq_len(confounders), count)])
  cause <- w_confounds * proxies$w[, 1L]
  a <- draw_treatment(0.8 * rowSums(u) + 0.3 * x1 + 0.3 * errors$z[, 2L] + cause)
  proxies$z[, 1L] <- proxies$z[, 1L] + a_on_z * a
  proxies$w <- proxies$w + outer(a, c(a_on_w, numeric(count))[seq_len(count)])
  y <- (1 - z_on_y * a_on_z) * a + rowSums(u) + x1 + (0.5 + a) * stats::rnorm(n) +
    0.3 * errors$w[, 2L] + z_on_y * proxies$z[, 1L] + cause
  named <- function(values, letter) {
    stats::setNames(
      lapply(asplit(values, 2L), c), paste0(letter, if (ncol(values) > 1L) seq_len(ncol(values)))
    )
  }
  sides <- lapply(c(named(proxies$z, "z"), named(proxies$w, "w")), recorded)
  simulated_data(c(list(y = y, a = a), sides, named(u, "u")), list(x1 = x1))
}
