# Quantiles of the time to an event, by inverting each arm's curve.

survival_quantiles <- function(fit, probs, level) {
  design <- fit$design
  estimators <- fit$settings$estimators
  check_level(level)
  found <- join_columns(lapply_with_progress(estimators, label = "Quantiles", function(estimator) {
    quantile_contrasts(fitted_linear_means(fit, estimator), probs, level)
  }))
  fit <- checked_up_to(fit, c(found$control, found$treated))
  keys <- list(
    estimator = rep(estimators, each = length(probs)), prob = rep(probs, length(estimators))
  )
  warn_of_point_mass(unique(keys$prob[found$atom]), "treatment_effect")
  heading <- paste0(
    "Times by which a share `prob` has had ",
    if (length(design$outcome$causes) > 1L) "an event of any cause" else "the event",
    population_text(fit), ", and their difference, ", comparison_text(design)
  )
  notes <- c(
    if (anyNA(found[c("control.high", "treated.high")], TRUE)) unreached_note(design),
    cut_short_note(unique(keys$estimator[found$cut_short])), por_censoring_note(fit)
  )
  effects <- found$treated - found$control
  estimates_table(
    fit_estimates(fit, effects, found$std_error, keys, heading, notes, level = level),
    c("proximal_survival_quantiles", "proximal_quantiles"),
    before = found[c("control", "treated")], after = found[arm_limit_names],
    label = paste0("Difference in time to the event,\n", comparison_text(design))
  )
}

arm_limit_names <- c("control.low", "control.high", "treated.low", "treated.high")

# The fit with the warnings that the latest of some `quantiles` calls for, if that is past its
# times.
checked_up_to <- function(fit, quantiles) {
  outcome <- fit$design$outcome
  latest <- min(
    max(0, quantiles, na.rm = TRUE), tapply(outcome$values, fit$design$treatment$arm, max)
  )
  at_other_times(fit, if (latest > max(outcome$times)) latest)
}

cut_short_note <- function(estimators) {
  if (length(estimators) > 0L) {
    paste0(
      "A curve from ", enumerate(estimators), " ends before its arm's follow-up does. Either its ",
      "weights cancel, or it draws on the other arm, whose follow-up ends first. That of pipw ",
      "does neither."
    )
  }
}

unreached_note <- function(design) {
  paste0(
    "NA: the curve or its interval does not reach that share",
    if (uses_all_follow_up(design$outcome)) {
      " before it ends."
    } else {
      paste0(" by ", time_text(max(design$outcome$times)), ". Fit again with later `times`.")
    }
  )
}

# A Cox model of censoring speaks only up to the last of the fit's times.
uses_all_follow_up <- function(outcome) {
  is_product_limit(outcome) && (is.null(outcome$columns) || length(outcome$coefficients) > 0L)
}

# One estimator's quantiles in each arm with their limits, and the `std_error` of their difference.
quantile_contrasts <- function(linear, probs, level) {
  design <- linear$design
  outcome <- design$outcome
  horizon <- if (uses_all_follow_up(outcome)) Inf else max(outcome$times)
  times <- unique(outcome$values[outcome$order][outcome$status[outcome$order] > 0L])
  times <- times[times <= horizon]
  censoring <- curve_censoring(revise(design, outcome = revise(outcome, times = horizon)))
  risks <- 1 - whole_curves(linear, censoring, read_curve(outcome), times)
  steps <- lapply(1:2, function(arm) list(values = times, cdf = risks[!is.na(risks[, arm]), arm]))
  ends_early <- vapply(1:2, function(arm) {
    followed <- times <= max(outcome$values[design$treatment$arm == arm])
    !is.na(risks[1L, arm]) && anyNA(risks[followed, arm])
  }, NA)
  in_batches(length(probs), "Quantiles", function(own) {
    arms <- lapply(1:2, function(arm) {
      invert_curve(linear, censoring, arm, steps[[arm]], probs[own], level)
    })
    atom <- arms[[1L]]$atom | arms[[2L]]$atom
    std_error <- standard_errors(design, arms[[2L]]$influence - arms[[1L]]$influence)
    quantiles <- list(control = arms[[1L]]$quantile, treated = arms[[2L]]$quantile)
    cut_short <- Reduce(`|`, Map(`&`, lapply(quantiles, is.na), ends_early))
    c(
      quantiles, stats::setNames(c(arms[[1L]]$limits, arms[[2L]]$limits), arm_limit_names),
      list(std_error = replace(std_error, atom, NA), atom = atom, cut_short = cut_short)
    )
  })
}

# An arm's `quantile` for each of `probs`, with its `limits`, each row's `influence` on it, and
# whether it is an `atom`. The `steps` are those of the arm's risk.
invert_curve <- function(linear, censoring, arm, steps, probs, level) {
  design <- linear$design
  reached <- function(shares) findInterval(shares - 1e-12, cummax(steps$cdf)) + 1L
  time_of <- function(shares, last = length(steps$cdf)) {
    ifelse(shares <= 0, 0, steps$values[seq_len(last)][reached(shares)])
  }
  quantile <- time_of(probs)
  # A curve that falls to 0 at its arm's last event does so on little evidence. So no standard error
  # is read at that step, and no upper limit lies there. A quantile that does lie there still gets a
  # lower limit, from the error at the step before.
  open <- c(which(steps$cdf >= 1 - 1e-12), length(steps$cdf) + 1L)[1L] - 1L
  at <- steps$values[pmax(1L, pmin(reached(probs), open))]
  times <- sort(unique(at))
  found <- estimate_curves(linear, censoring, read_curve(design$outcome), both_arms[arm], times)
  errors <- sqrt(diag(found_vcov(design, found)))[match(at, times)]
  critical <- stats::qt((1 + level) / 2, design$sampling$df)
  # Woodruff: the density is the width of the curve's 95% interval over that of its inverse.
  low <- pmax(probs - stats::qnorm(0.975) * errors, 0)
  high <- pmin(probs + stats::qnorm(0.975) * errors, 1)
  width <- time_of(high, open) - time_of(low)
  ties <- vapply(at, function(time) {
    sum(design$outcome$values == time & design$outcome$status > 0L & design$treatment$arm == arm)
  }, 0L)
  atom <- width == 0 | (
    ties > 1L & reached(probs) <= open & diff(c(0, steps$cdf))[reached(probs)] >= high - low
  )
  list(
    quantile = quantile, atom = !is.na(atom) & atom,
    limits = list(time_of(probs - critical * errors), time_of(probs + critical * errors, open)),
    influence = sweep(
      found$influence[, match(at, times), drop = FALSE], 2L, width / (high - low), `*`
    )
  )
}

#' @export
print.proximal_survival_quantiles <- function(x, digits = 3L, ...) {
  arms <- c("control", "treated")
  if (!all(c(arms, arm_limit_names, estimate_names) %in% names(x)) || nrow(x) == 0L) {
    return(NextMethod())
  }
  shown <- x
  shown[c(arm_limit_names, estimate_names)] <- NULL
  cell <- function(...) {
    text <- lapply(list(...), function(values) as.character(signif(values, digits)))
    paste0(text[[1L]], " (", text[[2L]], " to ", text[[3L]], ")")
  }
  for (arm in arms) {
    shown[[arm]] <- cell(x[[arm]], x[[paste0(arm, ".low")]], x[[paste0(arm, ".high")]])
  }
  shown$difference <- cell(x$estimate, x$conf.low, x$conf.high)
  print.proximal_table(shown, digits, ...)
  invisible(x)
}

#' @export
plot.proximal_survival_quantiles <- function(x, ...) {
  check_no_dots(...)
  table <- as.data.frame(x)
  table$estimator <- in_order(table$estimator)
  table$prob <- in_order(value_labels(table$prob, 3L))
  dodge <- ggplot2::position_dodge(width = 0.6)
  base_plot(table, ggplot2::aes(.data$prob, .data$estimate, colour = .data$estimator)) +
    null_line(horizontal = TRUE) +
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high),
      position = dodge, na.rm = TRUE
    ) +
    ggplot2::geom_point(position = dodge, size = 2, na.rm = TRUE) +
    estimator_scales() +
    ggplot2::labs(x = "Share who have had the event", y = attr(x, "label"))
}
