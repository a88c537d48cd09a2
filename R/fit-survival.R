# The estimates of a fit to a censored outcome.

# The findings for the differences in survival. Each time has its own outcome bridge, so the fit
# keeps only what those share, and no row's influence.
estimate_survival <- function(estimators, design, models, variance) {
  censoring <- fit_censoring(design)
  design <- censoring$design
  outcome_models <- among(outcome_model_names, names(models))
  lapply(models[outcome_models], check_exactly_identified)
  linear <- linear_means(design, models, view_queries(design, estimators))
  effects <- survival_differences(linear, censoring$model, variance)
  models[outcome_models] <- lapply(models[outcome_models], without_outcome)
  means <- list(
    effective_size = linear$totals$effective_size, saturated = effects$saturated %||% 0L
  )
  new_findings(
    design, models, means, effects$estimate, effects$influence,
    if (variance) censoring_conditions(censoring)
  )
}

survival_influence <- function(fit) {
  survival_differences(fitted_linear_means(fit), in_core(censoring_model(fit$design)))$influence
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
  estimate_curves(linear, censoring, curve, treated_minus_control, variance = variance)
}
