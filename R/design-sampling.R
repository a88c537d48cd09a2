# How the rows were sampled, which is all that stands between influences and a variance.
#
# `type` names the variance. `weights` have mean 1 or are NULL, and were divided by `weight_scale`.
# `cluster` has codes from 1, or is NULL. `labels` names the columns that they came from. `units`
# counts the independent units, if they are few enough to matter, and `df` is that of intervals.
new_sampling <- function(kind, type, weights = NULL, weight_scale = NULL, cluster = NULL,
                         labels = list(), units = Inf, df = Inf, detail = NULL) {
  `class<-`(list(
    type = type, weights = weights, weight_scale = weight_scale, cluster = cluster, labels = labels,
    units = units, df = df, detail = detail
  ), paste0(kind, "_sampling"))
}

# The sampling of a frame's rows, from the variance that was asked for and the columns that it read.
read_sampling <- function(variance, frame, columns) UseMethod("read_sampling")

# The joint covariance of the estimates whose influences are the columns of a matrix.
sampling_vcov <- function(sampling, influence, engine) UseMethod("sampling_vcov")

# A random factor for each row's weight, for one replicate of the bootstrap.
resampling_weights <- function(sampling, count) UseMethod("resampling_weights")

# What follows the `type` in a printout.
sampling_text <- function(sampling) UseMethod("sampling_text")

# What ties the rows together, as a noun, or `NULL` if they are independent.
dependence_text <- function(sampling) UseMethod("dependence_text")

#' @export
read_sampling.default <- function(variance, frame, columns) {
  sampling <- weighted_sampling("independent", variance$type, frame, columns)
  if (is.null(columns$cluster)) {
    return(sampling)
  }
  with_clusters(sampling, frame$extras$cluster, columns$cluster$label)
}

weighted_sampling <- function(kind, type, frame, columns, ...) {
  given <- frame$extras$weights
  weights <- if (!is.null(given)) as.double(given) / max(given)
  new_sampling(
    kind, type, if (!is.null(given)) weights / mean(weights), if (!is.null(given)) mean(given),
    labels = lapply(columns, `[[`, "label"), ...
  )
}

with_clusters <- function(sampling, values, label) {
  codes <- match(values, unique(values))
  count <- max(codes)
  if (count < 2L) {
    fail("`cluster` needs at least two clusters, and ", ticked(label), " has only one.")
  }
  new_sampling(
    "clustered", sampling$type, sampling$weights, sampling$weight_scale, codes,
    labels = replace(sampling$labels, "cluster", label), units = count,
    df = if (sampling$type == "HC3") count - 1 else Inf
  )
}

# What the jackknife leaves out, as the core takes it, or `NULL` for the sandwich.
jackknife_of <- function(sampling) if (sampling$type == "HC3") list(cluster = sampling$cluster)

row_weights <- function(design) design$sampling$weights %||% rep(1, design$n)

# The sums of the weights of some `rows` and of their squares, with a row for each arm.
weight_sums <- function(design, rows = TRUE) {
  weights <- row_weights(design) * rows
  arm <- design$treatment$arm
  t(vapply(seq_along(design$treatment$counts), function(own) {
    kept <- if (is.null(arm)) weights else weights[arm == own]
    c(sum(kept), sum(kept^2))
  }, numeric(2L)))
}

design_vcov <- function(design, influence) {
  in_core(sampling_vcov(design$sampling, as.matrix(influence), design_engine(design)))
}

standard_errors <- function(design, influence) {
  sqrt(diag(design_vcov(design, influence), names = FALSE))
}

#' @export
sampling_vcov.independent_sampling <- function(sampling, influence, engine) {
  cpp_sandwich(influence, NULL, engine)
}

# The jackknife needs no factor for the number of clusters, as it has none for that of rows.
#' @export
sampling_vcov.clustered_sampling <- function(sampling, influence, engine) {
  factor <- if (sampling$type == "HC3") 1 - 1 / sampling$units else 1
  factor * cpp_sandwich(influence, sampling$cluster, engine)
}

#' @export
resampling_weights.independent_sampling <- function(sampling, count) stats::rexp(count)

#' @export
resampling_weights.clustered_sampling <- function(sampling, count) {
  stats::rexp(sampling$units)[sampling$cluster]
}

#' @export
sampling_text.independent_sampling <- function(sampling) ""

#' @export
sampling_text.clustered_sampling <- function(sampling) {
  paste0(", with ", counted(sampling$units, "cluster"), " of ", sampling$labels$cluster)
}

#' @export
dependence_text.independent_sampling <- function(sampling) NULL

#' @export
dependence_text.clustered_sampling <- function(sampling) "the clusters"

# The degrees of freedom of a covariance of many estimates, for a joint test of them.
covariance_df <- function(sampling, count) UseMethod("covariance_df")

#' @export
covariance_df.default <- function(sampling, count) sampling$df

#' @export
covariance_df.clustered_sampling <- function(sampling, count) sampling$units - 1

# These are the equivalent degrees of freedom of Bartlett's weights.
#' @export
covariance_df.series_sampling <- function(sampling, count) {
  time <- sampling$detail$time
  min(count, 1.5 * (diff(range(time)) + 1) / (sampling$detail$lags + 1)) - 1
}
