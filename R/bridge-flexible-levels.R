# Levels that lie mostly in one or two units, such as a stratum of two clusters, or a hospital's
# size. Another fold may hold the rest of such a level, but a bridge that learns it there takes on
# that one unit's peculiarities. That is noisy, and a stratified variance does not see the noise.

# A unit *dominates* a level if it has this share of the level's rows, and twice its share of all.
least_level_share <- 0.4
# Chance ties in a rounded column have fewer of a unit's rows than this number or this share.
least_tied <- c(rows = 5, share = 0.25)

# The units with rows in a dominated level of the columns `at`. A unit in one arm is left out:
# a bridge that had seen it would absorb its noise, and the variance needs that.
units_sharing_levels <- function(design, at, units) {
  sizes <- tabulate(units)
  found <- lapply(level_sources(design, at), function(columns) {
    levels <- joint_codes(columns)
    unique(units[levels %in% dominated_levels(levels, units, sizes)])
  })
  intersect(unlist(found), which(in_both_arms(units, design$treatment$arm)))
}

in_both_arms <- function(units, arm) {
  tabulate(units[arm == 1L], max(units)) > 0L & tabulate(units[arm == 2L], max(units)) > 0L
}

# Lists of vectors whose joint values are levels: each variable's columns, and each interaction.
level_sources <- function(design, at) {
  members <- unique(design$columns$variable[at])
  columns_of <- function(variables) {
    unlist(lapply(design$values[variables], function(values) {
      if (!is.matrix(values)) {
        return(list(unclass(values)))
      }
      lapply(seq_len(ncol(values)), function(j) values[, j])
    }), recursive = FALSE, use.names = FALSE)
  }
  alone <- lapply(columns_of(unique(unlist(members))), list)
  c(alone, lapply(members[lengths(members) > 1L], columns_of))
}

# For each row, the first row with the same values in all of some vectors.
joint_codes <- function(columns) {
  Reduce(function(codes, more) {
    pairs <- codes + as.double(length(codes)) * more
    match(pairs, pairs)
  }, lapply(columns, function(values) match(values, values)))
}

dominated_levels <- function(levels, units, sizes) {
  totals <- tabulate(levels)[levels]
  rows <- which(totals >= least_tied[["rows"]] & least_level_share * totals <= max(sizes))
  cells <- joint_codes(list(levels[rows], units[rows]))
  held <- tabulate(cells)[cells]
  size <- sizes[units[rows]]
  tied <- held >= pmax(least_tied[["rows"]], least_tied[["share"]] * size)
  dominant <- held / totals[rows] >= pmax(least_level_share, 2 * size / length(units))
  unique(levels[rows[tied & dominant]])
}
