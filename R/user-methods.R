#' Methods for a proximal fit
#'
#' Fits, bootstraps, marginal models and tables of estimates all work with R's usual functions, and
#' with broom, modelsummary and `mice::pool()`. Fits work with sandwich and lmtest too.
#' [proxicausal-package] explains the estimators' names, and the words *bridge* and *root*.
#'
#' @section Ratios:
#' A ratio's interval and test always come from its logarithm. `std.error` belongs to the estimate
#' as the result holds it:
#' * A result that holds ratios, as [treatment_effect()] and [negative_controls()] can, has the
#'   ratio's standard error. That is the ratio times the standard error of its logarithm.
#' * A result that holds logarithms, as a logistic [proximal_regression()] does, has the logarithm's
#'   standard error. As in broom, `tidy(exponentiate = TRUE)` shows the estimate and its limits as
#'   ratios, and leaves that standard error as it is.
#'
#' @section Pooling over imputations:
#' `mice::pool()` takes a list of fits, or of tables such as those of [treatment_effect()]. Ratios
#' are pooled as logarithms, and a message says so. To see them as ratios, use
#' `summary(pooled, exponentiate = TRUE)`. `tidy()` gives those logarithms whenever it is called as
#' mice calls it, with `parametric = TRUE` and `exponentiate = FALSE`. Default doses and times come
#' from the data, so give `at` or `times`: there is a warning if the imputations' rows differ.
#'
#' @section Anderson-Rubin interval:
#' `confint(fit, "por", method = "ar")` stays valid however weak the proxies are. It holds every
#' value of the effect that a test does not reject. It needs a linear outcome bridge with no
#' interaction with the treatment, as the default is. It uses all the proxies, whatever `rank` is.
#' With more outcome proxy columns than treatment proxy columns, it keeps the effects that pass for
#' every choice of `rank` outcome proxies.
#'
#' For a flexible fit of the ATE, use `confint(fit, method = "ar")`. That lets the covariates have
#' any curves, but still needs a constant effect and a straight line in the outcome proxies.
#'
#' With very weak proxies an end can be infinite. If the values form several intervals, the result
#' spans them all, with a message, and lists them in the attribute `pieces`. If no value is left,
#' the data reject the outcome bridge, and the result is `NA` with a warning. For a numeric dose it
#' is the interval of the slope, and needs a straight line.
#'
#' @param object,x A fit of class `proximal`, or another result with estimates.
#' @param component A string: `"effect"`, or `"outcome_bridge"` or `"treatment_bridge"` for that
#'   bridge's coefficients in the data's own units. A bridge fitted with `by_arm` has a set for each
#'   arm, and coefficients are on the original proxies whatever `rank` is. A numeric dose may have a
#'   `"slope"`: see [proximal_dose()]. A two-stage regression has its `"ordinary"` one.
#' @param parm A character or numeric vector: the estimates to give. The default is all of them.
#' @param level,conf.level A number between 0 and 1: the confidence level. `NULL` is 0.95, or the
#'   level that a table was made with.
#' @param method A string: `"wald"`, or `"ar"` for the Anderson-Rubin interval.
#' @param conf.int `TRUE` or `FALSE`: whether to add the interval.
#' @param exponentiate `TRUE` or `FALSE`: whether to exponentiate the estimates and intervals of a
#'   marginal model, or of a regression or bridge with a log or logit link. Others refuse it. A
#'   bridge's coefficients are not ratios given the confounder, and a warning or message says so.
#' @param vcov A covariance matrix of the estimates to use in place of their own, or `NULL`.
#' @param ... What other packages pass to every model is ignored. Any other argument is an error.
#'
#' @return
#' * `coef()`: the effects, named by estimator. `vcov()`: their joint covariance.
#' * `confint()`: a two-column matrix.
#' * `tidy()`: a data frame with `term`, which tells the rows apart, `estimate`, `std.error`,
#'   `conf.low` and `conf.high`; for effects, `statistic` and `p.value`; and a table's own labels.
#' * `df.residual()`: the degrees of freedom of the intervals, which are `Inf` for normal ones.
#' * `glance()`: one row, with `nobs` and `df.residual`. A fit also has `n_treated`, `n_clusters`,
#'   `estimand`, `se_type`, `rank`, `proxy_f` (the Cragg-Donald F), `converged` (whether every model
#'   has a root) and `imbalance` (how far the weights are from balancing the arms, which is 0 at a
#'   root).
#' * `summary()`: an object that prints the fit with its main diagnostics.
#' * `plot()`: a ggplot.
#' @seealso [predict.proximal_fit()] for each row's values, and [update.proximal_fit()] to refit.
#' @examples
#' set.seed(1)
#' fit <- proximal(y ~ a, simulate_proximal(2000),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' tidy(fit)
#' glance(fit)
#' confint(fit, "por", method = "ar")
#' coef(fit, component = "outcome_bridge")
#' plot(fit)
#' plot(fit, type = "weights")
#' @name proximal-methods
NULL

#' @rdname proximal-methods
#' @export
coef.proximal_fit <- function(object, component = "effect", ...) {
  check_no_dots(..., .ignored = passed_to_all)
  estimates_of(object, component, with_vcov = FALSE)$estimate
}

#' @rdname proximal-methods
#' @export
vcov.proximal_fit <- function(object, component = "effect", ...) {
  check_no_dots(..., .ignored = passed_to_all)
  estimates_of(object, component)$vcov %||%
    fail("A table keeps its standard errors, but not their covariance.")
}

#' @rdname proximal-methods
#' @export
confint.proximal_fit <- function(object, parm = NULL, level = NULL, method = "wald",
                             component = "effect", ...) {
  check_no_dots(...)
  estimates <- estimates_of(object, component)
  labels <- names(estimates$estimate)
  level <- check_level(level %||% estimates$level)
  if (check_choice(method, "method", c("wald", "ar")) == "wald") {
    return(interval_matrix(estimate_columns(estimates, level)[3:4], labels, parm, level))
  }
  fit <- open_fit(object, "anderson_rubin")
  own <- ar_estimator(fit)
  asked <- if (identical(parm %||% "por", "por")) own else labels[pick_parameters(labels, parm)]
  if (!component %in% c("effect", "slope") || any(asked != own)) {
    fail("The Anderson-Rubin interval is for the effect `", own, "` alone. Leave out `parm`.")
  }
  ar_interval(fit, level)
}

#' @rdname proximal-methods
#' @export
tidy.proximal_fit <- function(x, conf.int = TRUE, conf.level = NULL, component = "effect",
                          exponentiate = FALSE, vcov = NULL, ...) {
  check_no_dots(..., .ignored = passed_to_all)
  # A marginal model has no components, and takes `exponentiate` in that place.
  if (inherits(x, "proximal_marginal") && is.logical(component)) {
    return(tidy.proximal_fit(x, conf.int, conf.level, exponentiate = component, vcov = vcov))
  }
  estimates <- estimates_of(x, component)
  if (!is.null(vcov)) estimates <- with_vcov(estimates, vcov, component)
  if (all(!missing(exponentiate), isFALSE(exponentiate), isTRUE(list(...)[["parametric"]]))) {
    estimates <- estimates_to_pool(estimates, parent.frame())
  }
  level <- check_level(conf.level %||% estimates$level, "conf.level")
  table <- tidy_estimates(estimates, check_flag(conf.int, "conf.int"), level)
  if (!check_flag(exponentiate, "exponentiate")) {
    return(table)
  }
  if (!estimates$logged) refuse_exponentiating(x, estimates)
  if (component %in% names(bridge_sides)) caution_bridge_ratios(open_fit(x), component)
  scaled <- among(names(table), c("estimate", "conf.low", "conf.high"))
  table[scaled] <- estimate_columns(as_ratios(estimates), level)[scaled]
  table
}

refuse_exponentiating <- function(x, estimates) {
  if (estimates$ratio) fail("`exponentiate` is for logarithms, and these are ratios already.")
  kinds <- if (inherits(x, fit_classes)) fit_kinds(open_fit(x))
  fail(
    "`exponentiate` is for coefficients on a log or logit scale, and these are not.",
    if ("censored" %in% kinds) {
      advise(
        kinds, "survival_curves", " For a risk ratio, use ",
        "`treatment_effect(fit, scale = \"ratio\", type = \"incidence\")`",
        if (length(x$design$outcome$causes) > 1L) ", with a `cause`", "."
      )
    } else if (length(kinds) > 0L) {
      advise(
        kinds, "treatment_effect", " For a ratio, use `treatment_effect(fit, scale = \"ratio\")`."
      )
    }
  )
}

# A bridge is fitted to the proxies, so its coefficients are not those of a model in the confounder.
# Under the logit link the gap can be larger than ordinary adjustment's bias.
caution_bridge_ratios <- function(fit, name) {
  odds <- name == "outcome_bridge" && fit$design$bridges[[name]]$link == "logit"
  text <- paste0(
    "These are the ", model_noun(name), "'s own coefficients. They are not ",
    if (odds) "odds ", "ratios given the confounder, and can be far from those. For the ",
    "treatment's effect in the population, use `treatment_effect(fit, scale = \"",
    if (odds) "odds_", "ratio\")`."
  )
  if (odds) caution("bridge_ratio", text) else mention("bridge_ratio", text)
}

# The sandwich package leaves out the estimates that have no standard error.
with_vcov <- function(estimates, vcov, component) {
  labels <- names(estimates$estimate)
  square <- is.matrix(vcov) && is.numeric(vcov) && nrow(vcov) == ncol(vcov)
  given <- rownames(vcov) %||% if (NROW(vcov) == length(labels)) labels
  if (!square || !all(labels[!is.na(estimates$std_error)] %in% given)) {
    fail(
      "`vcov` must be a covariance matrix of ", quoted(labels), ". For clusters, give `cluster` ",
      "when fitting, or use `sandwich::vcovCL()`."
    )
  }
  # Both of a regression's estimators have the same terms, and other packages see only the first.
  if (component == "ordinary" && setequal(given, labels) && !identical(vcov, estimates$vcov)) {
    caution(
      "other_vcov", "`vcov` is taken to be the ordinary regression's. If it was computed from the ",
      "fit, as by the sandwich package or modelsummary, it is the two-stage estimate's, and these ",
      "standard errors are wrong. Give `cluster` or `se_type` when fitting instead."
    )
  }
  revise(estimates, std_error = sqrt(unname(diag(vcov)))[match(labels, given)], draws = NULL)
}

#' @rdname proximal-methods
#' @export
nobs.proximal_fit <- function(object, ...) estimates_of(object)$nobs

#' @rdname proximal-methods
#' @export
df.residual.proximal_fit <- function(object, ...) df_for(estimates_of(object)$df, parent.frame())

#' @rdname proximal-methods
#' @export
glance.proximal_fit <- function(x, ...) {
  estimates <- estimates_of(x)
  facts <- if (inherits(x, fit_classes)) fit_facts(open_fit(x))
  # mice calls this through `lapply()`.
  df <- df_for(estimates$df, parent.frame(2L))
  list2DF(c(list(nobs = estimates$nobs), facts, list(df.residual = df)))
}

fit_facts <- function(fit) {
  treatment <- fit$design$treatment
  sampling <- fit$design$sampling
  binary <- length(treatment$arms) == 2L && !inherits(treatment, "levels_treatment")
  list(
    n_treated = if (binary) treatment$counts[2L] else NA_integer_,
    n_clusters = if (is.null(sampling$labels$cluster)) NA_integer_ else sampling$units,
    estimand = fit_report(fit)$estimand %||% fit$settings$estimand,
    se_type = sampling$type, rank = fit$proxies$rank %||% NA_integer_,
    proxy_f = fit$proxies$f_statistic %||% NA_real_,
    converged = all(vapply(fit$models, has_root, NA)),
    imbalance = bridge_imbalance(fit$models$treatment_bridge)
  )
}
