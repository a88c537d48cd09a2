# A bridge that is a curve of a linear index: one equation, or one for each arm that it covers.

parametric_bridge <- function(name, equations) {
  # Spare equations are met only roughly, and so cannot fix the weights' totals.
  balanced <- vapply(equations, function(equation) {
    1L %in% equation$outputs[instrument_positions(equation$sizes)] &&
      length(equation$first_step) == 0L
  }, NA)
  bridge <- new_bridge("parametric", name, equations, balanced = all(balanced))
  # No root in one arm is evidence against the model in all of them.
  if (at_closest_balance(bridge)) hold_fixed(bridge) else bridge
}

#' @export
fit_models.parametric_method <- function(method, stage, names) {
  design <- stage$design
  side_by_side(design, stats::setNames(nm = names), function(name) {
    plan <- model_plan(design, name, stage$blocks)
    parametric_bridge(name, side_by_side(design, seq_len(max(1L, length(plan$arms))), function(j) {
      equation <- fit_equation(stage, plan, plan$arms[j], stage$guess[[name]]$equations[[j]])
      if (plan$efficient && equation$status == "root") {
        equation <- with_efficient_instruments(stage, equation)
      }
      equation
    }))
  })
}

# Each of its `systems` is one equation in the `views` that it covers, which are the core's `slots`.
# If only some `rows` take their values from it, the others add nothing to a correction.
#' @export
apply_bridge.parametric_bridge <- function(bridge, design, views) {
  control <- core_control(design$control)
  values <- vector("list", length(design$views))
  systems <- list()
  for (equation in bridge$equations) {
    covered <- if (is.null(equation$arm)) views else among(views, equation$arm)
    if (length(covered) == 0L || !is_usable(equation)) next
    varies <- varies_by_view(equation)
    core <- core_bridge(design, equation, if (varies) covered)
    slots <- if (varies) seq_along(covered) else rep(1L, length(covered))
    values[covered] <- cpp_values(core, control)[slots]
    outside <- if (length(equation$excluded) > 0L) outside_levels(equation$excluded, design$values)
    if (!is.null(outside)) values[covered] <- lapply(values[covered], `*`, outside)
    systems <- c(systems, list(list(core = core, views = covered, slots = slots, rows = outside)))
  }
  new_applied_equations(design, values, systems, control)
}

new_applied_equations <- function(design, values, systems, control = core_control(design$control)) {
  applied <- list(
    values = values, systems = systems, control = control, jackknife = jackknife_of(design$sampling)
  )
  `class<-`(applied, "applied_equations")
}

# The bridge in a single view, in which every row has the treatment that it had.
apply_as_observed <- function(bridge, design) {
  systems <- lapply(bridge$equations, function(equation) {
    rows <- arm_weights(design, equation$arm, equation$excluded, weights = NULL)
    list(core = core_bridge(design, equation), views = 1L, slots = 1L, rows = rows)
  })
  new_applied_equations(design, list(bridge_values(bridge, design)), systems)
}

# The dependences on one system, as the core takes them.
system_sums <- function(applied, system, dependences) {
  own <- dependences[vapply(dependences, `[[`, 0L, "view") %in% system$views]
  lapply(own, function(sum) {
    sum$value <- applied$values[[sum$view]]
    sum$view <- system$slots[match(sum$view, system$views)]
    if (!is.null(system$rows)) {
      sum$sensitivity[[1L]] <- (sum$sensitivity[[1L]] %||% 1) * system$rows
    }
    sum
  })
}

#' @export
bridge_gradients.applied_equations <- function(applied, dependences) {
  lapply(applied$systems, function(system) {
    cpp_gradients(system$core, system_sums(applied, system, dependences), applied$control)
  })
}

#' @export
add_correction.applied_equations <- function(applied, dependences, gradients, influence) {
  max(0L, vapply(seq_along(applied$systems), function(j) {
    system <- applied$systems[[j]]
    cpp_add_correction(
      influence, system$core, system_sums(applied, system, dependences), gradients[[j]],
      applied$jackknife, applied$control
    )
  }, 0L))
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
