# Means over data in parts: one pass for their totals, and one for their influence.

#' @export
reduce_means.design_in_parts <- function(design, models, queries, variance) {
  totals <- sum_parts(design, part_totals, models, queries, variance)
  if (!variance) {
    return(new_means(totals$sums, totals$standing, NULL, 0L))
  }
  # The fit will need these summaries, as it keeps no rows. Asking for them now saves a pass.
  look_up(design, part_summaries, models, summary_basis(design))
  changes <- sum_parts(design, part_influence, models, queries, totals)
  root <- summed_influence(design$sampling, changes$cross)
  new_means(totals$sums, totals$standing, root, changes$saturated)
}

part_totals <- function(design, models, queries, variance) {
  columns <- mean_columns(design, models, queries)
  c(mean_totals(columns, variance), list(standing = columns$standing))
}

part_influence <- function(design, models, queries, totals) {
  changes <- mean_influence(mean_columns(design, models, queries), totals)
  list(cross = part_sandwich(design, changes$influence), saturated = changes$saturated)
}

summary_basis <- function(design) stored_basis(build_store(design), seq_along(design$columns$key))

# Each arm's cross-product of the columns, their sums under the treatment bridge's weights, and the
# cross-product of the influence on each bridge's coefficients.
part_summaries <- function(design, models, basis) {
  arms <- if (is.null(design$treatment$arm)) {
    list(NULL)
  } else {
    as.list(seq_along(design$treatment$arms))
  }
  weights <- models$treatment_bridge
  balancing <- if (!is.null(weights) && has_values(weights)) {
    revise(design$sampling, weights = row_weights(design) * bridge_values(weights, design))
  }
  list(
    grams = lapply(arms, function(arm) part_gram(design, basis, arm)),
    weighted = if (!is.null(balancing)) {
      lapply(arms, function(arm) part_gram(revise(design, sampling = balancing), basis, arm)[1L, ])
    },
    coefficients = lapply(models[among(names(models), names(bridge_sides))], function(bridge) {
      # Each of these influences is as large as the part, so the previous one must be freed first.
      if (design$n > 1e5) gc()
      part_sandwich(design, bridge_coefficients(bridge, design, TRUE)$influence)
    })
  )
}

#' @export
cluster_sizes.design_in_parts <- function(design, rows) {
  totals <- design$sampling$detail$totals
  sizes <- totals[1L, ]^2 / totals[2L, ]
  list(count = design$sampling$units, all = sizes[1L], arms = sizes[-1L])
}
