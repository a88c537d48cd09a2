# The outcome does not yet depend on the skewed `x`. The true effect is 1.
skewed_data <- function(n = 1000) {
  withr::local_seed(1)
  data <- data.frame(x = rlnorm(n, sdlog = 1.5), u = rnorm(n))
  for (proxy in c("z", "w")) data[[proxy]] <- data$u + 0.5 * rnorm(n)
  data$a <- rbinom(n, 1, plogis(0.5 * data$u + 0.4 * log(data$x)))
  data$y <- data$a + data$u + rnorm(n)
  data
}

skewed_fit <- function(data, ..., estimators = "pdr") {
  withr::with_seed(1, quietly(proximal(y ~ a, data, ~z, ~w, ~x, ...,
    estimators = estimators, flexible = TRUE, control = proximal_control(repeats = 2)
  )))
}

expect_like_fit <- function(fit, plain) {
  expect_lt(max(abs(coef(fit) - coef(plain)) / standard_error(plain)), 0.5)
  expect_lt(max(abs(log(standard_error(fit) / standard_error(plain)))), log(1.25))
}

test_that("a line in a skewed covariate, however steep, costs no precision", {
  data <- skewed_data()
  for (estimand in c("ATE", "ATT")) {
    plain <- skewed_fit(data, estimand = estimand, estimators = c("pdr", "aipw"))
    expect_null(plain$models$outcome_bridge$detail$line)
    for (slope in c(1, -1e4)) {
      sloped <- transform(data, y = y + slope * x)
      expect_like_fit(skewed_fit(sloped, estimand = estimand, estimators = c("pdr", "aipw")), plain)
    }
  }
})

test_that("nor does a line in a skewed outcome proxy", {
  data <- transform(skewed_data(), w = exp(1.5 * w))
  expect_like_fit(skewed_fit(transform(data, y = y + 3 * w)), skewed_fit(data))
})

test_that("each arm follows its own line, also on new rows", {
  data <- transform(skewed_data(), y = y + (2 + a) * x)
  fit <- unserialize(serialize(skewed_fit(data), NULL))
  far <- data.frame(a = c(0, 0, 1, 1), x = c(1000, 2000), w = 0)
  expect_equal(diff(unname(predict(fit, far)))[c(1, 3)] / 1000, c(2, 3), tolerance = 0.03)
  weights <- predict(fit, transform(far, z = 0), "treatment_bridge")
  expect_close(weights[c(1, 3)], weights[c(2, 4)])
})

test_that("a stray value that the outcome does not follow stays harmless", {
  data <- transform(skewed_data(), x = log(x), y = y + log(x))
  expect_like_fit(skewed_fit(transform(data, x = replace(x, 1, 999))), skewed_fit(data))
})

test_that("a fit with a line matches the reference, in subgroups too, and in any units", {
  data <- transform(skewed_data(400), y = y + (2 + a) * x)
  fit <- skewed_fit(data)
  columns <- as.matrix(data[c("x", "w", "z")])
  expected <- reference_lined_effect(fit, columns, data)
  expect_close(c(coef(fit), vcov(fit)), c(expected$estimate, sum(expected$influence^2)))
  expected <- reference_lined_effect(fit, columns, data, data$x > 1)
  expect_close(
    quietly(treatment_effect(fit, by = ~ I(x > 1)))[2, c("estimate", "std.error")],
    c(expected$estimate, sqrt(sum(expected$influence^2)))
  )
  expect_same_fit(skewed_fit(transform(data, x = 50 - 1e3 * x, y = 7 + 30 * y)), fit, 30)
})

test_that("a pair of bridges makes its cross-products once for each subgroup and split", {
  fit <- skewed_fit(skewed_data(300))
  made <- 0
  count <- function() made <<- made + 1
  package <- asNamespace("proxicausal")
  quietly(trace("arm_problems", as.call(list(count)), print = FALSE, where = package))
  withr::defer(quietly(untrace("arm_problems", where = package)))
  quietly(treatment_effect(fit, by = ~ I(x > 1)))
  expect_true(made %in% 1:4)
})
