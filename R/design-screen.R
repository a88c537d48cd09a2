# Finding the columns that the earlier ones determine.

# A cross-product loses the digits of a column that keeps less than this share of its variance.
suspect_share <- 1e-6
# A column is dependent when its residual, taken from the data, is this small beside its spread.
dependent_size <- 1e-8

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
