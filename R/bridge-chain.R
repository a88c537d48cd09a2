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

# Each row's change to the moments of an outcome equation, through the `bridge` that weights it.
inherited_moments <- function(design, equation, bridge) {
  mean <- mean(row_weights(design) * equation_response(design, equation))
  unweighted <- revise(equation, precision = link_precision(equation$link, mean))
  residuals <- equation_residuals(design, unweighted)$residual
  at <- instrument_positions(equation$sizes)
  instruments <- basis_matrix(design, core_basis(design, equation, equation$arm), at)
  inherited_error(design, bridge, lapply(seq_along(at), function(j) {
    sensitivity(NULL, residuals, instruments[, j])
  }))
}
