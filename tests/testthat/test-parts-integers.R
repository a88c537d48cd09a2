skip_if_not_installed("bit64")

data <- transform(example_data(300), g = NULL, age = rep(60:69, 30))
fit_of <- function(data, covariates = ~x, ...) {
  suppressMessages(proximal(y ~ a, data, ~z1, ~w1, covariates, estimators = "por", ...))
}
start <- bit64::as.integer64("1152921504606846976")

# A file of `data` and a column `v` of the given Parquet type.
file_with <- function(values, type) {
  skip_if_not_installed("nanoparquet", "0.5.2")
  file <- withr::local_tempfile(fileext = ".parquet", .local_envir = parent.frame())
  data$v <- values
  schema <- nanoparquet::parquet_schema(v = type)
  nanoparquet::write_parquet(data, file, schema, encoding = "PLAIN")
  file
}

# nanoparquet writes no large unsigned integer, so a signed column's marks are changed in the file.
as_unsigned <- function(file, bits) {
  bytes <- readBin(file, "raw", file.size(file))
  signed <- as.raw(c(0x18, 1, 0x76, 0x25, if (bits == 32) 34 else 36, 0x4c, 0xac, 0x13, bits, 0x11))
  at <- grepRaw(signed, bytes, fixed = TRUE)
  bytes[at + c(4, 9)] <- as.raw(c(if (bits == 32) 26 else 28, 0x12))
  writeBin(bytes, file)
  file
}

test_that("INT64 is exact without the mark that Spark and Arrow leave out", {
  file <- file_with(start + replace(data$id, 1, NA), "INT64")
  expect_true(is.na(nanoparquet::read_parquet_schema(file)$converted_type[ncol(data) + 2]))
  expected <- fit_of(data[-1, ], cluster = id)
  expect_same_fit(fit_of(partitions(file), cluster = v), expected)
  expect_same_fit(fit_of(partitions(file, nanoparquet::read_parquet), cluster = v), expected)
  some <- function(file) nanoparquet::read_parquet(file)[1:200, ]
  expect_refusal(fit_of(partitions(file, some), cluster = v), "`v` has integers that nanoparquet")
  file <- file_with(start + data$id * 100L, "INT64")
  expect_caution(fit_of(partitions(1, function(j) some(file)), cluster = v), "rounded_integers")
})

test_that("UINT64 is an exact cluster with only the older mark, as DuckDB writes it", {
  file <- file_with(start + data$id, "INT64")
  bytes <- readBin(file, "raw", file.size(file))
  at <- grepRaw(as.raw(c(0x18, 1, 0x76)), bytes, fixed = TRUE, all = TRUE)
  at <- at[bytes[at - 1] != 0x19][1]
  size <- length(bytes) - 7:4
  bytes[size] <- writeBin(readBin(bytes[size], 0L, endian = "little") + 2L, raw(), 4, "little")
  writeBin(append(bytes, as.raw(c(0x25, 28)), at + 2), file)
  expect_identical(utils::tail(nanoparquet::read_parquet_schema(file)$converted_type, 1), "UINT_64")
  expect_same_fit(fit_of(partitions(file), cluster = v), fit_of(data, cluster = id))
})

test_that("unsigned integers are exact or refused", {
  file <- as_unsigned(file_with(data$age - 65L, "INT_32"), 32)
  for (read in list(NULL, nanoparquet::read_parquet)) {
    expect_identical(read_part(file, read, "v")$v, (data$age - 65) %% 2^32)
  }
  file <- as_unsigned(file_with(bit64::as.integer64(data$id - 20), "INT_64"), 64)
  expect_refusal(fit_of(partitions(file), ~v), "`v` has unsigned integers of 2\\^63")
  expect_refusal(fit_of(partitions(file), cluster = v, subset = v > 3), "2\\^63")
  expect_same_fit(fit_of(partitions(file), cluster = v), fit_of(data, cluster = id))
})

test_that("decimals keep their whole numbers", {
  type <- list("DECIMAL", precision = 18, scale = 0, primitive_type = "INT64")
  expect_same_fit(
    fit_of(partitions(file_with(2e15 + data$age, type)), ~ factor(v)), fit_of(data, ~ factor(age))
  )
  expect_refusal(fit_of(partitions(file_with(1e17 + data$age, type)), ~v), "`v` has decimals")
  schema <- list(name = c("root", "v"), scale = c(NA, 18), logical_type = list(NULL, NULL))
  expect_identical(exact_decimals(c(12345 - 2e-12, NA), "v", schema), c(12345, NA))
})

test_that("weights, cluster and subset compute with the values of integer64", {
  wide <- transform(data, age = bit64::as.integer64(age), id = start + id)
  ages <- bit64::as.integer64(61:66)
  arguments <- rlang::exprs(
    subset = age < 64.5, subset = 0.5 * age > 31.2, subset = findInterval(age, 63) == 1,
    weights = wt * age, weights = 1.5 / age, weights = ifelse(x > 0, age, 50.5),
    weights = pmin(age, 63.5), weights = exp(age / 60), weights = age^0.5,
    cluster = ifelse(x > 0, id, age), weights = ave(wt, id), weights = cbind(pmin(age, 62), 1)[, 1]
  )
  for (j in seq_along(arguments)) {
    expected <- rlang::inject(fit_of(data, !!!arguments[j]))
    expect_same_fit(rlang::inject(fit_of(wide, !!!arguments[j])), expected)
  }
  expect_same_fit(fit_of(data, subset = age %in% ages), fit_of(data, subset = age %in% 61:66))
  expect_same_fit(
    fit_of(partitions(split(wide, data$id > 20), identity), weights = pmin(age, 63.5) * wt),
    fit_of(data, weights = pmin(age, 63.5) * wt)
  )
  expect_caution(fit_of(wide, subset = id != 1152921504606846977), "rounded_integers")
  expect_refusal(fit_of(wide, weights = id), "too many digits")
})

test_that("a variable that is rounded gives a warning, in every role", {
  for (name in c("y", "z1", "w1", "x")) {
    wide <- data
    wide[[name]] <- bit64::as.integer64(round(data[[name]] * 1e17))
    expect_silent(fit_of(wide))
    wide[[name]][250] <- start + 1L
    for (given in list(wide, partitions(split(wide, data$id > 20), identity))) {
      expect_caution(fit_of(given), "rounded_integers", paste0("`", name, "`"))
    }
  }
  wide <- transform(data, v = start + age, site = bit64::as.integer64(age))
  expect_caution(fit_of(wide, ~ log(v)), "rounded_integers", "`v`")
  expect_caution(fit_of(wide, ~ factor(site * 1e15 + id %% 2)), "rounded_integers")
  expect_same_fit(expect_silent(fit_of(wide, ~ factor(v))), fit_of(data, ~ factor(age)))
  expect_same_fit(expect_silent(fit_of(wide, ~ I(v - start))), fit_of(data, ~age))
})

test_that("a term computes with the values of integer64 constants", {
  ages <- bit64::as.integer64(61:63)
  expect_same_fit(
    fit_of(data, ~ I(age %in% ages) + I(x - ages[1])), fit_of(data, ~ I(age %in% 61:63) + x)
  )
})
