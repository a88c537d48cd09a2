# The estimates of a fit to a censored outcome.

# The findings for the differences in survival. Each time has its own outcome bridge, so the fit
# keeps only what those share, and no row's influence.
estimate_survival <- function(estimators, design, models, variance) {
  if (variance) check_survival_size(length(design$outcome$times), length(estimators))
  censoring <- fit_censoring(design)
  design <- censoring$design
  outcome_models <- among(outcome_model_names, names(models))
  lapply(models[outcome_models], check_exactly_identified)
  linear <- linear_means(design, models, view_queries(design, estimators))
  effects <- with_clock("Curves", survival_differences(linear, censoring$model, variance))
  conditions <- if (variance) {
    c(censoring_conditions(censoring), time_conditions(censoring, linear, estimators, effects$ends))
  }
  models[outcome_models] <- lapply(models[outcome_models], without_outcome)
  means <- list(
    effective_size = linear$totals$effective_size, saturated = effects$saturated %||% 0L
  )
  new_findings(
    design, models, means, effects$estimate, effects$influence, conditions, effects$unseen
  )
}

# A fit keeps the joint covariance of its estimates, which at this many takes 17 GB.
most_survival_estimates <- 46000L

check_survival_size <- function(times, estimators) {
  if (times * estimators > most_survival_estimates) {
    fail(
      "`times` has ", counted(times, "time"), ", which with ", counted(estimators, "estimator"),
      " make too large a covariance. The most is ", counted(most_survival_estimates %/% estimators),
      ". Give fewer: `plot()` draws whole curves from any `times`, and `survival_curves()` and ",
      "`treatment_effect()` take `times` of their own."
    )
  }
}

# A fit with other `times`, and the warnings that those call for in place of its own. Its bridges
# serve for any time. Its estimates are not renewed, so it is only for making curves.
at_other_times <- function(fit, times) {
  if (is.null(times)) {
    return(fit)
  }
  censoring <- in_core(fit_censoring(at_times(fit$design, times)))
  kept <- Filter(function(record) !isTRUE(record$of_times), fit$conditions)
  fit <- revise(fit, design = censoring$design)
  linear <- fitted_linear_means(fit)
  ends <- survival_differences(linear, censoring$model, FALSE)$ends
  conditions <- c(
    time_conditions(censoring, linear, fit$settings$estimators, ends), por_alone_warning(fit)
  )
  signal_conditions(conditions)
  revise(fit, conditions = c(kept, conditions))
}

survival_influence <- function(fit) {
  survival_differences(fitted_linear_means(fit), curve_censoring(fit$design))$influence
}

survival_keys <- function(design, estimators, arms = NULL) {
  keys <- list(time = design$outcome$times, arm = arms, estimator = estimators)
  keys <- expand.grid(keys[lengths(keys) > 0L], stringsAsFactors = FALSE, KEEP.OUT.ATTRS = FALSE)
  rev(as.list(keys))
}

fitted_linear_means <- function(fit, estimators = fit$settings$estimators) {
  in_core(linear_means(fit$design, fit$models, view_queries(fit$design, estimators)))
}

survival_differences <- function(linear, censoring, variance = TRUE) {
  curve <- read_curve(linear$design$outcome)
  estimate_curves(linear, censoring, curve, treated_minus_untreated, variance = variance)
}
