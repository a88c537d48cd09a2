# Finding the effects that the Anderson-Rubin test keeps.

# The set's pieces, one row each. The grid is finest near the Wald interval, because that is where a
# narrow piece could lie. `step` is called for each value of the statistic.
ar_pieces <- function(moments, level, estimate, std_error, step) {
  critical <- moments$df[1L] * stats::qf(level, moments$df[1L], moments$df[2L])
  excess <- function(angle) {
    step()
    cpp_ar_statistic(moments, angle) - critical
  }
  near <- atan((estimate + std_error * c(-6, -3:3, 6) - moments$centre) / moments$scale)
  angles <- sort(unique(c(seq(-pi / 2, pi / 2, length.out = 25L), near[is.finite(near)])))
  scan <- scan_with_turns(excess, angles)
  angles <- scan$angles
  excesses <- scan$values
  inside <- excesses <= 0
  ends <- vapply(which(diff(inside) != 0L), function(j) {
    stats::uniroot(
      excess, angles[j + 0:1],
      f.lower = excesses[j], f.upper = excesses[j + 1L], tol = 1e-12
    )$root
  }, 0)
  ends <- c(
    if (inside[1L]) -Inf, moments$centre + moments$scale * tan(ends),
    if (inside[length(inside)]) Inf
  )
  matrix(ends, ncol = 2L, byrow = TRUE, dimnames = list(NULL, c("from", "to")))
}

# The pieces that lie in the sets of all of some `choices`, which share the error of the `level`.
# `moments_of` is a function of a choice, so that only one's moments are held at a time.
common_pieces <- function(choices, moments_of, level, estimate, std_error) {
  own_level <- 1 - (1 - level) / length(choices)
  # A set takes about this many values of the statistic.
  steps <- 60
  sets <- with_bar(steps * length(choices), "Anderson-Rubin sets", function(tick) {
    lapply(choices, function(chosen) {
      left <- steps
      step <- function() {
        if (!is.null(tick)) tick(min(1, left))
        left <<- max(0, left - 1)
      }
      pieces <- ar_pieces(moments_of(chosen), own_level, estimate, std_error, step)
      if (!is.null(tick)) tick(left)
      pieces
    })
  })
  Reduce(function(one, other) {
    from <- c(t(outer(one[, 1L], other[, 1L], pmax)))
    to <- c(t(outer(one[, 2L], other[, 2L], pmin)))
    cbind(from, to)[from <= to, , drop = FALSE]
  }, sets)
}

hull_of <- function(pieces) if (nrow(pieces) > 0L) range(pieces) else c(NA_real_, NA_real_)

# A function on a grid, with the dips above zero and peaks below it, which may hide a crossing.
scan_with_turns <- function(fun, angles) {
  values <- vapply(angles, fun, 0)
  count <- length(angles)
  size <- abs(values)
  before <- c(1L, seq_len(count - 1L))
  after <- c(2:count, count)
  one_side <- sign(values[before]) == sign(values) & sign(values[after]) == sign(values)
  varies <- pmax(size[before], size[after]) > size + 1e-6
  for (j in which(one_side & varies & size <= size[before] & size <= size[after])) {
    turn <- stats::optimize(
      fun, angles[c(before[j], after[j])],
      maximum = values[j] < 0, tol = 1e-6
    )
    angles <- c(angles, turn[[1L]])
    values <- c(values, turn$objective)
  }
  list(angles = sort(angles), values = values[order(angles)])
}
