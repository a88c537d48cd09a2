#' Counterfactual distributions and quantiles
#'
#' `counterfactual_cdf()` estimates the share with an outcome at or below each value, had everyone
#' had each treatment. `quantile_effect()` inverts it, and compares the arms' quantiles.
#'
#' Both weight the outcomes by the [treatment bridge][proxicausal-package] alone, so they are not
#' doubly robust. If no weights balance the arms exactly (the bridge has no root),
#' they warn and give no standard error. A flexible fit is refused. A quantile's standard error
#' comes from Woodruff's method, and is `NA`, with a warning, where many rows share that value of
#' the outcome. Under the identity link weights can be negative, so the distribution function can
#' fall, and a quantile is its first crossing.
#'
#' @section Median survival:
#' For a fit from [proximal_survival()], `quantile_effect()` inverts each estimator's survival
#' curves, so `probs = 0.5` gives the medians. It uses all follow-up, or with a Cox model of
#' censoring, that up to the last of the fit's `times`. What a curve or its interval does not reach
#' is `NA`. The result also has the columns `estimator`, `control.low`, `control.high`,
#' `treated.low` and `treated.high`.
#'
#' @param fit A fit of class `proximal`, with a treatment bridge. `quantile_effect()` also takes one
#'   of class `proximal_survival`.
#' @param at A numeric vector of outcome values. The default is a grid over most of their range.
#' @param probs A numeric vector of probabilities, strictly between 0 and 1.
#' @param level A number between 0 and 1: the confidence level. Intervals are pointwise.
#'
#' @return A data frame, which `plot()` draws.
#' * `counterfactual_cdf()`: `arm` (0 or 1), `at`, `estimate`, `std.error`, `conf.low` and
#'   `conf.high`.
#' * `quantile_effect()`: `prob`, the quantiles `control` and `treated`, and the same four columns
#'   for their difference.
#' @examples
#' set.seed(1)
#' fit <- proximal(y ~ a, simulate_proximal(2000),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' counterfactual_cdf(fit, at = c(2, 5))
#' plot(counterfactual_cdf(fit))
#' quantile_effect(fit, probs = c(0.25, 0.5, 0.75))
#' @export
counterfactual_cdf <- function(fit, at = NULL, level = 0.95) {
  fit <- open_fit(fit, "counterfactual_cdf")
  warn_of_unseen_events(fit)
  design <- fit$design
  check_treatment_bridge(fit, warn = TRUE)
  at <- check_numbers(at %||% outcome_grid(design$outcome$values), "at")
  arm <- rep(1:2, each = length(at))
  means <- in_batches(length(arm), "Points", function(own) {
    found <- cdf_means(fit, arm[own], c(at, at)[own])
    list(estimate = found$estimate, std_error = standard_errors(design, found$influence))
  })
  estimates <- fit_estimates(
    fit, means$estimate, means$std_error, list(arm = arm - 1L, at = c(at, at)),
    paste0("Counterfactual distribution function of ", outcome_text(design), population_text(fit)),
    arms_text(design),
    tested = FALSE, level = level
  )
  estimates_table(
    estimates, "proximal_cdf",
    outcome = outcome_text(design),
    arms = paste(design$treatment$label, "=", printable(design$treatment$arms))
  )
}

outcome_grid <- function(values) {
  distinct <- unique(values)
  if (length(distinct) <= 40L) {
    return(sort(distinct))
  }
  unique(stats::quantile(values, 1:39 / 40, names = FALSE, type = 1L))
}

cdf_means <- function(fit, arm, at) {
  below <- lapply(at, `>=`, fit$design$outcome$values)
  queries <- Map(mean_query, list(estimator_models$pipw), arm, below)
  means <- estimate_means(fit$design, fit$models, queries)
  # The target arm of an ATT needs no bridge, but would then be the only arm with an interval.
  if (!has_root(fit$models$treatment_bridge)) means$influence[] <- NA
  means
}

#' @rdname counterfactual_cdf
#' @export
quantile_effect <- function(fit, probs = c(0.1, 0.25, 0.5, 0.75, 0.9), level = 0.95) {
  fit <- open_fit(fit, "quantile_effect")
  design <- fit$design
  probs <- check_numbers(probs, "probs")
  if (any(probs <= 0 | probs >= 1)) fail("`probs` must be strictly between 0 and 1.")
  if ("censored" %in% fit_kinds(fit)) {
    return(survival_quantiles(fit, probs, level))
  }
  weights <- usable_weights(fit, warn = TRUE) * row_weights(design)
  steps <- lapply(1:2, cdf_steps, fit = fit, weights = weights)
  found <- in_batches(length(probs), "Quantiles", function(own) {
    arms <- Map(arm_quantiles, list(fit), 1:2, steps, list(probs[own]))
    list(
      control = arms[[1L]]$quantile, treated = arms[[2L]]$quantile,
      atom = arms[[1L]]$atom | arms[[2L]]$atom,
      std_error = standard_errors(design, arms[[2L]]$influence - arms[[1L]]$influence)
    )
  })
  std_error <- replace(found$std_error, found$atom, NA)
  warn_of_point_mass(probs[found$atom], "counterfactual_cdf")
  quantiles <- found[c("control", "treated")]
  heading <- paste0(
    "Quantile effects on ", outcome_text(design), population_text(fit), ", ",
    comparison_text(design)
  )
  effects <- quantiles$treated - quantiles$control
  estimates_table(
    fit_estimates(fit, effects, std_error, list(prob = probs), heading, level = level),
    "proximal_quantiles",
    before = quantiles, label = effect_label(design, "\nof ")
  )
}

warn_of_point_mass <- function(probs, remedy) {
  if (length(probs) > 0L) {
    caution(
      "point_mass", "The outcome has a point mass at the quantile for ", enumerate(probs),
      ", so it has no standard error. Compare the arms with `", remedy, "()` there."
    )
  }
}

arm_quantiles <- function(fit, arm, steps, probs) {
  position <- first_crossing(steps, probs)
  means <- cdf_means(fit, rep(arm, length(probs)), steps$values[position])
  # Woodruff: the density is the width of the 95% interval of F over that of its inverse.
  margin <- stats::qnorm(0.975) * standard_errors(fit$design, means$influence)
  low <- pmax(probs - margin, 0)
  high <- pmin(probs + margin, 1)
  width <- steps$values[first_crossing(steps, high)] - steps$values[first_crossing(steps, low)]
  atom <- width == 0 | (steps$ties[position] > 1L & diff(c(0, steps$cdf))[position] >= high - low)
  list(
    quantile = steps$values[position], atom = !is.na(atom) & atom,
    influence = sweep(means$influence, 2L, -width / (high - low), `*`)
  )
}

cdf_steps <- function(fit, arm, weights) {
  design <- fit$design
  target <- fit$design$target
  size <- sum(row_weights(design)[if (is.null(target)) TRUE else design$treatment$arm == target])
  rows <- which(design$treatment$arm == arm)
  if (!fit$models$treatment_bridge$balanced) size <- sum(weights[rows])
  rows <- rows[order(design$outcome$values[rows])]
  last <- which(!duplicated(design$outcome$values[rows], fromLast = TRUE))
  list(
    values = design$outcome$values[rows[last]], cdf = cumsum(weights[rows])[last] / size,
    ties = diff(c(0L, last))
  )
}

first_crossing <- function(steps, probs) {
  pmin(findInterval(probs - 1e-12, cummax(steps$cdf)) + 1L, length(steps$cdf))
}

#' @export
plot.proximal_cdf <- function(x, ...) {
  check_no_dots(...)
  table <- as.data.frame(x)
  table$arm <- factor(table$arm, 0:1, attr(x, "arms") %||% 0:1)
  base_plot(table, ggplot2::aes(.data$at, .data$estimate, colour = .data$arm)) +
    ggplot2::geom_step(alpha = 0.4) +
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high),
      na.rm = TRUE
    ) +
    ggplot2::geom_point(size = 1) +
    ggplot2::scale_colour_manual(NULL, values = arm_colours) +
    ggplot2::labs(x = attr(x, "outcome"), y = "Share at or below")
}

#' @export
plot.proximal_quantiles <- function(x, ...) {
  check_no_dots(...)
  base_plot(x, ggplot2::aes(.data$prob, .data$estimate)) +
    null_line(horizontal = TRUE) +
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high),
      colour = arm_colours[2L], na.rm = TRUE
    ) +
    ggplot2::geom_point(colour = arm_colours[2L], size = 2) +
    ggplot2::labs(x = "Quantile", y = attr(x, "label"))
}
