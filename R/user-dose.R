#' Estimate the effect of a numeric dose, or of a treatment with several levels
#'
#' Estimates the mean outcome had everyone had each dose, despite unmeasured confounding. Where the
#' outcome bridge is a straight line in the dose, the printout leads with the effect per unit, which
#' under the log link is a ratio. `vignette("numeric-exposures")` works through a daily series.
#'
#' @inheritSection proximal Proxies and bridges
#'
#' @section Estimators:
#' A **numeric** dose has these, and by default the first two.
#' * `por` comes from an outcome bridge with a polynomial in the dose, or any model of your own.
#' * `pipw` is a polynomial regression on the outcome's own scale, weighted by a stabilised
#'   treatment bridge. If that bridge has no root, `pipw` is `NA`. It keeps to `degree` whatever the
#'   outcome bridge is, and warns if that bridge has other curves. Its intervals are too narrow when
#'   the dose depends strongly on the confounder, so heed the warning of extreme weights.
#'   `treatment_bridge = bridge_model(link = "identity")` gives linear weights, which need no search
#'   and vary less. They can be negative, and remove only the confounding that is linear in the
#'   covariates and proxies, so they are more biased than the default where it is curved.
#' * `ordinary` shows what the proxies changed. It is the outcome bridge's model, link and offset,
#'   fitted as a regression with every covariate and proxy that the model lacks. It assumes no
#'   unmeasured confounding.
#'
#' A **factor** (or text) treatment gets both bridges at each level, and by default `pdr`, `por` and
#' `pipw`. Its comparator is `aipw`, which `"ordinary"` also asks for: least squares on the levels,
#' covariates and proxies, with a logistic regression of each level against the rest.
#'
#' @inheritSection bridge_model Offsets
#' @inheritParams proximal
#' @param formula A formula, `outcome ~ dose`.
#' @param at A vector of the doses or levels to report. The default is every level, or five doses
#'   from the 10th to the 90th percentile.
#' @param degree A whole number, for a numeric dose: the degree of the polynomial.
#' @param estimators A character vector, or `NULL` for the proximal ones that the treatment allows.
#' @param outcome_bridge,treatment_bridge Each a [bridge_model()] or a one-sided formula. For a
#'   numeric dose, a `model` of the outcome bridge replaces the polynomial, which `.` keeps, and
#'   only the `link` of the treatment bridge can be changed.
#'
#' @return An object of class `proximal_dose`, with the methods in [proximal-methods] and
#'   [predict.proximal_fit()], and a `plot()` of the means.
#' * `coef()`, `vcov()`, `confint()` and `tidy()` give the mean at each dose. `tidy()` has
#'   `estimator`, `dose`, `estimate`, `std.error`, `conf.low`, `conf.high` and `term`.
#' * With `component = "slope"` they give a straight line's effect per unit, which under the log
#'   link is the logarithm of a ratio. So does a bootstrap of a fit with two doses or more in `at`.
#' * With `component = "outcome_bridge"` they give its coefficients in the dose's own units, named
#'   as `dose`, `I(dose^2)` and so on.
#' * `confint(fit, "por", method = "ar")` gives the Anderson-Rubin interval of the slope, for a
#'   straight line with the identity link.
#' @seealso [treatment_effect()] to raise everyone's dose, compare two or form subgroups;
#'   [covariate_balance()], [proxy_strength()],
#'   [specification_tests()], [proxy_sensitivity()], [violation_sensitivity()] and
#'   [proximal_boot()].
#' @examples
#' set.seed(1)
#' n <- 2000
#' u <- rnorm(n)
#' data <- data.frame(x = rnorm(n), z = u + rnorm(n), w = u + rnorm(n), years = runif(n, 1, 10))
#' data$dose <- 0.3 * (u + data$x) + rnorm(n)
#' data$y <- data$dose + u + data$x + rnorm(n)
#' data$events <- rpois(n, data$years * exp(0.1 * data$dose + 0.3 * u))
#'
#' fit <- proximal_dose(y ~ dose, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~x, at = -1:1
#' )
#' summary(fit)
#' plot(fit)
#'
#' rates <- proximal_dose(events ~ dose, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x + offset(log(years)),
#'   outcome_bridge = bridge_model(link = "log"), estimators = c("por", "ordinary")
#' )
#' treatment_effect(rates, shift = 0.5, scale = "ratio")
#' @export
proximal_dose <- function(formula, data, treatment_proxies, outcome_proxies, covariates = NULL,
                          at = NULL, degree = 1, ..., estimators = NULL,
                          outcome_bridge = bridge_model(), treatment_bridge = bridge_model(),
                          rank = NULL, weights = NULL, cluster = NULL, subset, na.action,
                          se_type = "HC0", control = proximal_control()) {
  check_no_dots(..., .ignored = c("flexible", "estimand"))
  defaults <- c("pdr", "por", "pipw")
  settings <- new_settings("ATE", estimators %||% defaults, c(defaults, comparators), rank, control)
  degree <- check_count(degree, "degree")
  request <- c(read_request(match.call(), environment()), degree = degree)
  check_uncensored(request, "several_arms")
  input <- build_design(request, settings, read_dose_treatment)
  design <- input$design
  check_binary_options(kinds_of(design), ...)
  settings <- revise(settings, estimators = dose_estimators(design, estimators))
  fitted <- among(names(design$bridges), models_needed(settings$estimators))
  design <- revise(design, bridges = design$bridges[fitted])
  design <- complete_design(design$treatment, design, at = at, degree = degree)
  origin <- new_origin(request, environment(), parent.frame())
  fit <- estimate_with_clock(design, settings)
  fit <- finish_fit(fit, input, request, "proximal_dose", origin)
  check_risks(fit, fit$coefficients, estimates_of(fit)$keys$estimator)
  fit
}

# Two arguments of `proximal()`, which can only have their defaults here.
check_binary_options <- function(kinds, flexible = FALSE, estimand = "ATE") {
  if (!isFALSE(flexible)) check_offered(kinds, "flexible")
  if (!identical(estimand, "ATE")) check_offered(kinds, "estimand")
}

# The estimators to fit, from those `asked` for or `NULL`.
dose_estimators <- function(design, asked) {
  kinds <- kinds_of(design)
  if ("levels" %in% kinds) {
    asked <- asked %||% c("pdr", "por", "pipw")
    return(unique(replace(asked, asked == "ordinary", "aipw")))
  }
  if (any(asked %in% c("pdr", "aipw"))) check_offered(kinds, "doubly_robust")
  if ("pipw" %in% asked) check_offered(kinds, "dose_weights")
  unique(asked) %||% c("por", if (offers(kinds, "dose_weights")) "pipw")
}
