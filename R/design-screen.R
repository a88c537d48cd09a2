# Finding the columns that the earlier ones determine.

# A cross-product loses the digits of a column that keeps less than this share of its variance.
suspect_share <- 1e-6

# A column is dependent when its residual, taken from the data, is this small beside its spread.
dependent_size <- 1e-8

# A basis has the columns that a model and its instruments share, then those of the model alone,
# then those of the instruments alone.
new_sizes <- function(shared, model, instruments) {
  c(shared = shared, model = model, instruments = instruments)
}

# The positions in a basis of one of those groups.
positions_of <- function(sizes, group) {
  before <- c(shared = 0L, model = sizes[[1L]], instruments = sizes[[1L]] + sizes[[2L]])
  before[[group]] + seq_len(sizes[[group]])
}

model_positions <- function(sizes) seq_len(sizes[["shared"]] + sizes[["model"]])

instrument_positions <- function(sizes) {
  shared <- sizes[["shared"]]
  c(seq_len(shared), shared + sizes[["model"]] + seq_len(sizes[["instruments"]]))
}

spare_instruments <- function(sizes) sizes[["instruments"]] - sizes[["model"]]
kept_sizes <- function(sizes, keep) replace(sizes, 1:3, tabulate(rep(1:3, sizes)[keep], 3L))

# Drop dependent columns from a basis, and straighten nearly dependent ones. The model's and the
# instruments' own columns are each screened after the shared ones, and not against each other.
# `gram_of` is a function of a basis. The result has the new `mix`, `gram` and `sizes`, the
# positions `kept`, and for those `dropped` the `null` combinations of the inputs.
screen_basis <- function(basis, gram, sizes, gram_of) {
  state <- list(mix = basis$mix, gram = gram, sizes = sizes, kept = seq_len(sum(sizes)))
  shrink <- rep(1, sum(sizes))
  for (round in seq_len(100L)) {
    suspects <- branch_suspects(state$gram, state$sizes)
    if (length(suspects$columns) == 0L) break
    at <- suspects$columns
    mix <- state$mix %||% diag(length(shrink))
    mix[, at] <- mix %*% suspects$residuals
    gram <- gram_of(revise(basis, mix = mix))
    left <- sqrt(diag(gram)[at])
    rounding <- 1e-15 * colSums(abs(mix[, at, drop = FALSE] * basis$centre / basis$scale))
    shrink[state$kept[at]] <- shrink[state$kept[at]] * left
    gone <- shrink[state$kept[at]] < dependent_size | left < rounding
    state <- apply_screening(state, mix, gram, at[gone], at[!gone])
  }
  state
}

branch_suspects <- function(gram, sizes) {
  branches <- list(model_positions(sizes), instrument_positions(sizes))
  result <- list()
  for (branch in branches[c(TRUE, sizes[["instruments"]] > 0L)]) {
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

apply_screening <- function(state, mix, gram, dependent, straightened) {
  factors <- rep(1, ncol(mix))
  factors[straightened] <- 1 / sqrt(diag(gram)[straightened])
  keep <- !seq_len(ncol(mix)) %in% dependent
  list(
    mix = sweep(mix, 2L, factors, `*`)[, keep, drop = FALSE],
    gram = (gram * outer(factors, factors))[keep, keep, drop = FALSE],
    sizes = kept_sizes(state$sizes, keep),
    kept = state$kept[keep],
    dropped = c(state$dropped, state$kept[dependent]),
    null = cbind(state$null, mix[, dependent, drop = FALSE]),
    changed = TRUE
  )
}
