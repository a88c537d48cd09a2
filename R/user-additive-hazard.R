#' A constant difference in hazards
#'
#' Estimates the treatment's coefficient in an additive hazards model, in two stages. The outcome
#' proxies are regressed on the treatment proxies and covariates in each arm, and their fitted
#' values enter Lin and Ying's regression beside the treatment and covariates. This is the
#' estimator of the pci2s package. The standard error allows for both stages.
#'
#' It assumes that treatment adds the same amount to everyone's hazard at every time. Then it is
#' more precise than the curves, and the estimand makes no difference. If the effect fades, the
#' answer depends on the length of follow-up: try several values of `until`, and compare them with
#' `treatment_effect(fit, scale = "hazard_difference")`.
#'
#' Events of every cause count. It uses the fit's rows, roles, `rank`, weights and clusters, and
#' none of the models or weights behind its curves. Censoring may depend on the treatment, the
#' covariates and the treatment proxies, but not on the outcome proxies. `"HC3"` is not offered.
#'
#' @param fit A fit of class `proximal_survival`, with both kinds of proxy.
#' @param until A number: the time at which to cut follow-up. The default uses all of it, whatever
#'   the fit's `times` are.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return A data frame of one row, with `estimator`, `estimate`, `std.error`, `conf.low` and
#'   `conf.high`. The estimate is in events per person per unit of time, treated minus control.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' set.seed(1)
#' n <- 2000
#' u <- runif(n, 0, 2)
#' data <- data.frame(z = rnorm(n, u, 0.6), w = rnorm(n, u, 0.6), a = rbinom(n, 1, plogis(u - 1)))
#' event <- rexp(n, 0.2 + 0.3 * data$a + 0.8 * u) # The true difference is 0.3.
#' data$time <- pmin(event, 2)
#' data$status <- event <= 2
#'
#' fit <- proximal_survival(Surv(time, status) ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w
#' )
#' additive_hazard(fit)
#' @export
additive_hazard <- function(fit, until = Inf, level = 0.95) {
  fit <- open_fit(fit, "additive_hazard")
  design <- fit$design
  check_additive_hazard(fit, until)
  found <- in_core(two_stage_hazard(fit, until))
  heading <- paste0(
    "Constant difference in hazards per unit of time, ", comparison_text(design), ", ",
    if (is.finite(until)) paste("up to time", value_labels(until, 4L)) else "over all follow-up"
  )
  # The fit's other warnings are about weights, which this does not use.
  relevant <- Filter(function(record) {
    any(record$class %in% paste0("proxicausal_", c("weak_proxies", "small_sample", "no_events")))
  }, fit$conditions)
  estimates_table(fit_estimates(
    revise(fit, conditions = relevant), found$estimate, standard_errors(design, found$influence),
    list(estimator = "two_stage"), heading,
    if (length(design$outcome$causes) > 1L) "Events of every cause count.",
    level = level
  ), "proximal_hazard")
}

check_additive_hazard <- function(fit, until) {
  design <- fit$design
  outcome <- design$outcome
  if (!identical(until, Inf) && !(is_number(until) && until > 0)) {
    fail("`until` must be a number above 0, or Inf.")
  }
  if (!any(outcome$status > 0L & outcome$values <= until)) fail("There is no event by `until`.")
  if (is.null(fit$proxies)) fail("This fit lacks treatment proxies or outcome proxies.")
  allowed <- unlist(design$roles[c("treatment", "covariates", "treatment_proxies")])
  others <- without(attr(outcome$columns, "inputs"), allowed)
  if (length(others) > 0L) {
    fail(
      "`additive_hazard()` lets censoring depend on the treatment, covariates and treatment ",
      "proxies alone, but `censoring` has ", ticked(others), ". Use ",
      "`treatment_effect(fit, scale = \"hazard_difference\")`."
    )
  }
}
