# Each `level` moves the treatment and the outcome. The true effect is 1.
level_data <- function(level, seed = 1) {
  withr::local_seed(seed)
  n <- length(level)
  shift <- qnorm(ppoints(max(level)))[sample.int(max(level))][level]
  data <- data.frame(level = factor(level), u = rnorm(n), x = rnorm(n))
  for (proxy in c("z", "w")) data[[proxy]] <- data$u + 0.5 * rnorm(n)
  data$a <- rbinom(n, 1, plogis(0.5 * data$u + 0.7 * shift))
  data$y <- data$a + data$u + 3 * shift + rnorm(n)
  data
}

level_fit <- function(data, covariates, ..., proxies = ~w, repeats = 2) {
  withr::with_seed(1, quietly(proximal(y ~ a, data, ~z, proxies, covariates, ...,
    estimators = "pdr", flexible = TRUE, control = proximal_control(repeats = repeats)
  )))
}

# The number of folds that each group's rows lie in, in each split.
folds_spanned <- function(fit, groups) {
  sapply(fit$models$outcome_bridge$detail$splits, function(split) {
    tapply(split$folds, groups, function(folds) length(unique(folds)))
  })
}

# Least squares with the confounder known.
expect_near_oracle <- function(fit, data) {
  oracle <- coef(summary(lm(y ~ a + u + level, data)))["a", ]
  expect_lt(abs(coef(fit)[[1]] - oracle[["Estimate"]]), 3 * oracle[["Std. Error"]])
  expect_lt(standard_error(fit)[[1]], 2.5 * oracle[["Std. Error"]])
}

test_that("a cluster's own level is learned, however it is coded", {
  data <- level_data(rep(1:12, each = 60))
  data$dummies <- model.matrix(~level, data)[, -1]
  data$mixed <- data$dummies %*% withr::with_seed(1, matrix(rnorm(121), 11))
  data$row <- factor(as.integer(data$level) %% 3)
  data$column <- factor(as.integer(data$level) %% 4)
  for (covariates in c(~level, ~dummies, ~mixed, ~ row * column, ~ ordered(level))) {
    fit <- level_fit(data, covariates, cluster = level)
    expect_true(all(folds_spanned(fit, data$level) == 5))
    expect_near_oracle(fit, data)
  }
})

test_that("slopes, nested levels and proxies that a cluster confines are spread too", {
  data <- level_data(rep(1:10, each = 60))
  data$ward <- factor(rep(1:50, each = 12))
  for (covariates in c(~ward, ~ I((level == 1) * x) + I((level == 2) * x))) {
    fit <- level_fit(data, covariates, cluster = level)
    expect_true(all(folds_spanned(fit, data$level)[1:2, ] == 5))
  }
  data$flag <- data$level == 3 & data$x > 1
  fit <- level_fit(data, ~x, cluster = level, proxies = ~ w + flag)
  expect_equal(c(folds_spanned(fit, data$level)), rep(ifelse(1:10 == 3, 5, 1), 2))
})

test_that("the strata of a survey and the months of a series are learned", {
  data <- level_data(rep(1:24, each = 40))
  series <- level_fit(data, ~level, se_type = hac())
  expect_true(all(folds_spanned(series, data$level) == 5))
  expect_near_oracle(series, data)
  skip_if_not_installed("survey")
  data$id <- rep(1:48, each = 20)
  design <- survey::svydesign(~id, strata = ~level, weights = rep(1, 960), data = data)
  survey <- level_fit(design, ~level)
  expect_true(all(folds_spanned(survey, data$level) == 5))
  expect_near_oracle(survey, data)
})

test_that("units stay whole where nothing is confined", {
  data <- level_data(rep(1:30, each = 20))
  data <- transform(data,
    rounded = round(x, 1), rare = seq_len(600) == 7, outlier = replace(u + x^2, 99, 1e4),
    half = as.integer(level) %% 2, time = seq_len(600)
  )
  fit <- level_fit(data, ~ rounded + rare + outlier + half, cluster = level)
  expect_true(all(folds_spanned(fit, data$level) == 1))
  trend <- level_fit(data, ~ x + time, se_type = hac())
  expect_true(all(folds_spanned(trend, (data$time - 1) %/% 12) == 1))
})

test_that("a cluster's number spreads it only if it has both arms", {
  data <- level_data(rep(1:60, each = 12))
  data$beds <- as.integer(data$level)
  data$a[data$beds %% 2 == 0] <- data$beds[data$beds %% 2 == 0] %% 4 / 2
  fit <- level_fit(data, ~beds, cluster = level)
  both <- tapply(data$a, data$level, var) > 0
  expect_equal(c(folds_spanned(fit, data$level)), rep(ifelse(unname(c(both)), 5, 1), 2))
  expect_null(absorbed_units_warning(fit$design, fit$models))
})

test_that("dummies for pairs of clusters, one in each arm, are remarked on", {
  data <- transform(level_data(rep(1:10, each = 40)), id = rep(1:20, each = 20))
  data$a <- data$id %% 2
  fit <- level_fit(data, ~level, cluster = id)
  expect_match(absorbed_units_warning(fit$design, fit$models)[[1]]$text, "100% of the rows")
  fit <- level_fit(data, ~level, cluster = level)
  expect_null(absorbed_units_warning(fit$design, fit$models))
})

test_that("spread folds do not depend on the weights, the columns' units or the treated label", {
  data <- level_data(rep(1:10, each = 40))
  data$own <- (data$level == 1) * data$x
  folds <- function(fit) lapply(fit$models$outcome_bridge$detail$splits, `[[`, "folds")
  expected <- folds(level_fit(data, ~own, cluster = level))
  changed <- transform(data, own = 1e9 - 1e3 * own)
  fit <- level_fit(changed, ~own, cluster = level, weights = exp(u), treated = 0)
  expect_identical(folds(fit), expected)
})

test_that("a fit with spread clusters and a line matches the reference", {
  data <- level_data(rep(1:10, each = 30))
  data$y <- data$y + 5 * as.integer(data$level)
  fit <- level_fit(data, ~level, cluster = level)
  columns <- cbind(model.matrix(~ 0 + level, data), data$w, data$z)
  expected <- reference_lined_effect(fit, columns, data)
  expect_close(coef(fit), expected$estimate)
  expect_close(vcov(fit), sum(rowsum(expected$influence, data$level)^2) * 10 / 9)
})
