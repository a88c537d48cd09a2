#' Refit under assumed violations of the proxies' conditions
#'
#' Shows how the estimate would change if a proxy were invalid in a stated way, one proxy at a time.
#' Below, Y is the outcome and A the treatment.
#'
#' * `proxy_on_outcome`: each unit of a treatment proxy Z raises the outcome by delta. The outcome
#'   becomes Y - delta Z. This assumes that treatment does not affect Z.
#' * `treatment_on_proxy`: treatment raises an outcome proxy W by gamma. The proxy becomes
#'   W - gamma A. The result is the total effect, even where W causes the outcome. For a numeric
#'   dose, gamma is per unit of it. With more than two levels there is no single gamma, so this is
#'   not offered.
#'
#' It does not vary a direct link between the two kinds of proxy, such as a shared error.
#'
#' Proxies must be plain numeric columns, and the fit's `outcome_bridge` must have the identity
#' link, which is the default. With neither argument, every such proxy is varied: delta by a quarter
#' of sd(Y) / sd(Z) either way, and gamma by half of sd(W), which for a numeric dose is divided by
#' sd(A).
#'
#' With the default bridges most values follow from algebra, and a whole grid takes as long as a few
#' fits. Each value takes a refit of its own with flexible bridges, spare or efficient instruments,
#' a survey or a time series. So does `treatment_on_proxy` for `pdr` and `pipw` with weak proxies,
#' the jackknife, a dose, bridges by arm or of your own form, or at values where the weights
#' have no root, as in the README's study.
#'
#' @param fit A fit of class `proximal` or `proximal_dose`. For the latter, the estimates are the
#'   slope of a straight line, or else each dose against the first, with a column `dose`.
#' @param proxy_on_outcome,treatment_on_proxy Each a named list of numeric vectors, or `NULL`: the
#'   values to assume for each proxy, in the data's units, such as `list(pafi1 = c(0, 0.01))`.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return A data frame with `violation`, `proxy`, `value`, `estimator` (the proximal ones),
#'   `estimate`, `std.error`, `conf.low`, `conf.high`, and a `note` of that refit's warnings.
#'   `plot()` draws it.
#'
#'   Its attribute `tipping_points` is a data frame with `violation`, `proxy`, `estimator`, the
#'   `value` nearest to 0 at which the interval reaches zero, and a `status`. That is `"tips"`, or
#'   else says why the value is `NA`:
#'   * `"holds null"`: the interval holds zero with no violation.
#'   * `"stays clear"`: no interval reaches zero, out to 16 times the default range.
#'   * `"no interval"`: the estimator has none.
#' @examples
#' set.seed(1)
#' fit <- proximal(y ~ a, simulate_proximal(2000),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2, estimators = "pdr"
#' )
#' violation_sensitivity(fit, treatment_on_proxy = list(w = c(-0.2, 0, 0.2)))
#' plot(violation_sensitivity(fit))
#' @export
violation_sensitivity <- function(fit, proxy_on_outcome = NULL, treatment_on_proxy = NULL,
                                  level = 0.95) {
  fit <- fit_to_violate(open_fit(fit, "violation_sensitivity"))
  check_level(level)
  effects <- required_effects(fit_report(fit))
  cases <- violation_cases(
    fit, list(proxy_on_outcome = proxy_on_outcome, treatment_on_proxy = treatment_on_proxy)
  )
  found <- in_core(follow_violations(fit, cases, level))
  table <- found$table
  tipping <- found$tipping
  notes <- c(
    if ("proxy_on_outcome" %in% table$violation) {
      "proxy_on_outcome assumes that treatment does not affect the treatment proxy."
    },
    effects$notes, refit_notes(table$proxy, table$note)
  )
  refits_result(
    fit, table, "proximal_violation_sensitivity",
    paste0(effects$label(), ", under assumed violations"), notes, level,
    tipping_points = tipping, label = sub(" (of|per) ", "\n\\1 ", effects$label())
  )
}

# The fit with the settings of its refits, which have the proximal estimators alone.
fit_to_violate <- function(fit) {
  settings <- settled_settings(fit)
  settings$estimators <- without(settings$estimators, comparators)
  if (length(settings$estimators) == 0L) fail("This fit has no proximal estimator.")
  design <- fit$design
  if ((design$bridges$outcome_bridge$link %||% "identity") != "identity") {
    fail("`violation_sensitivity()` needs the identity link in the outcome bridge.")
  }
  design$comparator <- NULL
  revise(fit, settings = settings, design = design)
}

violation_roles <- c(proxy_on_outcome = "treatment_proxies", treatment_on_proxy = "outcome_proxies")

violation_cases <- function(fit, requested) {
  if (all(vapply(requested, is.null, NA))) requested <- default_violations(fit)
  cases <- list()
  for (violation in names(Filter(Negate(is.null), requested))) {
    given <- requested[[violation]]
    if (!is.list(given) || !rlang::is_named(given)) {
      fail("`", violation, "` must be a named list, such as `list(proxy = c(0, 0.1))`.")
    }
    cases <- c(cases, unname(Map(violation_case, list(fit), violation, names(given), given)))
  }
  cases
}

# Every proxy that can be varied, with `NULL` for its values.
default_violations <- function(fit) {
  design <- fit$design
  roles <- violation_roles[c(TRUE, !is.null(treatment_amounts(design$treatment, design)))]
  kept <- lapply(roles, function(role) {
    variables <- column_variables(design, fit$blocks[[role]])
    unique(unlist(design$inputs[variables], use.names = FALSE))
  })
  plain <- lapply(kept, Filter, f = function(label) is_plain_proxy(design, label))
  skipped <- setdiff(unlist(kept), unlist(plain))
  if (length(unlist(plain)) == 0L) refuse_proxy(skipped)
  if (length(skipped) > 0L) {
    mention("skipped_proxies", "Skipped ", ticked(skipped), ": a factor or a transformed proxy.")
  }
  lapply(plain, function(labels) if (length(labels) > 0L) rlang::rep_named(labels, list(NULL)))
}

is_plain_proxy <- function(design, label) {
  values <- design$values[[label]]
  transformed <- any(vapply(design$recipes, function(recipe) label %in% recipe$inputs, NA))
  (is.numeric(values) || is.logical(values)) && !is.matrix(values) && !transformed
}

refuse_proxy <- function(labels) {
  fail(
    "A violation needs a plain numeric proxy, and ", ticked(labels), " is a factor, a matrix or ",
    "transformed. Make any transformation a column of `data`."
  )
}

violation_case <- function(fit, violation, label, values) {
  design <- fit$design
  role <- violation_roles[[violation]]
  if (!label %in% c(design$roles[[role]], role_variables(design, role))) {
    fail(
      "`", violation, "` names ", ticked(label), ", which is not ", role_nouns[[role]],
      ". Choose from ",
      ticked(design$roles[[role]]), "."
    )
  }
  if (!label %in% design$roles[[role]] || !is_plain_proxy(design, label)) refuse_proxy(label)
  spread <- stats::sd(design$values[[label]])
  range <- if (role == "outcome_proxies") {
    spread / 2 / treatment_step(design$treatment)
  } else {
    stats::sd(design$outcome$values) / spread / 4
  }
  values <- check_numbers(values %||% (signif(range / 4, 1L) * -4:4), violation)
  list(violation = violation, proxy = label, range = range, values = values)
}

# A typical change in the treatment.
treatment_step <- function(treatment) UseMethod("treatment_step")

#' @export
treatment_step.dose_treatment <- function(treatment) treatment$polynomial$scale

#' @export
treatment_step.treatment_with_arms <- function(treatment) {
  if (length(treatment$arms) > 2L) {
    fail(
      "`treatment_on_proxy` is one effect, and ", counted(length(treatment$arms), "level"),
      " would each have their own. Use `subset` to pick two."
    )
  }
  1
}

# The `table` of effects and the `tipping` points. A search for those counts as ten values.
follow_violations <- function(fit, cases, level) {
  keys <- required_effects(fit_report(fit))$keys
  count <- length(keys$estimator)
  steps <- sum(lengths(lapply(cases, `[[`, "values")) + 10L)
  found <- with_bar(steps, "Refitting", function(tick) {
    start <- violation_start(fit)
    lapply(cases, function(case) {
      path <- violation_path(fit, case, start)
      turns <- spread_order(case$values)
      rows <- lapply(case$values[turns], function(value) {
        row <- path$row(value)
        if (!is.null(tick)) tick()
        c(
          lapply(c(case[c("violation", "proxy")], value = value), rep, count), keys,
          list(estimate = row$estimate, std.error = row$std_error, note = rep(row$note, count))
        )
      })
      tipping <- tipping_points(fit, case, path, level)
      if (!is.null(tick)) tick(10L)
      list(table = join_columns(rows[order(turns)]), tipping = tipping)
    })
  })
  lapply(c(table = "table", tipping = "tipping"), function(name) {
    list2DF(join_columns(lapply(found, `[[`, name)))
  })
}

# Leja's order, in which each value is far from 0 and from all before it. The later ones then lie
# between values that are known.
spread_order <- function(values) {
  room <- log(abs(values))
  turns <- integer(length(values))
  for (j in seq_along(values)) {
    turns[j] <- which.max(room)
    room <- room + log(abs(values - values[turns[j]]))
    room[turns[j]] <- NA
  }
  turns
}

#' @export
print.proximal_violation_sensitivity <- function(x, digits = 3L, ...) {
  print.proximal_table(x, digits = digits, ...)
  tipping <- attr(x, "tipping_points")
  if (!is.null(tipping)) {
    cat("\n")
    print(result_table(
      tipping, NULL, "Tipping points: the value nearest to 0 at which the interval reaches zero",
      tipping_status_notes(tipping)
    ), digits = digits)
  }
  invisible(x)
}

# Each estimator has its own row of panels, since `pdr` and `pipw` are often equal. An estimate with
# no interval is not a solution, and as a flat line would read as a robust one.
#' @export
plot.proximal_violation_sensitivity <- function(x, ...) {
  check_no_dots(...)
  table <- as.data.frame(x)
  on_outcome <- table$violation == "proxy_on_outcome"
  proxy <- printable(table$proxy)
  table$panel <- in_order(
    ifelse(on_outcome, paste(proxy, "on the outcome"), paste("Treatment on", proxy))
  )
  table$row <- table$estimator <- in_order(table$estimator)
  if ("dose" %in% names(table)) {
    table$row <- in_order(paste0(table$estimator, "\n", value_labels(table$dose, 3L)))
  }
  unsolved <- is.na(table$std.error)
  if (all(unsolved)) fail("No refit has an interval, so there is nothing to draw. See its `note`.")
  table$estimate[unsolved] <- NA
  caption <- if (any(unsolved)) {
    paste0(
      "Not drawn where its bridge has no solution: ",
      enumerate(as.character(unique(table$estimator[unsolved]))), "."
    )
  }
  mapping <- ggplot2::aes(
    .data$value, .data$estimate, colour = .data$estimator, fill = .data$estimator
  )
  base_plot(table[table$estimator %in% table$estimator[!unsolved], ], mapping) +
    null_line(horizontal = TRUE) +
    band_layers() +
    lone_values_layer() +
    ggplot2::facet_grid(
      ggplot2::vars(.data$row), ggplot2::vars(.data$panel), scales = "free_x"
    ) +
    estimator_scales() +
    ggplot2::guides(colour = "none", fill = "none", x = ggplot2::guide_axis(check.overlap = TRUE)) +
    # A solution between two refits that have none is on no line.
    ggplot2::geom_point(size = 0.5, na.rm = TRUE) +
    ggplot2::theme(panel.spacing.x = ggplot2::unit(1.2, "lines"), strip.clip = "off") +
    ggplot2::labs(
      x = "Assumed direct effect, in the data's units", y = attr(x, "label"), caption = caption
    )
}

# A panel with a single value has no line to draw.
lone_values_layer <- function() {
  ggplot2::geom_pointrange(
    ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high),
    data = function(table) {
      table[stats::ave(table$value, table$panel, table$row, FUN = length) == 1, ]
    },
    size = 0.3, na.rm = TRUE
  )
}
