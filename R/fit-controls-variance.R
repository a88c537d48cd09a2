# The covariance of one effect's estimates: the sandwich, with more for any control that is scarce.

# What the variances of control outcomes need: the `fit`, the `controls`, the `offset` on each row,
# the `link` of their estimates, and the `shapes` of those that are not censored.
outcome_setting <- function(fit, design, controls, scale, offset) {
  list(
    fit = fit, controls = controls, link = effect_link(fit, scale),
    offset = offset %||% offset_values(design, design$blocks$offsets),
    shapes = lapply(controls, function(control) {
      if (control$kind != "censored") control_shape(control, design$n)
    })
  )
}

# The link under which an effect is a coefficient. A ratio of two means on a dose's curve is not
# one, unless that is a straight line under the log link.
effect_link <- function(fit, scale) {
  design <- fit$design
  link <- outcome_link(design)
  if (scale == "difference") {
    return("identity")
  }
  if (!is.null(design[["stages"]])) {
    return(link)
  }
  sloped <- identical(link, "log") && !is.null(fit_report(fit)$slope)
  if (sloped || !is.null(design$treatment$arm)) "log" else "identity"
}

# The `estimate`, `vcov` and any `null` of some estimates and their `influence`. `sources` has an
# element for each: `NULL`, or a control's `shape`, its effective `rows`, whether it is `alone` in
# its loadings, and a function for its `parts`.
control_variances <- function(design, estimate, influence, sources) {
  found <- list(estimate = estimate, vcov = design_vcov(design, influence))
  at <- which(lengths(sources) > 0L & !is.na(estimate) & diag(found$vcov) > 0)
  if (length(at) == 0L) {
    return(found)
  }
  shapes <- lapply(sources[at], `[[`, "shape")
  everywhere <- function(values) replace(rep(NA, length(estimate)), at, values)
  scarce <- scarce_controls(shapes, vapply(sources[at], `[[`, 0, "rows"), length(at))
  scarce <- lapply(scarce, everywhere)
  parts <- vector("list", length(estimate))
  for (j in which(scarce$own | scarce$joint)) {
    part <- sources[[j]]$parts(estimate[[j]], influence[, j])
    if (is.finite(part$spread)) parts[[j]] <- part
  }
  if (all(lengths(parts) == 0L)) {
    return(found)
  }
  scarce$binary <- everywhere(vapply(shapes, `[[`, NA, "binary"))
  scarce$alone <- everywhere(vapply(sources[at], `[[`, NA, "alone"))
  with_null_variance(found, influence, parts, scarce, design)
}

# The sources of the control outcomes in some `groups`, for the effect with some `keys`. A group's
# working regression is a promise, which only a scarce control calls in.
outcome_sources <- function(setting, groups, keys) {
  fit <- setting$fit
  rows <- if (length(groups) > 0L) compared_rows(fit, keys)
  time <- keys[["time"]] %||% Inf
  unlist(lapply(groups, function(group) {
    delayedAssign("working", with_pooling(effect_regression(fit, keys, group$rows)))
    lapply(group$labels, function(label) {
      control <- setting$controls[[label]]
      list(
        shape = setting$shapes[[label]] %||% control_shape(control, fit$design$n, time),
        rows = rows, alone = FALSE,
        parts = function(estimate, influence) {
          values <- working_values(control, working$weights, time, setting$offset)
          values$risk <- mean(control$outcome$values)
          null_parts(estimate, influence, working, values, setting$link)
        }
      )
    })
  }), recursive = FALSE)
}

# The source of a control exposure: the column `at` of a `regression` on some `rows`. The fit's
# outcome is what varies, and the exposure is the target. It also has the `events` to expect among
# the exposed.
exposure_source <- function(at, regression, link, rows) {
  design <- regression$design
  offsets <- regression$offsets
  control <- list(outcome = design$outcome, kind = outcome_kind(design$outcome))
  target <- column_matrix(design, at)[, 1L]
  everywhere <- function(values) {
    full <- matrix(0, length(rows), NCOL(values))
    full[rows, ] <- values
    full
  }
  exposed <- effective_loadings(design, target)
  shape <- control_shape(control, design$n)
  # No warning of a small sample covers the exposed, so few of them are scarce for any outcome.
  shape$few <- exposed < 50
  list(
    shape = shape, rows = exposed, alone = TRUE,
    events = if (control$kind == "events") exposed * mean(design$outcome$values > 0) else Inf,
    parts = function(estimate, influence) {
      working <- with_pooling(new_working(
        drop(everywhere(target)), drop(everywhere(row_weights(design))),
        everywhere(column_matrix(design, without(regression$model, c(1L, at))))
      ))
      offset <- if (length(offsets) > 0L) drop(everywhere(offset_values(design, offsets)))
      values <- working_values(c(control, list(rows = rows)), working$weights, Inf, offset)
      values$risk <- mean(design$outcome$values)
      null_parts(estimate, influence, working, values, link)
    }
  )
}
