# A linear outcome bridge with as many instruments as coefficients. Its Jacobian does not depend on
# the outcome, so one fit serves any number of outcomes.

check_exactly_identified <- function(bridge) {
  if (any(vapply(bridge$equations, function(equation) spare_instruments(equation$sizes), 0) > 0)) {
    fail(
      "With a censored outcome, the outcome bridge cannot have more `instruments` than ",
      "coefficients, because their weighting would change with time. Give as many of each."
    )
  }
}

# The bridge with its Jacobian alone, so that nothing can read a fit to the design's own outcome.
without_outcome <- function(bridge) {
  revise(bridge, equations = lapply(bridge$equations, function(equation) {
    revise(equation, theta = NA * equation$theta)
  }))
}

# Adds to `loadings`, in place, how much each sum changes with each row's outcome because that
# outcome changes the bridge, per unit of the row's weight. It equals the bridge's usual correction
# if every residual is 1.
add_outcome_loadings <- function(applied, dependences, loadings) {
  gradients <- bridge_gradients(applied, dependences)
  systems <- lapply(applied$systems, function(system) {
    core <- system$core
    theta <- numeric(length(core$theta))
    revise(system, core = revise(core, theta = theta, response = core$gain, weights = NULL))
  })
  unit_residuals <- revise(applied, systems = systems, jackknife = NULL)
  inherit_error(loadings, unit_residuals, dependences, gradients)
}

# A column of coefficients for each outcome.
outcome_thetas <- function(core, outcomes, engine) {
  core$bread %*% cpp_outcome_moments(core, outcomes, engine)
}

with_outcome <- function(bridge, design) {
  engine <- design_engine(design)
  revise(bridge, equations = lapply(bridge$equations, function(equation) {
    if (!is_usable(equation)) {
      return(equation)
    }
    core <- core_bridge(design, equation)
    revise(equation, theta = drop(outcome_thetas(core, list(design$outcome$values), engine)))
  }))
}

# Adds to `influence`, in place, the terms in h of some `uses`, each a mean in one `view` with a
# column for every outcome. Returns h for each outcome, on the rows that it was fitted to.
add_linear_terms <- function(applied, outcomes, uses, influence) {
  fitted <- cpp_zero_columns(nrow(influence), length(outcomes))
  for (system in applied$systems) {
    own <- lapply(Filter(function(use) use$view %in% system$views, uses), function(use) {
      revise(use, view = system$slots[match(use$view, system$views)])
    })
    thetas <- outcome_thetas(system$core, outcomes, applied$engine)
    cpp_add_linear_terms(influence, fitted, system$core, thetas, own, applied$engine)
  }
  fitted
}

is_pooled <- function(bridge) is.null(bridge$equations[[1L]]$arm)
