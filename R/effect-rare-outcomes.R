# The variance of a mean that rests on few events. The sandwich sees only the events that happened,
# so an arm that by chance had fewer gets both too low a mean and too small a standard error.

# An arm with fewer events than this, allowing for its weights, gets the variance of two more.
ample_events <- 10
added_events <- 2

# The rows that differ from the outcome's least value, or from its greatest, count as events if they
# are under a fifth of their arm. So it does not matter how an event is coded, or if it has a size.
# The result has each arm's number of `events`, which is `Inf` if they are not rare, the `rows` and
# their `effective` number, and the typical `size` of an event.
rare_events <- function(design, rows = NULL) {
  sums <- over_rows(design, event_sums, range(design$outcome$values), rows)
  end <- max.col(-sums$events, "first")
  events <- sums$events[cbind(seq_along(end), end)]
  # An arm with no event takes their size from the others.
  sizes <- sqrt(sums$squares / pmax(colSums(sums$events), 1))
  list(
    events = ifelse(events < 0.2 * sums$rows, events, Inf), rows = sums$rows, size = sizes[end],
    effective = sums$weights[, 1L]^2 / sums$weights[, 2L]
  )
}

event_sums <- function(design, ends, rows) {
  outcome <- rows_of(design$outcome$values, rows)
  arm <- rows_of(design$treatment$arm, rows)
  arms <- length(design$treatment$arms)
  counts <- tabulate(arm, arms)
  weights <- rows_of(design$sampling$weights, rows)
  by_arm <- function(own) c(sum(weights[arm == own]), sum(weights[arm == own]^2))
  list(
    rows = counts, squares = c(crossprod(outcome - ends[1L]), crossprod(outcome - ends[2L])),
    events = counts - cbind(
      tabulate(arm[outcome == ends[1L]], arms), tabulate(arm[outcome == ends[2L]], arms)
    ),
    weights = if (is.null(weights)) cbind(counts, counts) else t(vapply(seq_len(arms), by_arm, ends))
  )
}

# Some means, in order of estimator and then of arm, with the changes that `unseen` events would make
# to them: a row for each arm. They are left as they are if no arm needs any.
with_unseen_events <- function(means, rare) {
  if (all(is.infinite(rare$events))) {
    return(means)
  }
  arm <- rep_len(seq_along(rare$events), length(means$estimate))
  effective <- pmin(rare$effective[arm], means$effective_size, na.rm = TRUE)
  few <- which(rare$events[arm] * effective / rare$rows[arm] < ample_events)
  if (length(few) > 0L) {
    means$unseen <- matrix(0, length(rare$events), length(arm))
    means$unseen[cbind(arm, seq_along(arm))[few, , drop = FALSE]] <-
      (sqrt(added_events) * rare$size[arm] / effective)[few]
  }
  means
}

# The covariance of some estimates that were `found`, from their `influence` and any `unseen` changes.
found_vcov <- function(design, found) {
  vcov <- design_vcov(design, found$influence)
  if (is.null(found[["unseen"]])) vcov else vcov + crossprod(found$unseen)
}

found_errors <- function(design, found) sqrt(diag(found_vcov(design, found), names = FALSE))
