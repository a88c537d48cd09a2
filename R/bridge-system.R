# A part is one system of moment equations, as plain data. A model has one part, or one for each
# arm that it covers. Besides its solution, a part holds:
# * `kind`, `link`, its `arm` (NULL if pooled) and the `target` arm of an ATT or ATC;
# * its input `columns` with their `centre` and `scale`, the `mix` that makes its basis of them,
#   and the `sizes` of the basis's shared, model-only and instrument-only groups.
# This file turns a part into what the core takes. A new estimand or link is a new residual form.

link_shapes <- c(identity = "identity", log = "exp", logit = "expit")

#' The curve shift + shape(sign * index)
#' @param shape A string.
#' @param shift A number.
#' @param sign A numeric vector.
#' @noRd
curve <- function(shape, shift = 0, sign = 1) list(shape = shape, shift = shift, sign = sign)

#' A part's residual, gain * curve - response, and the `output` curve that the effects use
#' @param design A design list.
#' @param part A part list.
#' @noRd
residual_form <- function(design, part) {
  form <- switch(part$kind,
    outcome = outcome_form(design, part),
    treatment = treatment_form(design, part),
    propensity = propensity_form(design, part),
    dose = list(gain = 1, response = 0, curve = curve("exp"))
  )
  form$output <- form$output %||% form$curve
  form
}

#' h - Y, on the part's arm, times its precision
#' @param design A design list.
#' @param part A part list.
#' @noRd
outcome_form <- function(design, part) {
  gain <- fitted_rows(design, part)
  if (!is.null(part$precision)) gain <- (gain %||% 1) * part$precision
  outcome <- design$outcome$values
  list(
    gain = gain, response = if (is.null(gain)) outcome else gain * outcome,
    curve = curve(link_shapes[[part$link]])
  )
}

#' s q if pooled; 1(A = a) q - 1 in one arm; (1 - A) q - A for an ATT
#' @param design A design list.
#' @param part A part list.
#' @noRd
treatment_form <- function(design, part) {
  arm <- design$treatment$arm
  binary <- length(design$treatment$arms) == 2L
  sign <- if (binary) 2L * (part$arm %||% arm) - 3L else 1L
  form <- if (!is.null(part$target)) {
    list(gain = fitted_rows(design, part), response = arm == part$target, curve = curve("exp"))
  } else if (!is.null(part$arm)) {
    list(gain = arm == part$arm, response = 1, curve = curve("exp", 1, sign))
  } else {
    list(gain = sign, response = 0, curve = curve("exp", 1, sign))
  }
  if (part$link == "identity") form$curve <- curve("identity")
  form
}

#' Logistic regression, whose output is the inverse probability, or the odds for an ATT
#' @param design A design list.
#' @param part A part list.
#' @noRd
propensity_form <- function(design, part) {
  arm <- design$treatment$arm
  list(
    gain = fitted_rows(design, part), response = arm == (part$target %||% 2L),
    curve = curve("expit"),
    output = if (is.null(part$target)) curve("exp", 1, 3L - 2L * arm) else curve("exp")
  )
}

#' Whether each row enters a part's Jacobian, or `NULL` if all do
#' @param design A design list.
#' @param part A part list.
#' @noRd
fitted_rows <- function(design, part) {
  rows <- if (!is.null(part$arm) && part$kind != "propensity") design$treatment$arm == part$arm
  if (length(part$excluded) == 0L) {
    return(rows)
  }
  (rows %||% TRUE) & outside_levels(part$excluded, design$values)
}

#' A part's basis. In one arm's part, every row is given that arm's treatment.
#' @param design A design list.
#' @param part A part list.
#' @param values A named list of vectors or matrices.
#' @param count An integer.
#' @noRd
part_basis <- function(design, part, values = view_values(design, part$arm), count = design$n) {
  c(column_sources(design, part$columns, values, count), part[c("centre", "scale")], list(
    mix = part$mix
  ))
}

#' The change in a pooled part's basis from one view to another, or `NULL` if there is none
#' @param design A design list.
#' @param part A part list.
#' @param from An integer, or `NULL`.
#' @param to An integer.
#' @noRd
basis_change <- function(design, part, from, to) {
  changed <- which(columns_using(design, part$columns, names(design$views[[to]])))
  if (length(changed) == 0L) {
    return(NULL)
  }
  before <- column_sources(design, part$columns[changed], view_values(design, from))
  after <- column_sources(design, part$columns[changed], view_values(design, to))
  mix <- part$mix[changed, , drop = FALSE]
  if (is.null(mix)) {
    mix <- matrix(0, length(changed), length(part$columns))
    mix[cbind(seq_along(changed), changed)] <- 1
  }
  # The mix takes the difference, so no column of it is ever made.
  list(
    rows = design$n, values = c(after$values, before$values), pick = c(after$pick, before$pick),
    centre = rep(part$centre[changed], 2L), scale = rep(part$scale[changed], 2L),
    mix = rbind(mix, -mix)
  )
}

#' What a part's weighted instruments must average to, row by row, or `NULL` for zero
#' @param design A design list.
#' @param part A part list.
#' @noRd
part_target <- function(design, part) {
  if (part$kind == "dose") {
    return(dose_target(design, part))
  }
  if (part$kind == "treatment" && is.null(part$arm)) basis_change(design, part, 1L, 2L)
}

#' A part as the core's system
#' @param design A design list.
#' @param part A part list.
#' @noRd
part_system <- function(design, part) {
  c(residual_form(design, part), list(
    basis = part_basis(design, part), sizes = part$sizes, weights = design$weights,
    target = part_target(design, part)
  ))
}

#' A solved part as the core's bridge
#'
#' A pooled outcome model has a view for each arm, unless it is `observed`. Any other has one.
#' @param design A design list.
#' @param part A part list.
#' @param observed `TRUE` or `FALSE`.
#' @noRd
part_bridge <- function(design, part, observed = FALSE) {
  views <- if (has_arm_views(part) && !observed) {
    lapply(seq_along(design$views), basis_change, design = design, part = part, from = NULL)
  } else {
    list(NULL)
  }
  c(
    part$system %||% part_system(design, part),
    list(theta = part$theta, bread = part$bread, views = views)
  )
}

#' Whether a part must be evaluated anew for each arm
#' @param part A part list.
#' @noRd
has_arm_views <- function(part) part$kind == "outcome" && is.null(part$arm)
