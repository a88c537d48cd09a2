# A solved model's values and coefficients, in the data's own units.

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

#' The matrix that takes a part's theta to coefficients of its model's columns
#' @param design A design list.
#' @param part A part list.
#' @noRd
coefficient_map <- function(design, part) {
  unknowns <- seq_len(sum(part$sizes[1:2]))
  map <- (part$mix %||% diag(length(part$columns)))[, unknowns, drop = FALSE] / part$scale
  if (part$centred) map[1L, ] <- map[1L, ] - colSums(map * part$centre)
  map <- map[match(part$model, part$columns), , drop = FALSE]
  rownames(map) <- design$columns$label[part$model]
  map[rowSums(map != 0) > 0L, , drop = FALSE]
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

#' A bridge's coefficients, and their covariance if `with_vcov`
#' @param fit A fit list.
#' @param name A string.
#' @param with_vcov `TRUE` or `FALSE`.
#' @noRd
bridge_coefficients <- function(fit, name, with_vcov) {
  design <- fit$design
  parts <- fitted_bridge(fit, name)
  maps <- lapply(parts, function(part) {
    map <- coefficient_map(design, part)
    if (length(parts) > 1L) {
      arm <- paste0(design$treatment$label, design$treatment$arms[part$arm])
      rownames(map) <- paste0(arm, ":", rownames(map))
    }
    map
  })
  estimate <- unlist(Map(function(part, map) {
    (map %*% if (is_usable(part)) part$theta else rep(NA_real_, ncol(map)))[, 1L]
  }, parts, maps))
  names(estimate) <- unlist(lapply(maps, rownames))
  if (!with_vcov) {
    return(list(estimate = estimate))
  }
  vcov <- fit_vcov(fit, do.call(cbind, Map(coefficient_influence, list(fit), parts, maps)))
  dimnames(vcov) <- list(names(estimate), names(estimate))
  list(estimate = estimate, vcov = vcov)
}

#' Each row's influence on a part's coefficients, which is `NA` without a root
#' @param fit A fit list.
#' @param part A part list.
#' @param map A numeric matrix.
#' @noRd
coefficient_influence <- function(fit, part, map) {
  if (length(part$bread) == 0L) {
    return(matrix(NA_real_, fit$design$n, nrow(map)))
  }
  tcrossprod(in_core(cpp_coefficient_influence(
    part_bridge(fit$design, part, observed = TRUE), fit$settings$se_type == "HC3",
    core_control(fit$settings$control)
  )), map)
}
