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
#' and is left out of tests and corrections, which a message and the printout say. A variable that
#' the fit already uses cannot be a control, and near copies of a control give a warning.
#' `vignette("negative-controls")` has an example and simulations.
#'
#' @section Person-time:
#' Events that were counted over unequal times need an offset, as in `~ falls + offset(log(years))`.
#' `offset(0)` says that they have none. One offset serves every control in the call, so test
#' controls from different periods in separate calls.
#' * In a fit with the log link or an offset, the controls' offset replaces the fit's. If they are
#'   given none, they have the fit's, with a warning.
#' * In any other fit of means or curves, a control has a ratio of rates. An arm's rate is its mean
#'   count over its mean expected count, each estimated as the outcome's mean is. The expected
#'   counts come from a Poisson regression on the covariates. The standard error allows for that
#'   regression if the fit is linear, with a binary treatment and no jackknife.
#' * A row with a missing offset counts as missing for every control.
#'
#' The dead have no further events. So a treatment that prevents deaths seems to cause any event
#' that is counted during follow-up, unless that has its time at risk as an offset or in `Surv()`.
#' Even then, it can move a control whose rate depends on a frailty that the covariates miss.
#'
#' @section Scarce controls:
#' An arm that by chance has few events has too small a sandwich variance. So a *scarce* control is
#' tested with its variance under the null, from the residuals of both arms. A control's
#' *information* is the smaller arm's effective size over the control's kurtosis. For a rare event,
#' that is the number to expect in the arm. For a control exposure, the arm is the exposed.
#' * In a joint test of \eqn{K} controls, one is scarce if its information is under
#'   \eqn{15 \sqrt{K}}{15 sqrt(K)}, or that effective size is under \eqn{10 K^{1.5}}{10 K^1.5}. With
#'   none scarce, the test is Wald's, from `vcov()`. Otherwise it tends to be conservative.
#' * With information under 10, a control's own standard error is at least the pooled one, and
#'   [corrected_effect()] uses that. This is for controls that are binary, three-quarters zeros or
#'   have a kurtosis over 30. So it is for any exposure that under 50 rows have. Any other control
#'   has the standard error of a separate fit.
#' * No variance mends one or two events. There is a warning if an arm has under five, or if under
#'   one is expected among the exposed. Combine such controls.
#'
#' @section Scales:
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
#'   longer has. It needs the fit's rows, and the columns that the fit used, by which those are
#'   checked. With too few of them to tell the rows apart, there is a warning.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return An object of class `proximal_controls`, with `print()` and `plot()`.
#' * `tidy()` gives `variable`, `role`, `estimator`, the number of `rows` used, `estimate`,
#'   `std.error`, `conf.low`, `conf.high`, `statistic`, `p.value` and `term`. A ratio's interval and
#'   test come from the log scale.
#' * Its element `test` has each estimator's joint test that no control shows an effect.
#' * `vcov()` gives the estimates' covariance, which is `NA` between two estimators or times.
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
  offset <- given$outcomes$offset
  as_rates <- length(offset) > 0L && !takes_offsets(fit$design)
  guessed <- if (is.null(scale) && !as_rates) guessed_scale_warning(fit)
  scale <- control_scale(fit, scale, as_rates)
  check_control_kinds(fit, controls, scale, offset)
  read <- c(
    given$records, guessed,
    control_reading_warnings(fit$design, controls, given$outcomes$values, offset, scale)
  )
  signal_conditions(read)
  exposures <- if (length(given$exposures$values) > 0L) {
    link <- fit$design[["stages"]]$link %||% if (scale == "ratio") "log" else "identity"
    exposure_effects(fit, given$exposures$values, link)
  }
  design <- fit$design
  if (!is.null(offset) && takes_offsets(design)) design <- with_control_offsets(design, offset)
  groups <- estimate_controls(controls, fit, design, scale, if (as_rates) offset[[1L]])
  estimated <- Filter(function(group) length(group$labels) > 0L, groups)
  setting <- outcome_setting(fit, design, controls, scale, if (as_rates) offset[[1L]])
  sets <- control_sets(setting, scaled_effects(fit, scale), estimated, exposures, scale)
  copies <- near_copies(design, controls, sets)
  linear <- if (!is.null(exposures) && is_flexible(fit)) linear_exposures_message()
  found <- c(
    unlist(lapply(groups, `[[`, "records"), recursive = FALSE),
    sparse_controls_warning(unlist(lapply(groups, `[[`, "sparse"))),
    sparse_exposures_warning(exposures), near_copies_warning(copies), linear,
    unknown_controls_message(sets)
  )
  signal_conditions(found)
  notes <- c(
    control_offset_note(fit$design, offset, as_rates), linear[[1L]]$brief,
    warning_lines(c(read, found, fit$conditions))
  )
  new_controls(fit, sets, controls, scale, level, notes, copies)
}

control_offset_note <- function(design, offset, as_rates) {
  if (as_rates) {
    paste0(
      "Each control outcome has a ratio of rates, with ", printable(names(offset)), ". If the ",
      "treatment changes who survives, unmeasured frailty can move that ratio with no confounding."
    )
  } else if (length(offset) > 0L) {
    paste0("Each control outcome has ", printable(names(offset)), ".")
  } else if (!is.null(offset) && !is.null(offset_text(design))) {
    "Each control outcome has no offset."
  }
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
  c(given, list(records = c(source$records, given$outcomes$records)))
}

control_scale <- function(fit, scale, as_rates) {
  if (!is.null(scale)) check_choice(scale, "scale", c("ratio", "difference"))
  own <- fit_report(fit)$scale
  if (as_rates && !is.null(own)) {
    fail(
      "A regression's controls have its own model, and an offset in `outcomes` needs the log ",
      "link. This regression's model is ", link_models[[outcome_link(fit$design)]], ". For such ",
      "controls, fit a Poisson regression too."
    )
  }
  if (!is.null(own) && !identical(scale %||% own, own)) {
    fail("This regression's `scale` is \"", own, "\". For another, fit it with another `family`.")
  }
  if (as_rates && any(scale == "difference", min(fit$design$outcome$values) < 0)) {
    fail(
      "An offset in `outcomes` gives a ratio of rates, and this outcome is compared by its ",
      "difference", if (min(fit$design$outcome$values) < 0) ", because it has negative values",
      ". For a difference, give each row's own rate, as in `~ I(falls / years)`."
    )
  }
  own %||% scale %||% if (as_rates || has_counted_outcome(fit$design)) "ratio" else "difference"
}

has_counted_outcome <- function(design) {
  !inherits(design$outcome, "censored_outcome") && is_count(design$outcome$values)
}

# Whole numbers are compared as ratios, which a measurement should not be without a word.
guessed_scale_warning <- function(fit) {
  design <- fit$design
  outcome <- design$outcome
  open <- is.null(fit_report(fit)$scale) && !takes_offsets(design) && has_counted_outcome(design)
  doubt <- if (open && !all(outcome$values %in% 1:2)) count_doubt(outcome$values)
  if (!is.null(doubt)) {
    warning_record(
      "guessed_scale",
      paste0(
        ticked(outcome$label), " has whole numbers, so it and its controls are compared as ",
        "ratios, but it ", doubt, "."
      ),
      "Say which you mean, with `scale` as \"ratio\" or \"difference\"."
    )
  }
}

check_control_kinds <- function(fit, controls, scale, offset) {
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
  if (length(offset) > 0L && any(kinds == "censored")) {
    fail(
      "The control ", ticked(names(kinds)[kinds == "censored"]), " has its own times, so it takes ",
      "no offset. Give it in a separate call."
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
