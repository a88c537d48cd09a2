withr::local_options(warnPartialMatchDollar = FALSE)

# Three copies of the data that differ in some cells, as imputations do.
imputations <- function(column) {
  lapply(1:3, function(j) {
    data <- kinds_data()
    data[[column]][1:60] <- withr::with_seed(j, sample(data[[column]], 60))
    data
  })
}

test_that("ratios are pooled as logarithms, and tested against 1", {
  skip_if_not_installed("mice")
  fits <- lapply(imputations("x"), function(data) proximal(event ~ a, data, ~z1, ~w1, ~ x + g))
  for (scale in c("ratio", "odds_ratio")) {
    tables <- quietly(lapply(fits, treatment_effect, scale, by = ~g))
    logs <- sapply(tables, function(table) log(table$estimate))
    errors <- sapply(tables, function(table) table$std.error / table$estimate)
    expect_message(whole <- pool_quietly(tables), "pooled as logarithms")
    pooled <- summary(whole)
    expect_identical(as.character(pooled$term), tidy(tables[[1]])$term)
    expect_close(pooled$estimate, rowMeans(logs))
    expect_close(pooled$std.error, sqrt(rowMeans(errors^2) + 4 / 3 * apply(logs, 1, var)))
    expect_identical(as.character(unique(whole$pooled$component)), "log ratio")
    expect_identical(tidy(tables[[1]], exponentiate = FALSE)$estimate, tables[[1]]$estimate)
  }
})

test_that("results may be made and tidied inside the call of `pool()`", {
  skip_if_not_installed("mice")
  ratios <- function(data) {
    table <- treatment_effect(proximal(event ~ a, data, ~z1, ~w1, estimators = "por"), "ratio")
    expect_identical(tidy(table)$estimate, table$estimate)
    table
  }
  tables <- lapply(imputations("z1"), ratios)
  pooled <- quietly(mice::pool(lapply(imputations("z1"), ratios)))$pooled
  expect_close(pooled$estimate, mean(log(sapply(tables, coef))))
})

test_that("pooling warns when default doses differ, and only then", {
  skip_if_not_installed("mice")
  fit_each <- function(column, ...) {
    lapply(imputations(column), function(data) {
      proximal_dose(y ~ dose, data, ~z1, ~w1, ~x, estimators = "por", ...)
    })
  }
  expect_caution(pool_quietly(fit_each("dose")), "split_pooling", "`at`")
  for (fits in list(fit_each("x"), fit_each("dose", at = 0:1))) {
    expect_silent(pooled <- pooled_table(fits))
    expect_close(pooled$estimate, rowMeans(sapply(fits, coef)))
  }
})

test_that("`mice::D1()` gives the large-sample test of Li, Raghunathan and Rubin", {
  for (package in c("mice", "mitml")) skip_if_not_installed(package)
  sets <- c(imputations("z1"), imputations("w1"))
  fits <- lapply(c(y ~ a * g, y ~ a + g), function(formula) {
    mice::as.mira(lapply(sets, function(data) proximal_regression(formula, data, ~z1, ~w1, ~x)))
  })
  estimates <- sapply(fits[[1]]$analyses, coef)[-1, ]
  within <- Reduce(`+`, lapply(fits[[1]]$analyses, vcov))[-1, -1] / 6
  ratio <- 7 / 6 * sum(diag(cov(t(estimates)) %*% solve(within))) / 2
  statistic <- sum(rowMeans(estimates) * solve(within, rowMeans(estimates))) / (2 + 2 * ratio)
  df <- 4 + 6 * (1 + 0.8 / ratio)^2
  found <- mice::D1(fits[[1]], fits[[2]])$result
  expect_close(found[c(1, 3, 4)], c(statistic, df, pf(statistic, 2, df, lower.tail = FALSE)), 1e-4)
  expect_equal(anova(fits[[1]], fits[[2]])$out[[1]]$result, found)
  fit <- fits[[1]]$analyses[[1]]
  expect_identical(c(df.residual(fit), glance(fit)$df.residual), c(Inf, Inf))
})
