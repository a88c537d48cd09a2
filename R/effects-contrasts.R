#' Effects as ratios, in subgroups, or between doses
#'
#' Contrasts the counterfactual means of a fit, without fitting its bridges again.
#'
#' An additive outcome bridge forces `por` to be equal in all subgroups, and a message says so. To
#' let it differ, interact the treatment with the subgroup in the bridge's model, or set `by_arm`.
#'
#' @param fit A fit of class `proximal` or `proximal_dose`.
#' @param scale A string: `"difference"`, `"ratio"` or `"odds_ratio"`. Ratios need positive means,
#'   and odds ratios need an outcome from 0 to 1.
#' @param by A one-sided formula or a character vector, or `NULL`: the covariates, or functions of
#'   them, whose combinations make the subgroups. It is not offered for a numeric dose.
#' @param level A number between 0 and 1: the confidence level.
#' @param reference A single value, for a fit from [proximal_dose()]: the dose that the others are
#'   compared with. The default is the first.
#'
#' @return A data frame with `estimator`, the `by` columns, `dose` (for a fit from
#'   [proximal_dose()]), `estimate`, `std.error`, `conf.low` and `conf.high`. For a ratio or an odds
#'   ratio the interval comes from the log scale, and `std.error` is the estimate times the standard
#'   error of its logarithm. `plot()` gives a forest plot.
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(5000)
#' data$event <- data$y > 5
#' fit <- proximal(event ~ a, data, ~z, ~w, ~ x1 + x2,
#'   outcome_bridge = bridge_model(by_arm = TRUE)
#' )
#' treatment_effect(fit, scale = "ratio")
#' plot(treatment_effect(fit, by = ~ I(x1 > 0.25)))
#' @export
treatment_effect <- function(fit, scale = "difference", by = NULL, level = 0.95, reference = NULL) {
  check_fit(fit, c("proximal", "proximal_dose"))
  check_scale(fit$design, scale)
  pairs <- contrast_pairs(fit, reference)
  fit <- pairs$fit
  groups <- subgroups(fit$design, by)
  tables <- lapply(seq_along(groups$rows), function(j) {
    table <- contrast_table(fit, subgroup_means(fit, groups$rows[[j]]), pairs, scale, level)
    data.frame(
      c(table[1L], take_rows(groups$values, rep(j, nrow(table))), table[-1L]),
      check.names = FALSE
    )
  })
  table <- do.call(rbind, tables)
  table <- table[order(match(table$estimator, fit$settings$estimators)), ]
  heading <- paste0(
    scale_nouns[[scale]], " of ", outcome_text(fit$design), population_text(fit), ", ", pairs$text
  )
  notes <- c(if (length(tables) > 1L) forced_equal_note(tables), warning_lines(fit))
  result_table(table, "proximal_effects", heading, notes, scale = scale)
}

scale_nouns <- c(
  difference = "Difference in means", ratio = "Ratio of means", odds_ratio = "Odds ratio"
)

#' Check that a scale suits the outcome
#' @param design A design list.
#' @param scale A string.
#' @noRd
check_scale <- function(design, scale) {
  check_choice(scale, "scale", names(scale_nouns))
  if (scale == "odds_ratio" && any(design$outcome$values < 0 | design$outcome$values > 1)) {
    fail(
      "An odds ratio needs an outcome from 0 to 1, and ", ticked(design$outcome$label), " is not."
    )
  }
}

#' The `arms` to compare with the `reference` arm, and the `fit` that has means for them all
#' @param fit A fit list.
#' @param reference A single value, or `NULL`.
#' @noRd
contrast_pairs <- function(fit, reference) {
  if (inherits(fit, "proximal_dose")) {
    return(dose_pairs(fit, reference))
  }
  if (!is.null(reference)) {
    fail("`reference` is for `proximal_dose()` fits. Use `treated` when fitting.")
  }
  list(fit = fit, arms = 2L, reference = 1L, text = comparison_text(fit$design, "versus"))
}

#' One contrast for each estimator and arm, from the means in one group
#' @param fit A fit list.
#' @param means A list from `estimate_means()`.
#' @param pairs A list from `contrast_pairs()`.
#' @param scale A string.
#' @param level A number.
#' @noRd
contrast_table <- function(fit, means, pairs, scale, level) {
  estimators <- fit$settings$estimators
  count <- length(fit$design$views)
  offsets <- rep((seq_along(estimators) - 1L) * count, each = length(pairs$arms))
  check_risks(fit$design, means$estimate, rep(estimators, each = count))
  linked <- link_means(means, scale, rep(estimators, each = count))
  top <- offsets + pairs$arms
  bottom <- offsets + pairs$reference
  columns <- wald_columns(
    linked$estimate[top] - linked$estimate[bottom],
    standard_errors(fit, linked$influence[, top] - linked$influence[, bottom]), level
  )
  if (scale != "difference") {
    columns[-2L] <- exp(columns[-2L])
    columns$std.error <- columns$estimate * columns$std.error
  }
  table <- data.frame(estimator = rep(estimators, each = length(pairs$arms)))
  if (!is.null(pairs$doses)) table$dose <- pairs$doses
  cbind(table, columns)
}

#' Means and their influence on the scale where the contrast is a difference
#' @param means A list from `estimate_means()`.
#' @param scale A string.
#' @param labels A character vector.
#' @noRd
link_means <- function(means, scale, labels) {
  if (scale == "difference") {
    return(means)
  }
  mean <- means$estimate
  undefined <- which(mean <= 0 | (scale == "odds_ratio" & mean >= 1))
  if (length(undefined) > 0L) {
    caution(
      "undefined_ratio", "The ", sub("_", " ", scale), " from ", ticked(unique(labels[undefined])),
      " is NA, because it is undefined at an estimated mean of ",
      enumerate(rounded(mean[undefined])), "."
    )
    mean[undefined] <- NA
  }
  slope <- if (scale == "ratio") 1 / mean else 1 / (mean * (1 - mean))
  list(
    estimate = if (scale == "ratio") log(mean) else stats::qlogis(mean),
    influence = sweep(means$influence, 2L, slope, `*`)
  )
}

#' @export
plot.proximal_effects <- function(x, ...) {
  keys <- as.data.frame(x)[setdiff(names(x), c("estimator", estimate_names))]
  label <- do.call(paste, c(unname(Map(paste, names(keys), "=", keys)), sep = ", "))
  ratio <- !identical(attr(x, "scale"), "difference")
  forest_plot(x, if (length(keys) > 0L) label else x$estimator, at = as.numeric(ratio)) +
    (if (ratio) ggplot2::scale_x_log10()) +
    ggplot2::labs(x = attr(x, "heading"))
}
