# The efficient instruments of the outcome bridge: E[gradient of h | Z, A, X] over the residual
# variance. Both working models are held fixed afterwards, which is valid when h is right.

with_efficient_instruments <- function(setup, equation) {
  design <- setup$design
  gram <- equation_gram(equation, design)
  squares <- (design$outcome$values - equation_values(design, equation))^2
  precision <- 1 / residual_variance(design, equation, gram, squares)
  # With no spare instruments, the linear working model spans the instruments themselves.
  if (spare_instruments(equation$sizes) > 0L) {
    basis <- core_basis(design, equation, equation$arm)
    slopes <- cpp_gram(
      basis, equation_residuals(design, equation)$slope, design_engine(design)
    )
    equation <- project_instruments(equation, gram, slopes)
    gram <- equation_gram(equation, design)
  }
  equation <- revise(
    equation, precision = (equation$precision %||% 1) * precision / mean(precision)
  )
  solve_equation(
    setup, equation, list(theta = equation$theta, gram = gram, slope = NaN, stride = 1L)
  )
}

# Relative variances, from a gamma regression of the squared residuals on the instruments.
residual_variance <- function(design, equation, gram, squares) {
  at <- instrument_positions(equation$sizes)
  instruments <- revise(equation, mix = mix_of(equation)[, at, drop = FALSE])
  basis <- core_basis(design, instruments, equation$arm)
  rows <- fitted_rows(design, equation) %||% TRUE
  engine <- design_engine(design)
  system <- list(
    basis = basis, sizes = new_sizes(length(at), 0L, 0L),
    weights = arm_weights(design, equation$arm),
    gain = squares / mean(squares[rows]), response = 1, curve = curve("exp", sign = -1)
  )
  start <- list(
    theta = numeric(length(at)), gram = gram[at, at, drop = FALSE], slope = NaN, stride = 1L
  )
  solution <- cpp_solve(system, start, engine, "none")
  index <- drop(cpp_times(basis, solution$theta, engine))
  if (solution$status != "root" || diff(range(index[rows])) > 40) {
    fail(
      "The residual variance that `instruments = \"efficient\"` needs could not be fitted, as ",
      "happens when the bridge fits some level exactly. Use the default instruments."
    )
  }
  index[!rows] <- 0
  exp(index)
}

# Replace the instruments by the regression of the gradient on them.
project_instruments <- function(equation, gram, slopes) {
  model <- model_positions(equation$sizes)
  at <- instrument_positions(equation$sizes)
  mix <- mix_of(equation)
  projection <- solve(gram[at, at], slopes[at, model, drop = FALSE])
  # Only their span matters, so they are made orthonormal.
  upper <- chol(gram[at, at])
  projection <- backsolve(upper, qr.Q(qr(upper %*% projection)))
  revise(
    equation,
    mix = cbind(mix[, model, drop = FALSE], mix[, at] %*% projection),
    sizes = new_sizes(0L, length(model), length(model)), outputs = rep(equation$outputs[model], 2L)
  )
}
