#' Mean outcomes under each treatment
#'
#' Estimates what the mean outcome would be if everyone had each treatment. For an ATT or ATC,
#' "everyone" is the target arm, whose mean under its own treatment is simply observed.
#'
#' @param fit A fit of class `proximal`.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return A data frame with `estimator`, `arm` (0 for control, 1 for treated), `estimate`,
#'   `std.error`, `conf.low` and `conf.high`.
#' @examples
#' fit <- proximal(y ~ a, simulate_proximal(2000),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' counterfactual_means(fit)
#' @export
counterfactual_means <- function(fit, level = 0.95) {
  fit <- open_fit(fit, "counterfactual_means")
  design <- fit$design
  estimators <- fit$settings$estimators
  keys <- list(estimator = rep(estimators, each = 2L), arm = rep(0:1, length(estimators)))
  check_risks(fit, fit$means$estimate, keys$estimator)
  estimates_table(fit_estimates(
    fit, fit$means$estimate, found_errors(design, fit$means), keys,
    paste0("Counterfactual means of ", outcome_text(design), population_text(fit)),
    arms_text(design),
    tested = FALSE, level = level
  ), "proximal_means")
}

#' Effects as ratios, in subgroups, or between doses
#'
#' Compares the mean outcomes under different treatments, from a fit that you already have: as a
#' difference, a risk or rate ratio, or an odds ratio.
#'
#' The default [outcome bridge][proxicausal-package] has no interactions.
#' That forces the difference from `por` to be equal in all subgroups, and a message says so. To let
#' it differ, refit with a term such as `outcome_bridge = ~ . + a:sex`, or with
#' `outcome_bridge = bridge_model(by_arm = TRUE)`.
#'
#' @section Raising a dose:
#' `shift` compares the mean had everyone's dose been that much higher with the mean at the doses
#' that they had. For a straight line the difference is the shift times the slope, and under the log
#' link the ratio is the exponential of that. It works for any polynomial or spline. A shift that
#' takes over 5% of the doses outside their range gives a warning of class
#' `proxicausal_extrapolation`. So does one that takes any below 0 when none is negative, or above 1
#' when they are shares. A fit of data in parts gives a straight line's difference, or under the log
#' link its ratio.
#'
#' `pipw` moves each row along the population's average curve. Except for the difference on a
#' straight line, that also assumes that people at different doses would respond alike. In a
#' subgroup its weights and its curve are fitted again, on that subgroup's rows.
#'
#' @param fit A fit of class `proximal`, `proximal_dose` or `proximal_survival`.
#' @param scale A string: `"difference"`, `"ratio"` or `"odds_ratio"`. Ratios need positive means,
#'   and odds ratios need an outcome from 0 to 1.
#' @param by A one-sided formula or a character vector, or `NULL`: the covariates, or functions of
#'   them, whose combinations make the subgroups.
#' @param level A number between 0 and 1: the confidence level.
#' @param reference A single value, for a fit from [proximal_dose()]: the dose that the others are
#'   compared with. The default is the first.
#' @param shift A numeric vector, for a numeric dose: the amounts by which to raise everyone's dose.
#' @param type,cause,times For a fit from [proximal_survival()], the curve to compare and when, as
#'   in [survival_curves()]. That page gives its scales and its result.
#'
#' @return A data frame with `estimator`, the `by` columns, `dose` (for a fit from
#'   [proximal_dose()]) or `shift`, `estimate`, `std.error`, `conf.low` and `conf.high`. For a ratio
#'   or an odds ratio the interval comes from the log scale, and `std.error` is the estimate times
#'   the standard error of its logarithm. `plot()` gives a forest plot.
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(5000)
#' data$event <- data$y > 5
#' fit <- proximal(event ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2,
#'   outcome_bridge = bridge_model(by_arm = TRUE)
#' )
#' treatment_effect(fit, scale = "ratio")
#' plot(treatment_effect(fit, by = ~ I(x1 > 0.25)))
#' @export
treatment_effect <- function(fit, scale = "difference", by = NULL, level = 0.95, reference = NULL,
                             shift = NULL, type = NULL, cause = NULL, times = NULL) {
  fit <- open_fit(fit, "treatment_effect")
  given <- list(by = by, reference = reference, shift = shift, curve = c(type, cause, times))
  for (use in names(Filter(Negate(is.null), given))) check_use(fit, use)
  if ("censored" %in% fit_kinds(fit)) {
    return(survival_effect(fit, scale, type, cause, level, times))
  }
  check_scale(fit$design, scale)
  if (scale != "difference") check_rows(fit$design, fit$fingerprint)
  if (length(reference) > 1L) fail("`reference` must be a single dose.")
  compared <- contrast_views(fit$design$treatment, fit$design, reference, shift)
  groups <- subgroups(fit$design, by, c("estimator", names(compared$keys)))
  contrasts <- group_contrasts(fit, compared, scale, if (!is.null(by)) groups$rows)
  gather <- function(field) matrix(unlist(lapply(contrasts, `[[`, field)), ncol = length(contrasts))
  estimators <- fit$settings$estimators
  # The results are in order of view, estimator and group, and are shown by estimator first.
  cells <- expand.grid(
    view = seq_along(compared$views), estimator = seq_along(estimators),
    group = seq_along(contrasts)
  )
  order <- order(cells$estimator)
  cells <- cells[order, ]
  keys <- c(
    list(estimator = estimators[cells$estimator]), take_rows(groups$values, cells$group),
    take_rows(compared$keys, cells$view)
  )
  notes <- c(
    if (length(contrasts) > 1L) {
      forced_equal_note(fit, gather("estimate"), rep(estimators, each = length(compared$views)))
    },
    small_subgroups_note(fit$design, unlist(lapply(contrasts, `[[`, "small"))),
    if (!is.null(shift)) average_curve_note(fit, scale), compared$notes
  )
  heading <- paste0(
    scale_nouns[[scale]], " of ", outcome_text(fit$design), population_text(fit), ", ",
    compared$text
  )
  estimates <- fit_estimates(
    fit, gather("estimate")[order], gather("std_error")[order], keys, heading, notes,
    logged = scale != "difference", level = level
  )
  estimates_table(as_ratios(estimates), "proximal_effects", scale = scale)
}

# Each estimator's contrasts in each of some `groups` of rows, or in everyone for `NULL`. Ratios are
# logarithms.
group_contrasts <- function(fit, compared, scale, groups) {
  design <- compared$design
  estimators <- fit$settings$estimators
  shift <- compared$keys[["shift"]]
  contrast <- function(means, rows = NULL) compare_means(fit, compared, scale, means, rows)
  if (!is.null(groups)) {
    return(over_subgroups(design, fit$models, estimators, groups, function(means, rows) {
      contrast(checked_subgroup(design, with_own_weights(fit, design, means, rows), rows), rows)
    }))
  }
  if (!is.null(shift) && !holds_rows(design)) {
    return(list(shifts_along_slope(fit, shift, scale)))
  }
  if (identical(design$views, fit$design$views)) {
    return(list(contrast(fit$means)))
  }
  check_use(fit, if (is.null(shift)) "new_dose" else "curved_shift")
  list(contrast(estimate_means(design, fit$models, view_queries(design, estimators))))
}

compare_means <- function(fit, compared, scale, means, rows) {
  design <- compared$design
  estimators <- fit$settings$estimators
  labels <- rep(estimators, each = length(design$views))
  check_risks(fit, means$estimate, labels)
  if (scale != "difference") means <- without_eventless_arms(design, means, scale, rows)
  offsets <- rep((seq_along(estimators) - 1L) * length(design$views), each = length(compared$views))
  found <- contrast_means(
    link_means(means, scale, labels), offsets + compared$views, offsets + compared$reference
  )
  list(
    estimate = found$estimate, std_error = found_errors(design, found),
    small = means[["small"]]
  )
}

# On a straight line a shift's effect is a multiple of the slope, which needs no rows.
shifts_along_slope <- function(fit, shift, scale) {
  if (!identical(fit_report(fit)$slope$scale, scale)) check_use(fit, "curved_shift")
  slopes <- slope_estimates(fit)
  list(
    estimate = c(outer(shift, unname(slopes$estimate))),
    std_error = c(outer(abs(shift), slopes$std_error))
  )
}

average_curve_note <- function(fit, scale) {
  linear <- scale == "difference" && fit$design$treatment$polynomial$degree == 1L
  if ("pipw" %in% fit$settings$estimators && !linear) {
    "pipw also assumes that people at different doses would respond alike."
  }
}

small_subgroups_note <- function(design, remarks) {
  if (length(remarks) > 0L) {
    note <- paste0(
      "Intervals may be too narrow in ", counted(length(remarks), "small subgroup"), ": in one, ",
      remarks[1L], "."
    )
    caution("small_sample", note, " Merge subgroups if you can. ", small_sample_remedy(design))
    paste("Warning:", note)
  }
}

# In three digits, a precise ratio near 1 and both ends of its interval would all read 1.00.
#' @export
print.proximal_effects <- function(x, digits = NULL, ...) {
  errors <- if (!identical(attr(x, "scale"), "difference")) x[["std.error"]] / x[["estimate"]]
  needed <- 2 - floor(log10(min(1, errors[which(errors > 0)])))
  shown <- x
  if (is.null(digits) && needed > 4) {
    shown$std.error <- signif(x$std.error, 3L)
    digits <- min(needed, 10)
  }
  print.proximal_table(shown, digits = digits %||% 3L, ...)
  invisible(x)
}

#' @export
plot.proximal_effects <- function(x, ...) {
  check_no_dots(...)
  keys <- as.data.frame(x)[setdiff(names(x), c("estimator", estimate_names))]
  label <- do.call(
    paste, c(unname(Map(paste, names(keys), "=", lapply(keys, value_labels, 3L))), sep = ", ")
  )
  ratio <- !identical(attr(x, "scale"), "difference")
  forest_plot(x, if (length(keys) > 0L) label else x$estimator, at = as.numeric(ratio)) +
    (if (ratio) ratio_axis()) +
    ggplot2::labs(x = attr(x, "heading"))
}
