leveled <- function(data, count) {
  data[c("z1", "w1")] <- Map(cut, lapply(data[c("z1", "w1")], rank), count)
  data
}

test_that("products have one covariance, from all pairs or from the rows", {
  data <- example_data(300)
  left <- matrix(sin(1:12), 6L)
  right <- matrix(cos(1:18), 6L)
  for (clustered in c(FALSE, TRUE)) {
    fit <- example_fit(data, weights = wt)
    if (clustered) fit <- example_fit(data, weights = wt, cluster = id)
    values <- proxy_residuals(fit)$values
    weights <- data$wt / mean(data$wt)
    products <- weights * (values %*% left)[, rep(1:2, 3)] *
      (values %*% right)[, rep(1:3, each = 2)]
    expected <- if (clustered) {
      crossprod(rowsum(products - weights %o% colMeans(products), data$id)) * 40 / 39
    } else {
      crossprod(products)
    }
    sums <- proxy_sums(fit)
    expect_close(crossed_vcov(sums, left, right), expected)
    expect_close(crossed_vcov(revise(sums, pairs = NULL, values = values), left, right), expected)
  }
})

test_that("a factor of many levels needs no covariance of all pairs", {
  fit <- quietly(proximal(
    y ~ a, leveled(example_data(2000), c(60, 2)), ~z1, ~w1, estimators = "por"
  ))
  expect_null(proxy_sums(fit)$pairs)
  expect_identical(proxy_agreement(fit, 0)$test$df, 58L)
})

test_that("a large joint test is the usual quadratic form, of any rank", {
  root <- outer(1:150, 1:120, function(i, j) sin(i * j)) + diag(1, 150, 120)
  estimate <- cos(1:120)
  test <- joint_test(estimate, crossprod(root), Inf)
  expect_close(test$statistic, sum(estimate * solve(crossprod(root), estimate)))
  twice <- joint_test(rep(estimate, 2), crossprod(cbind(root, root)), Inf)
  expect_close(twice[1:2], test[1:2])
})

test_that("jobs that are too large are skipped or refused, with a remedy", {
  fit <- quietly(proximal(
    y ~ a, leveled(example_data(2000), c(70, 70)), ~z1, ~w1, rank = 1, estimators = "por"
  ))
  expect_match(agreement_test(fit)$note, "4,760 moments, so merge levels")
  expect_refusal(proxy_agreement(fit), "4,760 moments.*Merge levels")
  expect_refusal(confint(fit, "por", method = "ar"), "too many columns")
  times <- seq(0.1, 1, length.out = 21000)
  expect_refusal(censored_fit(times = times), "21,000 times")
  expect_refusal(quietly(survival_curves(censored_fit(), times = times)), "band.*21,000")
})

test_that("a point of a long grid is what it would be alone", {
  fit <- example_fit(example_data(500))
  at <- seq(-1, 2, length.out = 50)
  expect_close(
    counterfactual_cdf(fit, at)[c(1, 45, 51, 95), ], counterfactual_cdf(fit, at[c(1, 45)])
  )
  probs <- seq(0.2, 0.5, length.out = 50)
  for (fit in list(fit, quietly(censored_fit(estimators = "pipw")))) {
    found <- lapply(list(probs, probs[c(1, 45)]), function(probs) {
      Filter(is.numeric, as.data.frame(quietly(quantile_effect(fit, probs))))
    })
    expect_close(found[[1L]][c(1, 45), ], found[[2L]])
  }
})
