#' Detect bias with negative controls
#'
#' A *negative control outcome* shares the outcome's confounders, but the treatment cannot affect
#' it. A *negative control exposure* shares the treatment's confounders, but cannot affect the
#' outcome. Each should show no effect, so one that does shows bias. Either kind will do alone, with
#' any fit.
#'
#' Each control outcome takes the outcome's place in the fit, with the same estimators, estimand and
#' sampling. On a fit with `estimators = "aipw"`, that tests ordinary adjustment. On a proximal fit,
#' it tests whether the proxies removed the bias from an outcome that they never saw.
#'
#' A control exposure's estimate is its coefficient in a regression of the outcome on the treatment,
#' the covariates and any proxies, their products with the treatment, and the control exposures. It
#' has a log link for ratios. It tests ordinary linear adjustment alone. So it is left out of
#' [corrected_effect()], and of the joint tests of proximal estimators and flexible fits.
#'
#' A control with missing values uses its own complete rows. One with no event in an arm is `NA`,
#' with a message, and is left out of tests and corrections. A variable that the fit already uses
#' cannot be a control. `vignette("negative-controls")` has an example and simulations.
#'
#' @section Person-time:
#' If the fit has an offset, each control outcome has it too, and a message says so. Events that
#' were counted over another period need another, as in `~ before + offset(log(look_back))`, or
#' `offset(0)` for none. That needs a fit with the log link. One offset serves every control in the
#' call, so test controls from different periods in separate calls.
#'
#' @section Scales:
#' Rare events should be compared as ratios: the joint test of their differences rejects too often.
#' With under five events in an arm even ratios are unreliable, and there is a warning.
#' For a numeric dose, a straight line's estimates are per unit. For a survival fit they are the
#' differences in survival, or the ratios of the risk of an event, at each of its times. A two-stage
#' regression keeps its own scale and family. In a case-control sample, choosing rows by the outcome
#' can itself bias a control outcome's estimate, so use controls with cohorts only.
#'
#' @param fit A fit of class `proximal`, `proximal_dose`, `proximal_survival` or
#'   `proximal_regression`, of data in memory.
#' @param outcomes,exposures Each a one-sided formula, a character vector or `NULL`: the controls.
#'   For a fit to a censored outcome, a control outcome may be a `Surv()` term.
#' @param scale A string, `"ratio"` or `"difference"`, or `NULL`: ratios if the fit's outcome is
#'   binary or a count, and otherwise differences.
#' @param data A data frame, or `NULL` for the one that the fit was given, which a saved fit no
#'   longer has. It needs the fit's rows and row names, and at least one column that the fit used,
#'   such as the treatment, by which the rows are checked.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return An object of class `proximal_controls`, with `print()` and `plot()`.
#' * `tidy()` gives `variable`, `role`, `estimator`, the number of `rows` used, `estimate`,
#'   `std.error`, `conf.low`, `conf.high`, `statistic`, `p.value` and `term`. A ratio's interval and
#'   test come from the log scale.
#' * Its element `test` has each estimator's joint test that no control shows an effect.
#'
#' A fit with several times, doses or coefficients has a column for that too, and a test for each.
#' @seealso [corrected_effect()] uses the control outcomes to correct the estimate.
#' @examples
#' set.seed(1)
#' n <- 5000
#' frailty <- rnorm(n) # Unmeasured.
#' data <- data.frame(age = rnorm(n, 70, 8), vaccine = rbinom(n, 1, plogis(-0.6 * frailty)))
#' risk <- function(base) rbinom(n, 1, plogis(base + 0.6 * frailty))
#' data <- transform(data, death = risk(-2.5), injury = risk(-3), cataract = risk(-2))
#'
#' fit <- proximal(death ~ vaccine, data, covariates = ~age, estimators = "aipw")
#' controls <- negative_controls(fit, outcomes = ~ injury + cataract)
#' controls
#' plot(controls)
#' corrected_effect(controls, bias_ratio = c(0.5, 1, 2))
#' @export
negative_controls <- function(fit, outcomes = NULL, exposures = NULL, scale = NULL, data = NULL,
                              level = 0.95) {
  fit <- open_fit(fit, "negative_controls")
  check_level(level)
  given <- given_controls(
    fit,
    list(outcomes = evaluated(outcomes, "outcomes"), exposures = evaluated(exposures, "exposures")),
    data, parent.frame()
  )
  controls <- Map(new_control, given$outcomes$values, names(given$outcomes$values))
  scale <- control_scale(fit, scale)
  check_control_kinds(fit, controls, scale)
  own <- scaled_effects(fit, scale)
  exposures <- if (length(given$exposures$values) > 0L) {
    exposure_effects(
      fit, given$exposures$values,
      fit$design[["stages"]]$link %||% if (scale == "ratio") "log" else "identity"
    )
  }
  offset <- given$outcomes$offset
  design <- if (is.null(offset)) fit$design else with_control_offsets(fit$design, offset)
  warned <- list()
  groups <- withCallingHandlers(
    lapply(control_groups(controls), estimate_control_group, fit, design, scale),
    proxicausal_refit = function(warning) {
      warned <<- c(warned, warning_record("refit", conditionMessage(warning)))
    }
  )
  groups <- groups[lengths(groups) > 0L]
  conditions <- c(
    if (is.null(offset) && length(controls) > 0L) inherited_offset_message(design),
    sparse_controls_warning(unlist(lapply(groups, `[[`, "sparse"))),
    if (!is.null(exposures)) linear_exposures_message(fit)
  )
  signal_conditions(conditions)
  sets <- control_sets(fit, own, controls, groups, exposures, scale)
  notes <- c(
    if (length(controls) > 0L) control_offset_note(fit$design, design),
    if (!is.null(exposures)) linear_exposures_message(fit)[[1L]]$brief,
    warning_lines(c(conditions, warned, fit$conditions))
  )
  new_controls(fit, sets, controls, scale, level, notes)
}

given_controls <- function(fit, formulas, data, env) {
  if (!is.null(formulas$exposures)) check_use(fit, "control_exposures")
  origin <- origin_of(fit)
  if (is.null(data) && is.null(origin)) {
    fail("A saved fit keeps only the columns that it used. Give the controls' `data`.")
  }
  source <- control_source(
    fit$design, data %||% origin$data, if (is.null(data)) "the fit's data" else "`data`",
    origin$arguments$formula
  )
  given <- Map(read_controls, list(fit$design), formulas, names(formulas), list(source), list(env))
  names(given) <- names(formulas)
  labels <- lapply(given, function(set) names(set$values))
  if (sum(lengths(labels)) == 0L) fail("Give some controls, in `outcomes` or `exposures`.")
  both <- among(labels$outcomes, labels$exposures)
  if (length(both) > 0L) {
    fail(ticked(both), " cannot be both a control outcome and a control exposure.")
  }
  given
}

control_scale <- function(fit, scale) {
  if (!is.null(scale)) check_choice(scale, "scale", c("ratio", "difference"))
  own <- fit_report(fit)$scale
  design <- fit$design
  if (is.null(own)) {
    counts <- outcome_kind(design$outcome) != "censored" && is_count(design$outcome$values)
    return(scale %||% if (counts) "ratio" else "difference")
  }
  if (!identical(scale %||% own, own)) {
    fail("This regression's `scale` is \"", own, "\". For another, fit it with another `family`.")
  }
  own
}

check_control_kinds <- function(fit, controls, scale) {
  design <- fit$design
  # Only means can be of any kind of outcome, and on any scale.
  of_means <- is.null(fit_report(fit)$scale)
  censored <- inherits(design$outcome, "censored_outcome")
  kinds <- vapply(controls, `[[`, "", "kind")
  wrong <- if (!censored) kinds == "censored" else !of_means & kinds != "censored"
  if (any(wrong)) {
    fail(
      "The control ", ticked(names(kinds)[wrong]), if (censored) " must be" else " cannot be",
      " a `Surv()` term, because the fit's outcome is", if (!censored) " not", " censored."
    )
  }
  outcomes <- c(list(design$outcome), lapply(controls[kinds == "measured"], `[[`, "outcome"))
  negative <- Filter(function(outcome) scale == "ratio" && min(outcome$values) < 0, outcomes)
  if (length(negative) > 0L) {
    fail(
      "A ratio needs values of at least 0, and ", ticked(vapply(negative, `[[`, "", "label")),
      " has negative ones. Leave it out",
      if (of_means) ", or use `scale = \"difference\"`", "."
    )
  }
}
