#' Balance of the arms before and after weighting
#'
#' Compares the arms' means of the covariates and outcome proxies, without and with the treatment
#' bridge's weights. At a root, the columns among the bridge's instruments are balanced exactly, by
#' construction. So this shows how far apart the arms were, what a closest balance leaves, and what
#' the balance costs in effective sample size. It is no test of the proxies. Treatment proxies are
#' left out, because the weights are not meant to balance them.
#'
#' @param fit A fit of class `proximal`, with a treatment bridge.
#'
#' @return A data frame with `variable`, `role` (`"covariate"` or `"outcome_proxy"`), and the
#'   standardised differences `before` and `after`, treated minus control. Both are divided by the
#'   standard deviation before weighting: the root mean of the arms' variances, or the target arm's
#'   for an ATT or ATC. Its attribute `effective_sample_size` is a data frame with `arm`, its
#'   `rows`, and Kish's `effective` size under the bridge and sampling weights together. `plot()`
#'   draws the `most` (30) columns that were least balanced.
#' @examples
#' fit <- proximal(y ~ a, simulate_proximal(2000), ~z, ~w, ~ x1 + x2)
#' covariate_balance(fit)
#' plot(covariate_balance(fit))
#' @export
covariate_balance <- function(fit) {
  design <- check_fit(fit)$design
  bridge <- usable_weights(fit)
  blocks <- fit$blocks[c("outcome_proxies", "covariates")]
  at <- unlist(blocks, use.names = FALSE)
  differences <- vapply(at, function(position) {
    standardised_differences(fit, column_vector(design, position), bridge)
  }, numeric(2L))
  table <- data.frame(
    variable = design$columns$label[at],
    role = rep(c("outcome_proxy", "covariate"), lengths(blocks)),
    before = differences[1L, ], after = differences[2L, ]
  )
  sizes <- data.frame(
    arm = 0:1, rows = tabulate(design$treatment$arm), effective = effective_sizes(fit)
  )
  result_table(
    table, "proximal_balance", paste0("Standardised differences, ", comparison_text(design)),
    c(weights_line(fit), warning_lines(fit)),
    effective_sample_size = sizes
  )
}

#' A column's standardised difference between the arms, before and after weighting
#' @param fit A fit list.
#' @param values,weights Each a numeric vector.
#' @noRd
standardised_differences <- function(fit, values, weights) {
  arm <- fit$design$treatment$arm
  sampling <- row_weights(fit$design)
  arm_means <- function(x, w) c(rowsum(w * x, arm) / rowsum(w, arm))
  values <- values - mean(values)
  before <- arm_means(values, sampling)
  variances <- arm_means((values - before[arm])^2, sampling)
  target <- variances[target_arm(fit$settings$estimand)]
  # A level that the target arm lacks has no spread there.
  variance <- if (isTRUE(target > 1e-12 * mean(variances))) target else mean(variances)
  c(diff(before), diff(arm_means(values, sampling * weights))) / sqrt(variance)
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
  ranked <- order(x$role != "outcome_proxy", -pmax(abs(x$before), abs(x$after)))
  shown <- as.data.frame(x)[utils::head(ranked, check_count(most, "most")), ]
  label <- make.unique(
    paste0(shown$variable, ifelse(shown$role == "outcome_proxy", " (proxy)", ""))
  )
  table <- data.frame(
    label = in_order(label, downward = TRUE), difference = c(shown$before, shown$after),
    stage = in_order(rep(c("Before weighting", "After weighting"), each = nrow(shown)))
  )
  base_plot(
    table, ggplot2::aes(.data$difference, .data$label, colour = .data$stage, shape = .data$stage)
  ) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey50") +
    null_line(at = c(-0.1, 0.1)) +
    ggplot2::geom_point(size = 2) +
    ggplot2::scale_colour_manual(NULL, values = arm_colours) +
    ggplot2::scale_shape_manual(NULL, values = c(1L, 16L)) +
    ggplot2::labs(x = attr(x, "heading"), y = NULL, caption = if (nrow(shown) < nrow(x)) {
      paste("The", nrow(shown), "least balanced of", nrow(x), "columns, outcome proxies first.")
    })
}
