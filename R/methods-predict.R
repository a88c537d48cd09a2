#' Values of the bridge functions
#'
#' A bridge function is not a regression: the outcome bridge matches the outcome only on average
#' given the treatment proxies, treatment and covariates. So it is no forecast for one person.
#'
#' @param object A fit of class `proximal`.
#' @param newdata A data frame with the columns of the bridge's model, or `NULL` for the rows of the
#'   fit. Factor levels and spline bases are those of the fit. Incomplete rows get `NA`.
#' @param type A string. For `predict()`, `"outcome_bridge"` or `"treatment_bridge"`. For
#'   `weights()`, `"bridge"` or `"sampling"`.
#' @param ... Must be empty for `predict()`, and is otherwise ignored.
#'
#' @return A numeric vector. Under `na.exclude`, the rows that were dropped get `NA`.
#' * `predict()`: the bridge at each row's own treatment. For an ATT or ATC, the outcome bridge is
#'   that of the other arm on every row.
#' * `weights()`: the treatment bridge, which is 1 in the target arm of an ATT or ATC; or the
#'   sampling weights as given, which are 1 if there were none. To weight an analysis of your own,
#'   multiply the two.
#' * `residuals()`: the outcome minus the outcome bridge.
#' @examples
#' data <- simulate_proximal(1000)
#' fit <- proximal(y ~ a, data, ~z, ~w, ~ x1 + x2)
#' predict(fit, data.frame(a = 0:1, w = 0, x1 = 0, x2 = 0))
#' summary(weights(fit))
#' @export
predict.proximal <- function(object, newdata = NULL, type = "outcome_bridge", ...) {
  check_no_dots(...)
  check_fit(object)
  check_choice(type, "type", names(bridge_sides))
  if (is.null(newdata)) {
    return(stats::napredict(object$na.action, fitted_values(object, type)))
  }
  new <- new_design(object$design, fitted_bridge(object, type), newdata)
  values <- rep(NA_real_, nrow(newdata))
  if (new$n > 0L) values[new$complete] <- fitted_values(object, type, new)
  values
}

#' @rdname predict.proximal
#' @export
weights.proximal <- function(object, type = "bridge", ...) {
  design <- check_fit(object)$design
  values <- if (check_choice(type, "type", c("bridge", "sampling")) == "bridge") {
    fitted_values(object, "treatment_bridge")
  } else {
    row_weights(design) * (design$weight_scale %||% 1)
  }
  stats::napredict(object$na.action, values)
}

#' @rdname predict.proximal
#' @export
residuals.proximal <- function(object, ...) {
  outcome <- check_fit(object)$design$outcome$values
  stats::naresid(object$na.action, outcome - fitted_values(object, "outcome_bridge"))
}

#' A design on the complete rows of new data, with the variables that some parts' models need
#' @param design A design list.
#' @param parts A list of parts.
#' @param newdata A data frame.
#' @noRd
new_design <- function(design, parts, newdata) {
  if (!is.data.frame(newdata)) fail("`newdata` must be a data frame.")
  part <- parts[[1L]]
  needed <- names(design$values)[unlist(design$columns$variable[part$model])]
  needed <- setdiff(
    c(needed, vapply(part$excluded, `[[`, "", "label")), c("(Intercept)", design$treatment$label)
  )
  # The outcome bridge of an ATT or ATC is one arm's, whatever the row's own treatment.
  fixed_arm <- if (part$kind == "outcome" && !is.null(part$target)) part$arm
  raw <- new_inputs(
    design, c(needed, if (is.null(fixed_arm)) design$treatment$label), newdata, fixed_arm
  )
  values <- variables_on(design, needed, raw)
  Map(check_finite, values, names(values))
  arm <- if (is.null(fixed_arm)) new_arms(design, raw) else rep(fixed_arm, nrow(newdata))
  complete <- which(!Reduce(`|`, lapply(values, missing_rows), is.na(arm)))

  # The instruments get no weight in a prediction, so any constant can stand for them.
  design$values <- take_rows(design$values, 1L)
  design$values[needed] <- take_rows(values, complete)
  design$treatment$arm <- arm[complete]
  design$values[[design$treatment$label]] <- arm[complete] - 1L
  design$views <- lapply(design$views, `[`, design$treatment$label)
  design$n <- length(complete)
  design$complete <- complete
  design
}

#' The input columns of some variables, from new data
#' @param design A design list.
#' @param labels A character vector.
#' @param newdata A data frame.
#' @param arm An integer, or `NULL`.
#' @noRd
new_inputs <- function(design, labels, newdata, arm) {
  inputs <- unique(unlist(design$inputs[labels], use.names = FALSE))
  fixed <- if (!is.null(arm) && any(inputs %in% design$roles$treatment)) {
    take_rows(arm_inputs(design, arm), rep(1L, nrow(newdata)))
  }
  inputs <- setdiff(inputs, names(fixed))
  absent <- setdiff(inputs, names(newdata))
  if (length(absent) > 0L) fail("`newdata` lacks ", ticked(absent), ".")
  c(Map(plain_column, .subset(newdata, inputs), inputs), fixed)
}

#' The arm of each new row
#' @param design A design list.
#' @param raw A named list of vectors or matrices.
#' @noRd
new_arms <- function(design, raw) {
  treatment <- design$treatment
  recipe <- design$recipes[[treatment$label]]
  values <- if (is.null(recipe)) {
    raw[[treatment$label]]
  } else {
    evaluate_recipe(recipe, treatment$label, raw)
  }
  arm <- match_arms(model_values(values, treatment$label), treatment$arms)
  if (anyNA(arm[!is.na(values)])) {
    fail(
      ticked(treatment$label), " in `newdata` must be ", quoted(treatment$arms, last = "or"), "."
    )
  }
  arm
}
