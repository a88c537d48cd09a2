# A fit of data in parts, which keeps sums and no rows.

#' @export
estimate_design.design_in_parts <- function(design, settings, variance = TRUE, guess = NULL, ...) {
  design <- in_passes(design, function() with_totals(design))
  in_passes(design, function() {
    fit <- estimate_design.default(design, settings)
    fit$design$parts$summaries <- sum_parts(
      design, part_summaries, fit$models, summary_basis(design)
    )
    fit
  })
}

# Of its witnesses it keeps the range of the outcome in each arm, and whether that is binary.
#' @export
kept_design.design_in_parts <- function(design) {
  outcome <- design$outcome$values
  ends <- lapply(split(outcome, design$treatment$arm %||% 1L), function(values) {
    c(range(values), if (all(values %in% 0:1)) values[1L] else mean(range(values)))
  })
  arm <- if (!is.null(design$treatment$arm)) rep(seq_along(ends), each = 3L)
  revise(
    design,
    row_names = NULL, outcome = revise(design$outcome, values = unlist(ends, use.names = FALSE)),
    treatment = revise(design$treatment, arm = arm), values = take_rows(design$values, integer()),
    raw = take_rows(design$raw, integer()), views = lapply(design$views, take_rows, integer()),
    parts = c(
      design$parts$summaries, count = length(design$parts$items),
      passes = design$parts$ledger$passes
    )
  )
}

# How the data were read, for the printout, or `NULL` if they were in memory.
reading_record <- function(design) {
  if (!holds_rows(design)) {
    message_record(
      "passes", "Read ", counted(length(design$parts$items), "part"), " in ",
      design$parts$ledger$passes, " passes."
    )
  }
}

#' @export
check_rows.design_in_parts <- function(design, fingerprint) {
  fail(
    "This needs the rows, and a fit of data in parts holds none. Use it on a fit of a sample that ",
    "is small enough for memory."
  )
}

#' @export
bridge_estimates.design_in_parts <- function(design, fit, bridge, with_vcov) {
  vcov <- summed_vcov(design$sampling, design$parts$coefficients[[bridge$name]])
  coefficient_estimates(design, bridge, bridge_coefficients(bridge, design, FALSE)$estimate, vcov)
}
