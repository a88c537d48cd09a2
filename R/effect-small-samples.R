# When a sample is too small for its intervals. inst/replication/studies-variances.R has the
# evidence for each limit.

# The limits below which a fit warns. `rows` is for an arm's effective size. `count` is for the
# number of independent units, `all` for their effective number, and `arm` for their effective
# number in an arm. A t interval allows for few units, but not for far fewer than its degrees of
# freedom suppose.
least_sizes <- function(sampling) {
  supposed <- function(share, most) max(2, min(most, share * (sampling$df + 1)))
  # Strata lower the degrees of freedom, but do not make up for an arm in few clusters.
  survey_arm <- max(9, supposed(0.35, 10))
  switch(sampling$type,
    HC3 = c(rows = 5, count = 6, all = 4, arm = supposed(0.2, 5)),
    HAC = c(rows = 30, count = 20, all = 15, arm = 7),
    survey = c(rows = 30, count = 10, all = max(9, supposed(0.7, 20)), arm = survey_arm),
    c(rows = 30, count = 30, all = 20, arm = 10)
  )
}

kish_size <- function(weights) sum(weights)^2 / sum(weights^2)

# The effective size of each arm of some `rows`, under the most uneven weights of any estimator.
effective_rows <- function(design, means, rows = TRUE) {
  treatment <- design$treatment
  sizes <- treatment$counts
  # Data in parts keep their sums.
  sums <- if (!holds_rows(design)) {
    design$sampling$detail[["weights"]]
  } else if (!isTRUE(rows) || !is.null(design$sampling$weights)) {
    weight_sums(design, rows)
  }
  if (!is.null(sums)) sizes <- sums[, 1L]^2 / sums[, 2L]
  if (is.null(treatment$arm)) {
    return(sizes)
  }
  weighted <- means$effective_size
  owner <- rep_len(seq_along(sizes), length(weighted))
  for (arm in seq_along(sizes)) sizes[arm] <- min(sizes[arm], weighted[owner == arm], na.rm = TRUE)
  sizes
}

# The `count` of the clusters of some rows, and their effective number in `all` and in the `arms`.
cluster_sizes <- function(design, rows) UseMethod("cluster_sizes", design$kind)

#' @export
cluster_sizes.design_in_memory <- function(design, rows) {
  group_sizes(design, rows, design$sampling$cluster)
}

group_sizes <- function(design, rows, groups) {
  weights <- row_weights(design)
  effective <- function(rows) kish_size(rowsum(weights[rows], groups[rows], reorder = FALSE))
  list(
    count = length(unique(groups[rows])), all = effective(rows),
    arms = vapply(arm_rows(design, rows), effective, 0)
  )
}

arm_rows <- function(design, rows) {
  lapply(seq_along(design$treatment$arms), function(arm) rows & design$treatment$arm == arm)
}

# The sizes of the independent units that some rows lie in, as for clusters, with their `noun`.
# It is `NULL` where the units are the rows themselves.
unit_sizes <- function(sampling, design, rows) UseMethod("unit_sizes")

#' @export
unit_sizes.default <- function(sampling, design, rows) {
  if (!is.null(sampling$cluster) || !is.null(sampling$labels$cluster)) {
    c(cluster_sizes(design, rows), noun = "cluster")
  }
}

#' @export
unit_sizes.series_sampling <- function(sampling, design, rows) {
  time <- sampling$detail$time
  width <- sampling$detail$lags + 1
  if (width > 1) {
    blocks <- (time - min(time)) %/% width
    c(group_sizes(design, rows, blocks), noun = paste0(counted(width), "-step period"))
  }
}

#' @export
unit_sizes.survey_sampling <- function(sampling, design, rows) {
  if (!has_replicates(sampling)) {
    return(NextMethod())
  }
  detail <- sampling$detail
  units <- (detail$stage %||% read_replicates(detail$design, detail$rows))$units
  if (anyDuplicated(units) > 0L) c(group_sizes(design, rows, units), noun = "sampling unit")
}

# What is too small, in words, or `NULL` if nothing is.
small_sample_text <- function(design, effective, rows = TRUE) {
  least <- least_sizes(design$sampling)
  units <- unit_sizes(design$sampling, design, rows)
  if (is.null(units) && isTRUE(all(effective >= least[["rows"]]))) {
    return(NULL)
  }
  of_arm <- function(sizes) paste0("the rows", count_text(design$treatment, which.min(sizes)))
  of_units <- function(count) counted(round(count), units$noun)
  below <- function(sizes, limit) any(sizes < least[[limit]] - 1e-8)
  if (below(units$count, "count") || (below(units$all, "all") && units$count < units$all + 1)) {
    paste("the rows lie in only", of_units(units$count))
  } else if (below(units$all, "all")) {
    paste("the", of_units(units$count), "are so unequal that they count as", counted(units$all))
  } else if (below(units$arms, "arm")) {
    paste(of_arm(units$arms), "lie in effectively", of_units(min(units$arms)))
  } else if (below(effective, "rows")) {
    paste(of_arm(effective), "have an effective size of", rounded(min(effective)))
  }
}

small_sample_remedy <- function(design) {
  remedy <- switch(design$sampling$type,
    HC0 = advise(kinds_of(design), "jackknife", "Use `se_type = \"HC3\"`, the jackknife."),
    HAC = "`hac()` has no correction for this, so read the intervals as too narrow.",
    survey = advise(
      kinds_of(design), "jackknife",
      "Compare with the jackknife (`se_type` \"HC3\") in a fit to the design's data frame, with ",
      "its `weights` and any `cluster`. That ignores the strata, but allows for a small sample."
    )
  )
  remedy %||% "No other variance here does better, so read the intervals as too narrow."
}

# Percentile intervals need as large a sample as the sandwich, even if the fit has the jackknife.
small_bootstrap_warning <- function(design, means) {
  if (design$sampling$type != "HC3") {
    return(NULL)
  }
  design <- revise(design, sampling = revise(design$sampling, type = "HC0"))
  text <- small_sample_text(design, effective_rows(design, means))
  if (!is.null(text)) {
    warning_record(
      "small_sample",
      paste0("The sample is small for a bootstrap: ", text, ", so intervals may be too narrow."),
      "Use the fit's own, from the jackknife."
    )
  }
}
