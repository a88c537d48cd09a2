skip_if_not_installed("nanoparquet", "0.5.2")

data <- withr::with_seed(3, transform(
  example_data(600),
  year = sample(9:10, 600, TRUE), town = sample(c("a/b=c", "S\u00e3o Paulo 5%", NA), 600, TRUE)
))
fit_of <- function(data, covariates = ~x, ...) {
  quietly(proximal(y ~ a, data, ~z1, ~w1, covariates, estimators = "por", ...))
}

write_at <- function(rows, ...) {
  file <- file.path(...)
  dir.create(dirname(file), FALSE, recursive = TRUE)
  nanoparquet::write_parquet(rows, file)
  file
}

# A folder as Spark leaves it. The first year's files store that key too, as Polars' do.
keyed_folder <- function(env = parent.frame()) {
  root <- file.path(withr::local_tempdir(.local_envir = env), "run=1", "claims.parquet")
  towns <- c("a%2Fb%3Dc", "S%C3%A3o Paulo 5%25", "__HIVE_DEFAULT_PARTITION__")
  town <- towns[match(data$town, c("a/b=c", "S\u00e3o Paulo 5%", NA))]
  folders <- paste0("year=", data$year, "/town=", town)
  for (folder in unique(folders)) {
    columns <- c("y", "a", "z1", "w1", "x", if (startsWith(folder, "year=9")) "year")
    write_at(data[folders == folder, columns], root, folder, "part-0.snappy.parquet")
    writeLines("sum", file.path(root, folder, ".part-0.snappy.parquet.crc"))
  }
  file.create(file.path(root, "_SUCCESS"))
  root
}

test_that("a folder of Parquet files, or a list of them, gives the keys in its paths", {
  root <- keyed_folder()
  files <- list.files(root, recursive = TRUE, full.names = TRUE, all.files = TRUE)
  write_at(data, root, "_temporary", "0", "part-1.parquet")
  year <- 0
  fit <- function(data) fit_of(data, ~ x + town, weights = year - 8, subset = year > 9 | x > 0)
  expected <- fit(data)
  for (parts in list(
    quietly(partitions(root)), partitions(files), partitions(Sys.glob(file.path(root, "year=*"))),
    partitions(grep("parquet$", files, value = TRUE), nanoparquet::read_parquet),
    withr::with_dir(root, quietly(partitions(".")))
  )) {
    expect_equal(
      coef(fit(parts), component = "outcome_bridge"), coef(expected, component = "outcome_bridge")
    )
  }
  everything <- coef(fit_of(partitions(root), ~.), component = "outcome_bridge")
  expected <- coef(fit_of(data, ~ x + year + town), component = "outcome_bridge")
  expect_equal(everything[sort(names(everything))], expected[sort(names(expected))])
})

test_that("a key has one type in all the paths", {
  key <- function(...) do.call(c, lapply(path_keys(paste0("/k=", c(...), "/f.parquet")), `[[`, "k"))
  expect_identical(key("1", "-20", "NULL"), c(1L, -20L, NA))
  expect_identical(key("1", "2.5", "1.0E10"), c(1, 2.5, 1e10))
  expect_identical(key("true", "false"), c(TRUE, FALSE))
  expect_identical(key("2020-02-29"), as.Date("2020-02-29"))
  expect_equal(key("2020-01-01 10%3A30%3A00"), as.POSIXct("2020-01-01 10:30", "UTC"))
  for (text in list(c("1", "x"), c("02139", "10001"), c("250.1", "250.10"), c("NA", "a+b", "5%"))) {
    expect_identical(key(text), text)
  }
})

test_that("a folder that cannot be read as it stands is refused", {
  root <- withr::local_tempdir()
  expect_refusal(partitions(root), "no Parquet file")
  write_at(data, root, "year=1", "000000_0")
  writeLines("About these data", file.path(root, "README.md"))
  expect_same_fit(fit_of(partitions(root)), fit_of(data))
  write_at(data[names(data) != "year"], root, "late.parquet")
  expect_refusal(fit_of(partitions(root), ~year), "late.parquet\" has no column `year`")
  writeLines("y,a", file.path(root, "more.csv"))
  expect_refusal(partitions(root), "other data besides Parquet: \"more.csv\"")
  write_at(data, root, "_delta_log", "0.checkpoint.parquet")
  expect_refusal(partitions(root), "Delta")
})

test_that("one file given twice is an error, under any spelling", {
  root <- withr::local_tempdir()
  file <- write_at(data, root, "in", "one.parquet")
  withr::local_dir(root)
  others <- c("in/one.parquet", "./in/../in/one.parquet", "in", "in/")
  if (.Platform$OS.type == "unix") {
    file.symlink(file, "soft.parquet")
    file.link(file, "hard.parquet")
    others <- c(others, "soft.parquet", "hard.parquet")
  }
  for (other in others) {
    for (x in list(c(file, other), list(other, file))) {
      expect_refusal(partitions(x), "given twice")
      expect_refusal(partitions(x, nanoparquet::read_parquet), "given twice")
    }
  }
  expect_refusal(partitions(list(2020, 2021, 2020L), identity), "given twice")
  expect_refusal(
    partitions(list(list(file, sheet = 1), list(others[1], sheet = 1)), identity), "given twice"
  )
  expect_length(partitions(list(list(file, sheet = 1), list(file, sheet = 2)), identity)$items, 2)
  file.copy(file, "copy.parquet", copy.date = TRUE)
  expect_length(partitions(c(file, "copy.parquet"))$items, 2)
})

test_that("long identifiers are never rounded, in parts or in memory", {
  skip_if_not_installed("bit64")
  data$number <- rep(1:60, each = 10)
  data$ward <- data$number %% 3L
  long <- transform(data, number = bit64::as.integer64(number), ward = bit64::as.integer64(ward))
  start <- bit64::as.integer64("202401150000000000")
  long$ward <- long$ward + start
  # The first part's numbers are short.
  long$number[-(1:200)] <- long$number[-(1:200)] + start
  pieces <- split(long, rep(1:3, each = 200))
  files <- unlist(Map(write_at, pieces, withr::local_tempdir(), paste0(1:3, ".parquet")))
  left_out <- start + 41:42
  expected <- fit_of(
    data, ~ factor(ward) + I(number %% 4),
    cluster = number, subset = !number %in% 41:42 & number != 50
  )
  for (given in list(long, partitions(files), partitions(files, nanoparquet::read_parquet))) {
    actual <- fit_of(
      given, ~ factor(ward) + I(number %% 4),
      cluster = number, subset = !number %in% left_out & number != start + 50L
    )
    expect_same_fit(actual, expected)
    expect_identical(glance(actual)$n_clusters, 57L)
  }
  expect_same_fit(
    fit_of(long, ~ ave(x, number) + I(number %in% left_out) + I(ward == start)),
    fit_of(data, ~ ave(x, number) + I(number %in% 41:42) + I(ward == 0))
  )
  expect_equal(predict(fit_of(long, ~ factor(ward)), long), predict(fit_of(data, ~ factor(ward))))
  amounts <- transform(data, x = bit64::as.integer64(round(x * 1e17)))
  expect_same_fit(fit_of(amounts, ~ x + I((x / 1e17)^2)), fit_of(data, ~ x + I(x^2)))
})
