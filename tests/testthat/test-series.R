draw_series <- function(n, seed = 1L) {
  withr::local_seed(seed)
  lasting <- function() c(stats::arima.sim(list(ar = 0.6), n))
  u <- lasting()
  data <- data.frame(day = seq_len(n), x = lasting(), z = u + rnorm(n), w = u + rnorm(n))
  data$a <- as.integer(0.4 * u + lasting() > 0)
  data$y <- data$a + u + data$x + lasting()
  data
}

fit_series <- function(data, ...) {
  suppressWarnings(proximal(y ~ a, data, ~z, ~w, ~x, ...), classes = "proxicausal_few_lags")
}

# Newey and West's sum, written out over every pair of rows.
pairwise_vcov <- function(influence, time, lags) {
  crossprod(influence, pmax(1 - abs(outer(time, time, `-`)) / (lags + 1), 0) %*% influence)
}

test_that("hac() is NeweyWest() on ivreg(), whatever the rows' order", {
  skip_if_not_installed("ivreg")
  skip_if_not_installed("sandwich")
  data <- draw_series(600)
  data$weight <- 1 + data$day %% 3
  peer <- ivreg::ivreg(y ~ a + w + x | a + z + x, data = data, weights = weight)
  for (lags in c(0, 1, 10)) {
    expected <- sandwich::NeweyWest(peer, lag = lags, prewhite = FALSE)
    fit <- fit_series(data[order(data$z), ], weights = weight, se_type = hac(~day, lags))
    expect_equal(vcov(fit)["por", "por"], expected["a", "a"], tolerance = 1e-8)
    bridge <- vcov(fit, "outcome_bridge")
    expect_equal(bridge, expected[rownames(bridge), colnames(bridge)], tolerance = 1e-8)
  }
})

test_that("absent, missing and excluded rows are gaps, for every estimator", {
  skip_if_not_installed("sandwich")
  for (seed in 1:4) {
    data <- draw_series(500, seed)
    gone <- withr::with_seed(seed, c(sample(500, 90), 200:230))
    lags <- 3L * seed
    kept <- data[-gone, ]
    expected <- pairwise_vcov(sandwich::estfun(fit_series(kept)) / nrow(kept), kept$day, lags)
    expect_equal(vcov(fit_series(kept, se_type = hac(day, lags))), expected)
    expect_equal(vcov(fit_series(data, subset = -gone, se_type = hac(lags = lags))), expected)
    data$y[gone[1:50]] <- NA
    expect_equal(
      vcov(
        suppressMessages(fit_series(data[1:500, ], se_type = hac(replace(day, gone, NA), lags)))
      ),
      expected
    )
  }
})

test_that("lags count in the series' own step", {
  data <- draw_series(400)
  expected <- vcov(fit_series(data, subset = -(50:52), se_type = hac(lags = 4)))
  from <- function(start, by) seq(start, by = by, length.out = 400L)
  date <- as.Date("1990-01-01")
  moment <- as.POSIXct("2021-10-30", tz = "America/Chicago")
  quarter_days <- paste(
    rep(from(date, "day")[60:159], each = 4L), c("00:00", "06:00", "12:00", "18:00")
  )
  times <- list(
    "1 day" = from(date, "day"), "1 week" = from(date, "week"), "4 weeks" = from(date, "4 weeks"),
    "1 month" = from(date, "month"), "1 month" = from(date, "month") - 1,
    "3 months" = from(date, "quarter"), "1 year" = from(date, "year"),
    "1 hour" = from(moment, "hour"), "1 day" = from(moment, "DSTday"),
    "1 day" = from(moment, "day"),
    "6 hours" = as.POSIXct(quarter_days, tz = "America/Chicago"),
    "15 minutes" = as.POSIXlt(from(moment, "15 min")), "5" = 5L * (1:400),
    "0.08333" = 1990 + (1:400) / 12, "2 days" = as.difftime(2 * (1:400), units = "days")
  )
  for (j in seq_along(times)) {
    data$when <- times[[j]]
    fit <- fit_series(data[-(50:52), ], se_type = hac("when", 4))
    expect_equal(vcov(fit), expected)
    expect_output(
      print(fit), paste0("4 lags in steps of ", names(times)[j], ", by when"), width = 120
    )
  }
})

test_that("the default lags follow the rule, and a stray date does not shorten them", {
  data <- draw_series(1000)
  expect_equal(
    vcov(fit_series(data, se_type = hac())), vcov(fit_series(data, se_type = hac(~day, 6)))
  )
  data$date <- as.Date("2000-01-03") + 7 * data$day + (data$day == 9)
  expect_output(print(fit_series(data, se_type = hac(~date))), "42 lags in steps of 1 day")
  expect_warning(fit_series(data, se_type = hac(~date, 6)), class = "proxicausal_sparse_series")
})

test_that("what is not one series is refused with the reason", {
  data <- draw_series(300)
  refused <- function(text, ...) {
    expect_error(fit_series(data, ...), text, class = "proxicausal_error")
  }
  refused("repeated time in 150 rows", se_type = hac(~ (day + 1) %/% 2))
  refused("repeated time", se_type = hac(), subset = c(1:300, 1))
  refused("cannot be used with `cluster`", se_type = hac(), cluster = day %/% 10)
  refused("numbers, dates or date-times", se_type = hac(~ factor(day)))
  refused("no common step", se_type = hac(~z))
  refused("infinite", se_type = hac(~ 1 / (day - 1)))
  refused("dates written as numbers", se_type = hac(~ 199001 + 100 * (day %/% 12) + day %% 12))
  refused("spans only 299 steps", se_type = hac(lags = 299))
  refused("whole number", se_type = hac(lags = 1.5))
  refused("Did you mean `day`", se_type = hac(~days))
  panel <- rbind(cbind(data, city = 1), cbind(draw_series(300, 2L), city = 2))
  expect_equal(
    vcov(fit_series(panel, subset = city == 1, se_type = hac(~day))),
    vcov(fit_series(data, se_type = hac()))
  )
})

test_that("the bootstrap's weights have the Bartlett weights as covariance", {
  sampling <- new_sampling("series", "HAC", detail = list(time = c(3, 1, 2, 6, 9), lags = 3))
  draws <- withr::with_seed(1, replicate(20000, resampling_weights(sampling, 5L)))
  # The standard error of each covariance is at most sqrt(8 / 20000) = 0.02.
  expect_lt(max(abs(stats::cov(t(draws)) - pairwise_vcov(diag(5), c(3, 1, 2, 6, 9), 3))), 0.07)
})

test_that("a dose on Chicago's daily deaths has the variance of ivreg()'s scores by date", {
  for (package in c("gamair", "ivreg", "sandwich")) skip_if_not_installed(package)
  utils::data("chicago", package = "gamair", envir = environment())
  chicago$date <- as.Date("1987-01-01") + seq_len(nrow(chicago)) - 1L
  chicago$later <- c(chicago$pm10median[-1L], NA)
  chicago$before <- c(NA, utils::head(chicago$death, -1L))
  fit <- suppressMessages(suppressWarnings(proximal_dose(
    death ~ pm10median, chicago, ~later, ~before, ~tmpd,
    estimators = "por", se_type = hac(~date, 10)
  )))
  peer <- ivreg::ivreg(
    death ~ pm10median + before + tmpd | pm10median + later + tmpd, data = chicago
  )
  scores <- replace(
    numeric(nrow(chicago)), -peer$na.action, sandwich::estfun(peer) %*% peer$cov.unscaled[, 2L]
  )
  products <- stats::acf(scores, 10L, "covariance", plot = FALSE, demean = FALSE)$acf
  expected <- length(scores) * sum(c(1, 2 * (10:1) / 11) * products)
  expect_equal(treatment_effect(fit, shift = 1)$std.error^2, expected, tolerance = 1e-6)
})

test_that("a year and a period in one number are an unbroken series, and keep real gaps", {
  data <- draw_series(400)
  kept <- -(50:52)
  cycle <- function(count, base) base * (1800 + (0:399) %/% count) + (0:399) %% count + 1
  dated <- function(step, form) as.numeric(format(as.Date("2019-12-02") + step * (0:399), form))
  codes <- list(
    cycle(2, 10), cycle(4, 10), cycle(2, 10) / 10, cycle(4, 10) / 10, cycle(12, 100) / 100,
    (cycle(4, 100) + 2 * (1:4)) / 100, cycle(52, 100), dated(7, "%G%V"), dated(7, "%G.%V"),
    dated(1, "%Y%j"), dated(1, "%Y.%j"), round(cycle(12, 100) / 100 * 2^13) / 2^13,
    1990 + (0:399) / 4, 1990 + (0:399) / 2, 1990 + (0:399) / 10, 20195 + 0:399, 18001 + 5 * (0:399)
  )
  expected <- vcov(fit_series(data[kept, ], se_type = hac(~day, 6)))
  for (code in codes) {
    data$when <- code
    expect_no_warning(fit <- fit_series(data[kept, ], se_type = hac(~when, 6)))
    expect_equal(vcov(fit), expected)
  }
})

test_that("codes that leave the calendar in doubt warn, and are read as plain numbers", {
  data <- draw_series(400)
  cycle <- function(count, base) base * (1800 + (0:399) %/% count) + (0:399) %% count + 1
  dated <- function(step, form) as.numeric(format(ISOdate(2020, 1, 1) + step * (0:399), form))
  codes <- list(
    cycle(3, 10), cycle(4, 10) - 1, cycle(30, 100), cycle(12, 100) - 180000,
    dated(3600, "%Y%m%d%H"), dated(86400, "%Y.%m%d")
  )
  for (code in codes) {
    data$when <- code
    fit <- expect_caution(fit_series(data, se_type = hac(~when, 6)), "time_codes")
    plain <- fit_series(data, se_type = hac(~ as.difftime(when, units = "days"), 6))
    expect_equal(vcov(fit), vcov(plain))
  }
})

test_that("terms in tens and unpadded months are doubtful codes, and a counter in tens is not", {
  period <- 0:47
  doubtful <- list(
    200000 + 100 * (period %/% 4) + 10 * (period %% 4 + 1),
    as.numeric(paste0(2000 + period %/% 12, period %% 12 + 1))
  )
  for (time in doubtful) expect_warning(time_grid(time, "t"), class = "proxicausal_time_codes")
  expect_silent(time_grid(200000 + 10 * period, "t"))
})
