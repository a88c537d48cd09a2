# Counterfactual means from fitted models. This layer knows a model only by its parts' status,
# and hands them to the core for their values and their influence.

#' Whether a part has values to use
#' @param part A part list.
#' @noRd
is_usable <- function(part) {
  part$status == "root" || (part$status == "closest_balance" && part$kind == "treatment")
}

#' Whether every part of a model has a root
#' @param parts A list of parts.
#' @noRd
has_root <- function(parts) all(vapply(parts, function(part) part$status == "root", NA))

#' Whether any part of a model is a closest balance
#' @param parts A list of parts.
#' @noRd
at_closest_balance <- function(parts) {
  any(vapply(parts, function(part) part$status == "closest_balance", NA))
}

#' One mean to estimate
#'
#' `outcome` replaces the design's, and `group` restricts the mean to some rows.
#' @param estimator A string.
#' @param arm An integer.
#' @param outcome A numeric vector, or `NULL`.
#' @param group A logical vector, or `NULL`.
#' @noRd
mean_request <- function(estimator, arm, outcome = NULL, group = NULL) {
  list(estimator = estimator, arm = arm, outcome = outcome, group = group)
}

#' Every arm of every estimator, with the arms varying fastest
#' @param design A design list.
#' @param estimators A character vector.
#' @param group A logical vector, or `NULL`.
#' @noRd
arm_requests <- function(design, estimators, group = NULL) {
  requests <- list()
  for (estimator in estimators) {
    for (arm in seq_along(design$views)) {
      requests[[length(requests) + 1L]] <- mean_request(estimator, arm, group = group)
    }
  }
  requests
}

#' Estimates of some means, with each row's `influence` on them
#'
#' A mean whose models failed is `NA`. One that rests on a closest balance alone has an estimate,
#' and `NA` influence. `variance` is "HC0", "HC3" or "none".
#' @param design A design list.
#' @param models A named list of models.
#' @param requests A list of results of `mean_request()`.
#' @param target An integer, or `NULL`.
#' @param variance A string.
#' @param control A control list.
#' @noRd
estimate_means <- function(design, models, requests, target, variance, control) {
  needed <- among(names(models), models_needed(vapply(requests, `[[`, "", "estimator")))
  parts <- unlist(unname(models[needed]), recursive = FALSE)
  parts <- parts[vapply(parts, is_usable, NA)]
  arms <- lapply(seq_along(design$views), arm_parts, design, parts)
  means <- lapply(requests, describe_mean, design$outcome$values, arms, target)
  bridges <- lapply(parts, part_bridge, design = design)
  result <- cpp_means(bridges, means, design$n, design$weights, variance, control)
  support <- vapply(means, `[[`, "", "support")
  result$estimate[support == "none"] <- result$effective_size[support == "none"] <- NA
  if (any(support != "full")) result$influence[, support != "full"] <- NA
  result
}

#' An arm's `rows`, and for each model that covers it: its part and view `at`, the `rows` that it
#' weights, and whether it is `fixed`
#' @param arm An integer.
#' @param design A design list.
#' @param parts A list of parts.
#' @noRd
arm_parts <- function(arm, design, parts) {
  result <- list(rows = if (!is.null(design$treatment$arm)) design$treatment$arm == arm)
  for (j in seq_along(parts)) {
    part <- parts[[j]]
    if ((part$arm %||% arm) != arm) next
    rows <- result$rows
    if (length(part$excluded) > 0L) rows <- rows & outside_levels(part$excluded, design$values)
    result[[part$name]] <- list(
      at = c(j, if (has_arm_views(part)) arm else 1L), rows = rows, fixed = isTRUE(part$fixed)
    )
  }
  result
}

#' A request as the core takes it, and its `support`: "full", "estimate" alone, or "none"
#' @param request A list from `mean_request()`.
#' @param values A numeric vector.
#' @param arms A list from `arm_parts()` for each arm.
#' @param target An integer, or `NULL`.
#' @noRd
describe_mean <- function(request, values, arms, target) {
  within <- function(rows) if (is.null(request$group)) rows else (rows %||% TRUE) & request$group
  mean <- list(
    outcome = request$outcome %||% values, support = "full",
    population = within(if (!is.null(target)) arms[[target]]$rows)
  )
  if (identical(request$arm, target)) {
    return(c(mean, list(arm = mean$population)))
  }
  available <- arms[[request$arm]]
  wanted <- estimator_models[[request$estimator]]
  if (!all(wanted %in% names(available))) mean$support <- "none"
  h <- if (!is.null(wanted$h)) available[[wanted$h]]
  q <- if (!is.null(wanted$q)) available[[wanted$q]]
  if (is.null(wanted$h) && isTRUE(q$fixed)) mean$support <- "estimate"
  c(mean, list(h = h$at, q = q$at, arm = if (is.null(q)) FALSE else within(q$rows)))
}

#' A fit's means under other requests
#' @param fit A fit list.
#' @param requests A list of results of `mean_request()`.
#' @param models A named list of models.
#' @noRd
fit_means <- function(fit, requests, models = fit$models) {
  in_core(estimate_means(
    fit$design, models, requests, target_arm(fit$settings$estimand), fit$settings$se_type,
    core_control(fit$settings$control)
  ))
}

#' The joint covariance of a fit's influences, clustered like the fit
#' @param fit A fit list.
#' @param influence A numeric matrix.
#' @noRd
fit_vcov <- function(fit, influence) {
  in_core(
    cpp_sandwich(as.matrix(influence), fit$design$cluster, core_control(fit$settings$control))
  )
}

#' The standard error of each column of influences
#' @param fit A fit list.
#' @param influence A numeric matrix.
#' @noRd
standard_errors <- function(fit, influence) sqrt(diag(fit_vcov(fit, influence), names = FALSE))
