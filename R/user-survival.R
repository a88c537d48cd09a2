#' Estimate survival curves from two kinds of proxy
#'
#' Estimates the survival curve under each arm of a binary treatment, from right-censored times and
#' despite unmeasured confounding. Each event is weighted by the inverse of its chance of being
#' seen, and the estimators of [proximal()] do the rest. `vignette("survival")` gives the
#' equations, limits and simulations.
#'
#' @inheritSection proximal Proxies and bridges
#'
#' @section Censoring:
#' Given the arm and the terms of `censoring`, censoring must be independent of the time to the
#' event, the covariates and the proxies. `pdr` is doubly robust in the two bridges, and **not** in
#' this model. `summary()` tests it against the covariates and proxies. Only the rows censored
#' before the last of `times` are used to fit it, and an event comes before a censoring at the
#' same time. Standard errors allow for its estimation. Under `"HC3"`, that term is the sandwich's.
#'
#' @section Limits:
#' The outcome bridge must have the identity link and as many instruments as coefficients. `por`'s
#' curves for each arm are better with `outcome_bridge = bridge_model(by_arm = TRUE)`. Delayed
#' entry, interval censoring and covariates that change with time are not supported.
#'
#' @section Warnings:
#' Beyond the warnings of [proximal()], there are ones for heavy censoring, an arm with no events,
#' and a Cox model with no solution. [proximal-warnings] says what to do about each.
#'
#' @inheritParams proximal
#' @param data A data frame, or a design from the survey package (see [proximal-variances]). If it
#'   is missing, columns come from the formula's environment.
#' @param formula A formula, `Surv(time, status) ~ treatment`. A factor `status` gives competing
#'   risks, and its first level means censored. It needs the survival package to be installed.
#' @param times A numeric vector, or `NULL`: the times to report, in the outcome's units. The
#'   default is a few round times, up to where a tenth of each arm is still at risk.
#' @param censoring A one-sided formula or a character vector. `~1` is a Kaplan-Meier curve in each
#'   arm. Terms in the covariates, proxies and treatment give a Cox model stratified by arm. `~ .`
#'   always means every term of the covariates and proxies, in `update()` too.
#' @param flexible Must be `FALSE`. Flexible bridges are not offered for censored outcomes.
#'
#' @return An object of class `proximal_survival`. `print()`, `summary()`, `coef()`, `vcov()`,
#'   `confint()` and `tidy()` give the differences in survival, treated minus control, with terms
#'   such as `"pdr:30"`. `tidy()` also has the columns `estimator` and `time`. `summary()` has the
#'   `censoring_test`, a list with its `statistic`, `df` and `p.value`. See [proximal-methods].
#' @seealso [survival_curves()] for each arm's curve, ratios, restricted means and competing risks;
#'   [plot.proximal_survival()]; [additive_hazard()]. [proxy_strength()], [covariate_balance()],
#'   [proxy_sensitivity()] and [proximal_boot()] take these fits too.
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
  finish_fit(estimate_design(design, settings), input, request, "proximal_survival", origin)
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
