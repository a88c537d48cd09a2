#' Each estimator's mean at each dose
#' @param design A design list.
#' @param models A named list of models.
#' @param estimators A character vector.
#' @param variance A string.
#' @param control A control list.
#' @noRd
dose_means <- function(design, models, estimators, variance, control) {
  means <- lapply(estimators, function(estimator) {
    if (estimator == "pipw") {
      return(weighted_dose_means(design, models$treatment_bridge, variance, control))
    }
    estimate_means(design, models, arm_requests(design, "por"), NULL, variance, control)
  })
  gather <- function(field) unlist(lapply(means, `[[`, field))
  list(
    estimate = gather("estimate"), influence = do.call(cbind, lapply(means, `[[`, "influence")),
    effective_size = gather("effective_size"), saturated = max(0L, gather("saturated"))
  )
}

#' The weighted polynomial regression at each dose
#' @param design A design list.
#' @param parts A list of parts.
#' @param variance A string.
#' @param control A control list.
#' @noRd
weighted_dose_means <- function(design, parts, variance, control) {
  count <- length(design$doses)
  if (!has_root(parts)) {
    rows <- if (variance == "none") 0L else design$n
    unknown <- rep(NA_real_, count)
    return(
      list(estimate = unknown, influence = matrix(NA_real_, rows, count), effective_size = unknown)
    )
  }
  at <- c(1L, design$blocks$treatment)
  regression <- weighted_regression(design, parts, at, "identity", variance, control)
  grid <- vapply(seq_len(count), function(view) {
    column_matrix(design, at, view_values(design, view), 1L)[1L, names(regression$estimate)]
  }, regression$estimate)
  weights <- row_weights(design) * bridge_values(design, parts, control)
  list(
    estimate = drop(regression$estimate %*% grid), influence = regression$influence %*% grid,
    effective_size = rep(sum(weights)^2 / sum(weights^2), count)
  )
}

#' The doses of a fit to contrast with a reference, which is added if it is new
#' @param fit A fit list.
#' @param reference A single value, or `NULL`.
#' @noRd
dose_pairs <- function(fit, reference) {
  design <- fit$design
  if (length(reference) > 1L) fail("`reference` must be a single dose.")
  position <- if (is.null(reference)) {
    design$reported[1L]
  } else if (is.null(design$polynomial)) {
    level_positions(design, reference, "reference")
  } else {
    match(check_numbers(reference, "reference"), design$doses)
  }
  if (is.na(position)) {
    fit <- at_doses(fit, c(design$doses, reference))
    position <- length(fit$design$doses)
  }
  arms <- setdiff(design$reported, position)
  if (length(arms) == 0L) fail("The fit has no dose but `reference`. Give more in `at`.")
  label <- fit$design$doses[position]
  list(
    fit = fit, arms = arms, reference = position, doses = design$doses[arms],
    text = paste0(
      "each dose versus ", design$treatment$label, " = ",
      if (is.numeric(label)) format(label, digits = 4L) else printable(label)
    )
  )
}

#' A fit of a numeric dose, with its means at other doses
#' @param fit A fit list.
#' @param at A numeric vector.
#' @noRd
at_doses <- function(fit, at) {
  fit$design <- add_dose_views(fit$design, at)
  fit$means <- in_core(dose_means(
    fit$design, fit$models, fit$settings$estimators, fit$settings$se_type,
    core_control(fit$settings$control)
  ))
  fit
}
