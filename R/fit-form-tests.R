# Two faults of a bridge's form that ordinary data have, and that the user's own fit is tested for:
# a skewed proxy that bends it, and an effect that varies where it pools the arms. Each is a score
# test, of the bridge's residuals against an instrument that it was not fitted to.

# The record of either warning. Flexible bridges have no form to be wrong.
form_warning <- function(setup, settings, models) {
  design <- setup$design
  formed <- rests_on_proxies(design) && !inherits(settings$method, "flexible_method")
  if (is.null(setup$proxies) || !formed) {
    return(NULL)
  }
  found <- side_by_side(design, 1:2, function(job) {
    if (job == 1L) skew_warning(setup, models) else pooled_effect_warning(setup, settings, models)
  })
  # A curve can look like an effect that varies.
  curved <- identical(found[[1L]][[1L]]$type, "warning")
  c(found[[1L]], if (!curved) found[[2L]])
}

# The solved `equations` of the outcome bridge and the `design` of their outcome, or `NULL` if there
# are none to test. A censored outcome stands for the events by the last time, over Kaplan and
# Meier's chance of seeing them.
bridge_to_test <- function(design, bridge) {
  if (is.null(bridge) || !has_root(bridge)) {
    return(NULL)
  }
  if (inherits(design$outcome, "censored_outcome")) {
    design$outcome[c("columns", "coefficients")] <- list(NULL)
    design$outcome <- new_outcome(censoring_model(design)$event_weights, design$outcome$label)
    bridge <- with_outcome(bridge, design)
  }
  list(design = design, equations = bridge$equations)
}

# The coefficients of some standardised `responses` on the intercept, the covariates and the
# treatment proxies, which are the `basis`.
instrument_regression <- function(setup, responses) {
  store <- setup$store
  at <- c(1L, setup$blocks$covariates, setup$blocks$treatment_proxies)
  # The ridge matters only to columns that are nearly collinear.
  upper <- chol(store$gram[at, at] + diag(1e-9, length(at)))
  halfway <- backsolve(upper, store$gram[at, responses, drop = FALSE], transpose = TRUE)
  list(basis = stored_basis(store, at), coefficients = backsolve(upper, halfway))
}
