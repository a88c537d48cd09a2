# The "effects" on negative control outcomes, and their joint covariance with a fit's own.

# A fit's effects on a `scale`: their `keys`, and each `estimate` with the rows' `influence` on it.
# Ratios are logarithms, and one that is undefined is `NA`.
scaled_effects <- function(fit, scale) {
  report <- fit_report(fit)
  keys <- required_effects(report)$keys
  found <- suppressWarnings(report$scaled(fit, scale), classes = "proxicausal_undefined_ratio")
  c(list(keys = keys), found)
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

# The controls' estimates, in groups that have the same rows and are all censored or all not.
estimate_controls <- function(controls, ...) {
  keys <- lapply(controls, function(control) list(control$rows, control$kind == "censored"))
  first <- vapply(keys, function(key) Position(function(other) identical(key, other), keys), 0L)
  groups <- unname(split(controls, first))
  # A single group has a bar for its own refits.
  if (length(groups) == 1L) {
    return(list(estimate_control_group(groups[[1L]], ...)))
  }
  lapply_with_progress(groups, estimate_control_group, ..., label = "Controls")
}

# One group's estimates, on the controls' `design`. It has:
# * the `labels` of those that can be estimated, their `rows`, and the `records` of any warnings;
# * either each one's `effects`, or a `base` fit whose models serve for all their `outcomes`;
# * for rates, which have an `offset`, the same for their `expected` counts.
estimate_control_group <- function(controls, fit, design, scale, offset = NULL) {
  rows <- controls[[1L]]$rows
  if (!is.null(rows)) design <- design_on_rows(design, rows)
  events <- arm_events(design, controls)
  fewest <- apply(events, 2L, min)
  one_arm <- one_arm_controls_warning(design, events)
  controls <- controls[fewest > 0]
  if (length(controls) == 0L) {
    return(list(records = one_arm))
  }
  check_undetermined(design, controls)
  group <- c(list(rows = rows), estimate_in_place(controls, fit, design, scale))
  # A regression's refits warn of their own few events.
  counted <- vapply(controls, `[[`, "", "kind") == "events" & is.null(fit_report(fit)$scale)
  group$sparse <- names(controls)[counted & fewest[fewest > 0] < least_events]
  group$records <- c(one_arm, group$records)
  offset <- rows_of(offset, rows)
  if (length(offset) > 0L && min(offset) < max(offset) && length(group$labels) > 0L) {
    group$expected <- estimate_expected(
      controls[group$labels], offset, fit, design, scale, group[["base"]]
    )
    group$records <- c(group$records, group$expected$records)
    if (length(group$expected$labels) == 0L) group$labels <- NULL
  }
  group
}

# Some controls, each in the outcome's place.
estimate_in_place <- function(controls, fit, design, scale, base = NULL) {
  base <- base %||% shared_fit(controls[[1L]], fit, design)
  if (!is.null(base)) {
    outcomes <- lapply(unname(controls), function(control) control$outcome$values)
    return(list(labels = names(controls), base = base, outcomes = outcomes, records = base$records))
  }
  refits <- lapply_with_progress(controls, label = "Controls", function(control) {
    refit <- refit_on_control(control, fit, design)
    effects <- if (!is.null(refit$design)) scaled_effects(refit, scale)
    list(effects = effects, records = refit$records)
  })
  effects <- Filter(Negate(is.null), lapply(refits, `[[`, "effects"))
  records <- unlist(lapply(unname(refits), `[[`, "records"), recursive = FALSE)
  list(labels = names(effects), effects = effects, records = records)
}

# A fit on the `design` whose models serve for any outcome like this control, or `NULL`.
shared_fit <- function(control, fit, design) {
  if (control$kind == "censored" || !has_linear_means(design, fit$models)) {
    return(NULL)
  }
  base <- if (identical(design, fit$design)) fit else refit_on_control(control, fit, design)
  if (!is.null(base$design) && has_linear_means(design, base$models) && !anyNA(base$vcov)) base
}

# A control that the fit's own columns determine would be tested on its rounding errors. The first
# rows clear nearly every control, so few are regressed on all rows.
check_undetermined <- function(design, controls) {
  at <- unlist(design$blocks[c("treatment", measured_roles)], use.names = FALSE)
  determined <- function(design, controls) {
    first <- seq_len(design$n)
    values <- vapply(controls, function(control) control$outcome$values[first] + 0, first + 0)
    left <- colSums(regress_out(design, values, at)$residuals^2)
    spread <- apply(values, 2L, stats::var)
    controls[spread > 0 & left <= 1e-16 * spread * design$n]
  }
  suspects <- determined(design_on_rows(design, seq_len(design$n) <= 2000L), controls)
  found <- if (length(suspects) > 0L) determined(design, suspects)
  if (length(found) > 0L) {
    fail(
      ticked(names(found)), " cannot be a negative control, because the fit's treatment, ",
      "covariates and proxies determine it. So it would show no bias, whatever there is."
    )
  }
}

# A column for each control, of its events in each arm. They are `Inf` for a measurement, and 0 for
# any control that does not vary.
arm_events <- function(design, controls) {
  events <- lapply(controls, function(control) {
    control$outcome[["status"]] %||% control$outcome$values
  })
  arms <- lapply(seq_along(design$treatment$arms), `==`, design$treatment$arm)
  if (length(arms) == 0L) arms <- list(1)
  totals <- in_core(cpp_outcome_sums(unname(events), arms, design$n, design_engine(design)))
  totals[, vapply(controls, `[[`, "", "kind") == "measured"] <- Inf
  constant <- vapply(controls, function(control) {
    values <- control$outcome$values
    all(utils::head(values, 1000L) == values[1L]) && all(values == values[1L])
  }, NA)
  totals[, constant] <- 0
  `colnames<-`(totals, names(controls))
}

# The fit with a control for its outcome, on the `design` of the control's rows, and the `records`
# of its new warnings. If that fails, there are only the records.
refit_on_control <- function(control, fit, design) {
  subject <- paste("The control", ticked(control$label))
  guess <- if (identical(design$blocks, fit$design$blocks)) fit$models
  refit <- tryCatch(
    estimate_design(control_design(design, control, fit$design), fit$settings, guess = guess),
    proxicausal_error = identity
  )
  said <- function(kinds, ...) {
    text <- paste(subject, ...)
    list(condition_record("warning", c("refit", kinds), text, text))
  }
  if (inherits(refit, "error")) {
    return(list(records = said("failed", "is NA.", conditionMessage(refit))))
  }
  known <- unlist(lapply(fit$conditions, `[[`, "class"))
  new <- Filter(function(one) one$type == "warning" && !one$class[1L] %in% known, refit$conditions)
  refit$records <- unlist(lapply(new, function(record) {
    said(sub("proxicausal_", "", record$class), "has a warning.", record$brief)
  }), recursive = FALSE)
  refit
}

control_design <- function(design, control, whole) {
  outcome <- control$outcome
  if (control$kind != "censored") outcome$values <- as.double(outcome$values)
  columns <- design$outcome[["columns"]]
  design <- with_person_time(revise(design, outcome = outcome))
  if (any(design$treatment$counts == 0L)) fail("It has no rows in an arm.")
  if (design$n < whole$n && !is.null(design$gaps)) design$gaps <- check_overlap(design)
  if (control$kind != "censored" || is.null(whole$outcome[["times"]])) {
    return(design)
  }
  design <- revise(design, outcome = revise(outcome, columns = columns))
  times <- whole$outcome$times
  at_times(design, times[times <= max(times[1L], min(follow_up_ends(design)))])
}

# For the effect in position `k` of the fit's `own`: its `estimate`, then those of the control
# exposures that go with it and of the `groups`, as `control_variances()` gives them. Only one
# effect's influences are held at a time.
joint_estimates <- function(k, setting, own, exposures, groups, scale) {
  design <- setting$fit$design
  keys <- take_rows(own$keys, k)
  labels <- c("", names(exposures$estimate), unlist(lapply(groups, `[[`, "labels")))
  influence <- cpp_blank_matrix(design$n, length(labels))
  estimate <- c(own$estimate[k], exposures$estimate)
  influence[, seq_along(estimate)] <- c(own$influence[, k], exposures$influence)
  for (group in groups) {
    at <- length(estimate) + seq_along(group$labels)
    rows <- group$rows %||% TRUE
    if (is.null(group$rows) && !is.null(group[["base"]])) {
      estimate[at] <- shared_contrasts(group, keys$estimator, scale, influence, at[1L] - 1L)
    } else {
      found <- group_effects(group, keys, scale)
      estimate[at] <- found$estimate
      influence[, at] <- 0
      influence[rows, at] <- found$influence
    }
    if (!is.null(group[["expected"]])) {
      expected <- expected_effects(group$expected, group$labels, keys)
      estimate[at] <- estimate[at] - expected$estimate
      influence[rows, at] <- influence[rows, at] - expected$influence
    }
  }
  sources <- c(list(NULL), exposures$sources, outcome_sources(setting, groups, keys))
  control_variances(design, stats::setNames(estimate, labels), influence, sources)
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
