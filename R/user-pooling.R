# What `tidy()` does differently for `mice::pool()`, which passes it nothing to say so.

# The results that `mice::pool()` is pooling, or `NULL` if it is not running.
results_being_pooled <- function() {
  if (!isNamespaceLoaded("mice")) {
    return(NULL)
  }
  frame <- Find(function(at) identical(sys.function(at), mice::pool), rev(seq_len(sys.nframe())))
  if (!is.null(frame)) mice::getfit(mice::as.mira(get("object", sys.frame(frame))))
}

# Rubin's rules need estimates that are near normal, and mice tests them against 0. So ratios are
# pooled as logarithms, and the column `component` says so. Not every version of mice shows that
# column in its summary, so a message says so too.
estimates_to_pool <- function(x, estimates, pooled) {
  if (identical(x, pooled[[1L]])) check_pooled_alike(pooled)
  if (!estimates$ratio) {
    return(estimates)
  }
  if (identical(x, pooled[[1L]])) {
    mention(
      "pooled_logarithms", "Ratios are pooled as logarithms. To see them as ratios, use ",
      "`summary(pooled, exponentiate = TRUE)`."
    )
  }
  revise(
    estimates,
    estimate = log(estimates$estimate), ratio = FALSE, logged = TRUE,
    std_error = estimates$std_error / unname(estimates$estimate),
    keys = c(
      estimates$keys[names(estimates$keys) != "component"],
      list(component = rep("log ratio", length(estimates$estimate)))
    )
  )
}

# mice pools the rows that have the same term, and says nothing of those that some results lack.
check_pooled_alike <- function(pooled) {
  terms <- unlist(lapply(pooled, function(result) names(estimates_of(result)$estimate)))
  counts <- table(in_order(terms))
  if (any(counts < length(pooled))) {
    caution(
      "split_pooling", "The imputations do not all report the same rows, so ",
      quoted(names(counts)[counts < length(pooled)], 3L), " cannot be pooled over all of them. ",
      "Default doses, times and grids come from the data, and differ between imputations. Give ",
      "`at`, `times` or the values to try, and use fixed cut points for subgroups."
    )
  }
}
