#' @export
plot.proximal_dose <- function(x, level = 0.95, ...) {
  check_no_dots(...)
  fit <- open_fit(x)
  design <- fit$design
  curves <- dose_curves(fit)
  table <- tidy_estimates(curves %||% reported_estimates(fit), level = level)
  table <- table[!is.na(table$estimate), ]
  if (nrow(table) == 0L) fail("Every estimate is NA, so there is nothing to draw.")
  table$estimator <- in_order(table$estimator)
  if (is.null(curves)) table$dose <- in_order(value_labels(table$dose, 3L))
  layers <- if (is.null(curves)) {
    ggplot2::geom_pointrange(
      ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high),
      position = ggplot2::position_dodge(width = 0.5), size = 0.3, na.rm = TRUE
    )
  } else {
    band_layers()
  }
  base_plot(
    table,
    ggplot2::aes(.data$dose, .data$estimate, colour = .data$estimator, fill = .data$estimator)
  ) +
    layers +
    estimator_scales() +
    ggplot2::labs(
      x = design$treatment$label, y = paste("Counterfactual mean of", outcome_text(design))
    )
}

# A fit's means on a fine grid over the numeric doses that it reports, or `NULL` if it can give only
# those doses.
dose_curves <- function(fit) {
  doses <- fit$design$treatment$at[fit$design$treatment$reported]
  if (!is.numeric(doses) || length(doses) < 2L) {
    return(NULL)
  }
  grid <- seq(min(doses), max(doses), length.out = 41L)
  found <- if (holds_rows(fit$design)) means_at(fit, grid) else interpolated_means(fit, grid)
  estimators <- fit$settings$estimators
  keys <- list(estimator = rep(estimators, each = 41L), dose = rep(grid, length(estimators)))
  if (!is.null(found)) influence_estimates(fit$design, found$estimate, found$influence, keys = keys)
}

means_at <- function(fit, doses) {
  check_rows(fit$design, fit$fingerprint)
  # The fit has already warned of any extrapolation.
  design <- suppressWarnings(with_doses(fit$design, doses), classes = "proxicausal_extrapolation")
  estimate_means(design, fit$models, view_queries(design, fit$settings$estimators))
}

# Without the rows: the default bridge's means are a polynomial in the dose on the scale of an
# identity or log link, and so follow exactly from those at enough doses.
interpolated_means <- function(fit, doses) {
  treatment <- fit$design$treatment
  bridge <- outcome_model(fit$design)
  straight <- !is.null(fit_report(fit)$slope)
  degree <- if (straight) 1L else treatment$polynomial$degree
  polynomial <- bridge$link != "logit" && (straight || is.null(bridge$model))
  if (!polynomial || length(treatment$at) <= degree) {
    return(NULL)
  }
  powers <- function(at) outer((at - mean(treatment$at)) / diff(range(treatment$at)), 0:degree, `^`)
  shares <- powers(doses) %*% qr.coef(qr(powers(treatment$at)), diag(length(treatment$at)))
  shares <- kronecker(diag(length(fit$settings$estimators)), t(shares))
  logged <- bridge$link == "log"
  known <- link_means(fit$means, if (logged) "ratio" else "difference", NULL)
  estimate <- c(known$estimate %*% shares)
  influence <- known$influence %*% shares
  if (!logged) {
    return(list(estimate = estimate, influence = influence))
  }
  list(estimate = exp(estimate), influence = sweep(influence, 2L, exp(estimate), `*`))
}
