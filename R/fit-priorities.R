# The order of a fit's warnings, and which of them have one cause.

# First come faults that bias an estimate, and then those that narrow its interval. Any other
# warning follows these.
warning_order <- paste0("proxicausal_", c(
  "outcome_copy", "status_order", "no_overlap", "not_converged", "person_time_table",
  "follow_up_offset", "past_last_time", "curved_bridge", "high_rank", "weak_proxies",
  "many_proxies", "short_follow_up", "dependent_censoring", "censoring_model", "later_times",
  "stiff_pipw", "varying_effect", "rare_levels", "no_root", "curve_ends", "extreme_weights",
  "few_clusters", "small_sample", "no_events", "few_events", "heavy_censoring"
))

# The warnings that each of these brings with it. Their own advice would treat only the symptom.
symptoms <- lapply(list(
  curved_bridge = c("no_root", "extreme_weights"),
  weak_proxies = c("no_root", "extreme_weights", "many_proxies"),
  many_proxies = c("no_root", "extreme_weights"),
  no_root = "extreme_weights",
  extreme_weights = c("extreme_weights", "small_sample"),
  small_sample = "small_sample"
), function(kinds) paste0("proxicausal_", kinds))

# Messages keep their order and come first. A warning takes in the `brief`, any `detail` and the
# classes of each of its symptoms, so a handler for either still sees it.
prioritised <- function(records) {
  loud <- vapply(records, `[[`, "", "type") == "warning"
  if (sum(loud) < 2L) {
    return(records)
  }
  left <- records[loud]
  left <- left[order(match(vapply(left, function(record) record$class[1L], ""), warning_order))]
  records <- records[!loud]
  while (length(left) > 0L) {
    cause <- left[[1L]]
    left <- left[-1L]
    repeat {
      brought <- unlist(symptoms[paste0("proxicausal_", names(symptoms)) %in% cause$class])
      at <- Position(function(record) record$class[1L] %in% brought, left)
      if (is.na(at)) break
      cause <- with_symptom(cause, left[[at]])
      left <- left[-at]
    }
    records <- c(records, list(cause))
  }
  records
}

with_symptom <- function(cause, symptom) {
  revise(
    cause,
    class = union(cause$class, symptom$class), brief = paste(cause$brief, symptom$brief),
    text = paste(c(cause$text, symptom$brief, symptom$detail), collapse = " ")
  )
}
