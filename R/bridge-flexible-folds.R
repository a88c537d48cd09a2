# Random splits of the rows into folds.

# Codes from 1 for the groups of rows that should share a fold, or `NULL` if each row stands alone.
fold_units <- function(sampling, count) UseMethod("fold_units")

#' @export
fold_units.default <- function(sampling, count) sampling$cluster

# Neighbours in time are alike, so a series is cut into about 50 stretches.
#' @export
fold_units.series_sampling <- function(sampling, count) {
  time <- sampling$detail$time - min(sampling$detail$time)
  stretch <- time %/% max(sampling$detail$lags + 1, ceiling(max(time) / 50))
  match(stretch, unique(stretch))
}

# A list with each row's fold in each split.
draw_splits <- function(setup) {
  design <- setup$design
  count <- design$control$folds %||% 5L
  repeats <- design$control$repeats %||% if (design$n <= 20000L) 5L else 1L
  units <- fold_units(design$sampling, design$n)
  arm <- design$treatment$arm
  holds <- lapply(
    1:2, function(j) if (is.null(units)) arm == j else tabulate(units[arm == j], max(units)) > 0L
  )
  check_fold_sizes(design, vapply(holds, sum, 0L), count, is.null(units))
  # Units of the first row's arm, then those of both, then the other arm's are dealt in turn. So
  # every fold has both arms, whichever is called treated.
  kind <- holds[[3L - arm[1L]]] - holds[[arm[1L]]]
  splits <- lapply(seq_len(repeats), function(split) {
    folds <- integer(length(kind))
    folds[order(kind, sample.int(length(kind)))] <- rep_len(seq_len(count), length(kind))
    if (is.null(units)) folds else folds[units]
  })
  if (is.null(units)) splits else spread_units(splits, units, setup)
}

# Deals among all the folds the rows of any unit without which some level could not be learned.
spread_units <- function(splits, units, setup) {
  design <- setup$design
  inputs <- flexible_inputs(setup, proximal = FALSE)
  always <- units_sharing_levels(
    revise(design, columns = inputs$columns), inputs$bases[[1L]]$columns, units
  )
  Map(function(folds, confining) {
    deal_rows(folds, which(units %in% c(always, confining)), units, design$treatment$arm)
  }, splits, confining_units(splits, units, design, core_bases(design, inputs)))
}

# Deals each unit's `rows` in turn from its own fold on, an arm at a time.
deal_rows <- function(folds, rows, units, arm) {
  rows <- rows[order(units[rows], arm[rows] != arm[1L], sample.int(length(rows)))]
  turn <- sequence(rle(units[rows])$lengths) - 1L
  replace(folds, rows, (folds[rows] - 1L + turn) %% max(folds) + 1L)
}

most_absorbed_share <- 0.25

# A unit with both arms has noise that cancels, or that shows in its own effect. In a unit with one
# arm, a bridge that has learned the unit's level has absorbed its noise, and the variance then
# misses it.
absorbed_units_warning <- function(design, models) {
  splits <- if (inherits(models[[1L]], "flexible_bridge")) models[[1L]]$detail$splits
  units <- if (!is.null(splits)) fold_units(design$sampling, design$n)
  if (is.null(units)) {
    return(NULL)
  }
  one_arm <- !in_both_arms(units, design$treatment$arm)[units]
  share <- mean(vapply(splits, function(split) {
    spread <- units[split$folds != split$folds[match(units, units)]]
    stats::weighted.mean(one_arm & units %in% spread, row_weights(design))
  }, 0))
  if (share > most_absorbed_share) {
    nouns <- paste0(unit_noun(design$sampling), "s")
    warning_record(
      "small_sample",
      paste0(
        "The covariates single out ", nouns, " that lie in one arm, and hold ", round(100 * share),
        "% of the rows, so intervals may be too narrow."
      ),
      "Use fewer covariates that are constant within ", nouns, ", or merge their levels.",
      if (!is.null(design$sampling$cluster)) " If clusters are matched, make each set one cluster."
    )
  }
}

unit_noun <- function(sampling) if (is.null(sampling$cluster)) "period" else "cluster"

check_fold_sizes <- function(design, sizes, count, by_row) {
  if (min(sizes) < count) {
    unit <- if (by_row) "row" else unit_noun(design$sampling)
    fail(
      "Flexible bridges need each arm in each of ", count, " folds, and ",
      describe_arm(design$treatment, which.min(sizes)), " has only ", counted(min(sizes), unit),
      ". Lower `folds` in `proximal_control()`, or use linear bridges."
    )
  }
}
