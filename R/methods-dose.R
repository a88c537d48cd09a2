#' The positions, among a dose fit's means, of those that it reports
#' @param fit A fit list.
#' @noRd
reported_positions <- function(fit) {
  design <- fit$design
  c(outer(design$reported, (seq_along(fit$settings$estimators) - 1L) * length(design$doses), `+`))
}

#' The reported means of a dose fit
#' @param fit A fit list.
#' @noRd
reported_means <- function(fit) fit$means$estimate[reported_positions(fit)]

#' The estimator and dose of each reported mean
#' @param fit A fit list.
#' @noRd
dose_keys <- function(fit) {
  doses <- fit$design$doses[fit$design$reported]
  data.frame(estimator = rep(fit$settings$estimators, each = length(doses)), dose = doses)
}

#' @export
coef.proximal_dose <- function(object, ...) {
  keys <- dose_keys(check_fit(object, "proximal_dose"))
  stats::setNames(reported_means(object), paste0(keys$estimator, ":", keys$dose))
}

#' @export
vcov.proximal_dose <- function(object, ...) {
  labels <- names(coef(object))
  vcov <- fit_vcov(object, object$means$influence[, reported_positions(object)])
  dimnames(vcov) <- list(labels, labels)
  vcov
}

#' @export
confint.proximal_dose <- function(object, parm = NULL, level = 0.95, ...) {
  check_no_dots(...)
  wald_matrix(coef(object), vcov(object), parm, level)
}

#' @export
tidy.proximal_dose <- function(x, conf.int = TRUE, conf.level = 0.95, ...) {
  columns <- wald_columns(coef(x), sqrt(diag(vcov(x))), check_level(conf.level, "conf.level"))
  cbind(dose_keys(x), if (check_flag(conf.int, "conf.int")) columns else columns[1:2])
}

#' @export
glance.proximal_dose <- function(x, ...) glance.proximal(x)

#' @export
nobs.proximal_dose <- function(object, ...) object$design$n

#' @export
print.proximal_dose <- function(x, digits = 3L, ...) {
  table <- tidy(x)
  design <- x$design
  say("Proximal causal inference: mean outcome at each dose")
  kind <- if (is.null(design$polynomial)) {
    counted(length(design$doses), "level")
  } else {
    paste("numeric, degree", design$polynomial$degree)
  }
  print_fields(c(
    Outcome = outcome_text(design),
    Dose = paste0(design$treatment$label, " (", kind, "; ", counted(design$n, "row"), ")"),
    model_fields(x)
  ))
  doses <- if (is.numeric(table$dose)) {
    format(table$dose, digits = digits)
  } else {
    printable(table$dose)
  }
  print_cells(
    cbind(table$estimator, doses, estimate_cells(table, digits)),
    c("", "Dose", "Estimate", "SE", "95% interval")
  )
  print_conditions(x)
  invisible(x)
}

#' @export
plot.proximal_dose <- function(x, level = 0.95, ...) {
  check_no_dots(...)
  design <- check_fit(x, "proximal_dose")$design
  curved <- !is.null(design$polynomial) && length(design$doses) > 1L
  if (curved) {
    grid <- seq(min(design$doses), max(design$doses), length.out = 41L)
    # The fit has already warned of any extrapolation.
    x <- suppressWarnings(at_doses(x, grid), classes = "proxicausal_extrapolation")
  }
  table <- tidy(x, conf.level = level)
  table$estimator <- in_order(table$estimator)
  if (!curved) table$dose <- in_order(table$dose)
  layers <- if (curved) {
    band_layers()
  } else {
    ggplot2::geom_pointrange(
      ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high),
      position = ggplot2::position_dodge(width = 0.5), size = 0.3, na.rm = TRUE
    )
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
