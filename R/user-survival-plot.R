#' Plot survival curves
#'
#' Draws both arms' curves at every event up to the last of the fit's `times`, with simultaneous
#' bands, the ordinary adjustment (`aipw`) if it was fitted, and the rows at risk.
#'
#' For the drawing alone, curves are made monotone and kept from 0 to 1. The bands hold at up to 40
#' times that share the events evenly, and their width is interpolated between them. So they are
#' wider than those of [survival_curves()], which hold at the fit's `times`.
#'
#' @param x A fit of class `proximal_survival`.
#' @param type A string: `"survival"` or `"incidence"`.
#' @param estimator A string, or `NULL` for the first of the fit's estimators.
#' @param until A number, or `NULL`: a time at which to stop instead. Any Cox model of censoring is
#'   fitted up to it.
#' @param ... Must be empty. It catches misspelt arguments.
#' @inheritParams survival_curves
#' @return A ggplot.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' set.seed(1)
#' n <- 2000
#' u <- runif(n, 0, 2)
#' data <- data.frame(z = rnorm(n, u, 0.6), w = rnorm(n, u, 0.6), a = rbinom(n, 1, plogis(u - 1)))
#' event <- rexp(n, 0.2 + 0.3 * data$a + 0.8 * u)
#' data$years <- pmin(event, rexp(n, 0.3))
#' data$died <- data$years == event
#'
#' fit <- proximal_survival(Surv(years, died) ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w
#' )
#' plot(fit) + ggplot2::labs(x = "Years")
#' @export
plot.proximal_survival <- function(x, type = "survival", cause = NULL, estimator = NULL,
                                   until = NULL, level = 0.95, ...) {
  check_no_dots(...)
  fit <- open_fit(x, "survival_curves")
  fitted <- fit$settings$estimators
  estimator <- check_choice(estimator %||% fitted[1L], "estimator", fitted)
  type <- check_choice(type, "type", c("survival", "incidence"))
  curve <- read_curve(fit$design$outcome, type, cause)
  shown <- unique(c(estimator, among("aipw", fitted)))
  fit$settings$estimators <- shown
  if (!is.null(until)) fit <- followed_until(fit, until)
  table <- drawn_curves(fit, curve, shown, check_level(level))
  if (is.na(table$estimate[1L])) {
    fail("`", estimator, "` is NA in this fit. See its warnings, or choose another `estimator`.")
  }
  curves_plot(table) +
    at_risk_layers(fit$design) +
    ggplot2::labs(
      x = "Time", y = paste0(capitalised(curve$noun), population_text(fit)),
      subtitle = curves_subtitle(table, estimator, level)
    )
}

curves_subtitle <- function(table, estimator, level) {
  drawn <- stats::ave(!is.na(table$estimate), table$estimator, table$arm, FUN = any)
  paste0(
    if (all(is.na(table$low))) {
      paste0("There are no bands, because ", estimator, " has no standard error.")
    } else {
      paste0("Shaded: simultaneous ", 100 * level, "% bands for ", estimator, ".")
    },
    if (anyNA(table$estimate[drawn])) "\nA curve stops early where its weights nearly cancel."
  )
}

followed_until <- function(fit, until) {
  if (!is_number(until) || until <= 0) fail("`until` must be a number above 0.")
  at_other_times(fit, until)
}

# Each estimator's and arm's curve, with a band from `low` to `high` for the first estimator.
drawn_curves <- function(fit, curve, estimators, level) {
  design <- fit$design
  censoring <- curve_censoring(design)
  events <- event_times(design$outcome, curve)
  band_times <- evenly_among(events, 40L)
  last <- max(design$outcome$times)
  times <- sort(unique(c(0, evenly_among(events, 1000L), band_times, last)))
  linear <- lapply(stats::setNames(nm = estimators), fitted_linear_means, fit = fit)
  table <- do.call(rbind, lapply(estimators, function(estimator) {
    data.frame(
      estimator = paste0(estimator_titles[[estimator]], " (", estimator, ")"), time = times,
      arm = rep(arm_names(design$treatment), each = length(times)),
      raw = c(whole_curves(linear[[estimator]], censoring, curve, times))
    )
  }))
  band <- drawn_bands(linear[[1L]], censoring, curve, band_times, times, level)
  band <- rbind(band, matrix(NA, nrow(table) - nrow(band), 2L))
  clip <- function(values) pmin(pmax(values, 0), 1)
  monotone <- apply(matrix(table$raw, length(times)), 2L, monotone_curve, curve$type == "incidence")
  data.frame(
    estimator = in_order(table$estimator), arm = in_order(table$arm), time = table$time,
    estimate = clip(c(monotone)), low = clip(band[, 1L]), high = clip(band[, 2L])
  )
}

event_times <- function(outcome, curve) {
  counts <- curve_events(outcome, curve) & outcome$values <= max(outcome$times)
  if (!any(counts)) fail("There is no event of this cause to draw. Try a later `until`.")
  outcome$values[outcome$order[counts[outcome$order]]]
}

# All of some sorted values, or if they are too many, `most` of their quantiles.
evenly_among <- function(sorted, most) {
  distinct <- unique(sorted)
  if (length(distinct) <= most) {
    return(distinct)
  }
  unique(sorted[ceiling(length(sorted) * seq_len(most) / most)])
}

# The limits of both arms' bands at `times`, from their standard errors at the `band_times`.
drawn_bands <- function(linear, censoring, curve, band_times, times, level) {
  design <- linear$design
  curves <- whole_curves(linear, censoring, curve, times)
  do.call(rbind, lapply(1:2, function(arm) {
    found <- estimate_curves(linear, censoring, curve, both_arms[arm], band_times)
    band <- band_errors(design, found_vcov(design, found), length(band_times), level)
    # Between the band's times the variance moves where the curve jumps, and most at large jumps.
    moved <- cumsum(diff(c(eventless_curve(curve, 0), curves[, arm]))^2)
    variances <- interpolated(moved[match(band_times, times)], band$std_error^2, moved)
    errors <- sqrt(variances) * (times > 0)
    curve_limits(curves[, arm], errors, band$critical[1L], if (!is_outdated(design$outcome)) 1)
  }))
}

# Variances at any points, interpolated from those at some known points and from 0 at the start.
interpolated <- function(known, variances, at) {
  usable <- !is.na(variances)
  if (!any(known[usable] > 0)) {
    return(0 * at + if (any(usable)) max(variances[usable]) else NA)
  }
  stats::approx(c(0, known[usable]), c(0, variances[usable]), at, rule = 2L, ties = max)$y
}

monotone_curve <- function(values, rising) {
  sign <- if (rising) 1 else -1
  at <- which(!is.na(values))[-1L]
  if (length(at) > 0L) values[at] <- sign * stats::isoreg(sign * values[at])$yf
  values
}

curves_plot <- function(table) {
  base_plot(table, ggplot2::aes(.data$time, colour = .data$arm, fill = .data$arm)) +
    (if (!all(is.na(table$low))) {
      ggplot2::geom_ribbon(
        ggplot2::aes(ymin = .data$low, ymax = .data$high),
        data = as_steps(table[!is.na(table$low), ]), alpha = 0.2, colour = NA
      )
    }) +
    ggplot2::geom_step(ggplot2::aes(y = .data$estimate, linetype = .data$estimator), na.rm = TRUE) +
    ggplot2::scale_colour_manual(NULL, values = arm_colours, aesthetics = c("colour", "fill")) +
    ggplot2::scale_linetype_manual(NULL, values = c("solid", "22")) +
    ggplot2::guides(
      colour = ggplot2::guide_legend(order = 1L), fill = ggplot2::guide_legend(order = 1L),
      linetype = ggplot2::guide_legend(order = 2L, override.aes = list(fill = NA))
    ) +
    ggplot2::theme(
      legend.position = "top", legend.justification = "left", legend.direction = "vertical",
      legend.box = "horizontal", legend.margin = ggplot2::margin(0, 12, 0, 0),
      legend.key.height = ggplot2::unit(0.9, "lines"),
      plot.subtitle = ggplot2::element_text(size = 9)
    )
}

# Each row again at its arm's next time, so that a ribbon has steps.
as_steps <- function(table) {
  rows <- rep(seq_len(nrow(table)), each = 2L)
  steps <- table[rows, ]
  steps$time <- table$time[c(rows[-1L], nrow(table))]
  steps[steps$arm == table$arm[c(rows[-1L], nrow(table))], ]
}

# The counts hang below the axis by lines of text, and so keep their place at any size.
at_risk_layers <- function(design) {
  last <- max(design$outcome$times)
  breaks <- pretty(c(0, last))
  breaks <- breaks[breaks <= last * (1 + tie_tolerance)]
  names <- arm_names(design$treatment)
  below <- function(time, label, line, ...) {
    ggplot2::annotate("text", x = time, y = -Inf, label = label, vjust = line, size = 3.1, ...)
  }
  counts <- lapply(1:2, function(arm) {
    time <- design$outcome$values[design$treatment$arm == arm]
    at_risk <- vapply(breaks * (1 - tie_tolerance), function(start) sum(time >= start), 0L)
    line <- 5.6 + 1.7 * arm
    list(
      below(-Inf, paste0(names[arm], "    "), line, hjust = 1, colour = arm_colours[arm]),
      below(breaks, counted(at_risk), line, colour = arm_colours[arm])
    )
  })
  left <- max(12, 6 * max(nchar(names, "width")) - 22)
  c(unlist(counts), list(
    below(-Inf, "At risk    ", 5.6, hjust = 1),
    ggplot2::scale_x_continuous(breaks = breaks), ggplot2::coord_cartesian(clip = "off"),
    ggplot2::theme(plot.margin = ggplot2::margin(5.5, 11, 44, left))
  ))
}
