# The one chain rule, by which an earlier model's error passes into whatever uses its values.
#
# A later sum says how it depends on each row's value of the earlier model, as a `sensitivity()`.
# The earlier model turns that into the change that each row makes to the sum by changing the model.

# Adds those changes to `influence`, in place. `applied` is any model with methods for the two
# generics: a bridge, or the model of censoring. Data in parts sum the `gradients` in an earlier
# pass. Returns the number of rows that the jackknife could not leave out.
inherit_error <- function(influence, applied, dependences,
                          gradients = bridge_gradients(applied, dependences)) {
  add_correction(applied, dependences, gradients, influence)
}

# Those changes as a new matrix, for sums that use each row's own value of a model.
inherited_error <- function(design, bridge, sensitivities) UseMethod("inherited_error", bridge)

#' @export
inherited_error.parametric_bridge <- function(design, bridge, sensitivities) {
  changes <- matrix(0, design$n, length(sensitivities))
  inherit_error(changes, apply_as_observed(bridge, design), column_dependences(sensitivities))
  changes
}

# A dependence for each column of an influence matrix, on a model that has one view.
column_dependences <- function(sensitivities) {
  Map(new_dependence, 1L, seq_along(sensitivities), sensitivities)
}

# An earlier `bridge` whose values enter a later outcome equation: as its "weights", or, from the
# design's column `at`, as its "response" or as a "column" of its model or instruments.
new_feed <- function(bridge, enters, at = NULL) list(bridge = bridge, enters = enters, at = at)

# Each row's change to an outcome equation's moments, through the models that feed it.
inherited_moments <- function(design, equation, feeds) {
  rows <- equation_residuals(design, equation)
  at <- instrument_positions(equation$sizes)
  instruments <- basis_matrix(design, core_basis(design, equation, equation$arm), at)
  Reduce(`+`, lapply(feeds, function(feed) {
    change <- moment_derivatives(design, equation, feed, rows)
    inherited_error(design, feed$bridge, lapply(seq_along(at), function(j) {
      sensitivity(NULL, change$residual, instruments[, j], rows$residual, -change$basis[at[j]])
    }))
  }))
}

# A moment is a `residual` times a position of the `basis`. These are their derivatives in a feed's
# value. `rows` has the equation's residuals.
moment_derivatives <- function(design, equation, feed, rows) {
  basis <- numeric(sum(equation$sizes))
  if (feed$enters == "column") {
    input <- match(feed$at, equation$columns)
    basis <- mix_of(equation)[input, ] / equation$scale[input]
  }
  residual <- switch(feed$enters,
    response = -rows$gain,
    column = rows$slope * sum(basis[model_positions(equation$sizes)] * equation$theta),
    weights = unweighted_residuals(design, equation)
  )
  list(residual = residual, basis = basis)
}

# An equation's residuals as they would be if its plan had no `weighting`.
unweighted_residuals <- function(design, equation) {
  mean <- mean(row_weights(design) * equation_response(design, equation))
  unit <- link_precision(equation$link, mean)
  equation_residuals(design, revise(equation, precision = unit))$residual
}
