# A regression weighted by a treatment bridge: a marginal structural model, or `pipw` for a dose.
# Its `detail` is that bridge.

weighted_regression <- function(setup, weights, name, at, link) {
  values <- bridge_values(weights, setup$design)
  equation <- fit_equation(setup, new_plan(name, "outcome", link, at, weighting = values))
  if (equation$status != "root") {
    fail(
      "The marginal model has no finite solution, as when a term predicts the outcome perfectly. ",
      "Use fewer terms."
    )
  }
  new_bridge(c("weighted", "parametric"), name, list(equation), weights$fixed, detail = weights)
}

weights_error <- function(bridge, design) {
  inherited_moments(design, bridge$equations[[1L]], bridge$detail)
}

#' @export
apply_bridge.weighted_bridge <- function(bridge, design, views) {
  applied <- NextMethod()
  if (length(bridge$equations[[1L]]$bread) > 0L) {
    applied$systems[[1L]]$core$inherited <- weights_error(bridge, design)
  }
  applied
}

#' @export
bridge_coefficients.weighted_bridge <- function(bridge, design, with_influence) {
  equation_coefficients(
    design, bridge$equations[[1L]], with_influence, !bridge$fixed, weights_error(bridge, design)
  )
}

# The models that are built on a fit's bridges.
derived_models <- function(treatment, setup, models) UseMethod("derived_models")

#' @export
derived_models.default <- function(treatment, setup, models) NULL

#' @export
derived_models.dose_treatment <- function(treatment, setup, models) {
  weights <- models$treatment_bridge
  if (!is.null(weights) && has_root(weights)) {
    at <- c(1L, setup$design$blocks$treatment)
    list(dose_response = weighted_regression(setup, weights, "dose_response", at, "identity"))
  }
}
