# The variance of a mean that rests on few events. The sandwich sees only the events that happened,
# so an arm that by chance had fewer gets both too low a mean and too small a standard error.

# Below this many events in an arm, a normal interval is only rough. A mean's variance then gains
# what two more would add.
least_events <- 5L
added_events <- 2

# The rows that differ from the outcome's least value, or from its greatest, count as events if they
# are under a fifth of their arm. So it does not matter how an event is coded. Events of unequal
# size, such as costs, count as fewer. The result is `NULL` if no arm's are so rare. For each arm it
# has:
# * `events`: their number, or `Inf`;
# * `evenness`: what each counts for, which is 1 if all have the same size;
# * `size` and `usual`: the typical size of an event, and the value of the other rows;
# * `rows` and `effective`: the number of rows, and their effective number.
rare_events <- function(design, rows = NULL) {
  if (is.null(design$treatment$arm)) {
    return(NULL)
  }
  ends <- c(min(design$outcome$values), max(design$outcome$values))
  # Most outcomes have too few rows at either end for the others to be rare.
  at_ends <- function() sum(design$outcome$values == ends[1L], design$outcome$values == ends[2L])
  if (is.null(rows) && holds_rows(design) && at_ends() <= min(design$treatment$counts) / 2) {
    return(NULL)
  }
  sums <- over_rows(design, event_sums, ends, rows)
  if (all(sums$events >= 0.5 * sums$rows)) {
    return(NULL)
  }
  end <- 1L + (sums$events[, 2L] < sums$events[, 1L])
  own <- cbind(seq_along(end), end)
  events <- sums$events[own]
  counts <- pmax(colSums(sums$events), 1)
  # A few events hardly show how uneven they can be, so that is averaged over the arms. Each arm
  # keeps its own scale, unless it has too few events to show one.
  evenness <- colSums(sums$sizes^2 / sums$squares, na.rm = TRUE) / counts
  evenness <- ifelse(evenness > 0, pmin(1, evenness), 1)[end]
  sizes <- sqrt(pmax(
    sums$squares[own] / events, (sums$sizes[own] / events)^2 / evenness,
    (events < least_events) * (colSums(sums$squares) / counts)[end],
    na.rm = TRUE
  ))
  rare <- events < pmin(0.2 / evenness, 0.5) * sums$rows
  if (any(rare)) {
    list(
      events = ifelse(rare, events, Inf), evenness = evenness, size = sizes, usual = ends[end],
      rows = sums$rows, effective = effective_rows(design, NULL, rows %||% TRUE)
    )
  }
}

event_sums <- function(design, ends, rows) {
  outcome <- rows_of(design$outcome$values, rows)
  arm <- rows_of(design$treatment$arm, rows)
  arms <- length(design$treatment$arms)
  counts <- tabulate(arm, arms)
  at_end <- function(end) tabulate(arm[outcome == end], arms)
  events <- counts - cbind(at_end(ends[1L]), at_end(ends[2L]))
  by_arm <- vapply(seq_len(arms), function(own) {
    values <- outcome[arm == own]
    c(
      abs(sum(values) - length(values) * ends), crossprod(values - ends[1L]),
      crossprod(values - ends[2L])
    )
  }, numeric(4L))
  list(rows = counts, events = events, sizes = t(by_arm[1:2, ]), squares = t(by_arm[3:4, ]))
}

# Some means, in order of estimator and then of arm, with the changes that `unseen` events would
# make to them: a row for each arm. They are left as they are if no arm needs any.
with_unseen_events <- function(means, rare) {
  if (is.null(rare)) {
    return(means)
  }
  arm <- rep_len(seq_along(rare$events), length(means$estimate))
  effective <- pmin(rare$effective[arm], means$effective_size, na.rm = TRUE)
  # Weights that are more uneven than this have a warning of their own.
  worth <- rare$evenness[arm] * pmax(effective / rare$rows[arm], 1 / 3)
  few <- which(round(rare$events[arm] * worth) < least_events)
  if (length(few) > 0L) {
    means$unseen <- matrix(0, length(rare$events), length(arm))
    means$unseen[cbind(arm, seq_along(arm))[few, , drop = FALSE]] <-
      (sqrt(added_events) * rare$size[arm] / effective)[few]
  }
  means
}

# The covariance of some estimates that were `found`, from their `influence` and any `unseen`
# changes.
found_vcov <- function(design, found) {
  vcov <- design_vcov(design, found$influence)
  if (is.null(found[["unseen"]])) vcov else vcov + crossprod(found$unseen)
}

found_errors <- function(design, found) sqrt(diag(found_vcov(design, found), names = FALSE))
