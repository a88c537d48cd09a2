data <- example_data()
clean <- example_fit(data)

test_that("other kinds of data frame give the same fit", {
  for (package in c("tibble", "dplyr", "data.table")) skip_if_not_installed(package)
  expect_same_fit(example_fit(tibble::as_tibble(data)), clean)
  expect_same_fit(example_fit(dplyr::group_by(data, id)), clean)
  table <- data.table::as.data.table(data)
  fit <- example_fit(table)
  expect_same_fit(fit, clean)
  data.table::set(table, 1:400, "x", 0)
  expect_identical(weights(fit), weights(clean))
})

test_that("labelled columns are their values, with SPSS's missing codes missing", {
  skip_if_not_installed("haven")
  labelled <- data
  labelled$a <- haven::labelled(data$a, c(no = 0, yes = 1))
  labelled$x <- haven::labelled(data$x, c(zero = 0))
  labelled$g <- haven::labelled(as.character(data$g), c(first = "p"))
  expect_same_fit(example_fit(labelled), clean)
  labelled$x <- haven::labelled_spss(
    c(99, -50, data$x[-(1:2)]),
    na_values = 99, na_range = c(-60, -40)
  )
  expect_message(fit <- example_fit(labelled), "2 of 400")
  expect_same_fit(fit, example_fit(data[-(1:2), ]))
})

test_that("integer64 is read as numbers, and long identifiers stay distinct", {
  skip_if_not_installed("bit64")
  data$x <- round(1000 * data$x)
  long <- data
  long$x <- bit64::as.integer64(data$x)
  long$a <- bit64::as.integer64(data$a)
  long$id <- bit64::as.integer64("1152921504606846976") + data$id
  expect_same_fit(example_fit(long, cluster = id), example_fit(data, cluster = id))
})

test_that("dates, matrices, logicals, ordered factors and unused levels work", {
  same <- function(..., covariates = ~ x + g) {
    changed <- data
    changed[names(list(...))] <- list(...)
    expect_same_fit(expect_silent(example_fit(changed, covariates = covariates)), clean)
  }
  same(x = as.Date("2020-01-01") + 100 * data$x)
  same(x = as.POSIXct("2020-01-01", tz = "UTC") + 1e5 * data$x)
  same(x = as.difftime(data$x, units = "days"), y = matrix(data$y))
  same(x = scale(data$x), g = as.ordered(data$g))
  same(g = factor(data$g, c("none", "p", "q", "r")))
  same(g = as.character(data$g))
  same(q = data$g == "q", r = as.integer(data$g == "r"), covariates = ~ x + q + r)
  data$z <- cbind(data$z1, data$z2)
  expect_same_fit(proximal(y ~ a, data, ~z, ~ cbind(w1, w2), ~ x + g), clean)
})

test_that("any column name works, and stays text", {
  labels <- c(
    y = "my {y}", a = "tr\u00e9s", x = "back`tick", g = "T", z1 = "weights", z2 = "cov",
    w1 = "stop('no')", w2 = "%s {.val x}"
  )
  odd <- setNames(data[names(labels)], labels)
  formula <- as.formula(call("~", as.name(labels[["y"]]), as.name(labels[["a"]])))
  fit <- proximal(formula, odd, ~ weights + cov, labels[c("w1", "w2")], ~.)
  expect_same_fit(fit, clean)
  expect_match(printed(summary(fit)), "stop('no') and %s {.val x}", fixed = TRUE)
  expect_close(predict(fit, odd), predict(clean))
  odd[[labels[["w2"]]]][1] <- Inf
  expect_refusal(proximal(formula, odd, ~cov, labels[["w2"]]), "`%s \\{.val x\\}` has 1 infinite")
})

test_that("the treatment can be coded in any way", {
  codings <- list(data$a + 1, data$a == 1, factor(data$a, 0:1, c("z", "a")), 10L * data$a - 5L)
  for (coding in codings) expect_same_fit(example_fit(transform(data, a = coding)), clean)
  expect_same_fit(example_fit(data, treated = TRUE), clean)
  expect_same_fit(proximal(y ~ I(a > 0), data, ~ z1 + z2, ~ w1 + w2, ~ x + g), clean)
  text <- transform(data, a = c("no", "Yes")[a + 1])
  for (locale in c("C", Sys.getlocale("LC_COLLATE"))) {
    withr::with_collate(locale, expect_message(fit <- example_fit(text), "\"Yes\" as the treated"))
    expect_same_fit(fit, clean)
  }
  expect_same_fit(expect_silent(example_fit(text, treated = "no")), clean, -1)
  expect_refusal(example_fit(text, treated = "yes"), "\"no\" or \"Yes\"")
})

test_that("a treatment without exactly two clean levels is refused", {
  with_a <- function(values) example_fit(transform(data, a = rep_len(values, 400)))
  expect_refusal(with_a(c("Yes", "yes ", "No")), "`a`.*\"Yes\" and \"yes \"")
  expect_refusal(with_a(factor(c("Yes", ""))), "blank")
  expect_refusal(with_a(1), "only one arm")
  expect_refusal(with_a(1:3), "more than two levels.*proximal_dose")
  expect_refusal(with_a(c(0, Inf)), "`a` has 200 infinite")
})

test_that("the outcome can be logical or a two-level factor, and nothing stranger", {
  expected <- example_fit(transform(data, y = as.numeric(y > 1)))
  expect_same_fit(example_fit(transform(data, y = y > 1)), expected)
  fit <- example_fit(transform(data, y = factor(y > 1, labels = c("alive", "dead"))))
  expect_same_fit(fit, expected)
  expect_match(printed(fit), "y = dead")
  expect_refusal(example_fit(transform(data, y = g)), "factor with 3 levels")
  expect_refusal(example_fit(transform(data, y = as.character(g))), "is text")
  expect_refusal(example_fit(transform(data, y = 1)), "`y` is constant")
  expect_refusal(proximal(cbind(y, x) ~ a, data, ~z1, ~w1), "single column")
  expect_refusal(proximal(Surv(y, x > 0) ~ a, data, ~z1, ~w1), "censored")
  skip_if_not_installed("survival")
  data$y <- survival::Surv(exp(data$y), data$x > 0)
  expect_refusal(example_fit(data), "censored")
})

test_that("numbers that were read as text are refused, with their cells", {
  with_text <- function(column, values, ...) example_fit(replace(data, column, list(values)), ...)
  for (column in c("x", "y", "z1", "w2")) {
    stray <- replace(data[[column]], 1:4, c("d", ".", "n/a", "<5"))
    expect_refusal(
      with_text(column, stray), paste0(column, "`.*4 cells.*\"d\", \".\", \"n/a\" and \"<5\"")
    )
  }
  expect_refusal(with_text("x", sub(".", ",", round(data$x, 2), fixed = TRUE)), "decimal commas")
  expect_refusal(with_text("x", format(round(2e3 + 900 * data$x), big.mark = ",")), "thousands")
  expect_refusal(with_text("x", as.character(data$x)), "stored as strings")
  expect_refusal(with_text("x", c(".", rep_len(0:1, 399))), "1 cell")
  expect_refusal(with_text("x", c("d", data$x[-1]), covariates = ~ exp(x)), "`x` looks numeric")
  expect_refusal(with_text("wt", c("d", data$wt[-1]), weights = wt), "`wt` looks numeric")
})

test_that("factor() says that categories are meant", {
  data$g <- c("1", "2", "3+")[data$g]
  expect_same_fit(expect_silent(example_fit(data, covariates = ~ x + factor(g))), clean)
  data$k <- factor(c("d", rep_len(1:12, 399)))
  expect_caution(example_fit(data, covariates = ~k), "suspect_factor", "`k`.*\"d\"")
  data$g <- c("Male", "male", "")[factor(data$g)]
  expect_message(example_fit(data), "`g` has labels that are blank or differ")
})

test_that("dates left as text are pointed out", {
  data$g <- c("2024-01-31", "1/2/2024", "03.04.24")[data$g]
  expect_message(example_fit(data), "`g` holds dates as text.*as.Date")
})

test_that("infinite values and unusable columns are named", {
  for (column in c("y", "x", "z1", "wt")) {
    broken <- replace(data, column, list(c(Inf, data[[column]][-1])))
    expect_refusal(example_fit(broken, weights = wt), paste0("`", column, "` has 1 infinite"))
  }
  expect_refusal(example_fit(data, covariates = ~ log(a * 0 + 0)), "both the treatment")
  expect_refusal(example_fit(data, covariates = ~ log(id - 1)), "`log\\(id - 1\\)` has .* infinite")
  expect_refusal(example_fit(replace(data, "x", list(as.list(data$x)))), "`x` is a list")
  expect_refusal(example_fit(transform(data, x = complex(real = x))), "not complex")
})
