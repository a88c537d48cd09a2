# Bridges on a design's rows. Parametric ones that are applied together share each pass.

# Each of `systems` is one equation, as the `core` takes it, in the `views` that it covers, which
# are the core's `slots`. If only some `rows` take their values from it, the others get 0.
new_applied_equations <- function(design, systems, values = vector("list", length(design$views))) {
  applied <- list(
    values = values, systems = systems, engine = design_engine(design),
    jackknife = jackknife_of(design$sampling)
  )
  `class<-`(applied, "applied_equations")
}

# Its values are left for `apply_bridges()` to fill in.
#' @export
apply_bridge.parametric_bridge <- function(bridge, design, views) {
  systems <- list()
  for (equation in bridge$equations) {
    covered <- if (is.null(equation$arm)) views else among(views, equation$arm)
    if (length(covered) == 0L || !is_usable(equation)) next
    varies <- varies_by_view(equation)
    systems[[length(systems) + 1L]] <- list(
      core = core_bridge(design, equation, if (varies) covered), views = covered,
      slots = if (varies) seq_along(covered) else rep(1L, length(covered)),
      rows = if (length(equation$excluded) > 0L) outside_levels(equation$excluded, design$values)
    )
  }
  new_applied_equations(design, systems)
}

# The bridge in a single view, in which every row has the treatment that it had.
apply_as_observed <- function(bridge, design) {
  systems <- lapply(bridge$equations, function(equation) {
    rows <- arm_weights(design, equation$arm, equation$excluded, weights = NULL)
    list(core = core_bridge(design, equation), views = 1L, slots = 1L, rows = rows)
  })
  new_applied_equations(design, systems, list(bridge_values(bridge, design)))
}

# Some named bridges, each in its own `views`, as a list of the applied bridges with their values.
apply_bridges <- function(bridges, design, views) {
  applied <- list()
  cores <- list()
  for (name in names(bridges)) {
    applied[[name]] <- apply_bridge(bridges[[name]], design, views[[name]])
    for (system in applied[[name]][["systems"]]) cores[[length(cores) + 1L]] <- system$core
  }
  values <- cpp_values(cores, design_engine(design))
  for (name in names(applied)) {
    for (system in applied[[name]][["systems"]]) {
      own <- values[[1L]][system$slots]
      values <- values[-1L]
      if (!is.null(system$rows)) own <- lapply(own, `*`, system$rows)
      applied[[name]]$values[system$views] <- own
    }
  }
  applied
}

# Several applied bridges as one model for the chain rule, with a list of dependences for each.
taken_together <- function(applied) {
  parametric <- length(applied) > 0L && all(vapply(applied, inherits, NA, "applied_equations"))
  `class<-`(applied, if (parametric) "applied_together" else "applied_in_turn")
}

#' @export
bridge_gradients.applied_together <- function(applied, dependences) {
  cpp_gradients(applied, dependences, applied[[1L]]$engine)
}

#' @export
add_correction.applied_together <- function(applied, dependences, gradients, influence) {
  first <- applied[[1L]]
  cpp_add_correction(influence, applied, dependences, gradients, first$jackknife, first$engine)
}

#' @export
bridge_gradients.applied_equations <- function(applied, dependences) {
  bridge_gradients.applied_together(list(applied), list(dependences))
}

#' @export
add_correction.applied_equations <- function(applied, dependences, gradients, influence) {
  add_correction.applied_together(list(applied), list(dependences), gradients, influence)
}

#' @export
bridge_gradients.applied_in_turn <- function(applied, dependences) {
  Map(bridge_gradients, unclass(applied), dependences)
}

#' @export
add_correction.applied_in_turn <- function(applied, dependences, gradients, influence) {
  max(0L, unlist(Map(add_correction, unclass(applied), dependences, gradients, list(influence))))
}
