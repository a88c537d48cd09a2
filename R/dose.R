#' Estimate a dose-response curve, or the means under several treatments
#'
#' Estimates the mean outcome had everyone had each dose, despite unmeasured confounding.
#'
#' * A **factor** (or text) treatment gets both bridges at each level, and the estimators `pdr`,
#'   `por` and `pipw`.
#' * A **numeric** dose gets `por`, from an outcome bridge with a polynomial in the dose, and
#'   `pipw`, from a polynomial regression weighted by a stabilised treatment bridge. If that bridge
#'   has no root, `pipw` is `NA`. Its intervals are too narrow when the dose depends strongly on
#'   the confounder, so heed the warning of extreme weights; `vignette("mathematical-notes")` gives
#'   the limit.
#'
#' @inheritParams proximal
#' @param formula A formula, `outcome ~ dose`.
#' @param at A vector of the doses or levels to report. The default is every level, or five doses
#'   from the 10th to the 90th percentile.
#' @param degree A whole number, for a numeric dose: the degree of the polynomial.
#' @param estimators A character vector, or `NULL` for all that the treatment allows.
#' @param outcome_bridge,treatment_bridge Each a [bridge_model()] or a one-sided formula. For a
#'   numeric dose, a `model` of the outcome bridge replaces the polynomial, which `.` keeps, and the
#'   treatment bridge cannot be changed.
#'
#' @return An object of class `proximal_dose`, with `print()`, `plot()`, `coef()`, `vcov()`,
#'   `confint()`, `nobs()` and `glance()` methods. `tidy()` gives `estimator`, `dose`, `estimate`,
#'   `std.error`, `conf.low` and `conf.high`. [treatment_effect()] contrasts each dose with one.
#' @examples
#' set.seed(1)
#' n <- 2000
#' u <- rnorm(n)
#' data <- data.frame(x = rnorm(n), z = u + rnorm(n), w = u + rnorm(n))
#' data$dose <- 0.3 * (u + data$x) + rnorm(n)
#' data$y <- data$dose + u + data$x + rnorm(n)
#'
#' fit <- proximal_dose(y ~ dose, data, ~z, ~w, ~x, at = -1:1)
#' fit
#' treatment_effect(fit, reference = 0)
#' plot(fit)
#' @export
proximal_dose <- function(formula, data, treatment_proxies, outcome_proxies, covariates = NULL,
                          at = NULL, degree = 1, ..., estimators = NULL,
                          outcome_bridge = bridge_model(), treatment_bridge = bridge_model(),
                          rank = NULL, weights = NULL, cluster = NULL, subset, na.action,
                          se_type = "HC0", control = proximal_control()) {
  check_no_dots(...)
  choices <- c("pdr", "por", "pipw")
  settings <- fit_settings("ATE", estimators %||% choices, choices, rank, se_type, control)
  degree <- check_count(degree, "degree")
  request <- c(read_request(match.call(), environment()), degree = degree)
  input <- build_design(request, settings, read_dose_treatment)
  if (is.null(input$design$treatment$arm)) {
    if ("pdr" %in% estimators) fail("`pdr` is not offered for a numeric dose. Use `por` or `pipw`.")
    settings$estimators <- setdiff(settings$estimators, "pdr")
    design <- add_dose(input$design, degree, at)
  } else {
    if (degree != 1L) fail("`degree` is for a numeric dose, and the treatment has levels.")
    design <- add_levels(input$design, at)
  }
  fit <- finish_fit(estimate_design(design, settings), input, request, "proximal_dose")
  check_risks(design, reported_means(fit), dose_keys(fit)$estimator)
  fit
}

#' Complete the design of a treatment with several levels
#'
#' `doses` labels the views, and `reported` picks those to show.
#' @param design A design list.
#' @param at A vector.
#' @noRd
add_levels <- function(design, at) {
  design <- add_arm_views(design)
  for (name in names(design$bridges)) design$bridges[[name]]$by_arm <- TRUE
  design$gaps <- check_overlap(design, NULL)
  design$doses <- design$treatment$arms
  design$reported <- level_positions(design, at %||% design$doses, "at")
  design
}

#' The positions of some levels of the treatment
#' @param design A design list.
#' @param values A vector.
#' @param name A string.
#' @noRd
level_positions <- function(design, values, name) {
  positions <- match(unique(as.character(values)), design$doses)
  if (anyNA(positions) || length(positions) == 0L) {
    fail("`", name, "` must be among the levels ", quoted(design$doses, 10L), ".")
  }
  positions
}
