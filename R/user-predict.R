#' Values of the bridge functions
#'
#' Gives each row's value of a fit's two models, its [bridges][proxicausal-package]. The outcome
#' bridge matches the outcome only on average given the treatment proxies, treatment and covariates.
#' So it is no forecast for one person.
#'
#' @param object,x,formula A fit of class `proximal` or `proximal_dose`.
#' @param newdata A data frame with the columns of the bridge's model, or `NULL` for the rows of the
#'   fit. Factor levels and spline bases are those of the fit. Incomplete rows get `NA`. So, with
#'   a warning, do rows that need a column which the fit dropped. A term that depends on other rows,
#'   such as a lag or `x - mean(x)`, is refused.
#' @param type A string. For `predict()`, `"outcome_bridge"` or `"treatment_bridge"`. For
#'   `weights()`, `"bridge"` or `"sampling"`. For `residuals()`, `"response"`.
#' @param ... Must be empty.
#'
#' @return A numeric vector. Under `na.exclude`, the rows that were dropped get `NA`.
#' * `predict()`: the bridge at each row's own treatment. For an ATT or ATC, the outcome bridge is
#'   that of the other arm on every row.
#' * `fitted()`: the outcome bridge, as from `predict()`.
#' * `weights()`: the treatment bridge, which is 1 in the target arm of an ATT or ATC; or the
#'   sampling weights as given, which are 1 if there were none. To weight an analysis of your own,
#'   multiply the two.
#' * `residuals()`: the outcome minus the outcome bridge.
#'
#' `model.frame()` gives a data frame of the columns and terms on the rows used. `augment()` adds
#' `.outcome_bridge`, `.treatment_bridge` and `.resid`, for the bridges that were fitted, and each
#' row's influence on each estimate, such as `.influence_pdr`. That is about how much the estimate
#' would fall without the row.
#' @examples
#' data <- simulate_proximal(1000)
#' fit <- proximal(y ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' predict(fit, data.frame(a = 0:1, w = 0, x1 = 0, x2 = 0))
#' summary(weights(fit))
#' @aliases predict.proximal
#' @export
predict.proximal_fit <- function(object, newdata = NULL, type = "outcome_bridge", ...) {
  check_no_dots(...)
  fit <- open_fit(object, if (is.null(newdata)) "row_values" else "predict")
  check_choice(type, "type", names(bridge_sides))
  if (is.null(newdata)) {
    return(stats::napredict(fit$na.action, fitted_values(fit, type)))
  }
  check_rows(fit$design, fit$fingerprint)
  in_core(predict_bridge(fitted_bridge(fit, type), fit$design, newdata))
}

#' @rdname predict.proximal_fit
#' @export
fitted.proximal_fit <- function(object, ...) {
  check_no_dots(..., .ignored = passed_to_all)
  predict.proximal_fit(object)
}

#' @rdname predict.proximal_fit
#' @export
weights.proximal_fit <- function(object, type = "bridge", ...) {
  check_no_dots(..., .ignored = passed_to_all)
  fit <- open_fit(object, "rows")
  values <- if (check_choice(type, "type", c("bridge", "sampling")) == "bridge") {
    fitted_values(fit, "treatment_bridge")
  } else {
    row_weights(fit$design) * (fit$design$sampling$weight_scale %||% 1)
  }
  stats::napredict(fit$na.action, values)
}

#' @rdname predict.proximal_fit
#' @export
residuals.proximal_fit <- function(object, type = "response", ...) {
  check_no_dots(..., .ignored = passed_to_all)
  check_choice(type, "type", "response")
  fit <- open_fit(object, "row_values")
  stats::naresid(fit$na.action, fit$design$outcome$values - fitted_values(fit, "outcome_bridge"))
}

#' @rdname predict.proximal_fit
#' @export
model.frame.proximal_fit <- function(formula, ...) {
  check_no_dots(..., .ignored = passed_to_all)
  fit <- open_fit(formula, "rows")
  design <- fit$design
  sampling <- design$sampling
  columns <- unlabelled_columns(
    frame_values(design, union(names(design$inputs), unlist(design$inputs)))
  )
  if (!is.null(sampling$weights)) columns[["(weights)"]] <- sampling$weights * sampling$weight_scale
  columns[["(cluster)"]] <- sampling$cluster
  # `subset` may have repeated rows.
  labels <- design$row_names
  if (anyDuplicated(labels) > 0L) labels <- make.unique(as.character(labels))
  structure(columns, class = "data.frame", row.names = labels, na.action = fit$na.action)
}

#' @rdname predict.proximal_fit
#' @export
augment.proximal_fit <- function(x, ...) {
  check_no_dots(...)
  fit <- open_fit(x, "row_values")
  fitted <- among(names(bridge_sides), names(fit$models))
  added <- lapply(stats::setNames(fitted, sprintf(".%s", fitted)), fitted_values, fit = fit)
  if ("outcome_bridge" %in% fitted) {
    added$.resid <- fit$design$outcome$values - added$.outcome_bridge
  }
  added[paste0(".influence_", names(fit$coefficients))] <- asplit(leading_influence(fit), 2L)
  frame <- model.frame(fit)
  clash <- among(names(frame), names(added))
  if (length(clash) > 0L) fail("`augment()` would overwrite ", ticked(clash), ". Rename it.")
  frame[names(added)] <- lapply(added, as.vector)
  frame
}
