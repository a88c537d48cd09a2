rhc_fit <- function(..., data = load_rhc(rhc_file())) {
  proximal(t3d30 ~ swang1, data, ~ pafi1 + paco21, ~ ph1 + hema1, rhc_covariates(), ...)
}

expect_digits <- function(table, estimator, figures, digits) {
  row <- table[table[[intersect(c("term", "estimator"), names(table))]] == estimator, ]
  testthat::expect_equal(round(c(row$estimate, row$std.error), digits), figures)
}

test_that("the paper's analysis has its figures and its warnings", {
  fit <- expect_caution(rhc_fit(), "no_root", "0.0659.*`hema1`")
  expect_caution(rhc_fit(estimators = "por"), "weak_proxies", "`rank`.*Anderson-Rubin")
  expect_digits(tidy(fit), "aipw", c(-1.17095, 0.31552), 5)
  expect_digits(tidy(fit), "por", c(-1.79835, 0.43555), 5)
  expect_digits(tidy(fit), "pipw", c(-1.2491, NA), 4)
  expect_digits(tidy(fit), "pdr", c(-1.7114, 0.5692), 4)
  expect_equal(round(glance(fit)$imbalance, 4), 0.0659)
  expect_length(coef(fit, "outcome_bridge"), 4 + 67)
  expect_lte(length(capture.output(print(fit))), 24)
})

test_that("the other rows of the table have their figures", {
  by_arm <- expect_caution(
    rhc_fit(treatment_bridge = bridge_model(by_arm = TRUE)), "no_root", "No RHC"
  )
  expect_digits(tidy(by_arm), "pipw", c(-1.217, NA), 3)
  expect_digits(tidy(by_arm), "pdr", c(-1.225, 0.536), 3)
  expect_equal(round(glance(by_arm)$imbalance, 4), 0.0015)
  expect_silent(reduced <- rhc_fit(rank = 1))
  expect_digits(tidy(reduced), "por", c(-1.41781, 0.27051), 5)
  expect_digits(tidy(reduced), "pdr", c(-1.31895, 0.29257), 5)
  expect_digits(tidy(quietly(rhc_fit(estimand = "ATT"))), "por", c(-1.53184, 0.47008), 5)
})

test_that("proxy_sensitivity() gives the single-proxy rows", {
  table <- expect_caution(proxy_sensitivity(quietly(rhc_fit())), "no_root")
  pair <- function(w, z) table[table$outcome_proxies == w & table$treatment_proxies == z, ]
  expect_digits(pair("ph1", "pafi1"), "por", c(-1.91946, 0.43725), 5)
  expect_digits(pair("ph1", "pafi1"), "pdr", c(-0.67612, 0.60366), 5)
  expect_digits(pair("hema1", "pafi1"), "por", c(-1.73174, 0.51990), 5)
  expect_digits(pair("hema1", "pafi1"), "pdr", c(-1.8115, 0.6830), 4)
  expect_digits(pair("ph1", "paco21"), "por", c(-1.35100, 0.27492), 5)
  expect_digits(pair("ph1", "paco21"), "pdr", c(-1.28230, 0.30158), 5)
  expect_digits(pair("hema1", "paco21"), "por", c(-1.01525, 0.33364), 5)
  expect_digits(pair("hema1", "paco21"), "pdr", c(-0.88279, 0.41706), 5)
  expect_match(pair("hema1", "pafi1")$note, "no root")
})

test_that("the proxies' diagnostics have their figures", {
  fit <- quietly(rhc_fit(estimators = "por"))
  strength <- proxy_strength(fit)
  expect_equal(round(strength$canonical$correlation, 5), c(0.53297, 0.03103))
  expect_equal(round(strength$f_statistic, 3), 2.730)
  expect_true(all(strength$partial_correlations$p.value < 0.05))
  expect_equal(round(c(confint(fit, "por", method = "ar")), 3), c(-7.737, -1.098))
  expect_close(confint(rhc_fit(rank = 1), "por", method = "ar"), confint(fit, "por", method = "ar"))
})

test_that("the closest balance does not depend on row order or units", {
  withr::local_seed(1)
  rhc <- load_rhc(rhc_file())
  changed <- transform(
    rhc[sample(nrow(rhc)), ],
    pafi1 = pafi1 * 1e8, ph1 = ph1 + 1e6, age = age / 1e8
  )
  changed$cat1 <- factor(changed$cat1, rev(levels(changed$cat1)))
  expect_same_fit(quietly(rhc_fit(data = changed)), quietly(rhc_fit(data = rhc)))
})

test_that("the raw file's missing values and a stray cell are noticed", {
  raw <- read.csv(rhc_file())
  fit <- function(covariates) {
    proximal(t3d30 ~ swang1, raw, ~paco21, ~ph1, covariates, treated = "RHC")
  }
  suppressWarnings(expect_message(fit(~ age + cat2), "4,535 of 5,735 rows.*`cat2`"))
  raw$resp1[10] <- "d"
  expect_refusal(fit(~resp1), "`resp1`.*1 cell.*\"d\"")
})

# A file of the publisher's shape, with made-up values.
write_mock_rhc <- function(file, rows = 5735, ...) {
  columns <- c("t3d30", "pafi1", "paco21", "ph1", "hema1", setdiff(rhc_covariates(), "wt0"))
  mock <- as.data.frame(
    matrix(seq_len(rows) %% 2, rows, length(columns), dimnames = list(NULL, columns))
  )
  mock$swang1 <- rep_len(c("RHC", "No RHC"), rows)
  mock$cat2 <- rep_len(c(NA, "Coma"), rows)
  write.csv(replace(mock, names(list(...)), list(...)), file)
  file
}

local_publisher <- function(file, env = parent.frame()) {
  cache <- withr::local_tempdir(.local_envir = env)
  withr::local_envvar(R_USER_CACHE_DIR = cache, .local_envir = env)
  url <- paste0("file://", normalizePath(file, "/", mustWork = FALSE))
  withr::local_options(proxicausal.rhc_url = url, .local_envir = env)
  cache
}

test_that("load_rhc() downloads once, and prepares the data", {
  file <- write_mock_rhc(withr::local_tempfile())
  local_publisher(file)
  expect_message(rhc <- load_rhc(), "Saved")
  expect_identical(names(rhc)[1], "t3d30")
  expect_identical(levels(rhc$swang1), c("No RHC", "RHC"))
  expect_identical(levels(rhc$cat2), c("None", "Coma"))
  expect_identical(rhc$wt0 == 1, rhc$wtkilo1 == 0)
  unlink(file)
  expect_identical(expect_silent(load_rhc()), rhc)
})

test_that("a failed download says what to do and leaves nothing in the cache", {
  page <- withr::local_tempfile(lines = "<html>Moved</html>")
  for (file in c(tempfile(), page, write_mock_rhc(withr::local_tempfile(), rows = 50))) {
    cache <- local_publisher(file)
    expect_refusal(load_rhc(), "load_rhc\\(file = ")
    expect_length(list.files(cache, recursive = TRUE, all.files = TRUE), 0)
  }
})

test_that("load_rhc() refuses or flags a damaged copy", {
  file <- withr::local_tempfile()
  expect_refusal(load_rhc(file), "not a file")
  expect_refusal(load_rhc(1), "must be the path")
  expect_caution(load_rhc(write_mock_rhc(file, 9)), "incomplete_data", "9 rows")
  expect_refusal(load_rhc(write_mock_rhc(file, 2, resp1 = c("1", "d"))), "`resp1`.*\"d\"")
  expect_refusal(load_rhc(write_mock_rhc(file, 2, swang1 = c("rhc", "RHC"))), "`swang1`")
  expect_refusal(load_rhc(write_mock_rhc(file, 3, sex = c("F", "M", "m"))), "`sex`.*2 labels")
  expect_refusal(load_rhc(write_mock_rhc(file, 2, age = c(1, NA))), "`age` has 1 missing")
  cat("\"3\",1,2", file = write_mock_rhc(file, 2), append = TRUE)
  expect_refusal(load_rhc(file), "could not be read")
  writeBin(as.raw(c(0xff, 0xfe, 0x61, 0)), file)
  expect_refusal(load_rhc(file), "UTF-16")
})
