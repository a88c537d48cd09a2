estimand_titles <- c(
  ATE = "average treatment effect (ATE)", ATT = "average effect on the treated (ATT)",
  ATC = "average effect on the controls (ATC)"
)

estimator_titles <- c(
  pdr = "proximal doubly robust", por = "proximal outcome regression", pipw = "proximal weighting",
  aipw = "ordinary doubly robust"
)

#' @rdname proximal-methods
#' @param digits A whole number: the significant digits to show.
#' @export
print.proximal <- function(x, digits = 3L, ...) {
  print_fit(check_fit(x), digits, with_tests = FALSE)
  print_conditions(x)
  invisible(x)
}

#' Print what was fitted, and the estimates
#' @param fit A fit list.
#' @param digits An integer.
#' @param with_tests `TRUE` or `FALSE`.
#' @noRd
print_fit <- function(fit, digits, with_tests) {
  design <- fit$design
  rows <- counted(tabulate(design$treatment$arm), "row")
  arms <- paste0(printable(design$treatment$arms), " (", rows, ")")
  say("Proximal causal inference: ", estimand_titles[[fit$settings$estimand]])
  print_fields(c(
    Outcome = outcome_text(design),
    Comparison = paste(design$treatment$label, "=", arms[2L], "minus", arms[1L]),
    model_fields(fit)
  ))
  table <- tidy(fit)
  shown <- cbind(
    paste(format(table$term), estimator_titles[table$term], sep = "  "),
    estimate_cells(table, digits), if (with_tests) format_p(table$p.value)
  )
  print_cells(shown, c("", "Estimate", "SE", "95% interval", if (with_tests) "p"))
  print_notes(estimator_notes(fit))
}

#' The proxies, covariates, bridges and variance of a fit, in words
#' @param fit A fit list.
#' @noRd
model_fields <- function(fit) {
  design <- fit$design
  terms <- function(role, most) {
    labels <- printable(unique(design$columns$term[fit$blocks[[role]]]))
    if (length(labels) == 0L) "none" else enumerate(labels, most)
  }
  widths <- fit$proxies$canonical$widths
  c(
    "Treatment proxies" = terms("treatment_proxies", 6L),
    "Outcome proxies" = terms("outcome_proxies", 6L),
    Rank = if (length(design$bridges) > 0L && any(widths > fit$proxies$rank)) {
      paste0(fit$proxies$rank, if (identical(fit$settings$rank, "auto")) " (chosen by test)")
    },
    Covariates = terms("covariates", 4L),
    "Outcome bridge" = bridge_text(design, "outcome_bridge"),
    "Treatment bridge" = bridge_text(design, "treatment_bridge"),
    "Sampling weights" = design$sampling_labels$weights,
    "Standard errors" = paste0(fit$settings$se_type, if (!is.null(design$cluster)) {
      paste0(
        ", with ", counted(max(design$cluster), "cluster"), " of ", design$sampling_labels$cluster
      )
    })
  )
}

#' How a bridge differs from the default, or `NULL` if it does not
#' @param design A design list.
#' @param name A string.
#' @noRd
bridge_text <- function(design, name) {
  bridge <- design$bridges[[name]]
  if (is.null(bridge)) {
    return(NULL)
  }
  terms <- function(at) enumerate(printable(unique(design$columns$term[at[at != 1L]])), 6L)
  features <- c(
    if (!is.null(bridge$model)) {
      paste("model in", if (identical(bridge$model, 1L)) "1" else terms(bridge$model))
    },
    if (isTRUE(bridge$given_instruments)) paste("instruments", terms(bridge$instruments)),
    if (bridge$efficient) "efficient instruments",
    if (bridge$link != bridge_sides[[name]]$links[1L]) paste(bridge$link, "link"),
    if (bridge$by_arm) "by arm"
  )
  if (length(features) > 0L) paste(features, collapse = "; ")
}

#' Print labelled lines, between blank ones
#' @param fields A named character vector.
#' @noRd
print_fields <- function(fields) {
  cat("\n")
  labels <- paste0(format(paste0(names(fields), ":")), " ")
  for (j in seq_along(fields)) {
    lines <- strwrap(fields[[j]], max(30L, cli::console_width() - nchar(labels[j])))
    writeLines(paste0(c(labels[j], rep(strrep(" ", nchar(labels[j])), length(lines) - 1L)), lines))
  }
  cat("\n")
}

#' Estimates, standard errors and intervals as text, with the decimals that the errors deserve
#' @param table A data frame.
#' @param digits An integer.
#' @noRd
estimate_cells <- function(table, digits) {
  sizes <- c(table$std.error, if (all(is.na(table$std.error))) abs(table$estimate))
  sizes <- sizes[is.finite(sizes) & sizes > 0]
  decimals <- if (length(sizes) > 0L) digits - 1L - floor(log10(stats::median(sizes))) else digits
  text <- function(numbers) {
    pattern <- if (decimals > 7L || decimals < -5L) {
      c("g", digits + 1L)
    } else {
      c("f", max(0L, decimals))
    }
    sprintf(paste0("%.", pattern[2L], pattern[1L]), numbers)
  }
  interval <- paste(
    format(text(table$conf.low), justify = "right"), "to",
    format(text(table$conf.high), justify = "right")
  )
  cbind(text(table$estimate), text(table$std.error), ifelse(is.na(table$conf.low), "", interval))
}

#' Print a text matrix, with its first column to the left and the rest to the right
#' @param cells A character matrix.
#' @param labels A character vector.
#' @noRd
print_cells <- function(cells, labels) {
  columns <- lapply(seq_along(labels), function(j) {
    format(c(labels[j], cells[, j]), justify = if (j == 1L) "left" else "right")
  })
  writeLines(sub(" +$", "", do.call(paste, c(columns, sep = "  "))))
}

#' What a reader must know about the estimators
#' @param fit A fit list.
#' @noRd
estimator_notes <- function(fit) {
  effects <- fit$coefficients
  gap <- abs(effects["pdr"] - effects["pipw"]) / sqrt(diag(fit$vcov))["pipw"]
  c(
    if ("aipw" %in% names(effects)) "aipw assumes no unmeasured confounding.",
    if (isTRUE(gap < 1e-6)) "pdr and pipw are equal by construction with these bridges."
  )
}

#' Repeat a fit's warnings, and its messages about the data
#' @param fit A fit list.
#' @noRd
print_conditions <- function(fit) {
  records <- Filter(function(record) !is.null(record$brief), fit$conditions)
  if (length(records) > 0L) cat("\n")
  for (record in records) say(record$brief, prefix = if (record$type == "warning") "! " else "i ")
}
