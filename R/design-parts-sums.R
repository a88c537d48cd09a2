# The sums over parts that a design is asked for. Each `part_` function gives one part's share.

#' @export
design_gram.design_in_parts <- function(design, basis, arm = NULL, excluded = NULL, view = NULL) {
  basis <- basis[among(c("columns", "centre", "scale", "mix", "exposure"), names(basis))]
  sum_parts(design, part_gram, basis, arm, excluded, view) / design$parts$rows
}

#' @export
over_rows.design_in_parts <- function(design, task, ...) sum_parts(design, task, ...)

part_gram <- function(design, ...) design$n * design_gram(design, ...)

#' @export
standardise.design_in_parts <- function(design, at) {
  sum_parts(design, part_store, at, join = join_stores)
}

part_store <- function(design, at) {
  weights <- design$sampling$weights
  share <- if (is.null(weights)) 1 else mean(weights)
  sampling <- revise(design$sampling, weights = if (!is.null(weights)) weights / share)
  c(standardise(revise(design, sampling = sampling), at), weight = share * design$n)
}

# The cross-product of all rows is each part's about its own centre, plus that of the parts'
# centres. Both are in units of the widest spread, so that no square overflows.
join_stores <- function(stores) {
  shares <- prop.table(vapply(stores, `[[`, 0, "weight"))
  origin <- stores[[1L]]$centre
  offsets <- vapply(stores, function(store) store$centre - origin, origin)
  spreads <- vapply(stores, function(store) store$scale * diag(store$gram), origin)
  unit <- apply(cbind(abs(offsets), spreads), 1L, max)
  unit[unit == 0] <- 1
  shift <- c(offsets %*% shares)
  cross <- add_sums(lapply(seq_along(stores), function(j) {
    within <- stores[[j]]$gram * tcrossprod(spreads[, j] / unit)
    shares[[j]] * (within + tcrossprod((offsets[, j] - shift) / unit))
  }))
  spread <- sqrt(diag(cross))
  spread[spread == 0] <- 1
  list(centre = origin + shift, scale = spread * unit, gram = cross / tcrossprod(spread))
}

# The design was built from a few witness rows. This gives it the counts and clusters of all rows.
with_totals <- function(design) {
  parts <- design$parts
  clustered <- !is.null(design$sampling$cluster)
  counts <- side_by_side(design, 1:3, function(job) {
    switch(job,
      sum_parts(design, part_counts),
      if (clustered && !ranges_apart(parts$inventory)) {
        sum_parts(design, part_clusters, join = check_clusters_apart)
      },
      build_store(design)
    )
  })[[1L]]
  units <- if (clustered) as.integer(counts$clusters) else Inf
  type <- design$sampling$type
  whole_number <- function(count) if (parts$rows < 2^31) as.integer(count) else count
  revise(
    design,
    n = whole_number(parts$rows),
    treatment = revise(design$treatment, counts = whole_number(counts$rows)),
    sampling = new_sampling(
      c("summed", if (clustered) "clustered" else "independent"), type,
      cluster = if (clustered) integer(), labels = design$sampling$labels, units = units,
      df = if (type == "HC3") units - 1 else Inf, detail = counts
    )
  )
}

# Whether the ranges of the clusters' identifiers show that no two parts share one.
ranges_apart <- function(inventory) {
  ranges <- lapply(Filter(function(part) part$kept > 0, inventory), `[[`, "cluster_range")
  if (any(lengths(ranges) == 0L)) {
    return(FALSE)
  }
  ranges <- matrix(unlist(ranges), 2L)
  ranges <- ranges[, order(ranges[1L, ]), drop = FALSE]
  all(ranges[1L, -1L] > ranges[2L, -ncol(ranges)])
}

# `totals` sums the clusters' weights and their squares, with a column for all rows and each arm.
part_counts <- function(design) {
  arm <- design$treatment$arm
  arms <- seq_along(design$treatment$arms)
  cluster <- design$sampling$cluster
  totals <- function(one) {
    weights <- rowsum(row_weights(design) * (if (one > 0L) arm == one else 1), cluster)
    c(sum(weights), sum(weights^2))
  }
  list(
    rows = if (is.null(arm)) design$n else tabulate(arm, length(arms)), clusters = max(0L, cluster),
    weights = if (!is.null(design$sampling$weights)) weight_sums(design),
    totals = if (!is.null(cluster)) vapply(c(0L, arms), totals, numeric(2L))
  )
}

part_clusters <- function(design) {
  labels <- unique(design$parts$clusters)
  if (is.factor(labels)) as.character(labels) else labels
}

check_clusters_apart <- function(results) {
  shared <- shared_identifier(results)
  if (!is.null(shared)) {
    fail(
      "Cluster ", shared, ". Each cluster must lie within one part, so divide the rows by cluster."
    )
  }
  TRUE
}

# Words that name an identifier found in two parts, or `NULL`. `found` has each part's, by label.
shared_identifier <- function(found) {
  if (any(vapply(found, is.character, NA))) found <- lapply(found, identifier_text)
  identifiers <- unlist(found, use.names = FALSE)
  second <- anyDuplicated(identifiers)
  if (second > 0L) {
    places <- c(match(identifiers[second], identifiers), second)
    owners <- names(found)[findInterval(places - 1, cumsum(lengths(found))) + 1L]
    paste(quoted(value_labels(identifiers[second])), "has rows in parts", quoted(owners))
  }
}

# Text that is the same for a number whether it is stored as an integer, a double or an integer64.
identifier_text <- function(values) {
  if (is.character(values) || is.factor(values) || inherits(values, "integer64")) {
    return(as.character(values))
  }
  replace(sprintf("%.17g", as.double(values) + 0), is.na(values), NA)
}

# In place of the rows' influences, a fit has a small matrix with the same cross-product.
#' @export
sampling_vcov.summed_sampling <- function(sampling, influence, engine) crossprod(influence)

# A part's cross-product of some influences, by cluster if it has them.
part_sandwich <- function(design, influence) {
  cluster <- design$sampling$cluster
  if (!is.null(cluster)) influence <- rowsum(influence, cluster, reorder = FALSE)
  cpp_sandwich(influence, NULL, core_engine(design$control))
}

# The covariance, from the sum of `part_sandwich()` over the parts.
summed_vcov <- function(sampling, cross) {
  if (sampling$type == "HC3") cross else cross / (1 - 1 / sampling$units)
}

# A small matrix whose cross-product is that covariance.
summed_influence <- function(sampling, cross) {
  spectrum <- eigen(summed_vcov(sampling, cross), symmetric = TRUE)
  sqrt(pmax(spectrum$values, 0)) * t(spectrum$vectors)
}

# Exact quantiles in two passes: one finds their bins, and the other the values in those.
#' @export
dose_quantiles.design_in_parts <- function(design, probs) {
  places <- 1 + (design$parts$rows - 1) * probs
  ranks <- c(floor(places), ceiling(places))
  ranked <- in_passes(design, function() {
    below <- c(0, cumsum(sum_parts(design, part_dose_counts)))
    bins <- findInterval(ranks - 1, below)
    values <- sum_parts(design, part_doses, unique(bins), join = stack_rows)
    values <- values[order(values[, "dose"]), , drop = FALSE]
    mapply(function(rank, bin) {
      own <- values[values[, "bin"] == bin, , drop = FALSE]
      own[which(below[bin] + cumsum(own[, "count"]) >= rank)[1L], "dose"]
    }, ranks, bins)
  })
  ranked <- matrix(ranked, ncol = 2L)
  ranked[, 1L] + (places - floor(places)) * (ranked[, 2L] - ranked[, 1L])
}

dose_bin_count <- 65536L

dose_bins <- function(design, doses = design$values[[design$treatment$label]]) {
  limits <- design$treatment$polynomial$range
  1L + as.integer((doses - limits[1L]) / diff(limits) * (dose_bin_count - 1L))
}

part_dose_counts <- function(design) tabulate(dose_bins(design), dose_bin_count)

part_doses <- function(design, bins) {
  runs <- rle(sort(design$values[[design$treatment$label]][dose_bins(design) %in% bins]))
  cbind(dose = runs$values, count = runs$lengths, bin = dose_bins(design, runs$values))
}

stack_rows <- function(results) do.call(rbind, results)
