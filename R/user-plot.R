#' @rdname proximal-methods
#' @param type A string: `"estimates"` for a forest plot, `"weights"` for the treatment bridge's
#'   weights in each arm, or `"balance"` for the plot of [covariate_balance()].
#' @export
plot.proximal <- function(x, type = "estimates", level = 0.95, ...) {
  check_no_dots(...)
  switch(check_choice(type, "type", c("estimates", "weights", "balance")),
    estimates = estimates_plot(x, level),
    weights = weights_plot(open_fit(x, "weights_plot")),
    balance = plot(covariate_balance(x))
  )
}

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

weights_plot <- function(fit) {
  treatment <- fit$design$treatment
  labels <- paste0(
    treatment$label, " = ", printable(treatment$arms), " (effective size ",
    counted(effective_sizes(fit)), " of ", counted(treatment$counts), ")"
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

# A forest plot of any result that has no plot of its own.
plot_estimates <- function(x, level = NULL, ...) {
  check_no_dots(...)
  if (is.data.frame(x) && !all(estimate_names %in% names(x))) refuse_plot()
  estimates <- estimates_of(x)
  table <- estimate_columns(estimates, level %||% estimates$level)
  table$term <- in_order(shown_terms(names(estimates$estimate)), downward = TRUE)
  tested <- estimates$tested && is.null(estimates$draws)
  heading <- axis_title(estimates$heading %||% attr(x, "heading"))
  base_plot(table, ggplot2::aes(.data$estimate, .data$term)) +
    (if (tested) null_line(at = as.numeric(estimates$ratio))) +
    ggplot2::geom_pointrange(
      ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high),
      colour = arm_colours[2L], size = 0.3, na.rm = TRUE
    ) +
    ggplot2::labs(x = heading, y = NULL)
}
