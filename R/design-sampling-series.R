#' Standard errors for a time series
#'
#' Give `se_type = hac()` to a fitting function when the rows are one series in time. Every standard
#' error, interval and test from the fit then allows for correlation between nearby rows, by Newey
#' and West's estimator with Bartlett weights and no prewhitening. Intervals are normal ones.
#'
#' Lags count in the series' own step, which is the longest that puts every time in `data` on one
#' grid: an hour, a day, a week or a calendar month, say. A time that is absent, or whose row is
#' left out by `subset` or for a missing value, is a gap. The rows on either side of it stay as far
#' apart as they were. The fit's printout states the step and the lags.
#'
#' A year and a period can be one number, with or without a point between them: half-years and
#' quarters as 20204 or 2020.4, weeks as 202053 or 2020.53, days as 2020366 or 2020.366, and months
#' as 2020.12. The last period in the data tells which, and a year has a 53rd week only if a row is
#' in it. Decimal years, such as 2020.25, are plain numbers. So are codes that leave the calendar
#' in doubt, with a warning of class `proxicausal_time_codes`. Convert 202012 or 20201231 to dates.
#'
#' The default lags suit correlation that fades within a few steps. If it lasts longer, as with
#' seasons that the covariates leave in the outcome, raise `lags` until the standard errors settle.
#' A warning of class `proxicausal_few_lags` says so when four times the window gives a clearly
#' larger variance, which a short series can hide. One of class `proxicausal_sparse_series` says
#' that most rows are three or more steps apart, so that the `lags` given may be in the wrong unit.
#'
#' Each time may occur only once in the rows used. For many series, such as one for each city, use
#' `cluster` in place of `hac()`. [proximal_boot()] reweights blocks of `lags + 1` steps.
#'
#' @param time A one-sided formula, a column's name or a vector, looked up in `data`: the time of
#'   each row, as numbers, dates or date-times, in any order. `NULL` takes each row's position in
#'   `data`.
#' @param lags A whole number: how many steps apart two rows can be and still count as correlated.
#'   For `n` rows, `NULL` takes `4 * (n / 100)^(2 / 9)`, rounded down, times the median number of
#'   steps from one row to the next, which is 1 unless most steps are gaps.
#' @return An object to give as `se_type`.
#' @references Newey WK, West KD (1987). A simple, positive semi-definite, heteroskedasticity and
#'   autocorrelation consistent covariance matrix. *Econometrica*, 55(3), 703-708.
#' @seealso [proximal-variances] for clusters, surveys and small samples.
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(1000)
#' data$date <- as.Date("2020-01-06") + 7 * seq_len(1000)
#' proximal(y ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2,
#'   se_type = hac(time = ~date, lags = 10)
#' )
#' @export
hac <- function(time = NULL, lags = NULL) {
  if (!is.null(lags)) lags <- check_count(lags, "lags", least = 0L)
  time <- captured(rlang::enquo(time), "time")
  new_variance("series_variance", "HAC", detail = list(time = time, lags = lags))
}

#' @export
print.series_variance <- function(x, ...) {
  time <- x$detail$time$quosure
  say(
    "Newey-West standard errors, with time from ",
    if (is.null(time)) "the rows' order" else ticked(rlang::as_label(time)),
    " and ", if (is.null(x$detail$lags)) "the default lags" else counted(x$detail$lags, "lag"), "."
  )
  invisible(x)
}

# The step is read from all rows, so that those left out later are gaps.
#' @export
sampling_columns.series_variance <- function(variance, given, catalogue) {
  if (!is.null(given$cluster)) check_offered("clustered", "hac")
  time <- read_sampling_column(variance$detail$time, catalogue)
  given$time <- if (is.null(time)) {
    list(values = seq_len(catalogue$rows), label = "row order", step = "1 row")
  } else {
    c(time_grid(sampling_values(time), time$label), label = time$label)
  }
  given
}

#' @export
read_sampling.series_variance <- function(variance, frame, columns) {
  time <- as.double(frame$extras$time)
  check_single_series(time, columns$time$label)
  spacing <- typical_spacing(time)
  lags <- variance$detail$lags %||% (spacing * floor(4 * (length(time) / 100)^(2 / 9)))
  if (!is.null(variance$detail$lags)) check_lags(lags, time, spacing, columns$time)
  weighted_sampling(
    "series", variance$type, frame, columns,
    detail = list(time = time, lags = lags, step = columns$time$step)
  )
}

typical_spacing <- function(time) {
  if (length(time) > 1L) floor(stats::median(diff(sort(time)))) else 1
}

check_single_series <- function(time, label) {
  repeats <- sum(duplicated(time))
  if (repeats > 0L) {
    fail(
      "`hac()` needs one row for each time, but ", ticked(label), " has a repeated time in ",
      counted(repeats, "row"), ". Lags would not tell rows of one series from those of another. ",
      "For many series, give their identifier as `cluster`, or pick one with `subset`."
    )
  }
}

check_lags <- function(lags, time, spacing, column) {
  span <- max(time) - min(time)
  if (lags > 0L && lags >= span) {
    fail(
      "`lags` is ", counted(lags), ", but the series spans only ", counted(span, "step"), " of ",
      column$step, ". Use far fewer lags than that."
    )
  }
  if (lags > 0L && spacing > 2L) {
    caution(
      "sparse_series", "`lags` counts in steps of ", column$step, ", but the rows are typically ",
      counted(spacing, "step"), " apart. If it should count in those longer periods, multiply it ",
      "by ", counted(spacing), ", or give each row's period number as `time`."
    )
  }
}

# Times as whole numbers of steps, in `values`, and that `step` in words.
time_grid <- function(times, label) {
  check_times(times, label)
  distinct <- sort(unique(unclass(times)))
  if (length(distinct) < 2L) {
    return(list(values = match(unclass(times), distinct), step = "1"))
  }
  on_calendar <- inherits(times, c("Date", "POSIXct", "difftime", "yearmon", "yearqtr"))
  clock <- if (!on_calendar) read_period_codes(as.double(distinct), label)
  clock <- clock %||% read_clock(times[match(distinct, unclass(times))])
  gaps <- diff(clock$counts)
  step <- common_step(gaps)
  if (is.na(step)) {
    fail(
      "The times in ", ticked(label), " have no common step to count lags in. Round them to the ",
      "period of the series, such as the day."
    )
  }
  list(
    values = cumsum(c(1, round(gaps / step)))[match(unclass(times), distinct)],
    step = step_text(step, clock$units)
  )
}

check_times <- function(times, label) {
  if (is_categorical(times) || !is.numeric(unclass(times))) {
    fail(
      "The time ", ticked(label), " must be numbers, dates or date-times. Convert text or a ",
      "factor with `as.Date()` or `as.POSIXct()`."
    )
  }
  check_finite(unclass(times), label)
}

# Sorted, distinct times as `counts` of the smallest of some `units`. Months differ in length, and
# so do days when the clocks change, so each is counted by the calendar where the times follow it.
read_clock <- function(times) {
  counts <- as.double(unclass(times))
  if (!inherits(times, c("Date", "POSIXct"))) {
    unit <- if (inherits(times, "difftime")) stats::setNames(1, sub("s$", "", units(times)))
    return(list(counts = counts, units = unit))
  }
  local <- as.POSIXlt(times)
  months <- 12 * local$year + local$mon
  # The first or last working day of a month moves by a few days.
  if (anyDuplicated(months) == 0L && diff(range(local$mday)) <= 6L) {
    return(list(counts = months, units = c(month = 1, year = 12)))
  }
  seconds <- c(second = 1, minute = 60, hour = 3600, day = 86400, week = 604800)
  if (inherits(times, "Date")) {
    return(list(counts = 86400 * counts, units = seconds))
  }
  wall <- 86400 * as.double(as.Date(local)) + 3600 * local$hour + 60 * local$min + local$sec
  by_wall <- all(diff(wall) > 0) && isTRUE(common_step(diff(wall)) > common_step(diff(counts)))
  list(counts = if (by_wall) wall else counts, units = seconds)
}

# The longest step of which every gap is a multiple, or `NA` if there is none.
common_step <- function(gaps) {
  gaps <- unique(gaps)
  divisor <- function(a, b) if (b == 0) a else divisor(b, a %% b)
  if (all(gaps == round(gaps))) {
    return(Reduce(divisor, gaps))
  }
  divides <- function(step) all(abs(gaps / step - round(gaps / step)) < 1e-4)
  Find(divides, min(gaps) / 1:100, nomatch = NA_real_)
}

step_text <- function(step, units) {
  if (is.null(units)) {
    return(format(step, digits = 4L, scientific = FALSE))
  }
  unit <- max(1L, which(step %% units == 0))
  count <- signif(step / units[[unit]], 4L)
  paste0(count, " ", names(units)[unit], if (count != 1) "s")
}

# Two rows share a window of `lags` + 1 steps in proportion to their Bartlett weight, so the
# variance is a sum of squared window totals. A total changes only when a row enters or leaves,
# which makes the cost the same for any lags and any gaps.
#' @export
sampling_vcov.series_sampling <- function(sampling, influence, engine) {
  ranked <- order(sampling$detail$time)
  enters <- sampling$detail$time[ranked]
  width <- sampling$detail$lags + 1
  changes <- sort(unique(c(enters, enters + width)))
  starts <- changes[-length(changes)]
  entered <- findInterval(starts, enters) + 1L
  left <- findInterval(starts, enters + width) + 1L
  root_share <- sqrt(diff(changes) / width)
  totals <- vapply(seq_len(ncol(influence)), function(j) {
    running <- cumsum(c(0, influence[ranked, j]))
    root_share * (running[entered] - running[left])
  }, root_share)
  cpp_sandwich(matrix(totals, length(starts)), NULL, engine)
}

# Blocks of time start at a random offset, so the covariance of two rows' weights is their Bartlett
# weight.
#' @export
resampling_weights.series_sampling <- function(sampling, count) {
  width <- sampling$detail$lags + 1
  blocks <- (sampling$detail$time + sample.int(width, 1L)) %/% width
  distinct <- sort(unique(blocks))
  stats::rexp(length(distinct))[match(blocks, distinct)]
}

#' @export
sampling_text.series_sampling <- function(sampling) {
  paste0(
    " (Newey-West), with ", counted(sampling$detail$lags, "lag"), " in steps of ",
    sampling$detail$step, ", by ", sampling$labels$time
  )
}

#' @export
dependence_text.series_sampling <- function(sampling) "the correlation over time"

#' @export
sampling_inputs.series_variance <- function(variance, catalogue) {
  read_sampling_column(variance$detail$time, catalogue)$column
}
