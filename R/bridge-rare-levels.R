# Weights for data in which a rare level of a covariate is missing, or nearly so, from an arm. No
# weights can balance such a level, so it is merged with the commonest one in their model alone.

# A level is rare if an arm would hold fewer than this many of its rows by chance, and it has at
# most this share of all rows. Any other level that an arm lacks is a real lack of overlap, and so
# are rare ones that together have twice that share.
rare_limits <- c(expected = 8, share = 0.05)

# A `bridge` of weights that could not be fitted, or else the one that `refit` gives without some
# rare levels. Those that an arm lacks are tried first, and then those with under five rows in an
# arm.
without_rare_levels <- function(bridge, setup, refit) {
  design <- setup$design
  counts <- covariate_counts(design, setup$blocks)
  tried <- list()
  for (least in c(1L, 5L)) {
    rare <- rare_levels(counts, least, design$treatment$counts)
    if (identical(rare, tried)) next
    tried <- rare
    kept_gaps <- Filter(function(gap) !is_among_rare(gap$cell, rare), design$gaps)
    if (length(rare) == 0L || length(kept_gaps) > 0L) break
    changes <- over_rows(design, merging_changes, rare, setup$store$scale[-setup$store$outcome])
    merged <- refit(revise(setup, design = revise(design, gaps = list())), changes)
    if (has_values(merged) || "iteration_limit" %in% statuses(merged)) {
      return(revise(merged, detail = list(left_out = rare_labels(rare))))
    }
  }
  bridge
}

# For each discrete covariate, its `levels` and a matrix of their `rows`, with a column for each
# arm.
covariate_counts <- function(design, blocks) {
  lacking <- unlist(lapply(design$gaps, function(gap) names(gap$cell)))
  labels <- union(column_variables(design, blocks$covariates), lacking)
  discrete <- Filter(is_discrete, design$values[labels])
  levels <- lapply(discrete, function(values) sort(unique(values)))
  if (length(levels) > 0L) {
    Map(list, levels = levels, rows = over_rows(design, count_levels, levels))
  }
}

count_levels <- function(design, levels) {
  arm <- design$treatment$arm %||% 1L
  arms <- length(design$treatment$counts)
  Map(function(levels, values) {
    cells <- match(unclass(values), unclass(levels)) + length(levels) * (arm - 1L)
    matrix(tabulate(cells, length(levels) * arms), ncol = arms)
  }, levels, design$values[names(levels)])
}

# For each covariate with rare levels that have under `least` rows in an arm: those `levels`, and
# its `commonest`.
rare_levels <- function(counts, least, arm_sizes) {
  total <- sum(arm_sizes)
  rare <- lapply(counts, function(count) {
    sizes <- rowSums(count$rows)
    scarce <- count$rows < least & outer(sizes, arm_sizes / total) < rare_limits[["expected"]]
    at <- which(rowSums(scarce) > 0L & sizes <= rare_limits[["share"]] * total)
    lacking <- among(at, which(rowSums(count$rows == 0L) > 0L))
    list(
      levels = count$levels[at], commonest = count$levels[which.max(sizes)],
      lacking = sum(sizes[lacking])
    )
  })
  lacking <- sum(vapply(rare, `[[`, 0, "lacking"))
  if (lacking > 2 * rare_limits[["share"]] * total) {
    return(list())
  }
  rare <- Filter(function(one) length(one$levels) > 0L, rare)
  if (length(rare) > 0L) rare else list()
}

is_among_rare <- function(cell, rare) {
  any(mapply(function(value, label) value %in% rare[[label]]$levels, cell, names(cell)))
}

rare_labels <- function(rare) {
  unlist(Map(function(label, one) {
    if (is.factor(one$levels)) {
      paste("level", vapply(as.character(one$levels), quoted, ""), "of", ticked(label))
    } else {
      ticked(label)
    }
  }, names(rare), rare), use.names = FALSE)
}

# The cross-product of the changes that merging makes to the design's standardised columns. It does
# not matter how a factor is coded.
merging_changes <- function(design, rare, scale) {
  changes <- matrix(0, length(scale), length(scale))
  for (label in names(rare)) {
    rows <- design$values[[label]] %in% rare[[label]]$levels
    if (!any(rows)) next
    at <- which(columns_using(design, seq_along(scale), label))
    values <- take_rows(design$values[column_variables(design, at)], rows)
    columns <- function(values) {
      column_matrix(design, at, with_values(design, values)$values, sum(rows))
    }
    before <- columns(values)
    values[[label]][] <- rare[[label]]$commonest
    change <- sweep(before - columns(values), 2L, scale[at], `/`)
    changes[at, at] <- changes[at, at] + crossprod(change)
  }
  changes
}

# The equation with only those combinations of its shared columns that merging leaves as they are.
merge_levels <- function(equation, changes) {
  if (is.null(changes)) {
    return(equation)
  }
  at <- positions_of(equation$sizes, "shared")
  at <- at[diag(changes)[equation$columns[at]] > 0]
  if (length(at) == 0L) {
    return(equation)
  }
  changes <- changes[equation$columns[at], equation$columns[at], drop = FALSE]
  spectrum <- eigen(stats::cov2cor(changes), symmetric = TRUE)
  unchanged <- zapsmall(spectrum$vectors, 12L)[, spectrum$values < 1e-9, drop = FALSE]
  unchanged <- unchanged / sqrt(diag(changes))
  kept <- at[seq_len(ncol(unchanged))]
  mix <- mix_of(equation)
  mix[at, kept] <- sweep(unchanged, 2L, sqrt(colSums(unchanged^2)), `/`)
  with_outputs(equation, mix, !seq_len(ncol(mix)) %in% without(at, kept))
}

# The labels of the levels that a model left out.
left_out_levels <- function(model) if (inherits(model, "parametric_bridge")) model$detail$left_out
