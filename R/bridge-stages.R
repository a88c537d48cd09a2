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
  applied <- apply_predictor(bridge, design)
  saturated <- inherit_error(changes, applied, column_dependences(sensitivities))
  `attr<-`(changes, "saturated", saturated)
}

# The outcome's regression on some predictors, which are the values of the first stages.
# * `estimate`: the coefficients that are wanted.
# * `influence`: each row's on them, as if the predictors were known.
# * `slopes`: the predictors' own coefficients.
# * `residuals`, `exposures` and `directions`: the derivative of a wanted coefficient in a row's
#   predictor is its residual times the direction, less its exposure times the slope.
# * `saturated`: the number of rows that the jackknife could not leave out.
# * `equations`: that of a generalised linear model. Additive hazards have none.
new_last_stage <- function(estimate, influence = NULL, residuals = NULL, exposures = NULL,
                           directions = NULL, slopes = NULL, saturated = 0L, equations = list()) {
  list(
    estimate = estimate, influence = influence, residuals = residuals, exposures = exposures,
    directions = directions, slopes = slopes, saturated = saturated, equations = equations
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
  engine <- design_engine(design)
  influence <- cpp_coefficient_influence(core, map, jackknife_of(design$sampling), engine)
  if (length(predictors) == 0L) {
    return(new_last_stage(estimate, influence))
  }
  along <- t(map %*% core$bread)
  rows <- equation_residuals(design, equation)
  own <- raw[match(predictors, equation$columns), , drop = FALSE]
  new_last_stage(
    estimate, influence, -rows$residual, rows$slope * cpp_times(core$basis, along, engine),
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

# A `last` stage with each row's whole influence on it. Its predictors are the values of the `first`
# stages times some `combinations`.
with_first_stages <- function(design, last, first, combinations) {
  directions <- combinations %*% last$directions
  slopes <- combinations %*% last$slopes
  for (j in seq_along(first)) {
    inherited <- inherited_error(design, first[[j]], lapply(seq_along(last$estimate), function(k) {
      sensitivity(NULL, last$residuals, directions[j, k], last$exposures[, k], slopes[j])
    }))
    last$influence <- last$influence + c(inherited)
    last$saturated <- max(last$saturated, attr(inherited, "saturated"))
  }
  last
}
