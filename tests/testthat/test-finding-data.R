# Whatever reads a fit's data again gets the rows that were fitted, or an error.

withr::local_options(warnPartialMatchDollar = FALSE)
data <- transform(example_data(), x = replace(x, 1:9, NA))
reread <- function(fit) unserialize(serialize(fit, NULL))

test_that("vcovCL() gets the fit's own rows, wherever and however it was made", {
  skip_if_not_installed("sandwich")
  sorted <- function(data) {
    data <- data[order(data$id), ]
    proximal(y ~ a, data, ~z1, ~w1, ~x, subset = g != "p")
  }
  fits <- quietly(list(
    proximal(y ~ a, data, ~z1, ~w1, ~x, subset = g != "p", na.action = na.exclude),
    proximal(y ~ a, data[data$g != "p", ], ~z1, ~w1, ~x), sorted(data),
    with(data, proximal(y ~ a, NULL, ~z1, ~w1, ~x, subset = g != "p"))
  ))
  clustered <- quietly(update(fits[[1]], cluster = id))
  for (fit in fits) expect_equal(sandwich::vcovCL(fit, cluster = ~id), vcov(clustered))
  expect_equal(sandwich::vcovCL(clustered), vcov(clustered))
  saved <- reread(fits[[3]])
  saved$call$data <- transform(data, y = rev(y))
  expect_refusal(sandwich::vcovCL(saved, cluster = ~id), "not those that were fitted")
})

test_that("vcovBS() resamples with the sampling weights, and not the bridge's", {
  skip_if_not_installed("sandwich")
  fit <- quietly(proximal(y ~ a, data, ~z1, ~w1, ~x, estimators = c("pdr", "por"), weights = wt))
  seeded <- function(code) withr::with_seed(1, code)
  expect_equal(seeded(sandwich::vcovBS(fit, R = 5)), seeded(vcov(proximal_boot(fit, 5))))
  expected <- seeded(vcov(proximal_boot(quietly(update(fit, cluster = id)), 5)))
  for (cluster in list(~id, ~ factor(id), data$id)) {
    expect_equal(seeded(sandwich::vcovBS(fit, cluster, R = 5, type = "fractional")), expected)
  }
  expect_refusal(sandwich::vcovBS(fit, ~ id + g), "single column")
  expect_refusal(sandwich::vcovBS(fit, type = "wild"), "jackknife")
  expect_refusal(sandwich::NeweyWest(example_fit()), "prewhite = FALSE")
})

test_that("sorting the data in place changes no result", {
  skip_if_not_installed("data.table")
  skip_if_not_installed("sandwich")
  frame <- data.table::copy(example_data())
  table <- data.table::as.data.table(example_data())
  fits <- list(proximal(y ~ a, frame, ~z1, ~w1, ~x), proximal(y ~ a, table, ~z1, ~w1, ~x))
  expected <- coef(marginal_model(fits[[1]], y ~ a * x))
  data.table::setorder(frame, id)
  data.table::setorder(table, id)
  expect_refusal(marginal_model(fits[[1]], y ~ a * x), "sorted or changed in place")
  expect_identical(treatment_effect(fits[[1]]), treatment_effect(fits[[2]]))
  expect_identical(coef(marginal_model(fits[[2]], y ~ a * x)), expected)
  expect_refusal(sandwich::vcovCL(fits[[2]], cluster = ~id), "not those that were fitted")
})
