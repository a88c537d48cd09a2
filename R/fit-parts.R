# A fit of data in parts, which keeps sums and no rows.

#' @export
estimate_design.design_in_parts <- function(design, settings, variance = TRUE, guess = NULL,
                                            own = FALSE) {
  design <- in_passes(design, function() with_totals(design))
  in_passes(design, function() {
    fit <- estimate_design.default(design, settings, own = own)
    fit$design$parts$summaries <- sum_parts(
      design, part_summaries, fit$models, summary_basis(design)
    )
    fit
  })
}

# The fit keeps no real row. In place of the outcome it keeps three numbers for each arm, which show
# later results that arm's range and whether the outcome is binary.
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
bridge_estimates.design_in_parts <- function(design, fit, bridge, with_vcov) {
  vcov <- summed_vcov(design$sampling, design$parts$coefficients[[bridge$name]])
  coefficient_estimates(design, bridge, bridge_coefficients(bridge, design, FALSE)$estimate, vcov)
}
