# Figures from other packages, which fixtures/other-software.R stored.

source(test_path("fixtures", "other-software-data.R"), local = TRUE)
data <- other_software_data()
stored <- utils::read.csv(test_path("fixtures", "other-software.csv"))

theirs <- function(case, figure) {
  values <- stored$value[stored$case == case & stored$figure == figure]
  stopifnot(length(values) > 0L)
  values
}

expect_their_row <- function(row, case, factor = 1) {
  expect_close(row$estimate, theirs(case, "estimate"))
  expect_close(row$std.error * factor, theirs(case, "std.error"))
}

# A tiny p-value would be close to any other.
expect_their_test <- function(test, case) {
  expect_close(test$statistic, theirs(case, "statistic"))
  expect_close(log(test$p.value), log(theirs(case, "p.value")))
}

two_stages <- function(formula, ...) proximal_regression(formula, data, ~ z1 + z2, ~w1, ~x, ...)

# ivtools takes var() of the rows' scores, which divides by one less than their number. With
# clusters, both packages do so.
rows_factor <- sqrt(nrow(data) / (nrow(data) - 1))

test_that("linear and Poisson regressions match ivtools and sandwich", {
  expect_their_row(tidy(two_stages(y ~ a)), "linear", rows_factor)
  fit <- two_stages(count ~ a)
  expect_their_row(tidy(fit), "counts", rows_factor)
  expect_their_row(tidy(fit, component = "ordinary"), "ordinary counts")
  expect_their_row(tidy(two_stages(count ~ a, cluster = "id")), "counts in clusters")
})

test_that("additive hazards match ivtools and timereg", {
  skip_if_not_installed("survival")
  fit <- two_stages(Surv(time, died) ~ a)
  expect_their_row(tidy(fit), "hazards", rows_factor)
  expect_their_row(tidy(fit, component = "ordinary"), "ordinary hazards")
  curves <- quietly(proximal_survival(Surv(time, died) ~ a, data, ~z1, ~w1, ~x, times = 1))
  expect_their_row(additive_hazard(curves), "hazards, first stage by arm", rows_factor)
})

test_that("negative controls, their covariance and their test match mets and lava", {
  adjusted <- function(formula) proximal(formula, data, covariates = ~x, estimators = "aipw")
  controls <- negative_controls(adjusted(y ~ a), ~ w1 + injury + falls)
  expect_close(tidy(controls)$estimate, theirs("control differences", "estimate"))
  expect_close(nrow(data) * vcov(controls), nrow(data) * theirs("control differences", "vcov"))
  expect_their_test(controls$test, "control differences")

  controls <- negative_controls(adjusted(stroke ~ a), ~ injury + cataract)
  estimate <- tidy(controls)$estimate
  expect_close(log(estimate), theirs("control ratios", "estimate"))
  logged <- vcov(controls) / tcrossprod(estimate)
  expect_close(nrow(data) * logged, nrow(data) * theirs("control ratios", "vcov"))
  expect_their_test(controls$test, "control ratios")
})

test_that("allocations with one outcome proxy match estimatr, AER and gmm", {
  allocations <- function(w) {
    fit <- proximal(y ~ a, data, ~ z1 + z2 + z3, w, ~x, estimators = "por", rank = 1)
    tidy(proxy_agreement(fit))
  }
  two <- allocations(~ w1 + w2)
  table <- rbind(allocations(~w1), two[startsWith(two$set_aside, "w"), ])
  expect_setequal(table$set_aside, stored$case[stored$package == "gmm"])
  for (row in split(table, table$set_aside)) {
    expect_their_row(row, row$set_aside)
    expect_close(row$F, theirs(row$set_aside, "F"))
    expect_their_test(row, row$set_aside)
  }
})
