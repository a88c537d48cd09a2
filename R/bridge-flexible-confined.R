# Units that a split cannot keep whole. A bridge learns nothing of a level that lies only in the
# fold that it leaves out, as when each hospital is both a cluster and a dummy. The search is over
# all linear combinations of the columns, so it does not matter how the levels were coded.

# A fold *confines* a combination if the other folds have under this much of their due share of its
# sum of squares in an arm.
least_due_share <- 0.25
# A unit is to blame if it holds this much of a confined combination.
least_unit_share <- 0.1

# For each of some `splits`, the units that hold a combination of the `bases` that a fold confines.
confining_units <- function(splits, units, design, bases) {
  engine <- core_engine(design$control)
  features <- unit_range_features(bases, engine)
  # Weights do not count, so that the bootstrap keeps the fit's folds.
  used <- as.double(row_weights(design) > 0)
  lapply(splits, function(folds) {
    count <- max(folds)
    cells <- folds + count * (design$treatment$arm - 1L)
    loaded_units(used * confined_loadings(features, cells, count, used, engine), units)
  })
}

unit_range_features <- function(bases, engine) {
  sample <- cpp_flexible_sample(bases, 1L, engine)
  inputs <- Map(function(least, most) {
    two_valued_map(least / 2 + most / 2, c(least, most), 1L)
  }, sample$least, sample$most)
  list(bases = bases, map = linear_map(inputs))
}

# Each row's share of the combinations that its fold confines in its arm.
confined_loadings <- function(features, cells, count, used, engine) {
  cross <- cpp_flexible_cross(features, used, used, cells, 2L * count, identity, engine)
  grams <- lapply(cell_grams(cross), function(gram) gram[-nrow(gram), -nrow(gram), drop = FALSE])
  found <- c(confined_in_arm(grams[seq_len(count)]), confined_in_arm(grams[-seq_len(count)]))
  loadings <- numeric(length(cells))
  each <- seq_len(max(vapply(found, ncol, 0L)))
  # A few at a time, because there can be hundreds, each with a value in every row.
  for (batch in split(each, each %/% 16L)) {
    coefficients <- do.call(cbind, lapply(batch, nth_columns, found))
    values <- cpp_flexible_values(features, rep(list(cells), length(batch)), coefficients, engine)
    loadings <- loadings + rowSums(values^2)
  }
  loadings
}

# Column `j` of each matrix, or zeros where it has none.
nth_columns <- function(j, matrices) {
  do.call(cbind, lapply(matrices, function(x) if (j <= ncol(x)) x[, j] else numeric(nrow(x))))
}

# From each fold's cross-products, the combinations that it confines, with sums of squares of 1.
confined_in_arm <- function(grams) {
  total <- eigen(Reduce(`+`, grams), symmetric = TRUE)
  kept <- total$values > 1e-11 * total$values[1L]
  whiten <- sweep(total$vectors[, kept, drop = FALSE], 2L, sqrt(total$values[kept]), "/")
  most <- 1 - least_due_share * (1 - 1 / length(grams))
  lapply(grams, function(gram) {
    shares <- eigen(crossprod(whiten, gram %*% whiten), symmetric = TRUE)
    # Counts often give exactly the limit, and rounding must not decide those.
    whiten %*% shares$vectors[, shares$values > most + 1e-6, drop = FALSE]
  })
}

# A unit's largest row is not counted: no split can divide an outlier, or a level of one row.
loaded_units <- function(loadings, units) {
  ranked <- order(loadings, decreasing = TRUE)
  loadings[ranked[!duplicated(units[ranked])]] <- 0
  which(rowsum(loadings, units) > least_unit_share + 1e-6)
}
