# Counterfactual means from fitted models. This layer knows a model only by its parts' status,
# and hands them to the core for their values and their influence.

#' Whether a part has values to use
is_usable <- function(part) {
  part$status == "root" || (part$status == "closest_balance" && part$kind == "treatment")
}

#' Whether every part of a model has a root
has_root <- function(parts) all(vapply(parts, function(part) part$status == "root", NA))

#' One mean to estimate
#'
#' `outcome` replaces the design's, and `group` restricts the mean to some rows.
mean_request <- function(estimator, arm, outcome = NULL, group = NULL) {
  list(estimator = estimator, arm = arm, outcome = outcome, group = group)
}

#' Every arm of every estimator, with the arms varying fastest
arm_requests <- function(design, estimators, group = NULL) {
  arms <- seq_along(design$views)
  Map(mean_request, rep(estimators, each = length(arms)), arms, list(NULL), list(group))
}

#' Estimates of some means, with each row's `influence` on them
#'
#' A mean whose models failed is `NA`. One that rests on a closest balance alone has an estimate,
#' and `NA` influence. `variance` is "HC0", "HC3" or "none".
estimate_means <- function(design, models, requests, target, variance, control) {
  parts <- unlist(unname(models), recursive = FALSE)
  in_arm <- lapply(seq_along(design$views), function(arm) {
    if (!is.null(design$treatment$arm)) design$treatment$arm == arm
  })
  means <- lapply(requests, describe_mean, design, parts, target, in_arm)
  failed <- vapply(means, function(mean) isTRUE(mean$failed), NA)
  used <- unique(unlist(lapply(means, function(mean) c(mean$h[1L], mean$q[1L]))))
  means <- lapply(means, function(mean) {
    if (!is.null(mean$h)) mean$h[1L] <- match(mean$h[1L], used)
    if (!is.null(mean$q)) mean$q[1L] <- match(mean$q[1L], used)
    mean
  })
  bridges <- lapply(parts[used], part_bridge, design = design)
  result <- cpp_means(bridges, means, design$n, design$weights, variance, control)
  result$estimate[failed] <- result$effective_size[failed] <- NA
  unsupported <- failed | vapply(means, function(mean) isTRUE(mean$unsupported), NA)
  if (any(unsupported)) result$influence[, unsupported] <- NA
  result
}

#' A request as the core takes it, with `h` and `q` as positions in `parts` and their views
describe_mean <- function(request, design, parts, target, in_arm) {
  within <- function(rows) if (is.null(request$group)) rows else (rows %||% TRUE) & request$group
  mean <- list(
    outcome = request$outcome %||% design$outcome$values,
    population = within(if (!is.null(target)) in_arm[[target]]), arm = in_arm[[request$arm]]
  )
  if (identical(request$arm, target)) {
    mean$arm <- mean$population
    return(mean)
  }
  names <- estimator_models[[request$estimator]]
  at <- lapply(names, find_part, parts = parts, arm = request$arm)
  if (!all(vapply(parts[unlist(at)], is_usable, NA))) {
    return(c(mean, failed = TRUE))
  }
  if (!is.null(at$h)) mean$h <- c(at$h, if (has_arm_views(parts[[at$h]])) request$arm else 1L)
  if (is.null(at$q)) {
    mean$arm <- FALSE
    return(mean)
  }
  excluded <- parts[[at$q]]$excluded
  if (length(excluded) > 0L) mean$arm <- mean$arm & outside_levels(excluded, design$values)
  mean$arm <- within(mean$arm)
  c(mean, list(q = c(at$q, 1L), unsupported = is.null(at$h) && isTRUE(parts[[at$q]]$fixed)))
}

#' The position of the part of a model that covers an arm
find_part <- function(name, parts, arm) {
  for (j in seq_along(parts)) {
    if (parts[[j]]$name == name && (parts[[j]]$arm %||% arm) == arm) {
      return(j)
    }
  }
}

#' The joint covariance of estimates from their influence, clustered like the design
influence_vcov <- function(design, influence, control) {
  cpp_sandwich(influence, design$cluster, control)
}

#' A fit's means under other requests
fit_means <- function(fit, requests, models = fit$models) {
  in_core(estimate_means(
    fit$design, models, requests, target_arm(fit$settings$estimand), fit$settings$se_type,
    core_control(fit$settings$control)
  ))
}

#' The joint covariance of a fit's influences
fit_vcov <- function(fit, influence) {
  in_core(influence_vcov(fit$design, as.matrix(influence), core_control(fit$settings$control)))
}

#' The standard error of each column of influences
standard_errors <- function(fit, influence) sqrt(diag(fit_vcov(fit, influence), names = FALSE))
