#' Survival curves, cumulative incidence and restricted mean survival time
#'
#' `survival_curves()` gives each arm's curve at some `times`, had everyone had that treatment.
#' For an ATT or ATC, "everyone" is the target arm. [treatment_effect()] compares the arms.
#'
#' An interval covers one time. A band covers all of a curve's `times` at once, so use it to look
#' for a time at which the arms differ. Survival and the incidences of all causes sum to 1, and the
#' restricted mean is the area under the survival curve. An estimator with some negative weights can
#' give a curve that is not monotone, or that leaves 0 to 1, or that ends early with a warning.
#'
#' @section Few events:
#' An arm's limits are Wilson's, for a share with that standard error. They stay from 0 to 1, or
#' from 0 to the time for a restricted mean, and hold with few events. Until an arm has an event, or
#' once it has no survivor, its standard error is the one that a single event would give.
#' Comparisons of the arms have normal intervals, and warn if an arm has under five events.
#'
#' @section Comparing the arms:
#' `treatment_effect(fit, scale, type = , cause = , times = )` has the columns below but `arm`. Its
#' scales are `"difference"`, `"ratio"` and, for survival, `"hazard_difference"`: the mean
#' difference in hazards up to time t, which is -log(S1 / S0) / t. A ratio's interval and band come
#' from the log scale. For a risk ratio, give `type = "incidence"`. With no `type` the ratio is of
#' the chances of having no event, and a warning says so. Subgroups are not offered, so fit each
#' with `subset`.
#'
#' @param fit A fit of class `proximal_survival`.
#' @param type A string: `"survival"`, the chance of no event of any cause; `"incidence"`, the
#'   chance of an event of one `cause`; or `"rmst"`, the mean time free of events up to each time.
#' @param cause A single value, for `type = "incidence"` under competing risks: a level of the
#'   status.
#' @param level A number between 0 and 1: the confidence level.
#' @param times A numeric vector, or `NULL` for the fit's own times. The result is that of a fit
#'   with these `times`, so any Cox model of censoring is fitted up to the last of them.
#'
#' @return A data frame with `estimator`, `arm` (0 for control, 1 for treated), `time`, `estimate`,
#'   `std.error`, `conf.low`, `conf.high`, `band.low` and `band.high`. `plot()` draws it.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' set.seed(1)
#' n <- 2000
#' u <- runif(n, 0, 2)
#' data <- data.frame(z = rnorm(n, u, 0.6), w = rnorm(n, u, 0.6), a = rbinom(n, 1, plogis(u - 1)))
#' waits <- cbind(rexp(n, 0.3), rexp(n, 0.1 + 0.3 * data$a + 0.8 * u), rexp(n, 0.2))
#' data$time <- apply(waits, 1, min)
#' data$status <- factor(apply(waits, 1, which.min), 1:3, c("censored", "relapse", "death"))
#'
#' fit <- proximal_survival(Surv(time, status) ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, times = c(0.5, 1, 2), estimators = "pdr"
#' )
#' survival_curves(fit)
#' survival_curves(fit, type = "incidence", cause = "relapse", times = 1.5)
#' treatment_effect(fit, type = "rmst")
#' plot(treatment_effect(fit, scale = "ratio", type = "incidence", cause = "relapse"))
#' @export
survival_curves <- function(fit, type = "survival", cause = NULL, level = 0.95, times = NULL) {
  fit <- open_fit(fit, "survival_curves")
  curve <- read_curve(fit$design$outcome, type, cause)
  fit <- at_other_times(fit, times)
  design <- fit$design
  found <- banded_curves(fit, curve, both_arms, level)
  keys <- survival_keys(design, fit$settings$estimators, 0:1)
  check_curve_range(found$estimate, keys, curve)
  heading <- paste0("Counterfactual ", curve$noun, population_text(fit))
  ceiling <- if (!is_outdated(design$outcome)) if (curve$type == "rmst") "time" else 1
  curves_table(fit, found, keys, heading, arms_text(design), level, FALSE, FALSE, ceiling)
}

survival_effect <- function(fit, scale, type, cause, level, times) {
  check_rows(fit$design, fit$fingerprint)
  curve <- read_curve(fit$design$outcome, type %||% "survival", cause)
  check_choice(scale, "scale", c("difference", "ratio", "hazard_difference"))
  if (scale == "hazard_difference" && curve$type != "survival") {
    fail("`scale = \"hazard_difference\"` is for `type = \"survival\"`.")
  }
  fit <- at_other_times(fit, times)
  design <- fit$design
  if (scale == "ratio" && is.null(type)) {
    unasked <- warning_record(
      "survival_ratio", "This is the ratio of the chances of having no event, not a risk ratio.",
      "For a risk ratio, give `type = \"incidence\"`",
      if (length(design$outcome$causes) > 1L) " and a `cause`",
      ". If the ratio of survival is meant, give `type = \"survival\"`."
    )
    signal_conditions(unasked)
    fit$conditions <- c(unasked, fit$conditions)
  }
  if (!is.null(curve$cause) && length(design$outcome$causes) > 1L) {
    few <- few_events_warning(design, curve)
    signal_conditions(few)
    fit$conditions <- c(fit$conditions, few)
  }
  found <- if (scale == "difference") {
    banded_curves(fit, curve, treated_minus_untreated, level)
  } else {
    banded_log_ratios(fit, curve, level)
  }
  keys <- survival_keys(design, fit$settings$estimators)
  heading <- switch(scale,
    difference = paste("Difference in", curve$noun),
    ratio = paste0("Ratio of ", curve$noun, if (curve$type == "survival") " (not of risks)"),
    hazard_difference = "Mean difference in hazards up to each time"
  )
  heading <- paste0(heading, population_text(fit), ", ", comparison_text(design, "versus"))
  if (scale == "hazard_difference") {
    found$estimate <- -found$estimate / keys$time
    found$std_error <- found$std_error / keys$time
  }
  curves_table(fit, found, keys, heading, NULL, level, ratio = scale == "ratio")
}

# Each estimate with its `std_error` and its band's `critical` value. `transform` takes one
# estimator's means to what is reported. Taking the estimators in turn keeps the influences narrow.
banded_curves <- function(fit, curve, signs, level, transform = NULL) {
  design <- fit$design
  check_level(level)
  count <- length(design$outcome$times)
  check_band_size(count)
  censoring <- curve_censoring(design)
  normals <- even_normals(count)
  estimators <- fit$settings$estimators
  # A band needs no covariance with the other arm's curve, unless the two are to be combined.
  groups <- if (is.null(transform)) lapply(signs, list) else list(signs)
  transform <- transform %||% identity
  curves <- expand.grid(group = seq_along(groups), estimator = seq_along(estimators))
  linear <- NULL
  join_columns(lapply_with_progress(seq_len(nrow(curves)), label = "Curves", function(j) {
    if (curves$group[j] == 1L) linear <<- fitted_linear_means(fit, estimators[curves$estimator[j]])
    found <- estimate_curves(linear, censoring, curve, groups[[curves$group[j]]])
    means <- transform(found)
    means$unseen <- transform(revise(found, influence = found$unseen))$influence
    c(means["estimate"], band_errors(design, found_vcov(design, means), count, level, normals))
  }))
}

banded_log_ratios <- function(fit, curve, level) {
  times <- fit$design$outcome$times
  empty <- empty_curves(fit$design, curve)
  undefined <- NULL
  found <- banded_curves(fit, curve, both_arms, level, function(means) {
    zero <- which(empty | means$estimate <= 0)
    undefined <<- c(undefined, rep(times, 2L)[zero])
    means$estimate[zero] <- NA
    contrast_means(link_means(means, "ratio"), length(times) + seq_along(times), seq_along(times))
  })
  if (length(undefined) > 0L) {
    caution(
      "undefined_ratio", "Some estimates at time ",
      enumerate(value_labels(sort(unique(undefined)), 4L)), " are NA, because an arm's ",
      curve$noun, " is not above 0 there. Report the difference."
    )
  }
  found
}

check_curve_range <- function(estimate, keys, curve) {
  share <- if (curve$type == "rmst") estimate / keys$time else estimate
  outside <- which(share < -1e-10 | share > 1 + 1e-10)
  if (length(outside) > 0L) {
    caution(
      "risk_out_of_range", "The ", curve$noun, " from ", ticked(unique(keys$estimator[outside])),
      " is outside its possible range at time ",
      enumerate(value_labels(sort(unique(keys$time[outside])), 4L)),
      ". That happens where an arm has had few events, or has few rows left."
    )
  }
}

# For a `ratio`, what was `found` is on the log scale. An arm's own curve has a `ceiling`: a number,
# or the key that gives it.
curves_table <- function(fit, found, keys, heading, notes, level, ratio = FALSE, tested = TRUE,
                         ceiling = NULL) {
  back <- if (ratio) exp else identity
  estimate <- back(found$estimate)
  top <- if (is.character(ceiling)) keys[[ceiling]] else ceiling
  band <- back(curve_limits(found$estimate, found$std_error, found$critical, top))
  estimates <- fit_estimates(
    fit, estimate, found$std_error * if (ratio) estimate else 1, keys, heading,
    c(notes, "Each band covers all of its curve's times at once.", por_censoring_note(fit)),
    ratio = ratio, tested = tested, level = level, ceiling = top
  )
  estimates_table(
    estimates, "proximal_curves",
    after = list(band.low = band[, 1L], band.high = band[, 2L]), ceiling = ceiling,
    null = if (tested) as.numeric(ratio)
  )
}

curve_limits <- function(estimate, std_error, critical, ceiling) {
  if (is.null(ceiling)) {
    return(estimate + outer(critical * std_error, c(-1, 1)))
  }
  bounded_limits(estimate, std_error, critical, ceiling)
}

#' @export
print.proximal_curves <- function(x, digits = 3L, ...) {
  numbers <- c(estimate_names, "band.low", "band.high")
  if (!all(numbers %in% names(x)) || nrow(x) == 0L) {
    return(NextMethod())
  }
  shown <- x
  shown[numbers] <- NULL
  band <- revise(as.list(x), conf.low = x$band.low, conf.high = x$band.high)
  cells <- cbind(estimate_cells(x, digits), estimate_cells(band, digits)[, 3L])
  shown[c("estimate", "SE", "interval", "band")] <- as.data.frame(cells)
  print.proximal_table(shown, digits, ...)
  invisible(x)
}

#' @export
plot.proximal_curves <- function(x, ...) {
  check_no_dots(...)
  table <- as.data.frame(x)
  table$estimator <- in_order(table$estimator)
  table$time <- in_order(value_labels(table$time, 3L))
  dodge <- ggplot2::position_dodge(width = 0.6)
  range_layer <- function(low, high, width) {
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data[[low]], ymax = .data[[high]]),
      position = dodge, linewidth = width, na.rm = TRUE
    )
  }
  base_plot(table, ggplot2::aes(.data$time, .data$estimate, colour = .data$estimator)) +
    (if (!is.null(attr(x, "null"))) null_line(horizontal = TRUE, at = attr(x, "null"))) +
    range_layer("band.low", "band.high", 0.3) +
    range_layer("conf.low", "conf.high", 0.9) +
    ggplot2::geom_point(position = dodge, size = 2, na.rm = TRUE) +
    (if ("arm" %in% names(table)) ggplot2::facet_wrap("arm", labeller = "label_both")) +
    estimator_scales() +
    ggplot2::labs(
      x = "Time", y = NULL, subtitle = attr(x, "heading"),
      caption = "Thick lines are intervals, and thin lines the simultaneous band."
    )
}
