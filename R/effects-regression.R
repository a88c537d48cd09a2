# Regressions weighted by the treatment bridge: marginal structural models, and `pipw` for a dose.

#' Regress a design's outcome on some columns, weighted by a treatment bridge's parts
#'
#' Returns the `estimate`, each row's `influence` on it, and the labels `dropped`.
#' @param design A design list.
#' @param parts A list of parts.
#' @param at An integer vector of column positions.
#' @param link,variance Each a string.
#' @param control A control list.
#' @noRd
weighted_regression <- function(design, parts, at, link, variance, control) {
  stage <- list(
    design = design, store = build_store(design, control), control = control, variance = TRUE
  )
  weights <- bridge_values(design, parts, control)
  part <- fit_part(stage, list(
    name = "marginal_model", kind = "outcome", link = link, model = at, instruments = at,
    weighting = weights
  ), NULL, NULL)
  if (part$status != "root") {
    fail(
      "The marginal model has no finite solution, as when a term predicts the outcome perfectly. ",
      "Use fewer terms."
    )
  }
  map <- coefficient_map(design, part)
  result <- list(estimate = drop(map %*% part$theta), dropped = part$dropped)
  names(result$estimate) <- rownames(map)
  result$influence <- if (variance == "none") {
    matrix(0, 0L, nrow(map))
  } else if (has_root(parts)) {
    tcrossprod(regression_influence(design, part, parts, weights, variance == "HC3", control), map)
  } else {
    matrix(NA_real_, design$n, nrow(map))
  }
  result
}

#' Each row's influence on a weighted regression's theta, through its score and through the weights
#' @param design A design list.
#' @param part A part list.
#' @param parts A list of parts.
#' @param weights A numeric vector.
#' @param jackknife `TRUE` or `FALSE`.
#' @param control A control list.
#' @noRd
regression_influence <- function(design, part, parts, weights, jackknife, control) {
  model <- basis_matrix(part_basis(design, part), seq_along(part$theta), control)
  shape <- curve(link_shapes[[part$link]])
  index <- drop(model %*% part$theta)
  factor <- row_weights(design) * (outcome_precision(design, part$link) %||% 1)
  unweighted <- factor * (curve_value(shape, index) - design$outcome$values) * model
  scores <- weights * unweighted
  for (bridge in parts) {
    sensitivity <- unweighted * (fitted_rows(design, bridge) %||% 1)
    scores <- scores + cpp_correction(part_bridge(design, bridge), sensitivity, jackknife, control)
  }
  changes <- -tcrossprod(scores, part$bread) / design$n
  if (!jackknife) {
    return(changes)
  }
  # Leaving a row out of the Jacobian is a rank-one update, skipped at a leverage of 1.
  pulls <- tcrossprod(model, part$bread) / design$n
  slope <- factor * weights * curve_slope(shape, index)
  room <- 1 - slope * rowSums(model * pulls)
  changes + ifelse(abs(room) < 1e-8, 0, slope * rowSums(model * changes) / room) * pulls
}
