# The printout and the plot of `proxy_agreement()`.

#' @export
print.proximal_agreement <- function(x, digits = 3L, ...) {
  check_print_dots(...)
  say("Agreement of the proxies, if they measure ", counted(x$rank, "confounder"))
  print_notes(agreement_verdict(x))
  cat("
")
  say(x$label)
  intervals <- x$intervals
  limits <- estimate_cells(
    c(intervals, x$allocations[1L, c("estimate", "std.error")]), digits
  )[, 3L]
  limits[intervals$passed == 0L] <- "none"
  cells <- cbind(
    ifelse(intervals$invalid == 0L, "none", paste("at most", intervals$invalid)), limits,
    paste(intervals$passed, "of", intervals$tried)
  )
  print_cells(
    cells[intervals$tried > 0L, , drop = FALSE],
    c("Invalid proxies", paste0(100 * x$level, "% interval"), "Allocations that pass")
  )
  print_notes(c(allowance_notes(x), x$notes))
  invisible(x)
}

agreement_verdict <- function(x) {
  test <- x$test
  if (identical(test$df, 0L)) {
    return(paste0(
      "No proxy is spare, so none can be tested. That needs more than ",
      counted(x$rank, "proxy column"),
      " of one kind", if (x$rank > 1L) ", or a lower `rank`", "."
    ))
  }
  if (x$allocations$weak[1L]) {
    return(paste0(
      "The proxies are too weak to test (F = ", rounded(x$allocations$F[1L]), "), so their ",
      "Anderson-Rubin interval stands in.",
      if (x$rank > 1L) " If they measure fewer confounders than that, lower `rank`."
    ))
  }
  result <- paste0(
    " (statistic ", rounded(test$statistic), " on ", counted(test$df, "degree"), " of freedom, ",
    p_text(test$p.value), ")."
  )
  if (test$p.value >= 1 - x$level) {
    return(paste0(
      "The proxies do not contradict each other", result,
      " A fault that they all share would not show."
    ))
  }
  c(
    paste0("The proxies disagree", result, suspects_text(x)),
    paste(
      "The cause may be an invalid proxy, too low a rank, a covariate that needs a curve, or",
      "proxies on unlike scales."
    )
  )
}

suspects_text <- function(x) {
  tested <- x$suspects$tested
  untested <- x$suspects$untested
  if (length(tested) == 1L && length(untested) == 0L) {
    return(paste0(" Suspect ", tested, ": without that, the others pass."))
  }
  if (length(c(tested, untested)) > 0L) {
    paste0(
      " The data do not single one out.",
      if (length(tested) > 0L) {
        paste0(" The others pass without ", enumerate(tested, 6L, "or"), ".")
      },
      if (length(untested) > 0L) {
        paste0(" Without ", enumerate(untested, 6L, "or"), " they are too few or too weak to test.")
      }
    )
  }
}

allowance_notes <- function(x) {
  intervals <- x$intervals
  last <- max(intervals$invalid[intervals$tried > 0L])
  trusted <- names(Filter(function(side) length(side) - min(table(side)) < x$rank, x$sides))
  c(
    if (intervals$passed[last + 1L] == 0L) {
      paste0(
        "No allocation passes, so there is no interval: ",
        if (last == 0L) "a proxy is" else paste("more than", last, "of the proxies are"),
        " invalid, or the rank is too low."
      )
    },
    if (length(trusted) > 0L) {
      paste0(
        "The ", enumerate(sub("_", " ", trusted)), " have none to spare, and are taken on trust.",
        if (x$rank > 1L) " A lower `rank` would let them be set aside."
      )
    },
    if (last > 0L && last < max(intervals$invalid)) {
      paste0("At most ", last, " can be set aside at this rank.")
    },
    if (any(x$allocations$weak[-1L])) {
      paste0(
        "The proxies are weak in ", counted(sum(x$allocations$weak), "allocation"),
        ", so Anderson-Rubin intervals stand in there."
      )
    },
    if (any(x$allocations$df > 0L, na.rm = TRUE)) {
      paste0(
        "An allocation passes unless its test has p < ", signif(0.2 * (1 - x$level), 3L),
        ". To make up for that, each interval spans ", signif(100 - 80 * (1 - x$level), 6L),
        "% ones."
      )
    },
    "The intervals assume that the effect is the same for everyone."
  )
}

#' @export
plot.proximal_agreement <- function(x, ...) {
  check_no_dots(...)
  table <- x$allocations
  crowded <- nrow(table) > 50L
  if (crowded) table <- table[order(table$estimate), ]
  table$set_aside <- in_order(table$set_aside, downward = TRUE)
  verdicts <- c("passes", "weak, so not tested", "rejected")
  table$verdict <- factor(verdicts[ifelse(table$passed, 1L + table$weak, 3L)], verdicts)
  allowed <- utils::tail(x$intervals[x$intervals$tried > 0L, ], 1L)
  base_plot(table, ggplot2::aes(.data$estimate, .data$set_aside, colour = .data$verdict)) +
    (if (allowed$passed > 0L) {
      ggplot2::annotate(
        "rect",
        xmin = allowed$conf.low, xmax = allowed$conf.high, ymin = -Inf, ymax = Inf,
        fill = arm_colours[2L], alpha = 0.12
      )
    }) +
    ggplot2::geom_linerange(
      ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high), na.rm = TRUE
    ) +
    ggplot2::geom_point(size = if (crowded) 0.5 else 2, na.rm = TRUE) +
    ggplot2::scale_y_discrete(breaks = if (crowded) "none" else ggplot2::waiver()) +
    ggplot2::scale_colour_manual(
      NULL, values = stats::setNames(c("#0072B2", "#E69F00", "grey60"), verdicts)
    ) +
    ggplot2::labs(
      x = axis_title(x$label), y = "Proxies set aside", caption = allowed_caption(allowed, x$level)
    )
}

allowed_caption <- function(allowed, level) {
  if (allowed$passed == 0L) {
    return("No allocation passes, so there is no interval.")
  }
  paste0(
    "Shaded: the ", 100 * level, "% interval, ", rounded(allowed$conf.low), " to ",
    rounded(allowed$conf.high), ", allowing for ", allowed$invalid, " invalid."
  )
}
