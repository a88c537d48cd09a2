# What the plots share, and the plots of a fit itself.

# The Okabe-Ito colours, which stay distinct under colour blindness.
estimator_colours <- c(pdr = "#0072B2", por = "#D55E00", pipw = "#009E73", aipw = "#666666")
arm_colours <- c("#666666", "#0072B2")

#' A ggplot in the package's theme
#' @param table A data frame.
#' @param mapping A list from `aes()`.
#' @noRd
base_plot <- function(table, mapping) {
  ggplot2::ggplot(as.data.frame(table), mapping) +
    ggplot2::theme_bw() +
    ggplot2::theme(
      legend.position = "bottom", panel.grid.minor = ggplot2::element_blank(),
      strip.background = ggplot2::element_rect(fill = "grey95")
    )
}

#' Colour and fill scales for the estimators
#' @noRd
estimator_scales <- function() {
  ggplot2::scale_colour_manual(
    NULL,
    values = estimator_colours, breaks = names(estimator_colours), aesthetics = c("colour", "fill")
  )
}

#' A factor in order of appearance, or from the top down
#' @param values A vector.
#' @param downward `TRUE` or `FALSE`.
#' @noRd
in_order <- function(values, downward = FALSE) {
  factor(values, if (downward) rev(unique(values)) else unique(values))
}

#' A dashed line at the value of no effect
#' @param horizontal `TRUE` or `FALSE`.
#' @param at A numeric vector.
#' @noRd
null_line <- function(horizontal = FALSE, at = 0) {
  if (horizontal) {
    return(ggplot2::geom_hline(yintercept = at, linetype = "dashed", colour = "grey50"))
  }
  ggplot2::geom_vline(xintercept = at, linetype = "dashed", colour = "grey50")
}

#' Points with intervals, one row for each `label`, coloured by estimator
#' @param table A data frame.
#' @param label A character vector.
#' @param at A numeric vector.
#' @noRd
forest_plot <- function(table, label, at = 0) {
  table <- as.data.frame(table)[c("estimator", "estimate", "conf.low", "conf.high")]
  table$label <- in_order(label, downward = TRUE)
  table$estimator <- in_order(table$estimator, downward = TRUE)
  dodge <- ggplot2::position_dodge(width = 0.6)
  base_plot(table, ggplot2::aes(.data$estimate, .data$label, colour = .data$estimator)) +
    (if (!is.null(at)) null_line(at = at)) +
    ggplot2::geom_linerange(
      ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high),
      position = dodge, na.rm = TRUE
    ) +
    ggplot2::geom_point(position = dodge, size = 2, na.rm = TRUE) +
    estimator_scales() +
    ggplot2::labs(y = NULL)
}

#' A pointwise band around a line
#' @noRd
band_layers <- function() {
  list(
    ggplot2::geom_ribbon(
      ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high),
      alpha = 0.15, colour = NA, na.rm = TRUE
    ),
    ggplot2::geom_line(na.rm = TRUE)
  )
}

#' The label of an axis of effects
#' @param design A design list.
#' @param joint A string.
#' @noRd
effect_label <- function(design, joint = " of ") {
  paste0("Effect on ", outcome_text(design), joint, comparison_text(design, "versus"))
}

#' @rdname proximal-methods
#' @param type A string: `"estimates"` for a forest plot, `"weights"` for the treatment bridge's
#'   weights in each arm, or `"balance"` for the plot of [covariate_balance()].
#' @export
plot.proximal <- function(x, type = "estimates", level = 0.95, ...) {
  check_no_dots(...)
  switch(check_choice(type, "type", c("estimates", "weights", "balance")),
    estimates = estimates_plot(x, level),
    weights = weights_plot(check_fit(x)),
    balance = plot(covariate_balance(x))
  )
}

#' The forest plot of a fit
#' @param fit A fit list.
#' @param level A number.
#' @noRd
estimates_plot <- function(fit, level) {
  table <- tidy(fit, conf.level = level)
  table$estimator <- table$term
  caption <- c(
    paste0(fit$settings$estimand, " with ", 100 * level, "% intervals."),
    if (anyNA(table$std.error)) "A point alone has no standard error.",
    if ("aipw" %in% table$term) "aipw assumes no unmeasured confounding."
  )
  forest_plot(table, paste0(estimator_titles[table$term], " (", table$term, ")")) +
    ggplot2::guides(colour = "none") +
    ggplot2::labs(x = effect_label(fit$design), caption = paste(caption, collapse = "\n"))
}

#' Histograms of the treatment bridge's weights
#' @param fit A fit list.
#' @noRd
weights_plot <- function(fit) {
  treatment <- fit$design$treatment
  labels <- paste0(
    treatment$label, " = ", printable(treatment$arms), " (effective size ",
    counted(effective_sizes(fit)), " of ", counted(tabulate(treatment$arm)), ")"
  )
  table <- data.frame(weight = usable_weights(fit), arm = factor(treatment$arm, 1:2, labels))
  positive <- all(table$weight > 0)
  base_plot(table, ggplot2::aes(.data$weight, fill = .data$arm)) +
    ggplot2::geom_histogram(bins = 50L, show.legend = FALSE) +
    ggplot2::facet_wrap(ggplot2::vars(.data$arm), ncol = 1L, scales = "free_y") +
    ggplot2::scale_fill_manual(values = arm_colours) +
    (if (positive) ggplot2::scale_x_log10()) +
    ggplot2::labs(x = paste0("Treatment bridge weight", if (positive) " (log scale)"), y = "Rows")
}
