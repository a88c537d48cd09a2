# Cross-products of a design's columns, which are all that screening and linear models need.

# A basis in the form that the core takes. A basis is some `columns`, less their `centre`, over
# their `scale`, times a `mix` if it has one. An equation has those fields too, and so will serve.
core_basis <- function(design, basis, view = NULL) {
  sources <- sources_or_outcome(design, basis$columns, view_values(design, view))
  c(sources, list(centre = basis$centre, scale = basis$scale, mix = basis$mix))
}

# The outcome may come last, as the column after the design's own.
sources_or_outcome <- function(design, at, values = design$values) {
  own <- at <= length(design$columns$key)
  sources <- column_sources(design, at[own], values)
  if (all(own)) {
    return(sources)
  }
  revise(
    sources, values = c(sources$values, list(design$outcome$values)), pick = c(sources$pick, 0L)
  )
}

mix_of <- function(basis) basis$mix %||% diag(length(basis$columns))

stored_basis <- function(store, at) {
  list(columns = at, centre = store$centre[at], scale = store$scale[at], mix = NULL)
}

# The weight of each row in one `arm` and outside some `excluded` levels, or `NULL` for 1.
arm_weights <- function(design, arm, excluded = NULL, weights = design$sampling$weights) {
  rows <- if (!is.null(arm)) design$treatment$arm == arm
  if (length(excluded) > 0L) rows <- (rows %||% TRUE) & outside_levels(excluded, design$values)
  if (is.null(rows) || is.null(weights)) rows %||% weights else rows * weights
}

# A basis's cross-product on some rows, over the number of all rows. A basis with an `exposure`
# weights them by their person-time.
design_gram <- function(design, basis, arm = NULL, excluded = NULL, view = NULL) {
  UseMethod("design_gram", design$kind)
}

#' @export
design_gram.design_in_memory <- function(design, basis, arm = NULL, excluded = NULL, view = NULL) {
  weights <- arm_weights(design, arm, excluded)
  exposure <- basis[["exposure"]]
  if (!is.null(exposure)) weights <- (weights %||% 1) * exposure_weights(design, exposure)
  cpp_gram(core_basis(design, basis, view), weights, design_engine(design))
}

# The `centre`, `scale` and standardised `gram` of some columns, and last of the outcome.
standardise <- function(design, at) UseMethod("standardise", design$kind)

#' @export
standardise.design_in_memory <- function(design, at) {
  sources <- sources_or_outcome(design, c(at, length(design$columns$key) + 1L))
  store <- cpp_standardise(sources, design$sampling$weights, design_engine(design))
  if (!all(is.finite(store$scale), is.finite(store$centre))) refuse_unbounded(design, at, store)
  store
}

# The one cross-product that every model shares. Columns other than `at` are left as constants.
build_store <- function(design, at = seq_along(design$columns$key)) {
  found <- standardise(design, at)
  outcome <- length(design$columns$key) + 1L
  # What varies only by rounding is constant.
  varies <- found$scale >= 1e-14 * abs(found$centre)
  at <- c(at, outcome)
  store <- list(
    centre = replace(numeric(outcome), at, found$centre),
    scale = replace(rep(1, outcome), at, ifelse(varies, found$scale, abs(found$centre))),
    gram = matrix(0, outcome, outcome), outcome = outcome
  )
  store$gram[at[varies], at[varies]] <- found$gram[varies, varies]
  if (store$gram[outcome, outcome] == 0) {
    fail("The outcome ", ticked(design$outcome$label), " is constant in the rows used.")
  }
  store
}

# Name the variable that made the cross-product infinite.
refuse_unbounded <- function(design, at, store) {
  check_finite(design$outcome$values, design$outcome$label)
  Map(check_finite, design$values, names(design$values))
  labels <- c(design$columns$label[at], design$outcome$label)
  fail(
    ticked(labels[!is.finite(store$scale + store$centre)]),
    " has values that are undefined or too large to compute with."
  )
}

# Do several jobs that read the rows. Data that are costly to read can share their passes.
side_by_side <- function(design, items, job) UseMethod("side_by_side", design$kind)

#' @export
side_by_side.design_in_memory <- function(design, items, job) lapply(items, job)

# The result of `task(design, ...)`, which must be numbers that add up over the rows.
over_rows <- function(design, task, ...) UseMethod("over_rows", design$kind)

#' @export
over_rows.design_in_memory <- function(design, task, ...) task(design, ...)

# The cross-product of every column and the outcome, in each of some arms.
arm_grams <- function(design, store, arms) {
  side_by_side(design, seq_len(max(0L, arms)), function(arm) {
    if (arm %in% arms) design_gram(design, stored_basis(store, seq_along(store$scale)), arm)
  })
}
