#' The one cross-product that every model shares: all columns, and last the outcome
#' @param design A design list.
#' @param control A control list.
#' @noRd
build_store <- function(design, control) {
  sources <- column_sources(design, seq_along(design$columns$key))
  sources$values <- c(sources$values, list(design$outcome$values))
  sources$pick <- c(sources$pick, 0L)
  store <- cpp_standardise(sources, design$weights, control)
  if (!all(is.finite(store$scale), is.finite(store$centre))) refuse_unbounded(design, store)
  # What varies only by rounding is constant.
  flat <- store$scale < 1e-14 * abs(store$centre)
  if (any(flat)) {
    store$scale[flat] <- abs(store$centre[flat])
    store$gram[flat, ] <- 0
    store$gram[, flat] <- 0
  }
  store$outcome <- length(store$scale)
  if (store$gram[store$outcome, store$outcome] == 0) {
    fail("The outcome ", ticked(design$outcome$label), " is constant in the rows used.")
  }
  store
}

#' Name the variable that made the cross-product infinite
#' @param design A design list.
#' @param store A list from `build_store()`.
#' @noRd
refuse_unbounded <- function(design, store) {
  check_finite(design$outcome$values, design$outcome$label)
  Map(check_finite, design$values, names(design$values))
  labels <- c(design$columns$label, design$outcome$label)
  fail(
    ticked(labels[!is.finite(store$scale + store$centre)]),
    " has values that are undefined or too large to compute with."
  )
}
