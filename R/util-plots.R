# What the plots share.

# The Okabe-Ito colours, which stay distinct under colour blindness.
estimator_colours <- c(
  pdr = "#0072B2", por = "#D55E00", pipw = "#009E73", two_stage = "#0072B2",
  aipw = "#666666", ordinary = "#666666"
)

arm_colours <- c("#666666", "#0072B2")

base_plot <- function(table, mapping) {
  table <- as.data.frame(table)
  for (j in which(vapply(table, is_categorical, NA))) {
    if (is.factor(table[[j]])) {
      levels(table[[j]]) <- printable(levels(table[[j]]))
    } else {
      table[[j]] <- printable(table[[j]])
    }
  }
  ggplot2::ggplot(table, mapping) +
    ggplot2::theme_bw() +
    ggplot2::theme(
      legend.position = "bottom", panel.grid.minor = ggplot2::element_blank(),
      strip.background = ggplot2::element_rect(fill = "grey95")
    )
}

estimator_scales <- function() {
  ggplot2::scale_colour_manual(
    NULL,
    values = estimator_colours, breaks = names(estimator_colours), aesthetics = c("colour", "fill")
  )
}

in_order <- function(values, downward = FALSE) {
  factor(values, if (downward) rev(unique(values)) else unique(values))
}

axis_title <- function(text) paste(strwrap(text, 55L), collapse = "\n")

null_line <- function(horizontal = FALSE, at = 0) {
  if (horizontal) {
    return(ggplot2::geom_hline(yintercept = at, linetype = "dashed", colour = "grey50"))
  }
  ggplot2::geom_vline(xintercept = at, linetype = "dashed", colour = "grey50")
}

forest_plot <- function(table, label, at = 0) {
  table <- as.data.frame(table)[c("estimator", "estimate", "conf.low", "conf.high")]
  table$label <- in_order(printable(label), downward = TRUE)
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

# A pointwise band around each line. ggplot2 3.4 cannot draw a band that has no rows.
band_layers <- function() {
  list(
    ggplot2::geom_ribbon(
      ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high),
      data = function(table) table[!is.na(table$conf.low), ], alpha = 0.15, colour = NA
    ),
    ggplot2::geom_line(na.rm = TRUE)
  )
}

# A log axis for ratios. The default breaks can leave half of a narrow range with no label.
ratio_axis <- function() {
  ggplot2::scale_x_log10(breaks = function(limits) {
    if (all(is.finite(log(limits)))) grDevices::axisTicks(log10(limits), log = TRUE) else 1
  })
}
