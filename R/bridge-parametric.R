# A bridge that is a curve of a linear index: one equation, or one for each arm that it covers.

parametric_bridge <- function(name, equations) {
  # With spare instruments the equations hold only roughly, so the weights' totals need not be equal
  # in the arms.
  balanced <- vapply(equations, function(equation) {
    1L %in% equation$outputs[instrument_positions(equation$sizes)] &&
      length(equation$first_step) == 0L && is.null(equation[["efficient"]])
  }, NA)
  bridge <- new_bridge("parametric", name, equations, balanced = all(balanced))
  # No root in one arm is evidence against the model in all of them.
  if (at_closest_balance(bridge)) hold_fixed(bridge) else bridge
}

#' @export
fit_models.parametric_method <- function(method, setup, names) {
  design <- setup$design
  side_by_side(design, stats::setNames(nm = names), function(name) {
    plan <- model_plan(design, name, setup$blocks)
    bridge <- fit_plan(setup, plan)
    if (plan$kind == "outcome" || !is.null(plan$target) || has_values(bridge)) {
      return(bridge)
    }
    without_rare_levels(bridge, setup, function(setup, changes) {
      fit_plan(setup, revise(plan, merging = changes))
    })
  })
}

fit_plan <- function(setup, plan) {
  guesses <- setup$guess[[plan$name]]$equations
  equations <- side_by_side(setup$design, seq_len(max(1L, length(plan$arms))), function(j) {
    equation <- fit_equation(setup, plan, plan$arms[j], guesses[[j]])
    if (plan$efficient && equation$status == "root") {
      refit <- if (gives_weights(equation)) with_efficient_weights else with_efficient_instruments
      equation <- refit(setup, equation)
    }
    equation
  })
  parametric_bridge(plan$name, equations)
}

#' @export
bridge_values.parametric_bridge <- function(bridge, design) {
  first <- bridge$equations[[1L]]
  values <- equation_values(design, first)
  for (equation in bridge$equations[-1L]) {
    rows <- design$treatment$arm == equation$arm
    values[rows] <- equation_values(design, equation)[rows]
  }
  if (!is.null(first$target) && gives_weights(first)) {
    values[design$treatment$arm == first$target] <- 1
  }
  values
}
