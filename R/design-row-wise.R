# Whether a computation gives each row a value that does not depend on the other rows. It may call
# any function, so it is tried: on single rows, on halves, and beside rows made up for the purpose.

is_row_wise <- function(recipe, label, raw, fitted) {
  compute <- function(inputs) run_expression(recipe$expression, inputs, recipe$env)
  NROW(fitted) == 0L || ignores_other_rows(compute, raw[recipe$inputs], fitted)
}

# `compute` is a function of a list of columns, and gave `fitted` for `inputs`. An error shows
# nothing, as `relevel()` cannot be computed on some rows. With `in_order`, the order of a factor's
# levels must not depend on the rows either.
ignores_other_rows <- function(compute, inputs, fitted, in_order = FALSE) {
  agrees <- function(rows, before = NULL) {
    columns <- slice_columns(inputs, rows)
    if (!is.null(before)) columns <- Map(function(...) bind_values(list(...)), before, columns)
    values <- try_computing(compute, columns)
    count <- NROW(columns[[1L]])
    # More values than rows come from a vector that was recycled.
    if (NROW(values) != count) {
      return(length(values) <= count * NCOL(fitted))
    }
    same_values(rows_of(values, count - length(rows) + seq_along(rows)), rows_of(fitted, rows)) &&
      (!in_order || !is.unsorted(match(levels(values), levels(fitted)), na.rm = TRUE))
  }
  columns <- c(list(fitted), inputs)
  telling <- telling_rows(columns, 200L)
  with_own_seed(1L, {
    all(vapply(trial_rows(columns, telling), agrees, NA)) &&
      all(vapply(made_up_rows(slice_columns(inputs, telling)), agrees, NA, rows = telling))
  })
}

try_computing <- function(compute, columns) {
  tryCatch(
    suppressMessages(suppressWarnings(comparable(compute(columns)))),
    error = function(error) NULL
  )
}

comparable <- function(values) {
  values <- readable_column(values, "")
  if (inherits(values, "long_integers")) values else unlabelled(values)
}

same_values <- function(left, right) {
  missing <- c(is.na(right))
  if (length(left) != length(right) || any(c(is.na(left)) != missing)) {
    return(FALSE)
  }
  if (is_categorical(left) || is_categorical(right)) {
    return(all(as.character(left)[!missing] == as.character(right)[!missing], na.rm = TRUE))
  }
  left <- as.double(unclass(left))[!missing]
  right <- as.double(unclass(right))[!missing]
  finite <- is.finite(right)
  same_numbers(left[finite], right[finite]) && all(left[!finite] == right[!finite])
}

# Numbers that order a column's rows.
sort_key <- function(values) {
  if (is.character(values) || is.list(values)) {
    return(match(values, values))
  }
  if (is.matrix(values)) unclass(values)[, 1L] else unclass(values)
}

# The rows where each column is least, greatest or missing, and the first rows with a few of its
# distinct values.
extreme_rows <- function(columns) {
  unique(unlist(lapply(columns, function(values) {
    key <- sort_key(values)
    c(which.min(key), which.max(key), utils::head(which(is.na(key)), 1L), first_distinct(key, 5L))
  }), use.names = FALSE))
}

# The extreme rows, and about `count` more that are spread from the first row to the last.
telling_rows <- function(columns, count) {
  rows <- NROW(columns[[1L]])
  sort(unique(c(extreme_rows(columns), round(seq(1, rows, length.out = min(rows, count))))))
}

# Sets of rows on which a mean, rank, lag, count or position would come out differently than on all
# rows. Long runs of one row catch a test such as "at least 100 rows of this hospital".
trial_rows <- function(columns, telling) {
  halves <- lapply(columns, function(values) {
    ranked <- order(sort_key(values))
    half <- seq_len(length(ranked) %/% 2L)
    list(ranked[half], ranked[-half])
  })
  extremes <- extreme_rows(columns)
  few <- lapply(rep(2:6, 2L), function(size) telling[sample.int(length(telling), size, TRUE)])
  runs <- lapply(utils::head(extremes, 2L), function(row) c(rep(row, 5000L), telling))
  trials <- c(
    as.list(extremes), unlist(halves, recursive = FALSE), few, list(c(rev(telling), telling)), runs
  )
  trials[lengths(trials) > 0L]
}

# Made-up rows that share some values with the given ones, as another part's rows may. In each set,
# one column keeps its values while the others are shuffled, or takes another column's values.
made_up_rows <- function(inputs) {
  count <- NROW(inputs[[1L]])
  unlist(lapply(seq_along(inputs)[length(inputs) > 1L], function(j) {
    moved <- lapply(extreme_rows(inputs[-j]), function(row) {
      replace(slice_columns(inputs, rep(row, count)), j, inputs[j])
    })
    alike <- Filter(function(other) {
      identical(attributes(other), attributes(inputs[[j]])) && mode(other) == mode(inputs[[j]])
    }, inputs[-j])
    c(moved, lapply(alike, function(other) replace(inputs, j, list(other))))
  }), recursive = FALSE)
}

# Some rows of each column, with its class even if that has no method for `[`.
slice_columns <- function(columns, rows) {
  Map(function(values, slice) {
    lost <- is.object(values) && !is.object(slice) && !stats::is.ts(values) && !is.matrix(values)
    if (lost) with_attributes_of(values, slice) else slice
  }, columns, take_rows(columns, rows))
}

with_attributes_of <- function(template, values) {
  kept <- attributes(template)
  `attributes<-`(values, kept[without(names(kept), c("names", "dim", "dimnames", "tsp"))])
}

# Pieces of one column, which have the same type and levels, end to end.
bind_values <- function(pieces) {
  first <- pieces[[1L]]
  if (is.matrix(first) || isS4(first) || !is.atomic(first)) {
    return(do.call(if (is.matrix(first)) rbind else c, unname(pieces)))
  }
  with_attributes_of(first, unlist(lapply(pieces, unclass), use.names = FALSE))
}
