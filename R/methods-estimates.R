#' Methods for a proximal fit
#'
#' A fit from [proximal()] works with R's usual functions, and with broom, modelsummary, sandwich,
#' lmtest and `mice::pool()`.
#'
#' @section Anderson-Rubin interval:
#' `confint(fit, "por", method = "ar")` stays valid however weak the proxies are. It needs the ATE,
#' an outcome bridge that is linear and additive in the treatment, and at least as many treatment
#' proxy columns as outcome proxy columns. It uses the unreduced proxies, whatever `rank` is. The
#' set can be unbounded, and then has an infinite end. If it is in pieces, the result is their
#' hull, with a message, and has them in the attribute `pieces`. If it is empty, the data reject
#' the outcome bridge, and the result is `NA` with a warning.
#'
#' @param object,x A fit of class `proximal`.
#' @param component A string: `"effect"`, or `"outcome_bridge"` or `"treatment_bridge"` for that
#'   bridge's coefficients in the data's own units. A bridge by arm has a set for each arm, and a
#'   reduced bridge has coefficients on the original proxies.
#' @param parm A character or numeric vector: the estimates to give. The default is all of them.
#' @param level,conf.level A number between 0 and 1: the confidence level.
#' @param method A string: `"wald"`, or `"ar"` for the Anderson-Rubin interval.
#' @param conf.int `TRUE` or `FALSE`: whether to add the interval.
#' @param ... Ignored by `tidy()`, `glance()` and `print()`, to which other packages pass arguments.
#'
#' @return
#' * `coef()`: the effects, named by estimator. `vcov()`: their joint covariance.
#' * `confint()`: a two-column matrix.
#' * `tidy()`: a data frame with `term`, `estimate`, `std.error`, `statistic`, `p.value`,
#'   `conf.low` and `conf.high`.
#' * `glance()`: one row, with `nobs`, `n_treated`, `n_clusters`, `estimand`, `se_type`, `rank`,
#'   `proxy_f` (the Cragg-Donald F), `converged` (whether every model has a root) and `imbalance`
#'   (0 when the treatment bridge has a root).
#' * `summary()`: an object that prints the fit with its main diagnostics.
#' * `plot()`: a ggplot.
#' * `model.frame()`: the columns and terms on the rows used.
#' * `sandwich::estfun()`: each row's influence on each estimator that has a standard error.
#' @seealso [predict.proximal()] for the bridges' values, weights and residuals.
#' @examples
#' set.seed(1)
#' fit <- proximal(y ~ a, simulate_proximal(2000), ~z, ~w, ~ x1 + x2)
#' tidy(fit)
#' glance(fit)
#' confint(fit, "por", method = "ar")
#' coef(fit, component = "outcome_bridge")
#' plot(fit)
#' plot(fit, type = "weights")
#' @name proximal-methods
NULL

#' The estimates of a component, and their covariance if `with_vcov`
#' @param fit A fit list.
#' @param component A string.
#' @param with_vcov `TRUE` or `FALSE`.
#' @noRd
component_estimates <- function(fit, component, with_vcov = TRUE) {
  check_fit(fit)
  if (check_choice(component, "component", c("effect", names(bridge_sides))) == "effect") {
    return(list(estimate = fit$coefficients, vcov = fit$vcov))
  }
  bridge_coefficients(fit, component, with_vcov)
}

#' @rdname proximal-methods
#' @export
coef.proximal <- function(object, component = "effect", ...) {
  component_estimates(object, component, with_vcov = FALSE)$estimate
}

#' @rdname proximal-methods
#' @export
vcov.proximal <- function(object, component = "effect", ...) {
  component_estimates(object, component)$vcov
}

#' @rdname proximal-methods
#' @export
confint.proximal <- function(object, parm = NULL, level = 0.95, method = "wald",
                             component = "effect", ...) {
  check_no_dots(...)
  estimates <- component_estimates(object, component)
  if (check_choice(method, "method", c("wald", "ar")) == "wald") {
    return(wald_matrix(estimates$estimate, estimates$vcov, parm, level))
  }
  labels <- names(estimates$estimate)
  asked <- if (is.null(parm)) "por" else labels[pick_parameters(labels, parm)]
  if (component != "effect" || any(asked != "por")) {
    fail("The Anderson-Rubin interval is for the effect `por` alone. Use `parm = \"por\"`.")
  }
  ar_interval(object, check_level(level))
}

#' @rdname proximal-methods
#' @export
tidy.proximal <- function(x, conf.int = TRUE, conf.level = 0.95, component = "effect", ...) {
  estimates <- component_estimates(x, component)
  tidy_estimates(estimates$estimate, estimates$vcov, conf.int, conf.level)
}

#' @rdname proximal-methods
#' @export
glance.proximal <- function(x, ...) {
  check_fit(x, c("proximal", "proximal_dose"))
  design <- x$design
  list2DF(list(
    nobs = design$n,
    n_treated = if (inherits(x, "proximal")) sum(design$treatment$arm == 2L) else NA_integer_,
    n_clusters = max(design$cluster %||% NA_integer_),
    estimand = x$settings$estimand, se_type = x$settings$se_type,
    rank = x$proxies$rank %||% NA_integer_, proxy_f = x$proxies$f_statistic %||% NA_real_,
    converged = all(vapply(x$models, has_root, NA)),
    imbalance = model_imbalance(x$models$treatment_bridge)
  ))
}

#' @exportS3Method sandwich::estfun
estfun.proximal <- function(x, ...) {
  check_fit(x)
  influence <- x$design$n * arm_difference(x$means$influence)
  colnames(influence) <- names(x$coefficients)
  influence[, !is.na(diag(x$vcov)), drop = FALSE]
}

#' @exportS3Method sandwich::bread
bread.proximal <- function(x, ...) {
  labels <- names(which(!is.na(diag(check_fit(x)$vcov))))
  matrix(diag(length(labels)), length(labels), dimnames = list(labels, labels))
}
