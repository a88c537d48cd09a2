# A term has the values that it was fitted with, on any rows and at any treatment, or is refused.

data <- transform(example_data(), dose = z2 / 4 + w2 / 4, flag = id > 20)
holes <- transform(data, y = replace(y, c(5, 50:70), NA))
small_fit <- function(data, covariates, ...) proximal(y ~ a, data, ~z1, ~w1, covariates, ...)
lagged <- function(values) c(NA, values[-length(values)])

test_that("a term that reads several rows is computed before any are dropped", {
  columns <- transform(holes, before = lagged(x), bin = cut(x, quantile(x)), high = x > median(x))
  quietly({
    expect_same_fit(small_fit(holes, ~ x + lagged(x)), small_fit(columns, ~ x + before))
    expect_same_fit(small_fit(holes, ~ cut(x, quantile(x))), small_fit(columns, ~bin))
    expect_same_fit(
      small_fit(holes, ~ I(x > median(x)), subset = x > -1),
      small_fit(columns, ~high, subset = x > -1)
    )
    expect_same_fit(
      small_fit(holes, ~ splines::ns(lagged(x), 2)), small_fit(columns, ~ splines::ns(before, 2))
    )
    expect_same_fit(
      proximal(y ~ cut(dose, quantile(dose, 0:2 / 2)), data, ~z1, ~w1),
      proximal(y ~ I(dose > median(dose)), data, ~z1, ~w1, subset = dose > min(dose))
    )
  })
})

test_that("a term is refused where setting the treatment would move its constants", {
  means <- function(bridge) {
    coef(proximal_dose(
      y ~ dose, data[order(data$dose), ], ~z1, ~w1,
      at = 0:1, estimators = "por", outcome_bridge = bridge
    ))
  }
  expect_refusal(means(~ pmin(dose, quantile(dose, 0.8)) + w1), "depends on other rows")
  expect_refusal(means(~ I(dose - mean(dose)) + w1), "depends on other rows")
  expect_refusal(means(~ dose + ave(dose, id) + w1), "depends on other rows")
  expect_close(means(~ scale(dose) + w1), means(~ dose + w1))
  expect_close(means(~ poly(dose, 2) + w1), means(~ dose + I(dose^2) + w1))
  expect_refusal(small_fit(data, ~x, outcome_bridge = ~ I(a - mean(a)) * x + w1), "other rows")
  expect_same_fit(
    quietly(small_fit(holes, ~x, outcome_bridge = ~ a + I(a * (x - mean(x))) + x + w1)),
    quietly(small_fit(holes, ~x, outcome_bridge = ~ a * x + w1))
  )
})

test_that("predict() refuses a term whose meaning new rows would change", {
  for (term in c(~ I(x > median(x)), ~ cut(x, 3), ~ ave(x, g), ~ pmin(x, quantile(x, 0.99)))) {
    expect_refusal(predict(small_fit(data, term), data[1:3, ]), "depends on the other rows")
  }
  fit <- small_fit(data, ~ relevel(factor(as.character(g)), "q") + poly(x, wt, degree = 2))
  expect_close(predict(fit, data[7, ]), predict(fit)[7])
})

test_that("a prediction that needs a dropped column is NA", {
  fit <- quietly(small_fit(transform(data, twice = 2 * x), ~ x + twice))
  new <- transform(data[1:2, ], twice = 2 * x + 0:1)
  for (type in c("outcome_bridge", "treatment_bridge")) {
    values <- expect_caution(predict(fit, new, type), "inestimable", "1 row")
    expect_close(values, c(predict(fit, type = type)[1], NA))
  }
  cells <- quietly(small_fit(subset(data, g != "p" | !flag), ~ g * flag))
  new <- data.frame(a = 1, w1 = 0, g = "p", flag = c(FALSE, TRUE))
  expect_identical(is.na(expect_caution(predict(cells, new), "inestimable")), new$flag)
})

test_that("a marginal model codes logicals and contrasts as lm() does", {
  fit <- small_fit(data, ~ x + g + flag)
  for (formula in c(y ~ flag / a, y ~ a * C(g, contr.sum), y ~ 0 + flag + a:flag)) {
    expected <- lm(formula, cbind(data, q = weights(fit)), weights = q)
    expect_close(coef(marginal_model(fit, formula)), coef(expected))
  }
})

test_that("terms see a column's value labels", {
  skip_if_not_installed("haven")
  data$arm <- haven::labelled(2 - data$a, c(drug = 1, placebo = 2))
  data$age <- haven::labelled(1 + data$flag, c(young = 1, old = 2))
  expect_same_fit(
    proximal(
      y ~ haven::as_factor(arm), data, ~z1, ~w1, ~ I(haven::as_factor(age) == "old"),
      treated = "drug"
    ),
    small_fit(data, ~flag)
  )
})

test_that("a formula for the weights is arithmetic", {
  expect_same_fit(example_fit(data, weights = ~ 1 / wt), example_fit(data, weights = 1 / data$wt))
  expect_same_fit(example_fit(data, weights = ~ wt^2), example_fit(data, weights = data$wt^2))
})

test_that("a column takes no role from being read by the weights", {
  copies <- transform(data, rate = y / wt, sampled = ifelse(y > 2, 1, 3))
  expect_same_fit(
    proximal(I(y / wt) ~ a, data, ~z1, ~w1, weights = wt),
    proximal(rate ~ a, copies, ~z1, ~w1, weights = wt)
  )
  expect_same_fit(
    example_fit(data, weights = ifelse(y > 2, 1, 3)), example_fit(copies, weights = sampled)
  )
  few <- data[c("y", "a", "z1", "w1", "x")]
  other <- data.frame(x = data$wt)
  expect_same_fit(
    small_fit(few, ~., weights = 1 + (x > 0)), small_fit(few, ~x, weights = 1 + (x > 0))
  )
  expect_same_fit(small_fit(few, ~., weights = other$x), small_fit(data, ~x, weights = wt))
  few$wt <- data$wt
  expect_same_fit(small_fit(few, ~., weights = few$wt), small_fit(data, ~x, weights = wt))
})

test_that("scale() with its numbers unnamed serves new rows and parts", {
  data <- example_data()
  covariates <- ~ scale(x, 1, 2)
  expected <- example_fit(data, covariates = ~x)
  for (source in list(data, partitions(split(data, data$id > 20), identity))) {
    fit <- example_fit(source, covariates = covariates)
    expect_close(predict(fit, data[1:3, ]), predict(expected, data[1:3, ]))
  }
})
