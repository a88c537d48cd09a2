# The two-stage additive-hazards coefficient of the treatment, and each row's influence on it.
two_stage_hazard <- function(fit, until) {
  design <- fit$design
  blocks <- fit$blocks
  first <- first_stages(design, blocks)
  directions <- variate_directions(fit)
  predicted <- vapply(first, bridge_values, numeric(design$n), design) %*% directions
  columns <- cbind(design$treatment$arm, predicted, column_matrix(design, blocks$covariates))
  model <- fit_hazards(follow_up_steps(design$outcome, row_weights(design), until), columns) %||%
    fail("The additive hazards model is singular. Lower `rank`, or use fewer covariates.")
  last <- hazards_last_stage(model, 1L, 1L + seq_len(ncol(predicted)))
  list(
    estimate = unname(last$estimate),
    influence = with_first_stages(design, last, first, directions)$influence
  )
}

# Each outcome proxy's regression, in each arm, on the covariates and the treatment proxies.
first_stages <- function(design, blocks) {
  store <- build_store(design)
  setup <- new_setup(design, store, arm_grams(design, store, 1:2))
  model <- c(1L, blocks$covariates, blocks$treatment_proxies)
  lapply(blocks$outcome_proxies, function(at) {
    plan <- new_plan("first_stage", "outcome", "identity", model, response = at)
    parametric_bridge(plan$name, lapply(1:2, fit_equation, setup = setup, plan = plan))
  })
}

# The combinations of the outcome proxies that the fit's rank keeps, each with a variance of 1.
variate_directions <- function(fit) {
  fit$proxies$all_rows$outcome_proxies[, seq_len(fit$proxies$rank), drop = FALSE]
}
