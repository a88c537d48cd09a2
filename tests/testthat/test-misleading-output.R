test_that("a column that reproduces the outcome is named", {
  data <- transform(example_data(), y = 70 + 5 * y)
  copies <- list(
    2.2 * data$y, round(2.2 * data$y, 1), data$y - 5 * data$x, log(data$y), data$y > 75,
    cut(data$y, 4), c("low", "middle", "high")[cut(data$y, 3)], -rank(data$y)
  )
  for (copy in copies) {
    data$copy <- copy
    expect_caution(example_fit(data, covariates = ~ x + g + copy), "outcome_copy", "`copy`")
  }
  admitted <- transform(data, copy = pmax(0, round(y - 75)), y = round(y - 75) > 0)
  expect_caution(example_fit(admitted, covariates = ~copy), "outcome_copy", "`copy`")
  data$copy <- 2.2 * data$y
  expect_caution(proximal(y ~ a, data, ~z1, ~ w1 + copy), "outcome_copy", "by `copy`,")
  parts <- partitions(split(data, data$id > 20), identity)
  expect_caution(proximal_dose(y ~ x, parts, ~z1, ~w1, ~copy), "outcome_copy", "by `copy`,")
})

test_that("a precise predictor of the outcome is no copy", {
  data <- transform(example_data(), y = y + 1000 * x)
  expect_silent(example_fit(data))
  data$rare <- data$y == max(data$y)
  expect_no_match(printed(quietly(example_fit(data, covariates = ~ x + rare))), "reproduced")
  skewed <- transform(example_data(), x = exp(3.5 * x), y = exp(3.5 * x) + wt)
  expect_no_match(printed(quietly(example_fit(skewed))), "reproduced")
})

test_that("a bridge's exponentiated coefficients are not passed off as ratios", {
  data <- kinds_data()
  exponentiated <- function(link, component = "outcome_bridge") {
    fit <- proximal(event ~ a, data, ~z1, ~w1, outcome_bridge = bridge_model(link = link))
    tidy(fit, component = component, exponentiate = TRUE)
  }
  expect_caution(exponentiated("logit"), "bridge_ratio", "not odds ratios given the confounder")
  expect_message(exponentiated("log"), "not ratios given", class = "proxicausal_bridge_ratio")
  expect_message(exponentiated("log", "treatment_bridge"), class = "proxicausal_bridge_ratio")
})

test_that("no ordinary covariate is taken for a copy of a binary outcome, in any order of rows", {
  for (seed in 1:10) {
    data <- transform(kinds_data(200, seed), score = round(y + dose), flag = y + dose > 1)
    for (rows in list(1:200, order(data$event), order(data$score))) {
      fit <- quietly(proximal(event ~ a, data[rows, ], ~z1, ~w1, ~ x + score + flag + g))
      expect_no_match(printed(fit), "reproduced")
    }
  }
})

test_that("whole numbers near the largest are compared with the outcome without overflow", {
  data <- example_data()
  data$large <- as.integer(2e9 * sin(seq_len(nrow(data))))
  expect_no_warning(example_fit(data, covariates = ~ x + large))
})
