#' Refit on subsets of the proxies
#'
#' If the estimate moves much with the choice of proxies, one of them may be invalid or weak. The
#' proxies that are left out join the covariates, so `aipw` does not change. The fit must not have a
#' `model` or `instruments` of your own in [bridge_model()]. Its `link` and `by_arm` are kept.
#'
#' @param fit A fit of class `proximal`, `proximal_dose` or `proximal_survival`. For a dose, the
#'   estimates are the slope of a straight line (a log ratio under the log link), or else each dose
#'   against the first, with a column `dose`. For survival they are the differences, with a column
#'   `time`, and the censoring model stays as it is.
#' @param treatment_proxies,outcome_proxies Each a list of character vectors, or `NULL`: the subsets
#'   of those proxies to try. `NULL` tries each proxy alone. Every subset of one kind is paired with
#'   every subset of the other. A character vector counts as one subset.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return A data frame with `treatment_proxies`, `outcome_proxies`, `estimator`, `estimate`,
#'   `std.error`, `conf.low`, `conf.high`, and a `note` of that refit's warnings. `plot()` gives a
#'   forest plot.
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(2000)
#' data$z2 <- data$u + rnorm(2000)
#' fit <- proximal(y ~ a, data,
#'   treatment_proxies = ~ z + z2, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' proxy_sensitivity(fit)
#' plot(proxy_sensitivity(fit))
#' @export
proxy_sensitivity <- function(fit, treatment_proxies = NULL, outcome_proxies = NULL, level = 0.95) {
  fit <- open_fit(fit, "proxy_sensitivity")
  effects <- required_effects(fit_report(fit))
  check_default_bridges(fit)
  check_level(level)
  z_sets <- proxy_subsets(fit, treatment_proxies, "treatment_proxies")
  w_sets <- proxy_subsets(fit, outcome_proxies, "outcome_proxies")
  pairs <- expand.grid(w = seq_along(w_sets), z = seq_along(z_sets))
  refits <- lapply_with_progress(seq_len(nrow(pairs)), label = "Refitting", function(j) {
    z <- z_sets[[pairs$z[j]]]
    w <- w_sets[[pairs$w[j]]]
    design <- with_proxies(fit, list(treatment_proxies = z, outcome_proxies = w))
    settings <- fit$settings
    narrower <- min(lengths(design$blocks[c("treatment_proxies", "outcome_proxies")]))
    if (is.numeric(settings$rank)) settings$rank <- min(settings$rank, narrower)
    data.frame(
      treatment_proxies = paste(z, collapse = " + "), outcome_proxies = paste(w, collapse = " + "),
      refit_table(design, settings, level)
    )
  })
  table <- do.call(rbind, refits)
  refits_result(
    fit, table, "proximal_proxy_sensitivity",
    paste0(effects$label(), ", by choice of proxies"),
    c(effects$notes, refit_notes(proxy_pair_labels(table), table$note)), level,
    label = effects$label()
  )
}

check_default_bridges <- function(fit) {
  bridges <- fit$design$bridges
  if (length(bridges) == 0L) fail("This fit has no proximal estimator.")
  if (!all(vapply(bridges, function(bridge) is.null(bridge$instruments), NA))) {
    fail(
      "`proxy_sensitivity()` cannot rewrite a bridge's own `model` or `instruments`. Use the ",
      "default bridges, or call `proximal()` for each set of proxies."
    )
  }
}

proxy_subsets <- function(fit, subsets, role) {
  terms <- unique(fit$design$columns$term[fit$blocks[[role]]])
  if (is.null(subsets)) {
    return(as.list(terms))
  }
  subsets <- if (is.list(subsets)) unname(subsets) else list(subsets)
  if (length(subsets) == 0L) fail("`", role, "` must have at least one subset.")
  lapply(subsets, check_choice, role, terms, several = TRUE)
}

# A fit's design with some terms as the proxies, and its other proxies among the covariates.
with_proxies <- function(fit, subsets) {
  design <- fit$design
  blocks <- fit$blocks
  roles <- design$roles
  for (role in names(subsets)) {
    chosen <- design$columns$term[blocks[[role]]] %in% subsets[[role]]
    blocks$covariates <- c(blocks$covariates, blocks[[role]][!chosen])
    blocks[[role]] <- blocks[[role]][chosen]
    roles[[role]] <- unique(unlist(design$inputs[column_variables(design, blocks[[role]])]))
  }
  design <- revise(design, blocks = blocks, roles = roles)
  revise(design, gaps = missing_levels(design, numeric = !is.null(design$target)))
}

proxy_pair_labels <- function(table) paste(table$treatment_proxies, "/", table$outcome_proxies)

#' @export
plot.proximal_proxy_sensitivity <- function(x, ...) {
  check_no_dots(...)
  flagged <- nzchar(x$note)
  plot <- forest_plot(x, paste0(proxy_pair_labels(x), ifelse(flagged, " *", "")))
  if ("time" %in% names(x)) {
    plot$data$time <- in_order(paste("Time", value_labels(x$time, 4L)))
    plot <- plot + ggplot2::facet_wrap(ggplot2::vars(.data$time))
  }
  if ("dose" %in% names(x)) {
    plot$data$dose <- in_order(paste("Dose", value_labels(x$dose, 3L)))
    plot <- plot + ggplot2::facet_wrap(ggplot2::vars(.data$dose))
  }
  plot +
    ggplot2::labs(
      x = attr(x, "label"), y = "Treatment proxy / outcome proxy",
      caption = if (any(flagged)) "* This refit has warnings."
    )
}
