data <- example_data(500)
proximal_three <- c("pdr", "por", "pipw")

test_that("models with the treatment in interactions and I() match the reference", {
  blocks <- ate_blocks(
    data,
    h = ~ a + w1 + w2 + x + I(a * x^2) + a:w1, m = ~ a + z1 + z2 + x + I(a * x^2) + a:z1,
    q = ~ a * x + z1 + z2 + g, n = ~ a * x + w1 + w2 + g
  )
  outcome <- bridge_model(
    ~ a + w1 + w2 + x + I(a * x^2) + a:w1, ~ a + z1 + z2 + x + I(a * x^2) + a:z1
  )
  for (se_type in c("HC0", "HC3")) {
    fit <- example_fit(
      data,
      estimators = proximal_three, outcome_bridge = outcome,
      treatment_bridge = ~ a * x + z1 + z2 + g,
      se_type = se_type
    )
    expect_reference(fit, stacked_fit(blocks, se_type = se_type))
  }
})

test_that("by_arm is the model with every interaction", {
  by_arm <- bridge_model(by_arm = TRUE)
  fit <- example_fit(
    data,
    estimators = proximal_three, outcome_bridge = by_arm, treatment_bridge = by_arm
  )
  blocks <- ate_blocks(data, h = ~ a * (w1 + w2 + x + g), m = ~ a * (z1 + z2 + x + g))
  expect_reference(fit, stacked_fit(blocks))
  written <- expect_silent(example_fit(
    data,
    estimators = proximal_three, outcome_bridge = ~ a * (w1 + w2 + x + g),
    treatment_bridge = bridge_model(~ . + a:x, by_arm = TRUE)
  ))
  expect_same_fit(written, fit)
  expect_close(predict(fit, data), predict(written))
  expect_identical(names(coef(fit, "outcome_bridge"))[c(1, 8)], c("a0:(Intercept)", "a1:w1"))
})

test_that("default instruments swap in the other side's proxies", {
  single <- function(...) proximal(y ~ a, data, ~z1, ~w1, ~x, outcome_bridge = bridge_model(...))
  expect_same_fit(single(~ a * w1 + x), single(~ a * w1 + x, ~ a * z1 + x))
  expect_same_fit(single(~ a + w1 + I(a * w1) + x), single(~ a * w1 + x))
  expect_same_fit(single(~ a + exp(w1 / 3)), single(~ a + exp(w1 / 3), ~ a + z1))
  expect_same_fit(single(~ factor(a) * w1 + x), single(~ a * w1 + x))
  expect_close(coef(single(~ a + x))["por"], coef(lm(y ~ a + x, data))["a"])
  expect_refusal(single(~ a + w1 + I(w1^2)), "4 coefficients but only 3.*`instruments`")
})

test_that("a model can go without an intercept", {
  fit <- example_fit(
    data,
    estimators = proximal_three, outcome_bridge = ~ 0 + a + w1 + w2 + x + g,
    treatment_bridge = ~ a + z1 + z2 + x - 1
  )
  blocks <- ate_blocks(data, q = ~ 0 + a + z1 + z2 + x, n = ~ 0 + a + w1 + w2 + x)
  blocks$pipw <- scaled_pipw(blocks, data)
  expect_reference(fit, stacked_fit(blocks))
})

test_that("with no proxy in either model, pdr is the standard doubly robust formula", {
  fit <- example_fit(data, outcome_bridge = ~ a + x, treatment_bridge = ~ a + g)
  ols <- lm(y ~ a + x, data)
  h <- function(arm) predict(ols, transform(data, a = arm))
  q <- weights(fit)
  expected <- mean(data$a * q * (data$y - h(1)) + h(1) - (1 - data$a) * q * (data$y - h(0)) - h(0))
  expect_close(coef(fit)["pdr"], expected, 1e-10)
})

test_that("the log, logit and identity links match the reference", {
  outcomes <- list(logit = as.numeric(data$y + 8 * sin(1:500) > 1), log = round(exp(data$y / 4)))
  for (link in names(outcomes)) {
    data$y <- outcomes[[link]]
    for (arguments in variance_cases(data)[c("clusters", "HC3")]) {
      fit <- do.call(example_fit, c(arguments, list(
        data,
        estimators = proximal_three, outcome_bridge = bridge_model(link = link),
        treatment_bridge = bridge_model(link = "identity", by_arm = TRUE)
      )))
      blocks <- ate_blocks(
        data,
        q = ~ a * (z1 + z2 + x + g), n = ~ a * (w1 + w2 + x + g), q_link = "identity",
        inverse = list(logit = plogis, log = exp)[[link]]
      )
      expect_reference(fit, do.call(stacked_fit, c(list(blocks), arguments)))
    }
  }
})

test_that("the log link does not depend on the outcome's units", {
  fit <- function(factor) {
    example_fit(
      transform(data, y = factor * exp(y / 4)),
      outcome_bridge = bridge_model(link = "log")
    )
  }
  expect_same_fit(fit(1e8), fit(1), 1e8)
  expect_same_fit(fit(1e-8), fit(1), 1e-8)
})

test_that("bridges that make no sense are refused", {
  outcome <- function(...) example_fit(data, outcome_bridge = bridge_model(...))
  expect_refusal(outcome(~ a + z1), "cannot use `z1`, which is a treatment proxy")
  expect_refusal(outcome(instruments = ~ a + w1 + w2), "cannot use `w1`")
  expect_refusal(outcome(~ a + y), "which is the outcome")
  expect_refusal(outcome(~0), "is empty")
  expect_refusal(outcome(y ~ a), "one-sided")
  expect_refusal(outcome(instruments = "best"), "\"efficient\"")
  expect_refusal(outcome(link = "logit"), "from 0 to 1")
  expect_refusal(outcome(link = "log"), "at least 0")
  expect_refusal(outcome(by_arm = NA), "TRUE or FALSE")
  expect_refusal(outcome(~ w1 + w2 + I(a - mean(a))), "depends on other rows")
  expect_refusal(example_fit(data, treatment_bridge = ~ a + w1), "which is an outcome proxy")
  expect_refusal(example_fit(data, treatment_bridge = bridge_model(link = "log")), "`link`")
  expect_refusal(example_fit(data, treatment_bridge = "logit"), "bridge_model")
  expect_refusal(
    proximal(y ~ I(x > 0), data, ~z1, ~w1, outcome_bridge = ~ x + w1), "no single value"
  )
  expect_match(printed(bridge_model(~ a + w1, link = "log")), "model ~a \\+ w1 instruments default")
})

categorical <- withr::with_seed(1, replication$design_categorical(3000))
saturated_fit <- function(data) {
  proximal(y ~ a, data, ~z1, ~w1, ~x,
    estimators = proximal_three, outcome_bridge = ~ a * w1 * x,
    treatment_bridge = bridge_model(~ a * z1 * x, link = "identity")
  )
}

test_that("saturated bridges give the paper's matrix formula", {
  stratum_mean <- function(rows, arm) {
    treated <- rows[rows$a == arm, ]
    inverse_score <- 1 / tapply(rows$a == arm, rows$w1, mean)
    z_given_w <- prop.table(table(treated$z1, treated$w1), 2)
    joint <- tapply(treated$y, treated$z1, sum) / nrow(rows)
    drop(inverse_score %*% solve(z_given_w) %*% joint)
  }
  strata <- split(categorical, categorical$x)
  expected <- sapply(0:1, function(arm) {
    weighted.mean(sapply(strata, stratum_mean, arm), sapply(strata, nrow))
  })
  fit <- saturated_fit(categorical)
  expect_close(counterfactual_means(fit)$estimate, rep(expected, 3), 1e-8)
  tests <- specification_tests(fit, flexible = FALSE)
  expect_true(all(is.na(tests$p.value)))
  expect_match(tests$note[1], "equal by construction")
  expect_match(tests$note[3:4], "already span")
})

test_that("an empty cell or a singular table is an error", {
  emptied <- subset(categorical, !(a == 1 & w1 == "3" & x == 1))
  expect_refusal(saturated_fit(emptied), "empty cell: no row has `a` = 1, `w1` = 3 and `x` = 1")
  expect_refusal(
    proximal(
      y ~ a, subset(categorical, !(a == 0 & z1 == "1")), ~z1, ~w1,
      outcome_bridge = bridge_model(by_arm = TRUE)
    ),
    "no row has `z1` = 1 and `a` = 0"
  )
  independent <- expand.grid(z1 = factor(1:3), w1 = factor(1:3), a = 0:1, x = 0:1, y = 1:3)
  expect_refusal(saturated_fit(independent), "singular")
  expect_refusal(proximal(y ~ a, independent, ~z1, ~w1), "singular")
})

test_that("a factor treatment is coded as R's formulas code it", {
  data$a <- factor(data$a, 0:1, c("no", "yes"))
  by_arm <- bridge_model(by_arm = TRUE)
  fit <- example_fit(data, outcome_bridge = by_arm, treatment_bridge = by_arm)
  nested <- example_fit(data,
    outcome_bridge = ~ a / (w1 + w2 + x + g), treatment_bridge = ~ 0 + a / (z1 + z2 + x + g)
  )
  expect_same_fit(nested, fit)
  expect_close(predict(nested, data, "treatment_bridge"), weights(fit))
  expect_equal(
    coef(marginal_model(fit, y ~ 0 + a / x)), coef(lm(y ~ 0 + a / x, data, weights = weights(fit)))
  )
})
