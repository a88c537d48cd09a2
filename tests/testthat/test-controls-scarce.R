scarce_data <- function(n = 600, count = 8, risk = 0.06, odds = -1.5, seed = 1) {
  withr::local_seed(seed)
  u <- rnorm(n)
  data <- data.frame(
    x = rnorm(n), z = u + rnorm(n), w = u + rnorm(n), y = rbinom(n, 1, 0.2), wt = exp(rnorm(n)),
    id = rep_len(1:100, n), e = as.numeric(seq_len(n) <= 12)
  )
  data$a <- rbinom(n, 1, plogis(odds + 0.4 * data$x))
  data[paste0("c", seq_len(count))] <- replicate(count, rbinom(n, 1, risk), simplify = FALSE)
  data
}
labels <- paste0("c", 1:8)
tested <- function(data, outcomes = labels, ..., scale = "difference", exposures = NULL) {
  fit <- quietly(proximal(y ~ a, data, ..., estimators = "aipw"))
  quietly(negative_controls(fit, outcomes, exposures, scale))
}

test_that("with no covariates the joint test is that of the pooled and null variances", {
  data <- scarce_data()
  events <- scale(as.matrix(data[labels]), scale = FALSE)
  loadings <- ifelse(data$a == 1, 1 / sum(data$a), -1 / sum(1 - data$a))
  pooled <- mean(loadings^2) * crossprod(events)
  sandwich <- colSums((loadings * events)^2)
  variances <- pmax(diag(pooled), 0.8 * diag(pooled) + 0.2 * sandwich)
  scores <- colSums(loadings * events) / sqrt(variances)
  statistic <- sum(scores * solve(cov2cor(pooled), scores))
  leverages <- rowSums(events %*% solve(crossprod(events)) * events)
  kurtosis <- mean(loadings^4) / mean(loadings^2)^2
  stretch <- 1 + (kurtosis - 3) * sum((leverages - mean(leverages))^2) / 16
  expected <- c(statistic, pchisq(statistic / stretch, 8 / stretch, lower.tail = FALSE))
  for (scale in c("difference", "ratio")) {
    expect_close(tested(data, scale = scale)$test[c("statistic", "p.value")], expected)
  }
})

test_that("a scarce control's or exposure's standard error is at least the pooled one", {
  data <- scarce_data()
  data$c1[data$a == 1 & cumsum(data$c1 * data$a) > 1] <- 0
  data$y[data$e == 1] <- 0
  pooled <- function(model) summary(model)$coefficients[2, 2] * sqrt(model$df.residual / 600)
  expect_close(tidy(tested(data, "c1"))$std.error[2], pooled(lm(c1 ~ a, data)))
  exposure <- tidy(tested(data, NULL, exposures = "e"))[2, ]
  expect_close(exposure$std.error, pooled(lm(y ~ e + a, data)), 0.05)
  expect_gt(exposure$p.value, 0.05)
})

test_that("common controls in a large sample keep Wald's test", {
  controls <- tested(scarce_data(3000, 3, 0.3, 0), labels[1:3], covariates = ~x)
  estimate <- tidy(controls)$estimate[-1]
  expect_close(controls$test$statistic, sum(estimate * solve(vcov(controls)[-1, -1], estimate)))
})

test_that("scarce controls do not depend on order, units or which arm is treated", {
  data <- transform(scarce_data(seed = 2), cost = exp(2 * z), c2 = replace(c2, 20:60, NA))
  found <- function(data, outcomes = c(labels, "cost")) {
    fit <- quietly(proximal(y ~ a, data, ~z, ~w, ~x, weights = wt, cluster = id,
      estimators = c("por", "aipw")
    ))
    quietly(negative_controls(fit, outcomes, "e", "difference"))$test$p.value
  }
  expected <- found(data)
  expect_close(found(data[600:1, ], c("cost", rev(labels))), expected)
  expect_close(found(transform(data, x = 50 + 9 * x, wt = 7 * wt, cost = cost / 1e4)), expected)
  expect_close(found(transform(data, a = 1 - a)), expected)
})

test_that("an exposure with under one expected event warns, and a more common one does not", {
  data <- scarce_data()
  data$y <- as.numeric(seq_len(600) %% 30 == 1)
  fit <- quietly(proximal(y ~ a, data, estimators = "aipw"))
  expect_caution(negative_controls(fit, exposures = ~e), "few_events", "under one event")
  expect_silent(negative_controls(fit, exposures = ~ I(z > 0)))
})

test_that("the joint test keeps its size with skewed weights or unequal spreads, and has power", {
  skip_on_cran()
  rejects <- function(samples, draw, ...) {
    mean(vapply(seq_len(samples), function(seed) {
      data <- scarce_data(seed = seed)
      data[labels] <- withr::with_seed(seed + 1000, lapply(data[labels], draw, data$a))
      tested(data, covariates = ~x, ...)$test$p.value < 0.05
    }, NA))
  }
  expect_lt(rejects(60, function(values, a) values, weights = "wt"), 0.1)
  expect_lt(rejects(200, function(values, a) rnorm(600) * (1 + 3 * a)), 0.1)
  expect_gt(rejects(30, function(values, a) rbinom(600, 1, 0.06 + 0.08 * a)), 0.8)
})
