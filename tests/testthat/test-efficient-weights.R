efficient <- bridge_model(instruments = "efficient")

test_that("the efficient treatment bridge solves its equations, with their sandwich", {
  data <- example_data(800)
  fit <- expect_caution(
    example_fit(data, treatment_bridge = efficient, covariates = ~x, weights = wt),
    "unbalanced_weights"
  )
  z <- cbind(data$z1, data$z2)
  logistic <- glm(a ~ w1 + w2 + x, quasibinomial, data, weights = wt)
  linear <- lm(z ~ w1 + w2 + x + a, data, weights = wt)
  spread <- crossprod(sqrt(data$wt) * resid(linear)) / sum(data$wt)
  tau <- -solve(coef(linear)[2:3, ], coef(logistic)[2:3])
  kappa <- exp(sum(tau * spread %*% tau))
  arms <- lapply(0:1, function(arm) {
    s <- 2 * arm - 1
    f <- if (arm == 1) fitted(logistic) else 1 - fitted(logistic)
    mu <- predict(linear, transform(data, a = arm)) + rep(s * spread %*% tau, each = 800)
    list(d = s * (1 - f) * cbind(1, arm, mu, data$x), v = (1 - f) / f * (1 + (1 - f) * (kappa - 1)))
  })
  n1 <- (arms[[1]]$v * arms[[2]]$d + arms[[1]]$d) / (arms[[1]]$v * arms[[2]]$v - 1)
  n0 <- (arms[[2]]$d + arms[[2]]$v * arms[[1]]$d) / (arms[[1]]$v * arms[[2]]$v - 1)
  q <- function(t) 1 + exp((2 * data$a - 1) * drop(cbind(1, data$a, z, data$x) %*% t))
  moments <- function(p) {
    weights <- q(p[1:5])
    data$wt * cbind(
      weights * (data$a * n1 + (1 - data$a) * n0) - n1 - n0,
      (1 - data$a) * weights * (data$y - p[6]), data$a * weights * (data$y - p[6] - p[7])
    )
  }
  means <- counterfactual_means(fit)
  found <- c(coef(fit, "treatment_bridge"), means$estimate[5], coef(fit)[["pipw"]])
  expect_lt(max(abs(colMeans(moments(found)))), 1e-7)
  skip_if_not_installed("numDeriv")
  bread <- solve(numDeriv::jacobian(function(p) colSums(moments(p)), found))
  errors <- sqrt(colSums((moments(found) %*% t(bread))^2))
  expect_close(sqrt(diag(vcov(fit, "treatment_bridge"))), errors[1:5])
  expect_close(standard_error(fit)[["pipw"]], errors[7])
  expect_close(
    predict(fit, data[1:5, c("a", "z1", "z2", "x")], "treatment_bridge"), q(found[1:5])[1:5]
  )
})

test_that("it works with a lower rank and what follows a fit, and is refused elsewhere", {
  data <- example_data(800)
  fit <- quietly(example_fit(data, treatment_bridge = efficient, rank = 1, se_type = "HC3"))
  expect_true(all(is.finite(standard_error(fit))))
  expect_same_fit(quietly(update(fit, treated = 0)), fit, -1)
  expect_match(printed(summary(fit)), "Treatment bridge: efficient instruments")
  expect_identical(withr::with_seed(1, proximal_boot(fit, 3))$failed, 0L)
  expect_refusal(update(fit, estimand = "ATT"), "the ATE")
  expect_refusal(proximal_dose(y ~ g, data, ~z1, ~w1, treatment_bridge = efficient), "binary")
  expect_refusal(proximal_dose(y ~ x, data, ~z1, ~w1, treatment_bridge = efficient), "binary")
  expect_refusal(
    example_fit(data, treatment_bridge = bridge_model(instruments = "efficient", by_arm = TRUE)),
    "default form"
  )
  expect_refusal(
    example_fit(partitions(list(data), identity), treatment_bridge = efficient), "in parts"
  )
})
