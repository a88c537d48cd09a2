#' Simulate data with an unmeasured confounder
#'
#' Draws from the four simulation designs of Cui, Pu, Shi, Miao and Tchetgen Tchetgen, from eight
#' in which the default linear models struggle, or from ten with spare proxies. The confounder `u`
#' is returned too, so that you can see what adjusting for it would give.
#'
#' @param n A positive whole number: the number of rows.
#' @param design A string.
#'   * `"main"`: valid proxies, and the default models of [proximal()] are right. The effect is 2.
#'   * `"unconfounded"`: the same, but `u` is unrelated to treatment given the covariates.
#'   * `"weak_proxies"`: the same as `"main"`, with `w` less related to `u`.
#'   * `"invalid_proxies"`: `z` affects `w`, so every estimator is biased. The effect is 0.5.
#'
#'   In the next eight the proxies are valid, and the effect is 1 unless stated.
#'   * `"curved_covariates"`: treatment and outcome depend on `x1^2` and `sin(2 * x2)`.
#'   * `"idle_covariates"`: the same, with 18 more covariates that do nothing.
#'   * `"interacting_covariates"`: they depend on `x1 * x2`, of four covariates.
#'   * `"skewed_proxies"`: both proxies are log-normal.
#'   * `"curved_confounder"`: treatment and outcome depend on `u^2`.
#'   * `"poor_overlap"`: many rows are almost sure of their treatment. The effect is -1.
#'   * `"redundant_proxies"`: `z1`, `z2`, `w1` and `w2` all measure the one confounder.
#'   * `"modest_proxies"`: the proxies are mostly noise, and the confounding is strong.
#'
#'   The rest are for [proxy_agreement()]. They have three proxies a side, `z1` to `z3` and `w1` to
#'   `w3`, one confounder, and an effect of 1.
#'   * `"spare_proxies"`: all are valid.
#'   * `"z_affects_outcome"`: `z1` affects the outcome.
#'   * `"z_mediates"`: `z1` carries part of the treatment's effect.
#'   * `"treatment_affects_w"`: the treatment affects `w1`.
#'   * `"correlated_errors"`: the errors of `z1` and `w1` are correlated.
#'   * `"w_confounds"`: `w1` affects both the treatment and the outcome.
#'   * `"two_faults"`: of four proxies a side, `z1` affects the outcome and the treatment `w1`.
#'   * `"two_confounders"`: four a side measure `u1` and `u2`, and the treatment affects `w1`.
#'   * `"shared_fault"`: the treatment affects every outcome proxy alike, which no test can see.
#'   * `"binary_proxies"`: every proxy is cut to 0 or 1, which no test can see either.
#' @param ... Must be empty. It catches misspelt arguments.
#'
#' @return A data frame with the outcome `y`, the treatment `a`, the treatment proxy `z`, the
#'   outcome proxy `w`, the confounder `u`, and one or more covariates `x1`, `x2` and so on.
#'   Its attribute `effect` is the true average effect.
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(1000)
#' head(data)
#' attr(data, "effect")
#' @export
simulate_proximal <- function(n, design = "main", ...) {
  check_no_dots(...)
  n <- check_count(n, "n")
  design <- check_choice(design, "design", design_names())
  switch(design,
    main = draw_gaussian_design(n, shift_u = 0.25, cov_wu = 0.5),
    unconfounded = draw_gaussian_design(n, shift_u = 0, cov_wu = 0.5),
    weak_proxies = draw_gaussian_design(n, shift_u = 0.25, cov_wu = 0.3),
    invalid_proxies = draw_invalid_design(n),
    c(hard_designs, spare_designs)[[design]](n)
  )
}

design_names <- function() {
  c(
    "main", "unconfounded", "invalid_proxies", "weak_proxies", names(c(hard_designs, spare_designs))
  )
}

# A design in which (Z, W, U) is normal given (A, X), with unit variances.
# W depends on A and Z through U alone, which fixes its shift with A and its covariance with Z.
draw_gaussian_design <- function(n, shift_u, cov_wu) {
  x1 <- stats::rnorm(n, 0.25, 0.25)
  x2 <- stats::rnorm(n, 0.25, 0.25)
  a <- stats::rbinom(n, 1L, stats::plogis(-0.125 * (x1 + x2)))
  baseline <- 0.25 + 0.25 * (x1 + x2)
  noise_u <- stats::rnorm(n)
  u <- baseline + shift_u * a + noise_u
  z <- baseline + 0.25 * a + 0.5 * noise_u + sqrt(0.75) * stats::rnorm(n)
  mean_w <- baseline + cov_wu * (u - baseline)
  w <- mean_w + sqrt(1 - cov_wu^2) * stats::rnorm(n)
  y <- 2 + 2 * a + 0.25 * (x1 + x2) + 2 * mean_w + 2 * w + stats::rnorm(n, sd = 0.25)
  structure(list2DF(list(y = y, a = a, z = z, w = w, u = u, x1 = x1, x2 = x2)), effect = 2)
}

# The design in which the treatment proxy affects the outcome proxy.
draw_invalid_design <- function(n) {
  x1 <- stats::rnorm(n)
  u <- 0.5 * x1 + sqrt(0.75) * stats::rnorm(n)
  z <- 0.5 + 0.5 * x1 + u + stats::rnorm(n)
  a <- stats::rbinom(n, 1L, stats::plogis(-0.5 + z + 0.5 * x1 + 0.3 * u))
  shared_noise <- stats::rnorm(n)
  w <- 1 - x1 + 0.4 * u + 1.5 * z + shared_noise
  y <- 1 + 0.5 * a + 2 * x1 + u + 1.5 * a * u + 2 * shared_noise
  structure(list2DF(list(y = y, a = a, z = z, w = w, u = u, x1 = x1)), effect = 0.5)
}
