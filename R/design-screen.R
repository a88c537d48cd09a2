# Finding the columns that the earlier ones determine.

# A cross-product loses the digits of a column that keeps less than this share of its variance.
suspect_share <- 1e-6
# A column is dependent when its residual, taken from the data, is this small beside its spread.
dependent_size <- 1e-8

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

#' Drop dependent columns from a basis, and straighten nearly dependent ones
#'
#' `sizes` counts the shared columns and those of two branches. The branches are each screened
#' after the shared columns, and not against each other. The result has the new `mix`, `gram` and
#' `sizes`, the positions `kept`, and for those `dropped` the `null` combinations of the inputs.
#' @param basis A basis list.
#' @param gram A numeric matrix.
#' @param sizes An integer vector.
#' @param weights A numeric vector, or `NULL`.
#' @param control A control list.
#' @noRd
screen_basis <- function(basis, gram, sizes, weights, control) {
  state <- list(mix = basis$mix, gram = gram, sizes = sizes, kept = seq_len(sum(sizes)))
  shrink <- rep(1, sum(sizes))
  for (round in seq_len(100L)) {
    suspects <- branch_suspects(state$gram, state$sizes)
    if (length(suspects$columns) == 0L) break
    at <- suspects$columns
    basis$mix <- state$mix %||% diag(length(shrink))
    basis$mix[, at] <- basis$mix %*% suspects$residuals
    gram <- cpp_gram(basis, weights, control)
    left <- sqrt(diag(gram)[at])
    rounding <- 1e-15 * colSums(abs(basis$mix[, at, drop = FALSE] * basis$centre / basis$scale))
    shrink[state$kept[at]] <- shrink[state$kept[at]] * left
    gone <- shrink[state$kept[at]] < dependent_size | left < rounding
    state <- apply_screening(state, basis$mix, gram, at[gone], at[!gone])
  }
  state
}

#' The suspect columns of both branches
#' @param gram A numeric matrix.
#' @param sizes An integer vector.
#' @noRd
branch_suspects <- function(gram, sizes) {
  shared <- seq_len(sizes[1L])
  branches <- list(seq_len(sizes[1L] + sizes[2L]), c(shared, sum(sizes[1:2]) + seq_len(sizes[3L])))
  result <- list()
  for (branch in branches[c(TRUE, sizes[3L] > 0L)]) {
    found <- cpp_suspects(gram[branch, branch, drop = FALSE], suspect_share)
    if (length(found$columns) == 0L) next
    new <- !branch[found$columns] %in% result$columns
    residuals <- matrix(0, nrow(gram), sum(new))
    residuals[branch, ] <- found$residuals[, new]
    result$columns <- c(result$columns, branch[found$columns[new]])
    result$residuals <- cbind(result$residuals, residuals)
  }
  result
}

#' Remove the dependent columns, and give the straightened ones unit length
#' @param state A list like the result of `screen_basis()`.
#' @param mix,gram Each a numeric matrix.
#' @param dependent,straightened Each an integer vector.
#' @noRd
apply_screening <- function(state, mix, gram, dependent, straightened) {
  factors <- rep(1, ncol(mix))
  factors[straightened] <- 1 / sqrt(diag(gram)[straightened])
  keep <- !seq_len(ncol(mix)) %in% dependent
  list(
    mix = sweep(mix, 2L, factors, `*`)[, keep, drop = FALSE],
    gram = (gram * outer(factors, factors))[keep, keep, drop = FALSE],
    sizes = tabulate(rep(1:3, state$sizes)[keep], 3L),
    kept = state$kept[keep],
    dropped = c(state$dropped, state$kept[dependent]),
    null = cbind(state$null, mix[, dependent, drop = FALSE]),
    changed = TRUE
  )
}

#' Screen the roles: the blocks that are kept, the labels dropped, and the proxies' correlations
#' @param design A design list.
#' @param store A list from `build_store()`.
#' @param control A control list.
#' @noRd
screen_roles <- function(design, store, control) {
  blocks <- design$blocks
  shared <- c(1L, blocks$covariates, blocks$treatment)
  at <- c(shared, blocks$outcome_proxies, blocks$treatment_proxies)
  sizes <- c(length(shared), length(blocks$outcome_proxies), length(blocks$treatment_proxies))
  check_enough_rows(design, at[seq_len(sizes[1L] + sizes[2L])], design$n)
  check_enough_rows(design, c(shared, blocks$treatment_proxies), design$n)
  basis <- c(column_sources(design, at), list(centre = store$centre[at], scale = store$scale[at]))
  screened <- screen_basis(basis, store$gram[at, at, drop = FALSE], sizes, design$weights, control)
  dropped <- at[screened$dropped]
  if (length(dropped) > 0L) {
    check_roles_survive(design, at, screened)
    blocks <- lapply(blocks, setdiff, dropped)
  }
  list(
    blocks = blocks, dropped = design$columns$label[among(seq_along(design$columns$key), dropped)],
    canonical = if (all(sizes > 0L)) canonical_pairs(design, screened, at, store, blocks)
  )
}

#' Refuse more parameters than rows
#' @param design A design list.
#' @param at An integer vector of column positions.
#' @param count An integer.
#' @param text A string.
#' @noRd
check_enough_rows <- function(design, at, count, text = "") {
  if (length(at) >= count) {
    widths <- table(design$columns$term[at])
    fail(
      "There are too few rows: ", counted(count, "row"), text, " for ",
      counted(length(at), "parameter"), ". ",
      if (max(widths) > 1L) {
        paste0(ticked(names(which.max(widths))), " alone makes ", counted(max(widths)), ". ")
      },
      "Use fewer covariates, or merge levels."
    )
  }
}

#' Refuse a treatment, or a whole side of proxies, that the other columns determine
#' @param design A design list.
#' @param at An integer vector of column positions.
#' @param screened A list from `screen_basis()`.
#' @noRd
check_roles_survive <- function(design, at, screened) {
  dropped <- at[screened$dropped]
  lost <- which(dropped %in% design$blocks$treatment)
  if (length(lost) > 0L) {
    involved <- intersect(at[abs(screened$null[, lost[1L]]) > 1e-6], design$blocks$covariates)
    fail(
      "The treatment ", ticked(design$treatment$label), " is determined by the covariates ",
      ticked(unique(design$columns$term[involved])), ", so the arms do not overlap at all.",
      class = "proxicausal_no_overlap"
    )
  }
  for (role in c("treatment_proxies", "outcome_proxies")) {
    block <- design$blocks[[role]]
    if (length(block) > 0L && all(block %in% dropped)) {
      fail(
        "`", role, "` has no usable proxy: ", ticked(unique(design$columns$term[block])),
        " is constant, or is determined by the covariates and the treatment. A proxy must tell ",
        "something about the confounder that they do not."
      )
    }
  }
}
