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
