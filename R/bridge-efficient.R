# The efficient instruments of the outcome bridge: E[gradient of h | Z, A, X] over the residual
# variance. Both working models are held fixed afterwards, which is valid when h is right.

#' Refit an outcome bridge with efficient instruments
#' @param stage A stage list.
#' @param part A part list.
#' @noRd
efficient_part <- function(stage, part) {
  design <- stage$design
  basis <- part_basis(design, part)
  weights <- gram_weights(design, part)
  gram <- cpp_gram(basis, weights, stage$control)
  index <- linear_index(basis, part, stage$control)
  shape <- curve(link_shapes[[part$link]])
  squares <- (design$outcome$values - curve_value(shape, index))^2
  precision <- 1 / residual_variance(stage, part, basis, gram, squares)
  # With no spare instruments, the linear working model spans the instruments themselves.
  if (part$sizes[3L] > part$sizes[2L]) {
    slopes <- cpp_gram(basis, (weights %||% 1) * curve_slope(shape, index), stage$control)
    part <- project_instruments(part, gram, slopes)
    gram <- cpp_gram(part_basis(design, part), weights, stage$control)
  }
  part$precision <- (part$precision %||% 1) * precision / mean(precision)
  start <- list(theta = part$theta, gram = gram, slope = NaN, stride = 1L)
  solve_part(stage, part, part_system(design, part), start)
}

#' The positions of the instruments in a part's basis
#' @param part A part list.
#' @noRd
instrument_positions <- function(part) {
  c(seq_len(part$sizes[1L]), sum(part$sizes[1:2]) + seq_len(part$sizes[3L]))
}

#' Relative variances, from a gamma regression of the squared residuals on the instruments
#' @param stage A stage list.
#' @param part A part list.
#' @param basis A basis list.
#' @param gram A numeric matrix.
#' @param squares A numeric vector.
#' @noRd
residual_variance <- function(stage, part, basis, gram, squares) {
  at <- instrument_positions(part)
  basis$mix <- (part$mix %||% diag(length(part$columns)))[, at, drop = FALSE]
  rows <- fitted_rows(stage$design, part) %||% TRUE
  system <- list(
    basis = basis, sizes = c(length(at), 0L, 0L), weights = gram_weights(stage$design, part),
    gain = squares / mean(squares[rows]), response = 1, curve = curve("exp", sign = -1)
  )
  start <- list(
    theta = numeric(length(at)), gram = gram[at, at, drop = FALSE], slope = NaN, stride = 1L
  )
  solution <- cpp_solve(system, start, stage$control, "none")
  index <- drop(cpp_times(basis, solution$theta, stage$control))
  if (solution$status != "root" || diff(range(index[rows])) > 40) {
    fail(
      "The residual variance that `instruments = \"efficient\"` needs could not be fitted, as ",
      "happens when the bridge fits some level exactly. Use the default instruments."
    )
  }
  index[!rows] <- 0
  exp(index)
}

#' Replace a part's instruments by the regression of its gradient on them
#' @param part A part list.
#' @param gram,slopes Each a numeric matrix.
#' @noRd
project_instruments <- function(part, gram, slopes) {
  model <- seq_len(sum(part$sizes[1:2]))
  at <- instrument_positions(part)
  mix <- part$mix %||% diag(length(part$columns))
  projection <- solve(gram[at, at], slopes[at, model, drop = FALSE])
  # Only their span matters, so they are made orthonormal.
  upper <- chol(gram[at, at])
  projection <- backsolve(upper, qr.Q(qr(upper %*% projection)))
  part$mix <- cbind(mix[, model, drop = FALSE], mix[, at] %*% projection)
  part$sizes <- c(0L, length(model), length(model))
  part$outputs <- rep(part$outputs[model], 2L)
  part
}
