# Times that are a year and a period written as one number, such as 20204, 2020.12 or 202053. As
# plain numbers they would have a gap at each new year.

# The clock of sorted, distinct `numbers`, as `read_clock()` gives it, or `NULL` for plain numbers.
read_period_codes <- function(numbers, label) {
  if (is_date_code(numbers)) {
    fail(
      "The time ", ticked(label), " looks like dates written as numbers, such as 202012 or ",
      "20201231, which jump at the end of a year or month. Convert it with `as.Date()`."
    )
  }
  code <- split_period_code(numbers)
  clock <- if (!is.null(code)) period_clock(code)
  doubtful <- !is.null(code) || is_long_date_code(numbers) || is_odd_code(numbers)
  if (is.null(clock) && doubtful) {
    caution(
      "time_codes", "The time ", ticked(label), " may be dates or periods written as numbers, ",
      "such as 20203 for a third term. It was read as plain numbers, with a gap wherever they ",
      "jump. If those gaps are not real, give dates, or number the periods 1, 2, 3 and so on."
    )
  }
  clock
}

is_date_code <- function(numbers) {
  length(unique(numbers %/% 100)) > 1L && (is_month_code(numbers) || is_day_code(numbers))
}

is_month_code <- function(codes) all(codes >= 180001 & codes <= 220012 & codes %% 100 %in% 1:12)

is_day_code <- function(codes) is_month_code(codes %/% 100) && all(codes %% 100 %in% 1:31)

# Such as 2020.1231, or 2020123123 with an hour, which may have minutes and seconds after it.
is_long_date_code <- function(numbers) {
  days <- lapply(c(1e2, 1e4, 1e6), function(size) {
    if (all(numbers %% size < 0.25 * size)) numbers %/% size
  })
  if (all(abs(1e4 * numbers - round(1e4 * numbers)) < 1e-4)) days$decimal <- round(1e4 * numbers)
  any(vapply(days, function(day) length(unique(day)) > 1L && is_day_code(day), NA))
}

# Terms counted in tens, such as 202030, or months or weeks with no leading zero, which put 202010
# straight after 20209.
is_odd_code <- function(numbers) {
  long <- numbers >= 1e5
  years <- numbers %/% ifelse(long, 100, 10)
  if (any(numbers != round(numbers)) || !has_full_years(list(year = years))) {
    return(FALSE)
  }
  unpadded <- any(long) && !all(long) && all(numbers[long] %% 100 %in% 10:53)
  unpadded || (all(long & numbers %% 10 == 0) && !is.null(split_period_code(numbers / 10)))
}

# The `year` and `period` of numbers that could be codes, and the period's `digits`.
split_period_code <- function(numbers) {
  # Single precision, in which Stata stores numbers, leaves a year wrong in the fifth decimal.
  is_whole <- function(places) all(abs(numbers - round(numbers, places)) < 1e-4)
  places <- Find(is_whole, 0:3)
  if (is.null(places)) {
    return(NULL)
  }
  codes <- round(numbers * 10^places)
  # Decimal years and counters in long steps also keep to a few last digits.
  if (anyDuplicated(codes) > 0L || common_step(diff(codes)) > 4) {
    return(NULL)
  }
  splits <- lapply(if (places == 0L) 1:3 else places, function(digits) {
    list(year = codes %/% 10^digits, period = codes %% 10^digits, digits = digits)
  })
  Find(could_be_code, splits)
}

# Without a year in four digits, only whole cycles of periods suggest a code.
could_be_code <- function(code) {
  last <- max(code$period)
  years <- length(unique(code$year))
  if (has_full_years(code)) {
    return(years > 1L && last > min(code$period) && last <= c(6, 53, 366)[code$digits])
  }
  years > 2L && min(code$period) == 1 && last %in% list(4, c(12, 52, 53), 365:366)[[code$digits]]
}

has_full_years <- function(code) all(code$year >= 1500 & code$year <= 2200)

# The largest period in the data tells the calendar, such as 4 for quarters. The result is `NULL`
# where that is in doubt.
period_clock <- function(code) {
  year <- code$year
  period <- code$period
  last <- max(period)
  if (!has_full_years(code) || min(period) < 1) {
    return(NULL)
  }
  if (last %in% list(c(2, 4), 12, NULL)[[code$digits]]) {
    return(list(counts = 12 * year + 12 / last * period, units = c(month = 1, year = 12)))
  }
  if (code$digits == 2L && last >= 52) {
    # Calendars disagree on which years have a 53rd week, so the data decide.
    extra <- findInterval(year - 1, year[period == 53])
    return(list(counts = 52 * year + extra + period, units = c(week = 1)))
  }
  if (last >= 360) {
    dates <- as.Date(ISOdate(year, 1, 1)) + (period - 1)
    if (all(as.POSIXlt(dates)$year + 1900 == year)) read_clock(dates)
  }
}
