# What a survey's replicate weights show of the sampling that they hide.

has_replicates <- function(sampling) inherits(sampling$detail$design, "svyrep.design")

# For some `rows` of a design, the code of each one's sampling unit in `units`, and the `shares` of
# their populations at which those were sampled, or `NULL` if the replicates allow for none.
read_replicates <- function(design, rows) {
  changes <- replicate_changes(design, rows)
  scales <- design$scale * rep_len(design$rscales, ncol(design$repweights))
  units <- replicate_units(design, rows, changes, seq_along(scales))
  sizes <- tabulate(units)
  # Only this bootstrap also varies the weights inside a unit.
  staged <- design$type == "mrbbootstrap"
  by_row <- if (staged) function(j) (rowsum(changes(j), units) / sizes)[units] else changes
  # A bootstrap from a finite population favours some units in every replicate.
  centred <- design$type == "bootstrap" && !isTRUE(design$mse)
  carried <- c(rowsum(carried_part(by_row, scales, centred), units)) / sizes
  list(units = units, shares = replicate_shares(carried, length(scales)))
}

# For each row, the variance that the replicates would give the total of a variable that is 1 in
# that row and 0 in the others.
carried_part <- function(changes, scales, centred) {
  used <- which(scales > 0)
  centre <- carried <- 0 * changes(1L)
  if (centred) for (j in used) centre <- centre + changes(j) / length(used)
  for (j in used) carried <- carried + scales[j] * (changes(j) - centre)^2
  carried
}

# A function that gives the relative change in each row's weight in one replicate. All of them at
# once could take gigabytes.
replicate_changes <- function(design, rows) {
  weights <- design$repweights
  base <- if (design$combined.weights) unlist(design$pweights, use.names = FALSE)[rows] else 1
  if (inherits(weights, "repweights_compressed")) {
    rows <- weights$index[rows]
    weights <- weights$weights
  }
  function(j) {
    column <- if (is.data.frame(weights)) weights[[j]][rows] else weights[rows, j]
    as.double(column) / base - 1
  }
}

# The rows of a unit lose their weight in the same replicates. Unlike the weights themselves, that
# pattern outlasts rounding and calibration. A paired jackknife only ever raises some units.
replicate_units <- function(design, rows, changes, replicates) {
  fall <- rise <- pattern <- numeric(length(rows))
  for (j in replicates) {
    change <- changes(j)
    fall <- pmax(fall, -change)
    rise <- pmax(rise, change)
  }
  reach <- ifelse(fall > 0.3 * pmin(rise, 1), -fall, rise)
  varied <- abs(reach) > 1e-8
  usual <- if (design$type == "mrbbootstrap") left_out_change(changes, replicates)
  for (j in replicates) {
    change <- changes(j)
    marked <- varied & change / reach > 0.5
    if (!is.null(usual)) marked <- ifelse(is.na(usual), marked, change == usual)
    # No two sets of these irregular numbers have the same sum, so a sum identifies its set of
    # replicates.
    pattern <- pattern + marked * (2 + sin(j^2))
  }
  pattern <- ifelse(reach > 0 & is.na(usual %||% NA), -pattern, pattern)
  if (!all(varied)) pattern[!varied] <- Inf
  units <- match(pattern, unique(pattern))
  if (all(varied)) units else with_certain_units(units, varied, design$repweights, rows)
}

# A bootstrap in stages leaves out a whole unit half of the time, which gives its rows their
# commonest change. It is `NA` for a row that only one stage varies, or that has been calibrated.
left_out_change <- function(changes, replicates) {
  apply(do.call(cbind, lapply(replicates, changes)), 1L, function(change) {
    counts <- tabulate(match(change, change))
    if (sum(counts > 0L) > 2L && max(counts) > length(change) / 4) change[which.max(counts)] else NA
  })
}

# No replicate varies the weight of a row that was taken with certainty, so its unit cannot be seen.
# If the other units are single rows, so are these. If not, these rows make one unit, unless
# compressed weights still show their clusters.
with_certain_units <- function(units, varied, weights, rows) {
  if (anyDuplicated(units[varied]) == 0L) {
    return(seq_along(units))
  }
  if (inherits(weights, "repweights_compressed")) units[!varied] <- -weights$index[rows][!varied]
  match(units, unique(units))
}

# Each unit's sampled share. Without a finite population correction, the replicates carry all of a
# unit's squared total into the variance. With one, in their scales or their weights, they carry 1
# less that share. Random draws and calibration scatter the part `carried` to both sides of 1, so
# there only a clear shortfall counts as a correction.
replicate_shares <- function(carried, replicates) {
  lack <- 1 - carried
  scattered <- any(lack < -1e-6)
  noise <- max(0.1, 3 * sqrt(3 / (replicates * length(lack))))
  least <- if (scattered && mean(lack) < noise) 0.9 else 1e-6
  if (any(lack > least)) lack * (lack > least)
}
