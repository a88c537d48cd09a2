#' Survival curves, cumulative incidence and restricted mean survival time
#'
#' `survival_curves()` gives each arm's curve at the fit's `times`, had everyone had that treatment.
#' For an ATT or ATC, "everyone" is the target arm. [treatment_effect()] compares the arms.
#'
#' An interval covers one time. A band covers all of a curve's `times` at once, so use it to look
#' for a time at which the arms differ. Both need a fair number of events by each time. Estimates
#' are not forced to be monotone or to lie from 0 to 1. Survival and the incidences of all causes
#' sum to 1, and the restricted mean is the area under the survival curve.
#'
#' @section Comparing the arms:
#' `treatment_effect(fit, scale, type = , cause = )` has the columns below, without `arm`. Its
#' scales are `"difference"`, `"ratio"` and, for survival, `"hazard_difference"`: the mean
#' difference in hazards up to time t, which is -log(S1 / S0) / t. A ratio's interval and band come
#' from the log scale. Subgroups are not offered, so fit each with `subset`.
#'
#' @param fit A fit of class `proximal_survival`.
#' @param type A string: `"survival"`, the chance of no event of any cause; `"incidence"`, the
#'   chance of an event of one `cause`; or `"rmst"`, the mean time free of events up to each time.
#' @param cause A single value, for `type = "incidence"` under competing risks: a level of the
#'   status.
#' @param level A number between 0 and 1: the confidence level.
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
#' survival_curves(fit, type = "incidence", cause = "relapse")
#' treatment_effect(fit, type = "rmst")
#' plot(treatment_effect(fit, scale = "ratio"))
#' @export
survival_curves <- function(fit, type = "survival", cause = NULL, level = 0.95) {
  fit <- open_fit(fit, "survival_curves")
  design <- fit$design
  curve <- read_curve(design$outcome, type, cause)
  found <- banded_curves(fit, curve, both_arms, level)
  keys <- survival_keys(design, fit$settings$estimators, 0:1)
  check_curve_range(found$estimate, keys, curve)
  heading <- paste0("Counterfactual ", curve$noun, population_text(fit))
  curves_table(fit, found, keys, heading, arms_text(design), level, tested = FALSE)
}

survival_effect <- function(fit, scale, type, cause, level) {
  design <- fit$design
  check_rows(design, fit$fingerprint)
  curve <- read_curve(design$outcome, type %||% "survival", cause)
  check_choice(scale, "scale", c("difference", "ratio", "hazard_difference"))
  if (scale == "hazard_difference" && curve$type != "survival") {
    fail("`scale = \"hazard_difference\"` is for `type = \"survival\"`.")
  }
  found <- if (scale == "difference") {
    banded_curves(fit, curve, treated_minus_control, level)
  } else {
    banded_log_ratios(fit, curve, level)
  }
  keys <- survival_keys(design, fit$settings$estimators)
  heading <- switch(scale,
    difference = paste("Difference in", curve$noun),
    ratio = paste("Ratio of", curve$noun),
    hazard_difference = "Mean difference in hazards up to each time"
  )
  heading <- paste0(heading, population_text(fit), ", ", comparison_text(design, "versus"))
  if (scale == "hazard_difference") {
    found <- lapply(found, `/`, keys$time)
    found$estimate <- -found$estimate
  }
  curves_table(fit, found, keys, heading, NULL, level, ratio = scale == "ratio")
}

# Each estimate with its `std_error` and its band's `margin`. `transform` takes one estimator's
# means to what is reported. Taking the estimators in turn keeps the matrix of influences narrow.
banded_curves <- function(fit, curve, signs, level, transform = identity) {
  design <- fit$design
  check_level(level)
  censoring <- in_core(censoring_model(design))
  count <- length(design$outcome$times)
  normals <- even_normals(count)
  join_columns(lapply(fit$settings$estimators, function(estimator) {
    means <- transform(
      estimate_curves(fitted_linear_means(fit, estimator), censoring, curve, signs)
    )
    c(means["estimate"], band_margins(design, means$influence, count, level, normals))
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

# For a `ratio`, what was `found` is on the log scale.
curves_table <- function(fit, found, keys, heading, notes, level, ratio = FALSE, tested = TRUE) {
  back <- if (ratio) exp else identity
  estimate <- back(found$estimate)
  band <- list(
    band.low = back(found$estimate - found$margin), band.high = back(found$estimate + found$margin)
  )
  estimates <- fit_estimates(
    fit, estimate, found$std_error * if (ratio) estimate else 1, keys, heading,
    c(notes, "Each band covers all of its curve's times at once."),
    ratio = ratio, tested = tested, level = level
  )
  estimates_table(estimates, "proximal_curves", after = band, null = if (tested) as.numeric(ratio))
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
