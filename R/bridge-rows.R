# A solved equation, row by row.

equation_values <- function(design, equation) {
  if (!is_usable(equation)) {
    return(rep(NA_real_, design$n))
  }
  cpp_values(list(value_bridge(design, equation)), design_engine(design))[[1L]][[1L]] *
    outside_levels(equation$excluded, design$values)
}

# Values need no residual, so new rows need no outcome.
value_bridge <- function(design, equation) {
  design <- revise(
    design,
    outcome = new_outcome(0, ""), sampling = new_sampling("independent", "HC0")
  )
  equation[c("precision", "response", "efficient")] <- list(NULL)
  core_bridge(design, equation)
}

# Some positions of an equation's basis as a matrix.
basis_matrix <- function(design, basis, at) {
  width <- if (is.null(basis$mix)) length(basis$scale) else ncol(basis$mix)
  cpp_times(basis, diag(width)[, at, drop = FALSE], design_engine(design))
}

# Each row's weighted `residual`, its `slope` in the index, and its weighted `gain`.
equation_residuals <- function(design, equation, theta = equation$theta) {
  bridge <- core_bridge(design, revise(equation, theta = theta))
  cpp_residuals(bridge, design_engine(design))
}
