# A fit to a censored outcome. It leads with the differences in survival at its times.

#' @export
refit_design.censored_outcome <- function(design, settings, variance = TRUE, guess = NULL) {
  censoring <- in_core(fit_censoring(design))
  design <- censoring$design
  # Even the estimates need the outcome bridge's Jacobian, which comes with its variance.
  fit <- estimate_design(design, settings, TRUE, guess, function(design, models, queries, ...) {
    lapply(models[among(outcome_model_names, names(models))], check_exactly_identified)
    linear <- linear_means(design, models, queries)
    c(linear$totals, list(linear = linear))
  })
  effects <- survival_differences(fit$means$linear, censoring$model, variance)
  outcome_models <- among(outcome_model_names, names(fit$models))
  fit$models[outcome_models] <- lapply(fit$models[outcome_models], without_outcome)
  keys <- survival_keys(design, settings$estimators)
  terms <- paste0(keys$estimator, ":", value_labels(keys$time, 7L))
  vcov <- if (variance) `dimnames<-`(design_vcov(design, effects$influence), list(terms, terms))
  fit <- revise(fit, coefficients = stats::setNames(effects$estimate, terms), vcov = vcov)
  revise(
    fit,
    means = list(effective_size = fit$means$effective_size, saturated = effects$saturated %||% 0L),
    conditions = if (variance) {
      c(censoring_conditions(censoring), few_lags_warning(fit, effects$influence))
    }
  )
}

#' @export
leading_keys.censored_outcome <- function(design, estimators) survival_keys(design, estimators)

#' @export
leading_label.censored_outcome <- function(design) {
  paste0("Difference in ", read_curve(design$outcome)$noun, ", ", comparison_text(design))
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

#' @export
estimates_of.proximal_survival <- function(object, component = "effect", with_vcov = TRUE) {
  if (identical(component, "outcome_bridge")) {
    fail("A censored outcome has an outcome bridge for each time, so it has no one set to report.")
  }
  if (!identical(component, "effect")) {
    return(estimates_of.proximal(object, component, with_vcov))
  }
  fit <- open_fit(object, "proximal_survival", rows = FALSE)
  new_estimates(
    fit$coefficients, fit$vcov,
    keys = survival_keys(fit$design, fit$settings$estimators), df = fit$design$sampling$df,
    nobs = fit$design$n
  )
}
