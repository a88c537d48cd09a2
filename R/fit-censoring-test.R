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
  # The sandwich itself would reject whenever a rare level had no censored row. So only its mean
  # ratio to the information is used, which is Rao and Scott's correction.
  statistic <- sum(total * (inverse %*% total)) / (sum(inverse * vcov) / df)
  departures <- total^2 / pmax(diag(added$information), 1e-10 * sum(model$lost))
  list(
    statistic = statistic, df = df,
    p.value = stats::pf(statistic / df, df, df * design$sampling$df, lower.tail = FALSE),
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
