#' Correct an estimate by its negative control outcomes
#'
#' Takes the bias that [negative_controls()] found out of the estimate. Ratios are corrected on the
#' log scale. The variance allows for the controls' own errors, and for their correlation with the
#' estimate's. Control exposures are not used.
#'
#' * `"subtract"` assumes that the outcome's bias is `bias_ratio` times the control's, or times the
#'   mean of several. With a ratio of 1 and the outcome before treatment as the control, it is
#'   difference in differences. The data cannot give that ratio, so try a range. The *tipping point*
#'   is the smallest ratio at which the interval includes no effect.
#' * `"calibrate"` assumes that the biases of the outcome and of at least five controls are drawn
#'   from one normal distribution. Its interval also allows for not knowing that distribution's mean
#'   and spread. The biases must share a scale: ratios, or differences of measurements in the same
#'   units. So differences in events are refused. A near copy of another control is left out.
#'
#' @param controls An object of class `proximal_controls`.
#' @param method A string: `"subtract"` or `"calibrate"`.
#' @param bias_ratio A numeric vector, for `"subtract"`.
#' @param level A number between 0 and 1, or `NULL` for that of `controls`: the confidence level.
#'
#' @return A data frame with `estimator`, `bias_ratio`, `estimate`, `std.error`, `conf.low`,
#'   `conf.high` and `p.value`, which `plot()` draws.
#' * After subtraction, its attribute `tipping_points` has each estimator's `bias_ratio` and a
#'   `status`. The ratio is `NA` unless that is `"tips"`. The others are `"holds null"`, if the
#'   interval includes no effect before any correction; `"stays clear"`, if no ratio from 0 up would
#'   tip it; and `"no interval"`.
#' * After calibration, the estimate is a median, and `std.error` is that of a normal interval as
#'   wide as this one. The attribute `biases` has the biases' `mean` and `spread`.
#' @inherit negative_controls examples
#' @export
corrected_effect <- function(controls, method = "subtract", bias_ratio = 1, level = NULL) {
  if (!inherits(controls, "proximal_controls")) {
    fail("`controls` must come from `negative_controls()`.")
  }
  check_choice(method, "method", c("subtract", "calibrate"))
  bias_ratio <- unique(check_numbers(bias_ratio, "bias_ratio"))
  level <- check_level(level %||% controls$level)
  if (length(controls$kinds) == 1L) {
    fail("A correction needs control `outcomes`, and there are none.")
  }
  sets <- lapply(
    Filter(function(set) set$table$role[1L] == "outcome", controls$sets), usable_controls,
    if (method == "calibrate") names(controls[["copies"]])
  )
  if (method == "subtract") {
    return(subtracted_effects(controls, sets, bias_ratio, level))
  }
  if (!identical(bias_ratio, 1)) fail("`bias_ratio` is for `method = \"subtract\"`.")
  if (length(controls[["copies"]]) > 0L) {
    text <- paste0(
      "The calibration leaves out ", ticked(names(controls$copies)), ", because a near copy is ",
      "no further draw of the bias."
    )
    mention("near_copies", text)
    controls$notes <- c(text, controls$notes)
  }
  calibrated_effects(controls, sets, level)
}

# A set's `keys`, and the `estimate` and `vcov` of its outcome and of the control outcomes that have
# them and are not `left_out`, with those controls' `labels`.
usable_controls <- function(set, left_out) {
  known <- !is.na(set$table$std.error) & !set$table$variable %in% left_out
  at <- c(1L, which(set$table$role == control_roles[["outcomes"]] & known))
  list(
    keys = set$keys, estimate = set$table$estimate[at], vcov = set$vcov[at, at, drop = FALSE],
    labels = set$table$variable[at[-1L]], outcome = set$table$variable[1L]
  )
}

set_keys <- function(sets, each = 1L) {
  lapply(join_columns(lapply(sets, `[[`, "keys")), rep, each = each)
}

subtracted_effects <- function(controls, sets, bias_ratio, level) {
  if (controls$scale == "difference" && length(unique(controls$kinds == "censored")) > 1L) {
    fail(
      "A difference in survival and one in a mean have no common scale. Use `scale = \"ratio\"`."
    )
  }
  labels <- unique(unlist(lapply(sets, `[[`, "labels")))
  if (length(labels) == 0L) fail("No control outcome has an estimate to subtract.")
  pairs <- lapply(sets, outcome_and_bias)
  loadings <- rbind(1, -bias_ratio)
  estimate <- unlist(lapply(pairs, function(pair) drop(pair$estimate %*% loadings)))
  variance <- unlist(lapply(pairs, function(pair) colSums(loadings * (pair$vcov %*% loadings))))
  ratios <- vapply(pairs, tipping_ratio, 0, stats::qt((1 + level) / 2, controls$df))
  status <- ifelse(is.na(ratios), "stays clear", ifelse(ratios == 0, "holds null", "tips"))
  status[is.na(variance[seq(1L, length(variance), length(bias_ratio))])] <- "no interval"
  tipping <- list2DF(c(
    set_keys(sets), list(bias_ratio = replace(ratios, status != "tips", NA), status = status)
  ))
  assumption <- paste0(
    "This assumes that the bias for ", ticked(sets[[1L]]$outcome), " is `bias_ratio` times ",
    if (length(labels) == 1L) "that for " else "the mean of those for ", ticked(labels),
    if (controls$scale == "ratio") ", on the log scale." else ", each in its own units."
  )
  estimates <- on_own_scale(
    controls, estimate,
    std_error = sqrt(pmax(variance, 0)),
    keys = c(set_keys(sets, length(bias_ratio)), list(bias_ratio = rep(bias_ratio, length(sets)))),
    level = level, heading = paste0(controls$heading, ", with the controls' bias subtracted"),
    notes = c(assumption, tipping_notes(tipping), controls$notes)
  )
  corrected_table(estimates, tipping_points = tipping)
}

# The `estimate` and `vcov` of the outcome and of the controls' mean.
outcome_and_bias <- function(set) {
  count <- length(set$labels)
  if (count == 0L) {
    return(list(estimate = c(NA_real_, NA_real_), vcov = matrix(NA_real_, 2L, 2L)))
  }
  loadings <- cbind(c(1, numeric(count)), c(0, rep(1 / count, count)))
  list(
    estimate = drop(set$estimate %*% loadings), vcov = crossprod(loadings, set$vcov %*% loadings)
  )
}

# The least bias ratio, from 0 up, at which the interval reaches the null. It is a root of a
# quadratic: the squared estimate equals its squared margin.
tipping_ratio <- function(pair, critical) {
  excess <- tcrossprod(pair$estimate) - critical^2 * pair$vcov
  reach <- excess[1L, 2L]^2 - excess[1L, 1L] * excess[2L, 2L]
  if (isTRUE(excess[1L, 1L] <= 0)) {
    return(0)
  }
  divisor <- excess[1L, 2L] + sqrt(pmax(reach, 0))
  if (isTRUE(reach >= 0 && divisor > 0)) excess[1L, 1L] / divisor else NA_real_
}

tipping_notes <- function(tipping) {
  status <- tipping$status
  text <- paste(
    "the interval first includes no effect at a bias ratio of", rounded(tipping$bias_ratio)
  )
  text[status == "stays clear"] <- "no positive bias ratio makes the interval include no effect"
  text[status == "holds null"] <- "the interval includes no effect before any correction"
  keys <- tipping[without(names(tipping), c("bias_ratio", "status"))]
  paste0("For ", key_labels(keys), ", ", text, ".")[status != "no interval"]
}

least_calibrating <- 5L

calibrated_effects <- function(controls, sets, level) {
  check_calibration(controls, sets)
  found <- join_columns(lapply(sets, calibrated_set, level, controls$df))
  estimates <- on_own_scale(
    controls, found$estimate,
    std_error = (found$conf.high - found$conf.low) / (2 * stats::qt((1 + level) / 2, controls$df)),
    given = found[c("conf.low", "conf.high", "p.value")],
    keys = c(set_keys(sets), list(bias_ratio = rep(1, length(sets)))), level = level,
    heading = paste0(controls$heading, ", calibrated by ", counted(max(found$count), "control")),
    notes = c(
      paste0(
        "This assumes that the bias for ", ticked(sets[[1L]]$outcome),
        " and those for the controls",
        if (controls$scale == "difference") ", which must be in its units,",
        " are drawn from one normal distribution."
      ),
      controls$notes
    )
  )
  corrected_table(estimates, biases = list2DF(c(set_keys(sets), found[c("mean", "spread")])))
}

check_calibration <- function(controls, sets) {
  if (controls$scale == "difference" && any(controls$kinds != "measured")) {
    fail(
      "Calibration needs biases on one scale, and differences in events that are more and less ",
      "common are not. Use `scale = \"ratio\"` in `negative_controls()`."
    )
  }
  most <- max(lengths(lapply(sets, `[[`, "labels")))
  if (most < least_calibrating) {
    fail(
      "Calibration needs at least ", least_calibrating,
      " distinct control outcomes with estimates, and there ",
      if (most == 1L) "is " else "are ", most, ".",
      if (most > 0L) " Use `method = \"subtract\"`."
    )
  }
}

calibrated_set <- function(set, level, df) {
  count <- length(set$labels)
  fields <- c("conf.low", "estimate", "conf.high", "p.value", "mean", "spread")
  found <- rep(NA_real_, length(fields))
  if (count >= least_calibrating && !anyNA(set$estimate) && !anyNA(set$vcov)) {
    mixture <- calibration_mixture(set$estimate, set$vcov)
    found <- c(
      vapply(0.5 + c(-0.5, 0, 0.5) * level, mixture_quantile, 0, mixture, df),
      2 * min(mixture_tail(mixture, 0, df), mixture_tail(mixture, 0, df, FALSE)),
      sum(mixture$weight * mixture$bias), mixture$tau[which.max(cumsum(mixture$weight) >= 0.5)]
    )
  }
  c(stats::setNames(as.list(found), fields), count = count)
}

corrected_table <- function(estimates, ...) {
  table <- estimates_table(
    estimates, "proximal_corrected", after = test_columns(estimates)["p.value"], ...
  )
  attr(table, "reading")$given <- !is.null(estimates[["given"]])
  table
}

#' @export
plot.proximal_corrected <- function(x, ...) {
  check_no_dots(...)
  reading <- attr(x, "reading")
  keys <- as.data.frame(x)[
    without(reading$keys, c("estimator", if (isTRUE(reading$given)) "bias_ratio"))
  ]
  label <- do.call(
    paste, c(unname(Map(paste, names(keys), "=", lapply(keys, value_labels, 3L))), sep = ", ")
  )
  ratio <- isTRUE(reading$ratio)
  forest_plot(x, if (length(keys) > 0L) label else x$estimator, at = as.numeric(ratio)) +
    (if (ratio) ratio_axis()) +
    ggplot2::labs(x = axis_title(attr(x, "heading")))
}
