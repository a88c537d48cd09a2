# Tests of what each estimator assumes about censoring.

# A score test that censoring depends on no covariate or proxy beyond the fit's censoring model.
# The result has its `statistic`, `df` and `p.value`, and the `terms` that depart most. It is `NULL`
# if no row is censored or nothing is left to add.
censoring_test <- function(fit) {
  design <- fit$design
  model <- censoring_model(design)
  at <- unlist(fit$blocks[measured_roles])
  if (!any(model$censored) || length(at) == 0L) {
    return(NULL)
  }
  added <- added_scores(model, unit_columns(column_matrix(design, at)))
  inverse <- pseudo_inverse(added$information, sum(model$lost))
  df <- attr(inverse, "rank")
  if (df == 0L) {
    return(NULL)
  }
  total <- colSums(added$scores)
  vcov <- design_vcov(design, added$scores)
  # A sandwich variance would make the test reject whenever a rare level had no censored row. So the
  # information is used, times the sandwich's mean ratio to it, which is Rao and Scott's correction.
  statistic <- sum(total * (inverse %*% total)) / (sum(inverse * vcov) / df)
  # Clusters can raise the variance far more in some directions, which Satterthwaite allows for.
  ratios <- inverse %*% vcov
  independent <- is.null(dependence_text(design$sampling))
  even <- if (independent) df else sum(diag(ratios))^2 / sum(ratios * t(ratios))
  departures <- total^2 / pmax(diag(added$information), 1e-10 * sum(model$lost))
  list(
    statistic = statistic, df = df,
    p.value = stats::pf(statistic / df, even, even * design$sampling$df, lower.tail = FALSE),
    terms = unique(design$columns$term[at[order(-departures)]])
  )
}

# The `scores` and `information` of further columns, allowing for those that the model has.
added_scores <- function(model, columns) {
  cox <- cox_scores(model, cbind(model$columns, columns))
  if (is.null(model$columns)) {
    return(cox)
  }
  own <- seq_len(ncol(model$columns))
  cross <- cox$information[own, -own, drop = FALSE]
  slopes <- pseudo_inverse(cox$information[own, own, drop = FALSE]) %*% cross
  list(
    scores = cox$scores[, -own, drop = FALSE] - cox$scores[, own, drop = FALSE] %*% slopes,
    information = cox$information[-own, -own, drop = FALSE] - crossprod(cross, slopes)
  )
}

# Being at risk is not linear in the covariates, so a product limit from `por` still needs censoring
# to be unrelated to them. This is that test's result if it rejects, and otherwise `NULL`.
por_censoring_doubt <- function(fit, test = in_core(censoring_test(fit))) {
  outcome <- fit$design$outcome
  at_stake <- inherits(outcome, "censored_outcome") && is_product_limit(outcome) &&
    "por" %in% fit$settings$estimators
  if (at_stake && isTRUE(test$p.value < 0.05)) test
}

por_censoring_text <- function(test) {
  paste0(
    "por may be biased: it needs censoring to be unrelated to the covariates and proxies, and it ",
    "seems related to ", ticked(test$terms[1L]), " (", p_text(test$p.value), ")."
  )
}

has_weighting_estimator <- function(fit) any(c("pdr", "pipw") %in% fit$settings$estimators)

por_alone_warning <- function(fit) {
  test <- if (!has_weighting_estimator(fit)) por_censoring_doubt(fit)
  if (!is.null(test)) {
    about_times(warning_record(
      "dependent_censoring", por_censoring_text(test), "Use `pdr`, which does not need that."
    ))
  }
}

# The test takes longer than a large fit. So unless `por` is the only proximal estimator, it is run
# only when the fit is printed.
por_censoring_note <- function(fit, ...) {
  wanted <- inherits(fit$design$outcome, "censored_outcome") && has_weighting_estimator(fit) &&
    has_intact_rows(fit$design, fit$fingerprint)
  test <- if (wanted) por_censoring_doubt(fit, ...)
  if (!is.null(test)) por_censoring_text(test)
}

# A score test that the rows which are likely to be censored have the same hazard of the event as
# the rest, in the weighted arms. That is what a product limit of weights assumes. The chance of
# censoring is the linear predictor from one Newton step of a Cox model, which is finite even where
# the date of entry fixes the end of follow-up.
prognosis_test <- function(fit) {
  design <- fit$design
  estimator <- among(c("pipw", "pdr", "aipw"), fit$settings$estimators)[1L]
  at <- unlist(fit$blocks[measured_roles])
  if (is.na(estimator) || !is_product_limit(design$outcome) || length(at) == 0L) {
    return(NULL)
  }
  censoring <- censoring_model(design)
  events <- weighted_event_counts(fitted_linear_means(fit, estimator))
  if (!any(censoring$censored) || is.null(events)) {
    return(NULL)
  }
  columns <- unit_columns(column_matrix(design, at))
  leaving <- cox_scores(censoring, columns)
  inverse <- pseudo_inverse(leaving$information, sum(censoring$lost))
  prognosis <- cox_scores(events, columns)$scores
  coefficients <- inverse %*% colSums(leaving$scores)
  # The predictor is estimated. Where censoring is at random, that is the statistic's whole
  # variance.
  influence <- prognosis %*% coefficients + newton_step_influence(
    censoring, drop(columns %*% coefficients), columns %*% (inverse %*% colSums(prognosis))
  )
  statistic <- sum(colSums(prognosis) * coefficients) / standard_errors(design, influence)
  if (is.finite(statistic)) {
    list(statistic = statistic, p.value = 2 * stats::pt(-abs(statistic), design$sampling$df))
  }
}

# The counts of a Cox model of the event, with each row weighted as in its own arm's curve, or
# `NULL` if the estimator has no weights. Negative weights count as 0.
weighted_event_counts <- function(linear) {
  design <- linear$design
  outcome <- design$outcome
  arm <- design$treatment$arm
  if (any(vapply(linear$means, `[[`, "", "standing") == "none")) {
    return(NULL)
  }
  own <- ifelse(arm == 1L, linear$means[[1L]]$outcome_weight, linear$means[[2L]]$outcome_weight)
  weights <- row_weights(design) * pmax(design$n * own, 1e-8)
  events <- outcome$status > 0L & outcome$values <= max(outcome$times)
  # Every time has a step, so that a row which is censored at an event's time is at risk for it.
  sets <- cpp_risk_sets(outcome$values, outcome$order, arm, rep(TRUE, design$n))
  c(risk_set_counts(sets, events, weights), list(risk = 1, mean_risk = 1))
}

# Each row's influence on one combination of the coefficients from a Newton step of a Cox model.
# Those give the `predictor`, and the combination's score is that of the `column`. The second term
# is the row's change to the information.
newton_step_influence <- function(model, predictor, column) {
  step <- 1e-4 / max(1, abs(predictor))
  scores <- lapply(c(0, step, -step), function(size) {
    cox_scores(with_risks(model, exp(size * predictor)), column)$scores
  })
  scores[[1L]] + (scores[[2L]] - scores[[3L]]) / (2 * step)
}
