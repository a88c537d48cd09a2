# The printout and the plot of negative controls.

most_printed_controls <- 20L

# `tidy()` of the controls, with a label for the `set` that each row belongs to.
labelled_controls <- function(controls) {
  table <- tidy_estimates(estimates_of(controls, with_vcov = FALSE))
  table$set <- in_order(key_labels(table[names(controls$sets[[1L]]$keys)]))
  table
}

#' @export
print.proximal_controls <- function(x, digits = 3L, ...) {
  check_print_dots(...)
  say("Negative controls. ", x$heading)
  tables <- split(labelled_controls(x), ~set)
  for (j in seq_along(tables)) {
    cat("\n")
    print_control_set(tables[[j]], x, digits)
    own <- tables[[j]][tables[[j]]$role != "outcome", ]
    say(control_test_text(x$test[j, ], x$level, own$variable[is.na(own$std.error)]))
  }
  # A result that was saved before the variance was pooled still has the sandwich's test.
  pooled <- "null" %in% names(x$sets[[1L]])
  rare <- !pooled && x$scale == "difference" && "events" %in% x$kinds[-1L]
  print_notes(c(
    if (rare) "With rare events, the joint test of differences rejects too often. Prefer ratios.",
    if (x$scale == "difference" && length(unique(x$kinds == "censored")) > 1L) {
      paste(
        "A control that is not censored has a difference in means. For an event that is a",
        "difference in risks, whose sign is opposite to that of a difference in survival."
      )
    },
    if (control_roles[["exposures"]] %in% unlist(lapply(tables, `[[`, "role"))) {
      "A control exposure's estimate is its own coefficient for the outcome, given the treatment."
    },
    x$notes
  ))
  invisible(x)
}

print_control_set <- function(table, controls, digits) {
  hidden <- max(0L, nrow(table) - 1L - most_printed_controls)
  if (hidden > 0L) {
    table <- table[
      sort(order(table$role != "outcome", table$p.value)[0:most_printed_controls + 1L]),
    ]
  }
  with_rows <- any(table$rows < controls$nobs)
  print_cells(
    cbind(
      paste(format(printable(table$variable)), table$role, sep = "  "),
      estimate_cells(table, digits)[, -2L, drop = FALSE], format_p(table$p.value),
      if (with_rows) counted(table$rows)
    ),
    c(
      as.character(table$set[1L]), "Estimate", paste0(100 * controls$level, "% interval"), "p",
      if (with_rows) "Rows"
    )
  )
  if (hidden > 0L) say("And ", hidden, " more with larger p-values: see tidy().")
}

# Controls that are `left_out` have no estimate or no standard error.
control_test_text <- function(test, level, left_out) {
  if (is.na(test$p.value)) {
    return(paste0("There is no joint test, because ", test$note, "."))
  }
  verdicts <- if (test$df == 1L) {
    c(
      "It shows bias, unless it is not a valid control.",
      "It shows no bias, though it rules out only what its interval does."
    )
  } else {
    c(
      "They show bias, unless one is not a valid control.",
      "They show no bias, though they rule out only what their intervals do."
    )
  }
  paste0(
    if (test$df == 1L) "Test of " else "Joint test of ", counted(test$df, "control"), ": ",
    p_text(test$p.value), ". ", verdicts[if (test$p.value < 1 - level) 1L else 2L],
    if (length(left_out) > 0L) paste0(" The test leaves out ", ticked(left_out), ".")
  )
}

#' @export
plot.proximal_controls <- function(x, ...) {
  check_no_dots(...)
  table <- labelled_controls(x)
  table$role <- factor(table$role, c("outcome", control_roles))
  ratio <- x$scale == "ratio"
  many <- length(x$kinds) > 8L
  (
    if (many) {
      controls_funnel(table[!is.na(table$std.error), ], ratio, x)
    } else {
      controls_forest(table)
    }
  ) +
    null_line(at = as.numeric(ratio)) +
    (if (ratio) ratio_axis()) +
    ggplot2::facet_wrap(ggplot2::vars(.data$set)) +
    ggplot2::scale_colour_manual(NULL, values = role_colours) +
    ggplot2::scale_shape_manual(
      NULL, values = stats::setNames(c(18, 16, 17), names(role_colours))
    ) +
    ggplot2::scale_size_manual(NULL, values = stats::setNames(c(4.5, 2, 2), names(role_colours))) +
    ggplot2::labs(x = axis_title(x$heading))
}

role_colours <- c(
  outcome = "#D55E00", "control outcome" = "#0072B2", "control exposure" = "#009E73"
)

role_points <- function() {
  ggplot2::geom_point(
    ggplot2::aes(colour = .data$role, shape = .data$role, size = .data$role),
    na.rm = TRUE
  )
}

controls_forest <- function(table) {
  table$variable <- in_order(table$variable, downward = TRUE)
  base_plot(table, ggplot2::aes(.data$estimate, .data$variable)) +
    ggplot2::geom_linerange(
      ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high, colour = .data$role),
      na.rm = TRUE
    ) +
    role_points() +
    ggplot2::labs(y = NULL)
}

# Each estimate against its standard error, over the wedge in which an interval includes no effect.
controls_funnel <- function(table, ratio, controls) {
  if (ratio) table$std.error <- table$std.error / table$estimate
  top <- 1.05 * max(0, table$std.error)
  ends <- c(-1, 0, 1) * top * stats::qt((1 + controls$level) / 2, controls$df)
  base_plot(
    table[order(table$role == "outcome"), ], ggplot2::aes(.data$estimate, .data$std.error)
  ) +
    ggplot2::annotate(
      "polygon", x = if (ratio) exp(ends) else ends, y = c(top, 0, top), fill = "grey50",
      alpha = 0.15
    ) +
    role_points() +
    ggplot2::labs(
      y = paste0("Standard error", if (ratio) " of the log ratio"),
      caption = paste0(
        "With no bias, ", 100 * controls$level, "% of controls fall in the shaded wedge."
      )
    )
}
