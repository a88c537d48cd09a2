#' Odds ratios, rate ratios and hazards by two-stage regression
#'
#' Estimates a treatment's coefficient in a logistic, Poisson, linear or additive hazards model that
#' adjusts for an unmeasured confounder. Each outcome proxy is regressed on the treatment, the
#' treatment proxies and the covariates. Its linear predictor then stands in for the confounder in
#' the outcome's regression. The logistic model also holds in case-control and test-negative
#' samples.
#'
#' The result is conditional on the confounder and the covariates, as a coefficient of `glm()` is
#' conditional on its terms. It is not doubly robust. It needs the outcome and each outcome proxy to
#' follow their models in the confounder. And the confounder's mean may differ with the treatment,
#' treatment proxies and covariates, but its spread and shape may not. `vignette("regression")` has
#' an example, the method and simulations.
#'
#' @section Families:
#' Families are given as to [stats::glm()], and have their canonical links. By default a variable
#' with two values, or a factor, is binomial; one of whole numbers from 0 up is Poisson; and any
#' other is Gaussian. An outcome of 0 and 1 with an offset is Poisson. The printout shows each
#' choice, and a doubtful one gives a warning: see [proximal-guesses]. Standard errors are the
#' sandwich of both stages, so counts may be overdispersed. A binomial outcome must be 0 or 1, and
#' not a proportion.
#'
#' A `Surv()` term has additive hazards, and counts one kind of event. As an outcome proxy it may be
#' a competing cause, such as `Surv(time, cause == "other")`. Censoring may depend on the treatment,
#' the covariates and the treatment proxies.
#'
#' @section Person-time:
#' An `offset()` in `covariates` or `formula` is the outcome's. One in `outcome_proxies` is for
#' every outcome proxy with a log link, and `offset(0)` there says that they were fixed before
#' follow-up. For counts over different periods, give each as a rate, such as `I(visits / years)`,
#' with `proxy_family = poisson` and `offset(0)`.
#'
#' If a Poisson outcome is 0 or 1 and has an offset, the event may end follow-up. So each first
#' stage is weighted by person-time, unless its proxy has an offset or times of its own. The cells
#' of a table of events and person-time need that too, so give `person_time = TRUE` for a table.
#' Without it, a table is recognised only if its proxies take few values and few cells are empty.
#' For any other count with an offset, there is a warning if the weights would change the result.
#'
#' @inheritParams proximal
#' @param formula A formula, `outcome ~ treatment`. The first variable on the right is the
#'   treatment, which may be binary, a factor or numeric. Every term that uses it is estimated, as
#'   in `a * sex` or `dose + I(dose^2)`. Other terms there count as covariates. With
#'   the factor `sex` among the covariates, `a:sex` gives an effect for each sex.
#' @param data A data frame, or a design from the survey package (see [proximal-variances]). If it
#'   is missing, columns come from the formula's environment.
#' @param treatment_proxies A one-sided formula or a character vector: variables that reflect the
#'   confounder, and have no effect on the outcome except through treatment.
#' @param outcome_proxies A one-sided formula or a character vector: variables that reflect the
#'   confounder, and that neither the treatment nor the treatment proxies affect.
#' @param family A family, its function or its name, or `NULL` to choose one from the outcome.
#' @param proxy_family The same for the outcome proxies, or a list of families named by some of
#'   them.
#' @param rank A whole number, `"auto"` or `NULL`: the number of unmeasured confounders. The second
#'   stage takes that many combinations of the proxies' predictors. By default it takes them all,
#'   which needs at least as many treatment proxy columns as outcome proxy columns.
#' @param person_time `TRUE` to weight the first stages by the person-time in a Poisson outcome's
#'   offset, `FALSE` not to, or `NULL` to decide from the data. See Person-time.
#'
#' @return An object of class `proximal_regression`. `coef()`, `vcov()`, `confint()` and `tidy()`
#'   give the treatment's terms on the scale of the link, and `tidy(exponentiate = TRUE)` gives
#'   ratios. With `component = "ordinary"` they give the ordinary regression, which adjusts for the
#'   covariates and for every proxy that is not censored. Separation in either stage is an error.
#' @seealso [proxy_strength()], [proximal_boot()] and [negative_controls()] take these fits too.
#' @examples
#' set.seed(1)
#' n <- 4000
#' u <- rnorm(n) # The unmeasured confounder.
#' data <- data.frame(z = rnorm(n, u), visits = rpois(n, exp(0.5 + 0.7 * u)))
#' data$a <- rbinom(n, 1, plogis(0.8 * u))
#' data$death <- rbinom(n, 1, plogis(-1.5 + 0.3 * data$a + 0.8 * u)) # An odds ratio of 1.35.
#'
#' fit <- proximal_regression(death ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~visits, family = binomial
#' )
#' fit
#' tidy(fit, exponentiate = TRUE)
#' @export
proximal_regression <- function(formula, data, treatment_proxies, outcome_proxies,
                                covariates = NULL, family = NULL, proxy_family = NULL, ...,
                                rank = NULL, weights = NULL, cluster = NULL, subset, na.action,
                                se_type = "HC0", control = proximal_control(),
                                person_time = NULL) {
  check_no_dots(...)
  # A column's name is a likely slip, and cannot be evaluated.
  stated <- tryCatch(person_time, error = identity)
  if (!is.null(stated) && !rlang::is_bool(stated)) {
    fail("`person_time` must be TRUE or FALSE. The time itself goes in `offset(log(years))`.")
  }
  settings <- new_settings("ATE", "two_stage", "two_stage", rank, control, two_stage_method())
  request <- read_request(match.call(), environment())
  request[stage_arguments] <- list(family, proxy_family, person_time)
  input <- withCallingHandlers(
    build_design(request, settings, read_regression_treatment),
    warning = refuse_misread_status
  )
  origin <- new_origin(request, environment(), parent.frame())
  fit <- estimate_with_clock(input$design, settings)
  fit <- revise(fit, conditions = c(unrecognised_table_warning(fit), fit$conditions))
  finish_fit(fit, input, request, "proximal_regression", origin)
}

# Both estimators' coefficients, as ratios if they are logarithms.
coefficients_table <- function(fit) {
  report <- fit_report(fit)
  table <- do.call(rbind, lapply(c("leading", "ordinary"), function(which) {
    estimates <- as_ratios(reported_estimates(fit, which, report))
    cbind(estimator = report[[which]]$keys$estimator, tidy_estimates(estimates))
  }))
  table[order(match(table$term, table$term)), ]
}

coefficients_heading <- function(design) {
  paste0(capitalised(coefficient_noun(design)), " of ", outcome_text(design))
}

#' @export
print_findings.proximal_regression <- function(fit, report, digits, summary) {
  table <- coefficients_table(fit)
  noun <- coefficient_noun(fit$design)
  say(coefficients_heading(fit$design))
  labels <- paste(
    format(ifelse(duplicated(table$term), "", printable(table$term))),
    estimator_titles[table$estimator],
    sep = "  "
  )
  print_cells(
    cbind(labels, estimate_cells(table, digits)[, -2L], format_p(table$p.value)),
    c("", "Estimate", "95% interval", "p")
  )
  print_notes(c(
    paste(
      "The two-stage", noun, "is conditional on the confounder and the covariates. It needs both",
      "stages' models to be right, so it is not doubly robust."
    ),
    if (anyNA(table$estimate)) {
      "The ordinary regression has no finite solution."
    } else {
      "Ordinary regression adjusts for the proxies, and assumes no unmeasured confounding."
    }
  ))
}

#' @export
plot.proximal_regression <- function(x, ...) {
  check_no_dots(...)
  fit <- open_fit(x)
  table <- coefficients_table(fit)
  ratio <- estimates_of(fit)$logged
  forest_plot(table, table$term, at = as.numeric(ratio)) +
    (if (ratio) ratio_axis()) +
    ggplot2::labs(x = axis_title(coefficients_heading(fit$design)))
}
