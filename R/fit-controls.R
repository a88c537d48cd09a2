# The "effects" on negative control outcomes, and their joint covariance with a fit's own.

# A fit's effects on a `scale`: their `keys`, and each `estimate` with the rows' `influence` on it.
# Ratios are logarithms, and one that is undefined is `NA`.
scaled_effects <- function(fit, scale) {
  if (is_two_stage(fit$design)) {
    terms <- names(fit$coefficients)
    keys <- list(estimator = rep(two_stage_estimators, each = length(terms)))
    if (length(terms) > 1L) keys$coefficient <- rep(terms, 2L)
    return(c(list(keys = keys), fit$means[c("estimate", "influence")]))
  }
  effects <- required_effects(fit_report(fit))
  found <- suppressWarnings(classes = "proxicausal_undefined_ratio", {
    if (inherits(fit$design$outcome, "censored_outcome")) {
      curve_effects(fit, scale)
    } else {
      contrast_of(fit$means, revise(effects, scale = scale))
    }
  })
  c(list(keys = effects$keys), found)
}

# The differences in survival, or the log ratios of the risk of any event.
curve_effects <- function(fit, scale) {
  design <- fit$design
  times <- design$outcome$times
  curve <- read_curve(design$outcome)
  found <- estimate_curves(fitted_linear_means(fit), curve_censoring(design), curve, both_arms)
  found$estimate[unlist(settled_times(design, curve, times))] <- NA
  if (scale == "ratio") {
    found <- link_means(
      list(estimate = 1 - found$estimate, influence = -found$influence), scale, ""
    )
  }
  treated <- which(rep_len(rep(c(FALSE, TRUE), each = length(times)), length(found$estimate)))
  contrast_means(found, treated, treated - length(times))
}

# For each of the `keys`, the position among some `own` keys that agrees in the columns they share.
key_positions <- function(keys, own) {
  shared <- among(names(own), names(keys))
  match(do.call(paste, unname(keys[shared])), do.call(paste, unname(own[shared])))
}

# The controls in groups that have the same rows, and are alike in being censored or not.
control_groups <- function(controls) {
  keys <- lapply(controls, function(control) list(control$rows, control$kind == "censored"))
  unname(
    split(
      controls,
      vapply(keys, function(key) Position(function(other) identical(key, other), keys), 0L)
    )
  )
}

# One group's estimates. It has the `labels` of those that can be estimated, and their `rows`. Then
# it has either each one's `effects`, or a `base` fit whose models serve for all their `outcomes`.
estimate_control_group <- function(controls, fit, scale) {
  rows <- controls[[1L]]$rows
  design <- if (is.null(rows)) fit$design else design_on_rows(fit$design, rows)
  controls <- controls[has_events(design, controls, scale)]
  if (length(controls) == 0L) {
    return(NULL)
  }
  group <- list(labels = names(controls), rows = rows)
  if (controls[[1L]]$kind != "censored" && !is_two_stage(design) &&
    has_linear_means(design, fit$models)) {
    base <- if (is.null(rows)) fit else refit_on_control(controls[[1L]], fit, design)
    if (!is.null(base) && has_linear_means(design, base$models) && !anyNA(base$vcov)) {
      outcomes <- lapply(controls, function(control) control$outcome$values)
      return(c(group, list(base = base, outcomes = unname(outcomes))))
    }
  }
  effects <- lapply(controls, function(control) {
    refit <- refit_on_control(control, fit, design)
    if (!is.null(refit)) scaled_effects(refit, scale)
  })
  effects <- effects[lengths(effects) > 0L]
  if (length(effects) > 0L) c(revise(group, labels = names(effects)), list(effects = effects))
}

# Whether each control varies, and if it counts events has one in every arm.
has_events <- function(design, controls, scale) {
  events <- lapply(controls, function(control) {
    control$outcome[["status"]] %||% control$outcome$values
  })
  arms <- lapply(seq_along(design$treatment$arms), `==`, design$treatment$arm)
  if (length(arms) == 0L) arms <- list(1)
  totals <- in_core(cpp_outcome_sums(unname(events), arms, design$n, design_control(design)))
  counted <- vapply(controls, `[[`, "", "kind") != "measured"
  varies <- vapply(controls, function(control) {
    values <- control$outcome$values
    any(utils::head(values, 1000L) != values[1L]) || any(values != values[1L])
  }, NA)
  varies & (!counted | colSums(totals > 0) == length(arms))
}

# The fit with a control for its outcome, on the `design` of the control's rows. It is `NULL`, with
# a warning, if that fails.
refit_on_control <- function(control, fit, design) {
  subject <- paste("The control", ticked(control$label))
  refit <- tryCatch(
    estimate_design(control_design(design, control, fit$design), fit$settings, guess = fit$models),
    proxicausal_error = identity
  )
  if (inherits(refit, "error")) {
    caution(c("refit", "failed"), subject, " is NA. ", conditionMessage(refit))
    return(NULL)
  }
  known <- unlist(lapply(fit$conditions, `[[`, "class"))
  for (record in Filter(function(record) record$type == "warning", refit$conditions)) {
    if (record$class[1L] %in% known) next
    caution(
      c("refit", sub("proxicausal_", "", record$class)), subject, " has a warning. ", record$brief
    )
  }
  refit
}

control_design <- function(design, control, whole) {
  outcome <- control$outcome
  if (control$kind != "censored") outcome$values <- as.double(outcome$values)
  columns <- design$outcome[["columns"]]
  design <- revise(design, outcome = outcome)
  if (any(design$treatment$counts == 0L)) fail("It has no rows in an arm.")
  if (is_two_stage(design)) {
    return(design)
  }
  if (design$n < whole$n && !is.null(design$treatment$arm)) design$gaps <- check_overlap(design)
  if (control$kind != "censored") {
    return(design)
  }
  at_times(revise(design, outcome = revise(outcome, columns = columns)), whole$outcome$times)
}

# For the effect in position `k` of the fit's `own`: its `estimate`, then those of the control
# exposures that go with it and of the `groups`, and their `vcov`. Only one effect's influences are
# held at a time.
joint_estimates <- function(k, fit, own, exposures, groups, scale) {
  design <- fit$design
  labels <- c("", names(exposures$estimate), unlist(lapply(groups, `[[`, "labels")))
  influence <- cpp_blank_matrix(design$n, length(labels))
  estimate <- c(own$estimate[k], exposures$estimate)
  influence[, seq_along(estimate)] <- c(own$influence[, k], exposures$influence)
  for (group in groups) {
    at <- length(estimate) + seq_along(group$labels)
    if (is.null(group$rows) && !is.null(group[["base"]])) {
      estimate[at] <- shared_contrasts(group, own$keys$estimator[k], scale, influence, at[1L] - 1L)
      next
    }
    found <- group_effects(group, take_rows(own$keys, k), scale)
    estimate[at] <- found$estimate
    influence[, at] <- 0
    influence[group$rows %||% TRUE, at] <- found$influence
  }
  list(estimate = stats::setNames(estimate, labels), vcov = design_vcov(design, influence))
}

shared_contrasts <- function(group, estimator, scale, influence, skipped) {
  linear <- fitted_linear_means(group$base, estimator)
  in_core(contrast_outcomes(linear, group$outcomes, scale, influence, skipped))
}

# A group's `estimate` and `influence`, on its own rows, for the effect with some `keys`.
group_effects <- function(group, keys, scale) {
  if (!is.null(group[["base"]])) {
    influence <- cpp_blank_matrix(group$base$design$n, length(group$labels))
    estimate <- shared_contrasts(group, keys$estimator, scale, influence, 0L)
    return(list(estimate = estimate, influence = influence))
  }
  at <- lapply(group$effects, function(effects) key_positions(keys, effects$keys))
  list(
    estimate = unlist(Map(function(effects, at) effects$estimate[at], group$effects, at)),
    influence = do.call(
      cbind, Map(function(effects, at) effects$influence[, at], group$effects, at)
    )
  )
}
