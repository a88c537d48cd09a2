# The two stages of a two-stage regression. Each is a generalised linear model or additive hazards.

# A generalised linear model whose values are its linear predictor, without its offset, in the
# design's one view.
predictor_bridge <- function(equation) {
  new_bridge(c("predictor", "parametric"), equation$name, list(equation))
}

#' @export
apply_bridge.predictor_bridge <- function(bridge, design, views) {
  applied <- NextMethod()
  applied$systems[[1L]]$core$output <- curve("identity")
  applied
}

apply_predictor <- function(bridge, design) {
  apply_bridges(list(stage = bridge), design, list(stage = 1L))$stage
}

#' @export
bridge_values.predictor_bridge <- function(bridge, design) {
  apply_predictor(bridge, design)$values[[1L]]
}

#' @export
inherited_error.predictor_bridge <- function(design, bridge, sensitivities) {
  changes <- matrix(0, design$n, length(sensitivities))
  inherit_error(changes, apply_predictor(bridge, design), column_dependences(sensitivities))
  changes
}

# A last stage has the `estimate` of the coefficients that are wanted, and each row's `influence` on
# them if the first stages' predictors were known. For those predictors it has their `slopes`, and
# the `directions` in which each coefficient's equation takes them. A coefficient's derivative in a
# row's predictor is then the row's residual times the direction, less its exposure times the slope.
new_last_stage <- function(estimate, influence = NULL, residuals = NULL, exposures = NULL,
                           directions = NULL, slopes = NULL) {
  list(
    estimate = estimate, influence = influence, residuals = residuals, exposures = exposures,
    directions = directions, slopes = slopes
  )
}

# `wanted` and `predictors` are columns of the design.
linear_last_stage <- function(design, equation, wanted, predictors, variance) {
  raw <- mix_of(equation) / equation$scale
  map <- raw[match(wanted, equation$columns), , drop = FALSE]
  estimate <- drop(map %*% equation$theta)
  if (!variance) {
    return(new_last_stage(estimate))
  }
  core <- core_bridge(design, equation)
  control <- design_control(design)
  influence <- cpp_coefficient_influence(core, map, jackknife_of(design$sampling), control)
  if (length(predictors) == 0L) {
    return(new_last_stage(estimate, influence))
  }
  along <- t(map %*% core$bread)
  rows <- equation_residuals(design, equation)
  own <- raw[match(predictors, equation$columns), , drop = FALSE]
  new_last_stage(
    estimate, influence, -rows$residual, rows$slope * cpp_times(core$basis, along, control),
    own %*% along, own %*% equation$theta
  )
}

# As above, but `wanted` and `predictors` are positions among the `model`'s columns.
hazards_last_stage <- function(model, wanted, predictors) {
  changes <- lapply(wanted, function(j) {
    hazards_changes(model, (seq_along(model$scale) == j) / model$scale)
  })
  gather <- function(field) do.call(cbind, lapply(changes, `[[`, field))
  coefficients <- model$theta / model$scale
  new_last_stage(
    coefficients[wanted], gather("influence"), model$steps$weights * model$residuals,
    gather("exposure"), (gather("direction") / model$scale)[predictors, , drop = FALSE],
    coefficients[predictors]
  )
}

# Each row's whole influence on a `last` stage. Its predictors are the values of the `first` stages
# times some `combinations`.
two_stage_influence <- function(design, last, first, combinations) {
  directions <- combinations %*% last$directions
  slopes <- combinations %*% last$slopes
  inherited <- lapply(seq_along(first), function(j) {
    inherited_error(design, first[[j]], lapply(seq_along(last$estimate), function(k) {
      sensitivity(NULL, last$residuals, directions[j, k], last$exposures[, k], slopes[j])
    }))
  })
  Reduce(`+`, inherited, last$influence)
}
