# Lin and Ying's additive hazards.

# Risk `sets` with a step for every distinct `time`, and the `lengths` of time that lead up to them.
follow_up_steps <- function(outcome, weights, until = Inf) {
  time <- pmin(outcome$values, until)
  count <- length(time)
  sets <- cpp_risk_sets(time, outcome$order, rep(1L, count), rep(TRUE, count))
  list(
    sets = sets, time = time, events = outcome$status > 0L & outcome$values <= until,
    weights = weights, lengths = diff(c(0, replace(numeric(sets$ends), sets$steps, time)))
  )
}

# The model of some columns, which it keeps less their `centre` and over their `scale`. `theta` has
# the coefficients of those, and `residuals` are the martingale's. It is `NULL` if it is singular.
fit_hazards <- function(steps, columns) {
  centre <- colMeans(columns)
  scale <- vapply(seq_along(centre), function(j) stats::sd(columns[, j]), 0)
  columns <- unit_columns(columns)
  weights <- steps$weights
  refresh_bar()
  at_risk <- drop(sums_at_risk(steps$sets, weights))
  means <- sums_at_risk(steps$sets, weights * columns) / at_risk
  inverse <- pseudo_inverse(
    crossprod(sqrt(weights * steps$time) * columns) -
      crossprod(sqrt(steps$lengths * at_risk) * means)
  )
  refresh_bar()
  if (attr(inverse, "rank") < ncol(columns)) {
    return(NULL)
  }
  events <- drop(sums_leaving(steps$sets, weights * steps$events))
  theta <- drop(inverse %*% (crossprod(columns, weights * steps$events) - crossprod(means, events)))
  baseline <- events / at_risk - drop(means %*% theta) * steps$lengths
  index <- drop(columns %*% theta)
  list(
    steps = steps, columns = columns, centre = centre, scale = scale, means = means,
    inverse = inverse, theta = theta, baseline = baseline, index = index,
    residuals = steps$events - while_at_risk(steps, baseline) - index * steps$time
  )
}

# For the combination of `theta` with some `gradient`: the `direction` in which its equation
# combines the columns, and each row's `influence`. A row's `exposure` is the weighted integral of
# its distance in that direction from the mean of the rows at risk.
hazards_changes <- function(model, gradient) {
  refresh_bar()
  steps <- model$steps
  direction <- drop(model$inverse %*% gradient)
  own <- drop(model$columns %*% direction)
  mean <- drop(model$means %*% direction)
  passed <- while_at_risk(steps, mean * steps$lengths)
  scores <- own * model$residuals - steps$events * mean[steps$sets$steps] +
    while_at_risk(steps, mean * model$baseline) + model$index * passed
  list(
    direction = direction, influence = steps$weights * scores,
    exposure = steps$weights * (own * steps$time - passed)
  )
}

# A first stage whose values are a `model`'s linear predictor, with any columns that are `zeroed`
# set to 0.
hazards_bridge <- function(model, zeroed) {
  if (length(zeroed) > 0L) model$view <- -model$centre[zeroed] / model$scale[zeroed]
  new_bridge("hazards", "first_stage", detail = c(model, list(zeroed = zeroed)))
}

viewed_columns <- function(model) {
  columns <- model$columns
  if (length(model$zeroed) > 0L) columns[, model$zeroed] <- model$view
  columns
}

#' @export
bridge_values.hazards_bridge <- function(bridge, design) {
  drop(viewed_columns(bridge$detail) %*% bridge$detail$theta)
}

#' @export
inherited_error.hazards_bridge <- function(design, bridge, sensitivities) {
  columns <- viewed_columns(bridge$detail)
  vapply(sensitivities, function(terms) {
    gradient <- crossprod(columns, sensitivity_values(terms))
    hazards_changes(bridge$detail, gradient)$influence
  }, numeric(design$n))
}
