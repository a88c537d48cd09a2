data <- withr::with_seed(2, transform(
  example_data(600),
  id = sample(200, 600, TRUE), mother = sample(150:900, 600), year = sample(2019:2021, 600, TRUE),
  stage = ordered(sample(c("low", "mid", "high"), 600, TRUE), c("low", "mid", "high")),
  site = sample(c("east", "north", "west"), 600, TRUE), gappy = replace(wt, sample(600, 30), NA)
))
as_parts <- function(pieces) partitions(lapply(pieces, droplevels), identity)
by_year <- as_parts(split(data, data$year))
in_year_order <- data[order(data$year), ]

# The arguments are expressions, which see the caller's variables.
fit_with <- function(data, ..., env = parent.frame()) {
  arguments <- modifyList(list(covariates = quote(~x)), list(...))
  call <- rlang::call2("proximal", quote(y ~ a), data, ~z1, ~w1, estimators = "por", !!!arguments)
  quietly(eval(call, env))
}

expect_same_rows <- function(actual, expected) {
  expect_same_fit(actual, expected)
  expect_identical(nobs(actual), nobs(expected))
  coefficients <- function(fit) coef(fit, component = "outcome_bridge")
  expect_equal(coefficients(actual), coefficients(expected), tolerance = 1e-6)
}

rates <- c(low = 1, mid = 2, high = 5)
recycled <- c(1, 3)
capped <- function(v) pmin(v, 1.5)
centred <- function(v) v - mean(v)
winsorised <- function(v) pmin(v, quantile(v, 0.99))
first_seen <- function(v) !duplicated(v)
ever <- function(id, event) id %in% id[event]
filled <- function(v) replace(v, is.na(v), mean(v, na.rm = TRUE))
row_wise <- expression(
  wt, sqrt(wt), capped(wt), rates[stage], rates[as.character(stage)], as.integer(stage),
  stage >= "mid", as.integer(factor(year)), as.integer(factor(site)), id %% 3, gappy,
  ifelse(is.na(gappy), 1, gappy), site %in% c("east", "west"), match(site, c("west", "east"), 0),
  findInterval(wt, c(1, 1.5)), ifelse(year > 2019, wt, NA), nlevels(stage) * wt
)
reading_others <- expression(
  duplicated(id), ave(wt, id), ave(wt, year), c(0, head(wt, -1)), rank(wt), seq_along(wt) %% 2,
  wt * length(wt), wt / mean(wt), id %in% mother, wt * recycled, centred(year), winsorised(wt),
  first_seen(id), ever(id, wt > 1.9), filled(gappy), year - min(year), cumsum(wt), rev(wt),
  c(table(id)[as.character(id)]), match(site, unique(site)), as.integer(cut(wt, 3))
)
divisions <- list(
  function(data) sample(3, nrow(data), TRUE), function(data) data$year,
  function(data) data$id %% 3, function(data) data$site, function(data) data$wt > 1.2,
  function(data) (as.integer(data$stage) + rbinom(nrow(data), 1, 0.5)) %% 3,
  function(data) sample(c(1, 2, 2, rep(3, nrow(data) - 3)))
)

test_that("a drawn expression on a drawn division gives the fit in memory, or is refused", {
  skip_on_cran()
  withr::local_seed(1)
  for (draw in 1:40) {
    safe <- runif(1) < 0.5
    first <- sample(if (safe) row_wise else reading_others, 1)[[1]]
    value <- call(sample(c("+", "*", "pmax"), 1), first, sample(row_wise, 1)[[1]])
    argument <- sample(list(
      list(covariates = bquote(~ x + I(.(value) + sin(mother)))),
      list(weights = bquote(1 + abs(.(value)))), list(subset = bquote(sin(7 * .(value)) < x + 1)),
      list(cluster = bquote(paste(part, round(.(value)), id %% 20)))
    ), 1)[[1]]
    data$part <- sample(divisions, 1)[[1]](data)
    pieces <- split(data, data$part)
    expected <- do.call(fit_with, c(list(do.call(rbind, pieces)), argument), quote = TRUE)
    actual <- tryCatch(
      do.call(fit_with, c(list(as_parts(pieces)), argument), quote = TRUE),
      proxicausal_error = function(error) {
        expect_false(safe, label = paste(deparse1(argument), conditionMessage(error)))
      }
    )
    if (is.list(actual)) expect_same_rows(actual, expected)
  }
})

test_that("what reads other rows is refused, even if no part shows that by itself", {
  panel <- transform(in_year_order, id = ave(id, year, FUN = seq_along), mother = -1)
  panel$mother[panel$year == 2021] <- 300 + seq_len(sum(panel$year == 2021))
  panel$id[2] <- 400
  parts <- as_parts(split(panel, panel$year))
  for (subset in expression(
    !duplicated(id), first_seen(id), !id %in% mother, year > min(year), !ever(id, year == 2021),
    ave(x, id, FUN = length) > 2, .data$year < max(.data[["year"]]), x < recycled
  )) {
    expect_refusal(fit_with(parts, subset = subset), "`subset` needs all the rows")
  }
  expect_refusal(fit_with(parts, covariates = ~ filled(gappy)), "needs all the rows")
  expect_refusal(
    proximal(y ~ factor(a, unique(a)), parts, ~z1, ~w1), "needs all the rows"
  )
})

test_that("rows too many to gather are still seen to depend on each other", {
  skip_on_cran()
  large <- withr::with_seed(1, transform(
    example_data(60000),
    id = c(sample(30000), sample(30000)), mother = c(-(1:59999), 12345)
  ))
  parts <- partitions(split(large, rep(1:2, each = 30000)), identity)
  common <- function(id) table(id)[as.character(id)] < 2
  for (subset in expression(first_seen(id), !id %in% mother, !ever(id, x > 3.9), common(id))) {
    expect_refusal(fit_with(parts, subset = subset), "needs all the rows")
  }
})

test_that("an argument may read a group's rows if no group spans two parts", {
  pieces <- split(data, data$id %% 3)
  for (argument in list(
    list(subset = quote(!duplicated(id) | x > 1)), list(subset = quote(x == ave(x, id, FUN = max))),
    list(weights = quote(1 / ave(seq_along(id), id, FUN = length)), cluster = quote(id)),
    list(weights = quote(as.numeric(duplicated(cbind(id, year)) | x > 0)))
  )) {
    fit <- function(data) do.call(fit_with, c(list(data), argument), quote = TRUE)
    expect_same_rows(fit(as_parts(pieces)), fit(do.call(rbind, pieces)))
  }
  expect_refusal(fit_with(by_year, subset = quote(!duplicated(id))), "has rows in parts")
  for (subset in expression(
    x > ave(x, id) - mean(x), x > ave(x - mean(x), id), x > ave(x, id, FUN = function(v) mean(x))
  )) {
    expect_refusal(fit_with(as_parts(pieces), subset = subset), "needs all the rows")
  }
})

test_that("expressions see the levels of all the parts", {
  skip_on_cran()
  overlapping <- split(data, (as.integer(data$stage) + data$id %% 2) %% 3)
  for (argument in list(
    list(subset = quote(stage >= "mid")), list(weights = quote(c(1, 2, 10)[stage])),
    list(covariates = ~ stage + relevel(g, "q")), list(covariates = ~ x + as.integer(stage))
  )) {
    fit <- function(data) do.call(fit_with, c(list(data), argument), quote = TRUE)
    expect_same_rows(fit(as_parts(overlapping)), fit(data))
  }
  for (argument in list(
    list(covariates = ~ relevel(factor(year), "2020")),
    list(covariates = ~ factor(year, labels = c("p", "q", "r")), subset = quote(year > 2019)),
    list(weights = ~ c(1, 2, 10)[factor(year)]), list(subset = quote(ordered(year) >= "2020"))
  )) {
    fit <- function(data) do.call(fit_with, c(list(data), argument), quote = TRUE)
    expect_same_rows(fit(by_year), fit(data))
  }
  apart <- as_parts(split(data, data$stage))
  expect_refusal(fit_with(apart, subset = quote(stage >= "mid")), "order of the levels of `stage`")
  named <- function(data) fit_with(data, subset = quote(stage != "mid"))
  expect_same_rows(named(apart), named(data))
})

test_that("the workspace gives constants, and never a column", {
  parts <- as_parts(split(data, rep(1:3, each = 200)))
  age <- data$wt[1:200]
  expect_refusal(fit_with(parts, covariates = ~ x + age), "`age`, which is not a column")
  expect_refusal(fit_with(parts, covariates = ~ I(x * age)), "needs all the rows")
  expect_refusal(fit_with(parts, weights = quote(age)), "parts' own columns")
  expect_refusal(fit_with(parts, subset = quote(age > 1 | x > -1)), "needs all the rows")
  month <- 12
  expect_refusal(fit_with(parts, subset = quote(month > 6 & x > -1)), "`month > 6`.*no column")
  strict <- function(x, other) if (length(x) == length(other)) x > other else stop("Unequal.")
  expect_refusal(fit_with(parts, subset = quote(strict(wt, age))), "needs all the rows")
  least <- -1
  lookup <- data.frame(id = 1:200, risk = age)
  scaled <- function(v) v * least
  fit <- function(data) {
    fit_with(data,
      covariates = ~ I(age[id]) + scaled(wt), weights = quote(lookup$risk[match(id, lookup$id)]),
      subset = quote(which(x > least)), outcome_bridge = ~ . + a:scaled(wt)
    )
  }
  expect_same_rows(fit(parts), fit(data))
  pieces <- split(data, data$year)
  pieces[[2]]$wt <- NULL
  wt <- 1
  expect_refusal(
    fit_with(as_parts(pieces), subset = quote(x < wt)), "Part \"2020\" has no column `wt`"
  )
})

test_that("a column that is all missing in a part has no type", {
  skip_on_cran()
  data <- transform(data, day = as.Date("2020-01-01") + id)
  data[data$year == 2019, c("site", "day", "gappy", "stage")] <- NA
  fit <- function(data) {
    fit_with(data,
      covariates = ~ ifelse(is.na(site), "none", site) + pmax(gappy, 1, na.rm = TRUE),
      subset = quote(is.na(stage) | stage > "low" | day > as.Date("2020-03-01"))
    )
  }
  for (empty in list(NA, NA_real_, NA_character_, factor(NA), as.Date(NA))) {
    pieces <- split(data, data$year)
    pieces[[1]][c("site", "day", "gappy", "stage")] <- list(empty)
    expect_same_rows(fit(as_parts(pieces)), fit(data))
  }
})

test_that("numbers may be integers, doubles or integer64 in different parts", {
  skip_if_not_installed("bit64")
  data <- transform(data, cents = id * 1000 + (year == 2021) / 2)
  pieces <- split(data, data$year)
  pieces[[1]]$cents <- bit64::as.integer64(pieces[[1]]$cents)
  pieces[[2]]$cents <- as.integer(pieces[[2]]$cents)
  fit <- function(data) fit_with(data, covariates = ~cents, subset = quote(cents * cents > 1e9))
  expect_same_rows(fit(as_parts(pieces)), fit(data))
})

test_that("workers are given the methods of the columns' classes", {
  skip_on_cran()
  for (package in c("bit64", "haven")) skip_if_not_installed(package)
  rlang::local_bindings(
    Ops.pence = function(e1, e2) get(.Generic)(unclass(e1) / 100, e2), .env = globalenv()
  )
  expected <- fit_with(data, subset = quote(id > 20 & year != 2019 & wt < 1.8))
  files <- file.path(withr::local_tempdir(), paste0(1:2, ".rds"))
  Map(function(part, file) {
    part$id <- bit64::as.integer64(part$id)
    part$year <- haven::labelled_spss(part$year, c(unknown = 2019L), na_values = 2019L)
    part$wt <- structure(100 * part$wt, class = "pence")
    saveRDS(part, file)
  }, split(data, data$a), files)
  workers <- parallelly::makeClusterPSOCK(1, rscript_libs = .libPaths())
  old <- future::plan("cluster", workers = workers)
  withr::defer({
    future::plan(old)
    parallel::stopCluster(workers)
  })
  actual <- fit_with(partitions(files), subset = quote(id > 20 & !is.na(year) & wt < 1.8))
  expect_same_rows(actual, expected)
})
