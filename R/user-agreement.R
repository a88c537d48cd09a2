#' Test the proxies against each other, and allow for invalid ones
#'
#' With one proxy of each kind for each confounder, the data cannot show that a proxy is invalid.
#' With spare ones, they can contradict each other. `proxy_agreement()` tests that, says which to
#' suspect, and gives an interval for the effect that holds even if some proxies are invalid.
#'
#' An *allocation* sets some proxies aside. Each is tried both dropped, as is right if treatment
#' affects it, and as a covariate, as is right if it is a confounder. A proxy is a term of its
#' formula, so a factor is set aside whole. Each side keeps at least `rank` columns, and a side with
#' none to spare is taken on trust.
#'
#' If at most `invalid` proxies are invalid, one allocation is right. So the 95% interval is the
#' range of the 96% intervals of the allocations whose test has a p-value of at least 0.01. Another
#' `level` splits its error in the same way, as Kang, Lee, Cai and Small (2022) do for instruments.
#' An allocation with weak proxies skips the test, and
#' gives its Anderson-Rubin interval instead. Weak means an F below 10, or below 10 times the design
#' effect if the rows are not independent.
#'
#' @section Limits:
#' * A fault that all the proxies share cannot be seen, as when treatment affects every outcome proxy
#'   alike, or when binary proxies measure a continuous confounder.
#' * The intervals assume that the effect is the same for everyone, and use all rows whatever the
#'   fit's estimand. If the effect varies and few are treated, they can miss the average effect.
#' * The test also rejects if the rank is too low, if a covariate needs a curve, or if the proxies
#'   are on unlike scales, such as one binary and one continuous. A flexible fit allows for curves in
#'   the covariates.
#' * It needs an uncensored outcome, a binary treatment or a straight line in a dose, and the default
#'   outcome bridge. It refuses more than 5,000 allocations, or 1,000 Anderson-Rubin sets.
#'
#' `vignette("valid-proxies")` has an example, the method and simulations.
#'
#' @param fit A fit of class `proximal` or `proximal_dose`.
#' @param invalid A whole number: the most proxies that may be invalid.
#' @param rank A whole number, or `NULL` for the fit's: the number of unmeasured confounders. A
#'   fit's default rank is the width of its narrower side, which leaves that side none to spare.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return An object of class `proximal_agreement`, with `print()`, `plot()` and `tidy()`, which
#'   gives the allocations.
#' * `test`: the `statistic`, `df` and `p.value` of the test that all the proxies agree. If they are
#'   weak, the p-value is `NA`.
#' * `intervals`: for each number `invalid` from 0, `conf.low` and `conf.high`, and how many
#'   allocations `passed` of those `tried`. The limits are `NA` if none passed.
#' * `allocations`: what each `set_aside`; its `estimate` (that of `por`), `std.error`, and the
#'   `conf.low` and `conf.high` that enter the range; its `F`, `statistic`, `df` and `p.value`; how
#'   many proxies it takes as `invalid`; and whether it is `weak`, and `passed`. A weak one's
#'   p-value is not used, and cannot be trusted.
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(2000, "treatment_affects_w") # The true effect is 1.
#' fit <- proximal(y ~ a, data,
#'   treatment_proxies = ~ z1 + z2 + z3, outcome_proxies = ~ w1 + w2 + w3, covariates = ~x1,
#'   rank = 1
#' )
#' agreement <- proxy_agreement(fit)
#' agreement
#' plot(agreement)
#' @export
proxy_agreement <- function(fit, invalid = 1, rank = NULL, level = 0.95) {
  fit <- open_fit(fit, "proxy_agreement")
  obstacle <- agreement_obstacle(fit)
  if (!is.null(obstacle)) fail("`proxy_agreement()` does not apply: ", obstacle, ".")
  invalid <- check_count(invalid, "invalid", least = 0L)
  rank <- check_count(rank %||% fit$proxies$rank, "rank")
  check_level(level)
  sides <- lapply(fit$blocks[c("treatment_proxies", "outcome_proxies")], function(at) {
    fit$design$columns$term[at]
  })
  check_agreement_sizes(fit, sides, rank, invalid)
  allocations <- list_allocations(sides, rank, invalid)
  table <- allocations_table(fit, in_core(proxy_sums(fit)), rank, allocations, level)
  test <- as.list(table[1L, c("statistic", "df", "p.value")])
  if (table$weak[1L]) test$p.value <- NA_real_
  small <- Filter(function(record) "proxicausal_small_sample" %in% record$class, fit$conditions)
  structure(list(
    test = test,
    intervals = allowing_for(table, invalid), allocations = table, rank = rank, level = level,
    sides = sides, suspects = suspected_sets(allocations, table), label = agreement_label(fit),
    notes = if (length(small) > 0L) c(warning_lines(small), "The test may then reject valid proxies far too often.")
  ), class = "proximal_agreement")
}

check_agreement_sizes <- function(fit, sides, rank, invalid) {
  check_rank_fits(rank, min(lengths(sides)))
  count <- length(unique(unlist(sides)))
  if (invalid > count) fail("`invalid` is ", invalid, ", but there are only ", count, " proxies.")
  spare <- lengths(sides) - rank
  moments <- prod(spare + 1L) - 1L
  if (moments > 0L && moments >= covariance_df(fit$design$sampling, fit$design$n)) {
    fail(
      "There are too few clusters or periods for a test of ", counted(moments, "moment"),
      ". Use fewer proxies, or a higher `rank`."
    )
  }
}

agreement_label <- function(fit) {
  design <- fit$design
  if (inherits(design$treatment, "binary_treatment")) {
    return(effect_label(design))
  }
  paste0("Effect on ", outcome_text(design), " per unit of ", printable(design$treatment$label))
}

# The smallest sets of proxies that the data do not rule out as the invalid ones. Without those that
# are `tested` the rest pass, and without the `untested` the rest are too few or too weak to fail.
suspected_sets <- function(allocations, table) {
  passing <- table$passed & table$invalid > 0L
  smallest <- passing & table$invalid == min(Inf, table$invalid[passing])
  sets <- vapply(allocations, function(one) {
    paste0("`", printable(sorted_labels(unlist(one))), "`", collapse = " with ")
  }, "")
  tested <- unique(sets[smallest & !table$weak & !is.na(table$p.value)])
  list(tested = tested, untested = setdiff(sets[smallest], tested))
}

#' @export
tidy.proximal_agreement <- function(x, ...) {
  check_no_dots(..., .ignored = passed_to_all)
  cbind(term = x$allocations$set_aside, x$allocations)
}

#' @export
print.proximal_agreement <- function(x, digits = 3L, ...) {
  check_print_dots(...)
  say("Agreement of the proxies, if they measure ", counted(x$rank, "confounder"))
  print_notes(agreement_verdict(x))
  cat("
")
  say(x$label)
  intervals <- x$intervals
  limits <- estimate_cells(c(intervals, x$allocations[1L, c("estimate", "std.error")]), digits)[, 3L]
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
      "No proxy is spare, so none can be tested. That needs more than ", counted(x$rank, "proxy column"),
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
      "The proxies do not contradict each other", result, " A fault that they all share would not show."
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
      if (length(tested) > 0L) paste0(" The others pass without ", enumerate(tested, 6L, "or"), "."),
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
    if (last > 0L && last < max(intervals$invalid)) paste0("At most ", last, " can be set aside at this rank."),
    if (any(x$allocations$weak[-1L])) {
      paste0(
        "The proxies are weak in ", counted(sum(x$allocations$weak), "allocation"),
        ", so Anderson-Rubin intervals stand in there."
      )
    },
    if (any(x$allocations$df > 0L, na.rm = TRUE)) {
      paste0(
        "An allocation passes unless its test has p < ", signif(0.2 * (1 - x$level), 3L),
        ". To make up for that, each interval spans ", signif(100 - 80 * (1 - x$level), 6L), "% ones."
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
    ggplot2::geom_linerange(ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high), na.rm = TRUE) +
    ggplot2::geom_point(size = if (crowded) 0.5 else 2, na.rm = TRUE) +
    ggplot2::scale_y_discrete(breaks = if (crowded) "none" else ggplot2::waiver()) +
    ggplot2::scale_colour_manual(NULL, values = stats::setNames(c("#0072B2", "#E69F00", "grey60"), verdicts)) +
    ggplot2::labs(x = axis_title(x$label), y = "Proxies set aside", caption = if (allowed$passed > 0L) {
      paste0(
        "Shaded: the ", 100 * x$level, "% interval, ", rounded(allowed$conf.low), " to ",
        rounded(allowed$conf.high), ", allowing for ", allowed$invalid, " invalid."
      )
    } else {
      "No allocation passes, so there is no interval."
    })
}
