data <- example_data()
clean <- example_fit(data)

test_that("the later of dependent covariates is dropped, with a message", {
  extras <- list(
    7, data$x, 3 * data$x - (data$g == "q") + 1e6, "only", data$g, rep_len(c(0.3, 0.1 + 0.2), 400)
  )
  for (extra in extras) {
    data$extra <- extra
    expect_message(fit <- example_fit(data, covariates = ~ x + g + extra), "Dropped `extra")
    expect_same_fit(fit, clean)
    expect_identical(covariate_balance(fit)$variable, covariate_balance(clean)$variable)
  }
})

test_that("a dependent proxy is dropped, and diagnostics use those kept", {
  for (extra in list(1, data$z1 - data$z2, 2 * data$x)) {
    data$z3 <- extra
    expect_message(fit <- proximal(y ~ a, data, ~ z1 + z2 + z3, ~ w1 + w2, ~ x + g), "Dropped `z3`")
    expect_same_fit(fit, clean)
    expect_equal(proxy_strength(fit), proxy_strength(clean))
  }
})

test_that("an empty interaction cell is dropped", {
  data$k <- factor(ifelse(data$g == "r", "u", c("u", "v")))
  expect_message(fit <- example_fit(data, covariates = ~ g * k), "Dropped `gr:kv`")
  expect_same_fit(fit, example_fit(data, covariates = ~ interaction(g, k)))
})

test_that("a side with no usable proxy is an error, and never ordinary regression", {
  for (value in list(1, 2 * data$x + 1, data$a)) {
    expect_refusal(
      proximal(y ~ a, transform(data, z1 = value), ~z1, ~w1, ~x), "`treatment_proxies`.*`z1`"
    )
    expect_refusal(
      proximal(y ~ a, transform(data, w1 = value), ~z1, ~w1, ~x), "`outcome_proxies`.*`w1`"
    )
  }
})

test_that("a covariate that is the treatment is an error", {
  expect_refusal(example_fit(transform(data, x = 1 - a)), "determined by the covariates `x`")
})

test_that("a bridge's own dependent columns are dropped by name", {
  expect_message(
    fit <- example_fit(data, outcome_bridge = ~ . + I(2 * x)),
    "`I\\(2 \\* x\\)` from the outcome bridge"
  )
  expect_same_fit(fit, clean)
  expect_equal(coef(fit, "outcome_bridge"), coef(clean, "outcome_bridge"))
})
