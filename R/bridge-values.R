# A solved model's values.

#' A curve at an index
#' @param curve A list from `curve()`.
#' @param index A numeric vector.
#' @noRd
curve_value <- function(curve, index) {
  shape <- switch(curve$shape,
    identity = identity,
    exp = exp,
    expit = stats::plogis
  )
  curve$shift + shape(curve$sign * index)
}

#' A curve's derivative at an index
#' @param curve A list from `curve()`.
#' @param index A numeric vector.
#' @noRd
curve_slope <- function(curve, index) {
  signed <- curve$sign * index
  curve$sign * switch(curve$shape,
    identity = rep(1, length(signed)),
    exp = exp(signed),
    expit = stats::dlogis(signed)
  )
}

#' The linear index of a basis at some coefficients of its model
#' @param basis A basis list.
#' @param part A part list.
#' @param control A control list.
#' @param theta A numeric vector.
#' @noRd
linear_index <- function(basis, part, control, theta = part$theta) {
  drop(cpp_times(basis, c(theta, numeric(part$sizes[3L])), control))
}

#' A solved part's value on each row
#' @param design A design list.
#' @param part A part list.
#' @param control A control list.
#' @noRd
part_values <- function(design, part, control) {
  if (!is_usable(part)) {
    return(rep(NA_real_, design$n))
  }
  output <- if (part$kind == "outcome") {
    curve(link_shapes[[part$link]])
  } else {
    residual_form(design, part)$output
  }
  values <- curve_value(output, linear_index(part_basis(design, part), part, control))
  values[!outside_levels(part$excluded, design$values)] <- 0
  values
}

#' A model's value on each row, at the row's own treatment
#'
#' For an ATT or ATC, h is the other arm's on every row, and q is 1 in the target arm.
#' @param design A design list.
#' @param parts A list of parts.
#' @param control A control list.
#' @noRd
bridge_values <- function(design, parts, control) {
  values <- part_values(design, parts[[1L]], control)
  for (part in parts[-1L]) {
    rows <- design$treatment$arm == part$arm
    values[rows] <- part_values(design, part, control)[rows]
  }
  target <- parts[[1L]]$target
  if (!is.null(target) && parts[[1L]]$kind != "outcome") values[design$treatment$arm == target] <- 1
  values
}

#' A fit's bridge, or an error that says how to get it
#' @param fit A fit list.
#' @param name A string.
#' @noRd
fitted_bridge <- function(fit, name) {
  parts <- fit$models[[name]]
  if (is.null(parts)) {
    fail(
      "This fit has no ", model_noun(name), ". Fit it again with ",
      quoted(estimators_needing(name, names(estimator_models)), last = "or"), " in `estimators`."
    )
  }
  parts
}

#' The values of a fit's bridge on its own rows, or on those of another design
#' @param fit A fit list.
#' @param name A string.
#' @param design A design list.
#' @noRd
fitted_values <- function(fit, name, design = fit$design) {
  in_core(bridge_values(design, fitted_bridge(fit, name), core_control(fit$settings$control)))
}

#' A part's basis as a matrix, or some of its columns
#' @param basis A basis list.
#' @param at An integer vector.
#' @param control A control list.
#' @noRd
basis_matrix <- function(basis, at, control) {
  width <- if (is.null(basis$mix)) length(basis$scale) else ncol(basis$mix)
  cpp_times(basis, diag(width)[, at, drop = FALSE], control)
}
