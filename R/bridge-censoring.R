# The censoring model: Kaplan-Meier within arms, or a Cox model stratified by arm. It can give each
# event one weight for every time and cause.

# The `design` with its Cox coefficients, whether they `converged`, and the `model` that they give.
fit_censoring <- function(design) {
  cox <- fit_censoring_cox(design)
  design <- revise(design, outcome = revise(design$outcome, coefficients = cox$coefficients))
  list(design = design, converged = cox$converged, model = curve_censoring(design))
}

# A product limit needs no weights for its events.
curve_censoring <- function(design) {
  in_core(
    if (is_product_limit(design$outcome)) censoring_counts(design) else censoring_model(design)
  )
}

# Its risk `sets` have a step for each time, before the last to report, at which rows of an arm are
# `censored`. At each step a weight `lost` is censored of that `at_risk`. `risk` is each row's
# relative hazard, and `event_weights` are 0 for the rows with no event by the last time.
censoring_model <- function(design) {
  outcome <- design$outcome
  model <- censoring_counts(design)
  model$columns <- cox_columns(outcome)
  model[c("risk", "mean_risk")] <- 1
  if (!is.null(model$columns)) {
    model <- with_risks(model, cox_risk(model$columns, outcome$coefficients))
  }
  # Breslow's hazard, lost / at_risk, would leave the weights too small under ties.
  model$hazards <- -log1p(-model$lost / model$at_risk) / model$mean_risk
  model$hazards[model$lost == 0] <- 0
  events <- outcome$status > 0L & outcome$values <= max(outcome$times)
  model$event_weights <- events * exp(while_at_risk(model, model$hazards) * model$risk * events)
  if (!is.finite(sum(model$event_weights))) {
    fail("Some censoring weights are infinite. Use earlier `times`, or fewer terms in `censoring`.")
  }
  model
}

censoring_counts <- function(design) {
  outcome <- design$outcome
  censored <- outcome$status == 0L & outcome$values < max(outcome$times)
  sets <- cpp_risk_sets(outcome$values, outcome$order, design$treatment$arm, censored)
  risk_set_counts(sets, censored, row_weights(design))
}

with_risks <- function(model, risk) {
  revise(
    model,
    risk = risk, mean_risk = drop(sums_at_risk(model$sets, model$weights * risk)) / model$at_risk
  )
}

risk_set_counts <- function(sets, censored, weights) {
  list(
    sets = sets, censored = censored, weights = weights,
    at_risk = drop(sums_at_risk(sets, weights)), lost = drop(sums_leaving(sets, weights * censored))
  )
}

sums_at_risk <- function(sets, values) cpp_step_sums(sets, values, TRUE)
sums_leaving <- function(sets, values) cpp_step_sums(sets, values, FALSE)

# Each row's total of one number for each step.
while_at_risk <- function(model, values) drop(cpp_sums_while_at_risk(model$sets, values))

# Each arm's Kaplan-Meier chance of not being censored before the last time to report.
uncensored_shares <- function(model) {
  arm <- rep(1:2, diff(c(0L, model$sets$ends)))
  exp(c(rowsum(log1p(-model$lost / model$at_risk), arm)))
}

# For some `rows`, their arm's Kaplan-Meier chance of not being censored before their own time.
chances_of_follow_up <- function(model, rows) {
  changes <- log1p(-model$lost / model$at_risk)
  changes[!is.finite(changes)] <- 0
  exp(while_at_risk(model, changes)[rows] - model$censored[rows] * changes[model$sets$steps[rows]])
}

# Each row's chance, under a Cox model, of not being censored before the last time to report.
modelled_chances <- function(model, arm) {
  totals <- rowsum(model$hazards, rep(1:2, diff(c(0L, model$sets$ends))))
  exp(-model$risk * totals[arm])
}

# The model as the chain rule takes it. Its value in a row is the logarithm of the row's weight.
apply_censoring <- function(model, control) {
  hazards <- model$hazards / model$at_risk
  jumps <- 1 / (model$mean_risk * (model$at_risk - model$lost))
  core <- c(model[c("sets", "weights", "censored", "risk")], list(
    hazard_changes = cbind(
      jumps, hazards - jumps * model$lost / model$at_risk, hazards / model$mean_risk
    )
  ))
  if (!is.null(model$columns)) {
    cox <- cox_scores(model, model$columns)
    core$coefficient_changes <- cox$scores %*% pseudo_inverse(cox$information)
    core$slopes <- cox_exposures(model, model$columns, cox$means, model$hazards)
  }
  structure(list(core = core, engine = core_engine(control)), class = "applied_censoring")
}

# A gradient has a number for every step, so the core makes each one as it needs it.
#' @export
bridge_gradients.applied_censoring <- function(applied, dependences) list()

#' @export
add_correction.applied_censoring <- function(applied, dependences, gradients, influence) {
  stopifnot(identical(vapply(dependences, `[[`, 0L, "column"), seq_len(ncol(influence))))
  sensitivities <- lapply(dependences, `[[`, "sensitivity")
  cpp_add_censoring(influence, applied$core, sensitivities, applied$engine)
  0L
}
