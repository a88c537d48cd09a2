data <- example_data(900)
data$id <- rep(1:60, each = 15)
thirds <- rep(1:3, each = 300)
in_parts <- function(pieces) partitions(seq_along(pieces), function(j) pieces[[j]])
passes <- function(fit) as.integer(sub(".*in (\\d+) passes.*", "\\1", printed(fit)))

expect_same_results <- function(actual, expected) {
  expect_same_fit(actual, expected)
  expect_close(confint(actual), confint(expected))
  expect_equal(glance(actual), glance(expected), tolerance = 1e-6)
  readers <- list(
    function(fit) counterfactual_means(fit)[-1], function(fit) covariate_balance(fit)[3:4],
    function(fit) tidy(fit, component = "outcome_bridge")[2:3],
    function(fit) tidy(fit, component = "treatment_bridge")[2:3],
    function(fit) proxy_strength(fit)$partial_correlations[3:4],
    function(fit) log(proxy_strength(fit)$canonical[-1] + 1e-300),
    function(fit) quietly(treatment_effect(fit, "ratio"))[-1]
  )
  for (read in readers) expect_equal(read(actual), read(expected), tolerance = 1e-6)
}

cases <- list(
  defaults = list(), ATT = list(estimand = "ATT", weights = "wt", rank = 1),
  ATC = list(estimand = "ATC", cluster = "id"),
  jackknife = list(se_type = "HC3", cluster = "id", weights = ~ 1 / wt, subset = quote(x > -1.5)),
  by_arm = list(rank = "auto", treatment_bridge = bridge_model(by_arm = TRUE, link = "identity")),
  terms = list(
    covariates = ~ splines::ns(x, knots = 0) + g * I(wt > 1), outcome_bridge = ~ . + a:g + I(a * x)
  ),
  gaps = list(covariates = ~ ifelse(x > -2, x, NA) + factor(id %% 3)),
  GMM = list(treatment_bridge = bridge_model(instruments = ~ . + I(w1^2)))
)
for (name in names(cases)) {
  test_that(paste("parts give the fit of all the rows:", name), {
    skip_on_cran()
    data$y <- data$y + 10
    fit <- function(data) {
      arguments <- modifyList(list(covariates = ~ x + g), cases[[name]])
      suppressMessages(do.call(proximal, c(list(y ~ a, data, ~ z1 + z2, ~ w1 + w2), arguments)))
    }
    parts <- fit(in_parts(split(data, thirds)))
    expect_same_results(parts, fit(data))
    if (name != "GMM") expect_lte(passes(parts), 12)
  })
}

test_that("the log and logit links work in parts", {
  outcomes <- list(logit = as.numeric(data$y + 8 * sin(1:900) > 1), log = round(exp(data$y / 4)))
  for (link in names(outcomes)) {
    data$y <- outcomes[[link]]
    fit <- function(data) example_fit(data, outcome_bridge = bridge_model(link = link))
    parts <- fit(in_parts(split(data, thirds)))
    expect_same_results(parts, fit(data))
    expect_lte(passes(parts), 12)
  }
})

test_that("the fit does not depend on how the rows are divided", {
  skip_on_cran()
  data$a <- factor(data$a, 0:1, c("usual", "new"))
  data$x <- data$x + 1e6
  data$x[data$id %in% 1:2] <- NA
  data$twice <- 2 * data$wt
  fit <- function(data) quietly(example_fit(data, covariates = ~ x + g + wt + twice))
  expected <- fit(data)
  by_cell <- lapply(
    split(data, list(data$a, data$g)), function(part) transform(part, g = factor(g))
  )
  reordered <- Map(function(part, level) {
    transform(part, g = relevel(g, level))
  }, split(data, thirds), c("p", "r", "q"))
  odd <- list(data[0, ], transform(data[1:30, ], x = NA), data[31, ], data.frame(), data[-(1:31), ])
  odd[[3]] <- droplevels(odd[[3]])
  for (pieces in list(by_cell, reordered, odd)) {
    parts <- fit(in_parts(pieces))
    expect_same_results(parts, expected)
    expect_match(printed(parts), "Dropped 30 of 900 rows.*`x` \\(30\\).*Dropped `twice`")
  }
  alone <- in_parts(lapply(split(data, data$a), droplevels))
  expect_message(suppressWarnings(example_fit(alone, subset = !is.na(x))), "order of the levels")
})

test_that("with no root or no overlap, parts give the same fallback and warning", {
  skip_on_cran()
  data$z1 <- sin(1:900)
  data$w1 <- data$w1 + data$a
  fit <- function(data) expect_caution(proximal(y ~ a, data, ~z1, ~w1, ~x), "no_root")
  expect_same_results(fit(in_parts(split(data, thirds > 1))), fit(data))
  gappy <- data[!(data$g == "p" & data$a == 1), ]
  parts <- in_parts(split(gappy, gappy$id > 30))
  single <- function(data, ...) proximal(y ~ a, data, ~z2, ~w2, ~ x + g, ...)
  expect_same_fit(
    expect_caution(single(parts), "no_overlap", "\"p\" of `g`"), quietly(single(gappy))
  )
  expect_same_fit(
    quietly(single(parts, estimand = "ATT")), quietly(single(gappy, estimand = "ATT"))
  )
})

test_that("a start from the largest part reaches the same root in fewer passes", {
  skip_on_cran()
  large <- withr::with_seed(1, simulate_proximal(30000))
  fit <- function(data, ...) proximal(y ~ a, data, ~z, ~w, ~ x1 + x2, estimators = "pdr", ...)
  parts <- in_parts(split(large, 1:3))
  expect_same_fit(fit(parts), fit(large))
  expect_lt(passes(fit(parts)), passes(fit(parts, treatment_bridge = ~.)))
})

test_that("a numeric dose and several levels work in parts", {
  data$dose <- round(data$wt + data$x, 2)
  parts <- in_parts(split(data[order(data$dose), ], thirds))
  fit <- function(data, ...) proximal_dose(y ~ dose, data, ~z1, ~w1, ~ x + g, degree = 2, ...)
  expect_equal(tidy(fit(parts)), tidy(fit(data, estimators = "por")), tolerance = 1e-6)
  expect_refusal(fit(parts, estimators = "pipw"), "not offered for data in parts")
  counts <- function(data) {
    proximal_dose(round(exp(y / 4)) ~ dose, data, ~z1, ~w1, ~ x + offset(log(wt)),
      at = 0:1, estimators = c("por", "ordinary"), outcome_bridge = bridge_model(link = "log")
    )
  }
  for (component in c("effect", "slope", "outcome_bridge")) {
    read <- function(data) tidy(counts(data), component = component)
    expect_equal(read(parts), read(data), tolerance = 1e-6)
  }
  expect_match(printed(summary(counts(parts))), "Ratio of mean")
  levels <- function(data) proximal_dose(y ~ g, data, ~z1, ~w1, ~x)
  expect_same_fit(levels(parts), levels(data))
})

test_that("a cohort kept by year of surgery gives the cohort's fit", {
  skip_if_not_installed("survival")
  cohort <- survival::rotterdam
  cohort$age[cohort$pid %% 50 == 0] <- NA
  analyse <- function(data, least) {
    quietly(proximal(death ~ chemo, data, ~ log1p(pgr), ~ log1p(er), ~ age + size + factor(grade),
      estimand = "ATT", subset = nodes >= least
    ))
  }
  expect_same_results(analyse(in_parts(split(cohort, cohort$year %/% 4)), 1), analyse(cohort, 1))
})

test_that("clusters of unequal weight give the same warning in parts", {
  data$wt[data$id <= 3] <- 40
  warning_of <- function(data) {
    capture_warnings(example_fit(data, estimators = "por", weights = wt, cluster = id))
  }
  expect_match(warning_of(data), "The sample is small", all = FALSE)
  expect_identical(warning_of(in_parts(split(data, thirds))), warning_of(data))
})

test_that("the fit holds no rows, and a call that needs them says so", {
  size <- function(copies) length(serialize(example_fit(in_parts(rep(list(data), copies))), NULL))
  fit <- example_fit(in_parts(split(data, thirds)))
  expect_lt(size(4), 1.01 * size(1))
  expect_false(any(data$x %in% rapply(unclass(fit), identity, c("numeric", "matrix"))))
  needs <- list(
    predict, weights, residuals, model.frame, augment, proximal_boot, counterfactual_cdf,
    proxy_sensitivity, specification_tests, function(fit) treatment_effect(fit, by = ~g),
    function(fit) marginal_model(fit, ~a), function(fit) confint(fit, "por", method = "ar")
  )
  for (call in needs) expect_refusal(call(fit), "needs the rows")
  expect_match(printed(summary(fit)), "Proxy strength")
})

test_that("what needs all the rows at once is refused, with what to write", {
  parts <- in_parts(split(data, thirds))
  for (covariates in c(
    ~ splines::ns(x, 3), ~ poly(x, 2), ~ scale(x), ~ I(x > median(x)), ~ cumsum(x)
  )) {
    expect_refusal(example_fit(parts, covariates = covariates), "needs all the rows.*knots = ")
  }
  expect_refusal(example_fit(parts, weights = wt / mean(wt)), "`weights` needs all the rows")
  expect_refusal(example_fit(parts, subset = x > mean(x)), "`subset` needs all the rows")
  expect_refusal(example_fit(parts, subset = 1:100), "parts' own columns")
  expect_refusal(example_fit(parts, se_type = hac()), "not offered for data in parts")
  expect_refusal(example_fit(parts, flexible = TRUE), "not offered for data in parts")
  efficient <- bridge_model(instruments = "efficient")
  expect_refusal(example_fit(parts, outcome_bridge = efficient), "not offered for data in parts")
})

test_that("a bad part is an error that names it", {
  pieces <- split(data, thirds)
  with_second <- function(second, ...) {
    read <- function(name) switch(name, low = pieces[[1]], mid = second(pieces[[2]]), pieces[[3]])
    example_fit(partitions(c("low", "mid", "top"), read), ...)
  }
  expect_refusal(with_second(function(part) stop("no disk")), "\"mid\".*no disk")
  expect_refusal(with_second(function(part) warning("Stopped early")), "\"mid\".*Stopped early")
  expect_refusal(with_second(function(part) NULL), "\"mid\".*not a data frame")
  expect_refusal(with_second(function(part) part[-1]), "\"mid\".*`x`")
  expect_refusal(
    with_second(function(part) transform(part, g = as.integer(g))), "`g` is numeric in part \"mid\""
  )
  expect_refusal(with_second(function(part) transform(part, x = x / 0)), "\"mid\".*infinite")
  expect_refusal(
    with_second(function(part) transform(part, x = NA), na.action = na.fail), "\"mid\""
  )
  for (label in c(identity, as.character)) {
    pieces <- split(transform(data, id = label(id)), thirds)
    spanning <- function(part) transform(part, id = replace(id, 9, label(3)))
    expect_refusal(
      with_second(spanning, cluster = id), "\"3\" has rows in parts \"low\" and \"mid\""
    )
  }
  reads <- 0
  drifting <- function(part) {
    reads <<- reads + 1
    transform(part, y = replace(y, 100, reads > 3))
  }
  expect_refusal(with_second(drifting), "\"mid\".*changed between passes")
  expect_refusal(partitions(character()), "match no file")
  expect_refusal(partitions(c(1, 1), identity), "given twice")
  expect_refusal(partitions("absent.rds"), "no file for part \"absent.rds\"")
  expect_refusal(partitions("claims.csv"), "Give `read`")
})

test_that("parts come from Parquet, .rds and CSV files and from a database", {
  skip_if_not_installed("nanoparquet", "0.5.2")
  for (package in c("data.table", "DBI", "RSQLite")) skip_if_not_installed(package)
  expected <- example_fit(data, weights = wt, cluster = id)
  check <- function(parts) expect_same_fit(example_fit(parts, weights = wt, cluster = id), expected)
  directory <- withr::local_tempdir()
  written <- function(extension, write) {
    files <- file.path(directory, paste0(1:3, extension))
    Map(write, split(data, thirds), files)
    files
  }
  parquet <- written(".parquet", nanoparquet::write_parquet)
  check(partitions(parquet))
  expect_named(read_part_file(parquet[1], c("y", "x", "absent")), c("y", "x"), ignore.order = TRUE)
  check(partitions(written(".rds", saveRDS)))
  check(partitions(written(".csv", data.table::fwrite), data.table::fread))
  on_database <- function(use) {
    connection <- DBI::dbConnect(RSQLite::SQLite(), file.path(directory, "claims.sqlite"))
    on.exit(DBI::dbDisconnect(connection))
    use(connection)
  }
  on_database(
    function(connection) DBI::dbWriteTable(connection, "claims", cbind(data, year = thirds))
  )
  check(partitions(1:4, function(year) {
    on_database(function(connection) {
      DBI::dbGetQuery(connection, "SELECT * FROM claims WHERE year = ?", params = list(year))
    })
  }))
  writeBin(readBin(parquet[2], "raw", 2000), parquet[2])
  expect_refusal(example_fit(partitions(parquet)), "2.parquet.*could not be read")
})

test_that("a cluster of workers gives the same fit, and a worker's death names its part", {
  skip_on_cran()
  shift <- 1
  draw <- function(year) {
    set.seed(year)
    transform(simulate_proximal(500), y = y + shift * year)
  }
  fit <- function(read) proximal(y ~ a, partitions(11:13, read), ~z, ~w, ~ x1 + I(x2 > shift / 4))
  withr::local_seed(1)
  before <- .Random.seed
  expected <- fit(draw)
  expect_identical(.Random.seed, before)
  workers <- parallelly::makeClusterPSOCK(2, rscript_libs = .libPaths())
  old <- future::plan("cluster", workers = workers)
  withr::defer({
    future::plan(old)
    for (j in 1:2) try(parallel::stopCluster(workers[j]), silent = TRUE)
  })
  expect_identical(tidy(fit(draw)), tidy(expected))
  fatal <- function(year) if (year == 12) quit("no") else draw(year)
  expect_refusal(suppressWarnings(fit(fatal)), "worker was lost while on part \"12\"")
})

test_that("each pass is announced at the console", {
  withr::local_options(rlang_interactive = TRUE, progressr.enable = TRUE)
  parts <- in_parts(split(data, thirds))
  capture.output(
    shown <- capture_messages(example_fit(parts, estimators = "por")), type = "message"
  )
  expect_match(shown, "Pass 4 over 3", all = FALSE)
})
