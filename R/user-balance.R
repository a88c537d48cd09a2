#' Balance of the arms before and after weighting
#'
#' Compares the arms' means of the covariates and outcome proxies, before and after weighting by the
#' [treatment bridge][proxicausal-package]. A bridge that is not flexible is fitted to
#' balance those very columns, and does so exactly unless the fit warned of no root (no exact
#' solution). So good balance is no test of the proxies. The table shows how far apart the arms
#' were, what the weights leave when there is no root, and what they cost in effective sample size.
#' Treatment proxies are left out, because the weights are not meant to balance them.
#'
#' With several levels, each is compared with the first. For a numeric dose the table has each
#' column's correlation with the dose, which the weights are fitted to remove.
#'
#' @param fit A fit from any of the fitting functions, with a treatment bridge.
#'
#' @return A data frame with `variable`, `role` (`"covariate"` or `"outcome_proxy"`), and the
#'   standardised differences `before` and `after`, treated minus control. Both are divided by the
#'   standard deviation before weighting: the square root of the arms' mean variance, or the target
#'   arm's for an ATT or ATC. Its attribute `effective_sample_size` is a data frame with `arm`, its
#'   `rows`, and Kish's `effective` size under the bridge and sampling weights together. `plot()`
#'   draws the `most` (30) columns that were least balanced.
#'
#'   With several levels there is a column `dose` too. For a numeric dose, `before` and `after` are
#'   covariances with it, divided by both standard deviations before weighting.
#' @examples
#' fit <- proximal(y ~ a, simulate_proximal(2000),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' covariate_balance(fit)
#' plot(covariate_balance(fit))
#' @export
covariate_balance <- function(fit) {
  fit <- open_fit(fit, "covariate_balance")
  design <- fit$design
  check_treatment_bridge(fit, warn = FALSE)
  blocks <- fit$blocks[c("outcome_proxies", "covariates")]
  found <- imbalances(design$treatment, fit, unlist(blocks, use.names = FALSE))
  table <- data.frame(
    variable = design$columns$label[unlist(blocks)],
    role = rep(c("outcome_proxy", "covariate"), lengths(blocks)), found$columns
  )
  sizes <- data.frame(
    arm = found$arms, rows = design$treatment$counts, effective = effective_sizes(fit)
  )
  result_table(
    table, "proximal_balance", found$heading, c(weights_line(fit), warning_lines(fit$conditions)),
    effective_sample_size = sizes
  )
}

# The table's `columns` for the design's columns `at`, its `heading`, and a label for each of the
# `arms`.
imbalances <- function(treatment, fit, at) UseMethod("imbalances")

#' @export
imbalances.binary_treatment <- function(treatment, fit, at) {
  list(
    columns = standardised_differences(arm_moments(fit$design, fit), fit$design$target),
    heading = paste0("Standardised differences, ", comparison_text(fit$design)), arms = 0:1
  )
}

#' @export
imbalances.levels_treatment <- function(treatment, fit, at) {
  moments <- arm_moments(fit$design, fit)
  by_level <- lapply(seq_along(treatment$arms)[-1L], function(arm) {
    pair <- lapply(moments, function(values) values[c(1L, arm), , drop = FALSE])
    data.frame(dose = treatment$arms[arm], standardised_differences(pair, NULL, moments$variance))
  })
  list(
    columns = do.call(rbind, by_level), arms = treatment$arms,
    heading = paste0(
      "Standardised differences, each level minus ", printable(treatment$label), " = ",
      printable(treatment$arms[1L])
    )
  )
}

#' @export
imbalances.dose_treatment <- function(treatment, fit, at) {
  design <- fit$design
  check_rows(design, fit$fingerprint)
  sampling <- row_weights(design)
  balancing <- sampling * fitted_values(fit, "treatment_bridge")
  dose <- design$values[[treatment$label]]
  covariance <- function(left, right, weights) {
    centred <- function(values) values - stats::weighted.mean(values, weights)
    stats::weighted.mean(centred(left) * centred(right), weights)
  }
  correlations <- vapply(at, function(column) {
    values <- c(column_matrix(design, column))
    c(covariance(values, dose, sampling), covariance(values, dose, balancing)) /
      sqrt(covariance(values, values, sampling) * covariance(dose, dose, sampling))
  }, numeric(2L))
  list(
    columns = list(before = correlations[1L, ], after = correlations[2L, ]), arms = NA,
    heading = paste("Correlations with", printable(treatment$label))
  )
}

# A row for each arm, and a column for each outcome proxy and covariate: its `mean` and `variance`,
# and its `weighted` mean.
arm_moments <- function(design, fit) UseMethod("arm_moments", design$kind)

#' @export
arm_moments.design_in_memory <- function(design, fit) {
  check_rows(design, fit$fingerprint)
  arm <- design$treatment$arm
  count <- length(design$treatment$arms)
  sampling <- row_weights(design)
  weights <- sampling * fitted_values(fit, "treatment_bridge")
  arm_means <- function(x, w) c(rowsum(w * x, arm) / rowsum(w, arm))
  moments <- vapply(unlist(
    fit$blocks[c("outcome_proxies", "covariates")], use.names = FALSE
  ), function(at) {
    values <- c(column_matrix(design, at))
    values <- values - mean(values)
    means <- arm_means(values, sampling)
    c(means, arm_means((values - means[arm])^2, sampling), arm_means(values, weights))
  }, numeric(3L * count))
  lapply(c(mean = 0L, variance = 1L, weighted = 2L), function(j) {
    moments[j * count + seq_len(count), , drop = FALSE]
  })
}

# `moments` are those of two arms, and `variances` those of all.
standardised_differences <- function(moments, target, variances = moments$variance) {
  variance <- colMeans(variances)
  if (!is.null(target)) {
    # A level that the target arm lacks has no spread there.
    own <- moments$variance[target, ]
    variance <- ifelse(own > 1e-12 * variance, own, variance)
  }
  lapply(
    list(before = moments$mean, after = moments$weighted),
    function(means) c(diff(means)) / sqrt(variance)
  )
}

#' @export
print.proximal_balance <- function(x, ...) {
  shown <- x
  numeric <- intersect(c("before", "after"), names(x))
  shown[numeric] <- lapply(
    unclass(x)[numeric], function(values) sprintf("%.3f", round(values, 3L) + 0)
  )
  print.proximal_table(shown, ...)
  invisible(x)
}

#' @export
plot.proximal_balance <- function(x, most = 30L, ...) {
  check_no_dots(...)
  ranked <- order(x$role != "outcome_proxy", -pmax(abs(x$before), abs(x$after)))
  shown <- as.data.frame(x)[utils::head(ranked, check_count(most, "most")), ]
  label <- make.unique(paste0(
    shown$variable, ifelse(shown$role == "outcome_proxy", " (proxy)", ""),
    if ("dose" %in% names(shown)) paste(":", shown$dose)
  ))
  table <- data.frame(
    label = in_order(label, downward = TRUE), difference = c(shown$before, shown$after),
    stage = in_order(rep(c("Before weighting", "After weighting"), each = nrow(shown)))
  )
  title <- axis_title(attr(x, "heading"))
  base_plot(
    table, ggplot2::aes(.data$difference, .data$label, colour = .data$stage, shape = .data$stage)
  ) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey50") +
    null_line(at = c(-0.1, 0.1)) +
    ggplot2::geom_point(size = 2) +
    ggplot2::scale_colour_manual(NULL, values = arm_colours) +
    ggplot2::scale_shape_manual(NULL, values = c(1L, 16L)) +
    ggplot2::labs(x = title, y = NULL, caption = if (nrow(shown) < nrow(x)) {
      paste("The", nrow(shown), "least balanced of", nrow(x), "columns, outcome proxies first.")
    })
}
