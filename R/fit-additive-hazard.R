# The two-stage additive-hazards coefficient of the treatment, and each row's influence on it.
two_stage_hazard <- function(fit, until) {
  design <- fit$design
  blocks <- fit$blocks
  first <- first_stages(design, blocks)
  directions <- variate_directions(fit)
  predicted <- vapply(first, bridge_values, numeric(design$n), design) %*% directions
  predicted <- sweep(predicted, 2L, colMeans(predicted))
  covariates <- unit_columns(column_matrix(design, blocks$covariates))
  columns <- cbind(design$treatment$arm - 1.5, predicted, covariates)
  second <- lin_ying(follow_up_steps(design, until), columns)
  at <- 1L + seq_len(ncol(predicted))
  # The derivative of the estimate in each row's predicted proxy has a term for each of these.
  through_equation <- directions %*% second$direction[at]
  through_model <- directions %*% second$theta[at]
  inherited <- lapply(seq_along(first), function(j) {
    inherited_error(design, first[[j]], list(sensitivity(
      design$sampling$weights, second$residuals, through_equation[j], second$exposure,
      through_model[j]
    )))
  })
  influence <- Reduce(`+`, inherited, row_weights(design) * second$scores)
  list(estimate = second$theta[1L], influence = influence)
}

# Each outcome proxy's regression, in each arm, on the covariates and the treatment proxies.
first_stages <- function(design, blocks) {
  store <- build_store(design)
  stage <- new_stage(design, store, arm_grams(design, store, 1:2))
  model <- c(1L, blocks$covariates, blocks$treatment_proxies)
  lapply(blocks$outcome_proxies, function(at) {
    plan <- new_plan("first_stage", "outcome", "identity", model, response = at)
    parametric_bridge(plan$name, lapply(1:2, fit_equation, stage = stage, plan = plan))
  })
}

# The combinations of the outcome proxies that the fit's rank keeps, each with a variance of 1.
variate_directions <- function(fit) {
  fit$proxies$all_rows$outcome_proxies[, seq_len(fit$proxies$rank), drop = FALSE]
}

# Risk `sets` with a step for every distinct `time`, and the `lengths` of time that lead up to them.
follow_up_steps <- function(design, until) {
  outcome <- design$outcome
  time <- pmin(outcome$values, until)
  sets <- cpp_risk_sets(time, outcome$order, rep(1L, design$n), rep(TRUE, design$n))
  list(
    sets = sets, time = time, events = outcome$status > 0L & outcome$values <= until,
    weights = row_weights(design),
    lengths = diff(c(0, replace(numeric(sets$ends), sets$steps, time)))
  )
}

# Lin and Ying's coefficients `theta`. The first one's equation combines the columns in some
# `direction`, and each row has unweighted `scores` in it, its martingale `residuals`, and its
# `exposure`: the integral of its distance from the mean of the rows at risk in that direction.
lin_ying <- function(steps, columns) {
  weights <- steps$weights
  at_risk <- drop(sums_at_risk(steps$sets, weights))
  means <- sums_at_risk(steps$sets, weights * columns) / at_risk
  inverse <- pseudo_inverse(
    crossprod(sqrt(weights * steps$time) * columns) -
      crossprod(sqrt(steps$lengths * at_risk) * means)
  )
  if (attr(inverse, "rank") < ncol(columns)) {
    fail("The additive hazards model is singular. Lower `rank`, or use fewer covariates.")
  }
  events <- drop(sums_leaving(steps$sets, weights * steps$events))
  theta <- drop(inverse %*% (crossprod(columns, weights * steps$events) - crossprod(means, events)))
  baseline <- events / at_risk - drop(means %*% theta) * steps$lengths
  index <- drop(columns %*% theta)
  residuals <- steps$events - while_at_risk(steps, baseline) - index * steps$time
  own <- drop(columns %*% inverse[, 1L])
  mean <- drop(means %*% inverse[, 1L])
  passed <- while_at_risk(steps, mean * steps$lengths)
  list(
    theta = theta, direction = inverse[, 1L], residuals = residuals,
    exposure = own * steps$time - passed,
    scores = own * residuals - steps$events * mean[steps$sets$steps] +
      while_at_risk(steps, mean * baseline) + index * passed
  )
}
