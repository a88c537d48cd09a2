#' Estimate survival curves from two kinds of proxy
#'
#' Estimates the survival curve under each arm of a binary treatment, from right-censored times and
#' despite unmeasured confounding. Each estimator of [proximal()] gives the rows a weight, and its
#' curve is the Kaplan-Meier curve under those weights. `vignette("survival")` gives the equations,
#' limits and simulations.
#'
#' @inheritSection proximal Proxies and bridges
#'
#' @section Censoring:
#' With the default, `censoring = ~1`, censoring must be unrelated to the event within each weighted
#' arm. It may depend on a covariate that does not affect the event, such as the date of entry. Put
#' that date among the `covariates`. `por` needs more: censoring that is unrelated to every
#' covariate and proxy. `summary()` tests both assumptions.
#'
#' If people at higher or lower risk drop out sooner, give `censoring` the terms that predict it.
#' Each event is then weighted by the inverse of its chance of being seen, from a Cox model that is
#' fitted up to the last of `times`. That model must be right, even for `pdr`, and everyone must
#' have some chance of being followed so long. So it cannot stand for a study's closing date.
#'
#' An event comes before a censoring at the same time. Standard errors allow for estimating the
#' chance of censoring. Under `"HC3"`, that term is the sandwich's.
#'
#' @section Limits:
#' The outcome bridge must have the identity link and as many instruments as coefficients. `por`'s
#' curves for each arm are better with `outcome_bridge = bridge_model(by_arm = TRUE)`. Delayed
#' entry, interval censoring and covariates that change with time are not supported.
#'
#' @section Warnings:
#' Beyond the warnings of [proximal()], there are ones about few events, about censoring, and about
#' a curve that ends early. [proximal-warnings] says what to do about each.
#'
#' @inheritParams proximal
#' @param data A data frame, or a design from the survey package (see [proximal-variances]). If it
#'   is missing, columns come from the formula's environment.
#' @param formula A formula, `Surv(time, status) ~ treatment`. A factor `status` gives competing
#'   risks, and its first level means censored. It needs the survival package to be installed.
#' @param times A numeric vector, or `NULL`: the times to report, in the outcome's units. The
#'   default is a few round times, up to where a tenth of each arm is still at risk.
#' @param censoring A one-sided formula or a character vector. `~1` gives weighted Kaplan-Meier
#'   curves. Terms in the covariates, proxies and treatment give a Cox model, stratified by arm.
#'   `~ .` always means every term of the covariates and proxies, in `update()` too.
#' @param flexible Must be `FALSE`. Flexible bridges are not offered for censored outcomes.
#'
#' @return An object of class `proximal_survival`. `print()`, `summary()`, `coef()`, `vcov()`,
#'   `confint()` and `tidy()` give the differences in survival, treated minus control, with terms
#'   such as `"pdr:30"`. `tidy()` also has the columns `estimator` and `time`. `summary()` has the
#'   `censoring_test`, that censoring depends on no covariate or proxy beyond `censoring`, and the
#'   `prognosis_test`, that it is unrelated to the event. Each is a list with a `statistic` and a
#'   `p.value`, or `NULL`. See [proximal-methods].
#' @seealso [survival_curves()] for each arm's curve, ratios, restricted means and competing risks;
#'   [quantile_effect()] for medians; [plot.proximal_survival()]; [additive_hazard()].
#'   [proxy_strength()], [covariate_balance()], [proxy_sensitivity()] and [proximal_boot()] take
#'   these fits too.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' set.seed(1)
#' n <- 2000
#' u <- runif(n, 0, 2) # The unmeasured confounder.
#' data <- data.frame(x = runif(n), z = rnorm(n, u, 0.6), w = rnorm(n, u, 0.6))
#' data$a <- rbinom(n, 1, plogis(u - 1))
#' event <- rexp(n, 0.2 + 0.3 * data$a + 0.8 * u)
#' data$time <- pmin(event, rexp(n, 0.3))
#' data$status <- data$time == event
#'
#' fit <- proximal_survival(Surv(time, status) ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~x, times = c(1, 2)
#' )
#' summary(fit)
#' update(fit, censoring = ~ z + w, estimators = "pdr")
#' @export
proximal_survival <- function(formula, data, treatment_proxies, outcome_proxies, covariates = NULL,
                              times = NULL, censoring = ~1, ..., estimand = "ATE",
                              estimators = c("pdr", "por", "pipw", "aipw"),
                              outcome_bridge = bridge_model(), treatment_bridge = bridge_model(),
                              rank = NULL, treated = NULL, weights = NULL, cluster = NULL, subset,
                              na.action, se_type = "HC0", control = proximal_control(),
                              flexible = FALSE) {
  check_no_dots(...)
  settings <- new_settings(estimand, estimators, binary_estimators, rank, control)
  request <- read_request(match.call(), environment())
  check_survival_uses(request, if (check_flag(flexible, "flexible")) "flexible")
  input <- read_survival_input(request, settings, treated)
  design <- complete_design(input$design$treatment, input$design)
  design <- complete_survival_design(design, times, censoring, parent.frame())
  origin <- new_origin(request, environment(), parent.frame())
  fit <- estimate_with_clock(design, settings)
  finish_fit(fit, input, request, "proximal_survival", origin)
}

read_survival_input <- function(request, settings, treated) {
  request$formula <- survival_formula(request$formula)
  request$read_outcome <- read_censored_outcome
  withCallingHandlers(
    build_design(request, settings, function(values, label) {
      read_binary_treatment(values, label, treated, "censored")
    }),
    warning = refuse_misread_status
  )
}
