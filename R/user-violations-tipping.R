# For each effect, the `value` nearest to 0 at which its interval reaches zero, and its `status`.
# `path` is the case's `violation_path()`.
tipping_points <- function(fit, case, path, level) {
  keys <- required_effects(fit_report(fit))$keys
  critical <- stats::qt((1 + level) / 2, fit$design$sampling$df)
  first <- path$effects(0, seq_along(keys$estimator))
  # How far the interval's nearer end is from zero, on the side where it started.
  clearance <- function(value, at, found = path$effects(value, at)) {
    sign(first$estimate[at]) * found$estimate - critical * found$std_error
  }
  start <- clearance(0, TRUE, first)
  values <- nearest_zeros(clearance, start, case$range * c(0, 2^(-2:4)))
  status <- ifelse(is.na(values), "stays clear", "tips")
  status[which(start <= 0)] <- "holds null"
  status[is.na(start)] <- "no interval"
  c(
    lapply(case[c("violation", "proxy")], rep, length(values)), keys,
    list(value = values, status = status)
  )
}

# The zero nearest to 0 of each of some curves that `start` above it, searched for in ever wider
# `shells`. `heights` is a function of a value and of some curves' positions.
nearest_zeros <- function(heights, start, shells) {
  zeros <- rep(NA_real_, length(start))
  falls <- matrix(NA_real_, length(start), 2L)
  last <- cbind(start, start)
  for (j in seq_along(shells)[-1L]) {
    open <- which(start > 0 & is.na(zeros))
    if (length(open) == 0L) break
    for (side in order(colSums(last[open, , drop = FALSE], na.rm = TRUE))) {
      sign <- c(-1, 1)[side]
      # Far values are the slowest to fit, so a point just past the likely zero is tried first.
      likely <- shells[j - 1L] + 1.25 * last[, side] / falls[, side]
      ends <- pmin(shells[j], abs(zeros), na.rm = TRUE)
      found <- heights_at(heights, sign * likely, open[which(likely[open] < ends[open])])
      ends[which(found <= 0)] <- likely[which(found <= 0)]
      rest <- without(open, which(found <= 0))
      found[rest] <- heights_at(heights, sign * ends, rest)[rest]
      for (at in which(found <= 0)) {
        bracket <- sign * c(shells[j - 1L], ends[at])
        zeros[at] <- first_zero(function(value) heights(value, at), bracket)
      }
      falls[, side] <- ifelse(found < last[, side], last[, side] - found, NA) / diff(shells)[j - 1L]
      last[, side] <- found
    }
  }
  zeros
}

# The heights of the `wanted` curves, each at its own value. Those at one value share a refit.
heights_at <- function(heights, values, wanted) {
  found <- rep(NA_real_, length(values))
  for (value in unique.default(values[wanted])) {
    at <- wanted[values[wanted] == value]
    found[at] <- heights(value, at)
  }
  found
}

# Where a function reaches zero between two points. A refit with no interval counts as reaching it.
first_zero <- function(fun, ends) {
  defined <- function(value) {
    result <- fun(value)
    if (is.na(result)) -1 else result
  }
  if (ends[1L] == ends[2L] || defined(ends[1L]) <= 0) {
    return(ends[1L])
  }
  stats::uniroot(defined, sort(ends), tol = 1e-7 * abs(ends[2L]))$root
}

tipping_reasons <- c(
  "holds null" = "the interval already holds zero with no violation, so there is nothing to tip.",
  "stays clear" = "no interval reaches zero, out to 16 times the default range.",
  "no interval" = "the estimator has no interval in this fit."
)

# A result that was saved without a `status` has only the last two reasons for an NA.
tipping_status_notes <- function(tipping) {
  if (is.null(tipping[["status"]])) {
    return(if (anyNA(tipping$value)) "NA: there is no interval, or it stays clear of zero.")
  }
  shown <- among(names(tipping_reasons), tipping$status)
  sprintf("NA with \"%s\": %s", shown, tipping_reasons[shown])
}
