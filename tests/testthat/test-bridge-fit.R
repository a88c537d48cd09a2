# Z is almost pure noise, so no weights in it can close the arms' gap in W.
rootless <- withr::with_seed(1, {
  data <- replication$design_r(600, shift = 1.5)
  data$z1 <- rnorm(600) + 0.05 * data$u
  data
})
rootless_fit <- function(data = rootless, ...) proximal(y ~ a, data, ~z1, ~w1, ~x, ...)

test_that("with no root, the weights are the closest balance", {
  skip_if_not_installed("numDeriv")
  fit <- expect_caution(rootless_fit(), "no_root", "outcome bridge alone.*`w1` most unbalanced")
  s <- 2 * rootless$a - 1
  shared <- cbind(1, rootless$a, rootless$x)
  spread <- sqrt(mean(qr.resid(qr(shared), rootless$w1)^2))
  imbalance <- function(slope) {
    q <- function(t) 1 + exp(s * c(shared %*% t + slope * rootless$z1))
    t <- newton_root(function(t) colMeans(s * q(t) * shared) - c(0, 1, 0), numeric(3))
    abs(mean(s * q(t) * rootless$w1)) / spread
  }
  found <- coef(fit, "treatment_bridge")[["z1"]]
  best <- optimize(imbalance, found + c(-0.3, 0.3), tol = 1e-8)
  expect_close(glance(fit)$imbalance, best$objective)
  expect_close(found, best$minimum, 1e-5)
  expect_false(glance(fit)$converged)
})

test_that("with no root, pdr holds q fixed and pipw has no standard error", {
  fit <- quietly(rootless_fit())
  blocks <- ate_blocks(rootless, h = ~ a + w1 + x, m = ~ a + z1 + x)
  blocks$t$value <- coef(fit, "treatment_bridge")
  reference <- stacked_fit(blocks)
  expect_reference(quietly(rootless_fit(estimators = c("pdr", "por"))), reference)
  expect_close(tidy(fit)[3, 2:3], c(diff(reference$estimate$pipw), NA))
  expect_same_fit(quietly(rootless_fit(rootless[600:1, ])), fit)
  expect_true(all(is.na(vcov(fit, "treatment_bridge"))))
  expect_match(printed(fit), "no root.*no standard error")
})

test_that("what rests on the weights alone warns and has no standard error", {
  fit <- quietly(rootless_fit())
  expect_true(all(is.na(expect_caution(counterfactual_cdf(fit, 1), "no_root")$std.error)))
  expect_true(is.na(expect_caution(quantile_effect(fit, 0.5), "no_root")$std.error))
  model <- expect_caution(marginal_model(fit, y ~ a), "no_root")
  expect_true(all(is.na(vcov(model))) && !anyNA(coef(model)))
  expect_match(specification_tests(fit)$note[4], "no root")
  boot <- withr::with_seed(1, expect_caution(proximal_boot(fit, 10), "no_root", "of 10 replicates"))
  expect_gt(boot$no_root, 0)
  expect_identical(is.na(tidy(boot)$std.error), c(FALSE, FALSE, TRUE, FALSE))
})

test_that("a binary proxy with no root suggests the identity link, and reports the bound", {
  binary <- transform(rootless, z1 = factor(z1 > 0))
  expect_caution(rootless_fit(binary), "no_root", "are weak.*bound of 10")
  binary$z1 <- withr::with_seed(1, factor(binary$u + 2.5 * rnorm(600) > 0))
  expect_caution(rootless_fit(binary), "no_root", "identity link.*by_arm = TRUE")
  fit <- quietly(
    rootless_fit(binary, treatment_bridge = bridge_model(link = "identity", by_arm = TRUE))
  )
  expect_true(glance(fit)$converged)
})

test_that("running out of iterations is never taken for an answer", {
  control <- proximal_control(max_iterations = 1)
  fit <- expect_caution(example_fit(control = control), "not_converged", "`max_iterations`")
  expect_identical(names(which(!is.na(coef(fit)))), "por")
  expect_refusal(proximal_control(tolerance = 1), "`tolerance`")
  expect_refusal(proximal_control(threads = 0), "`threads`")
})

test_that("an outcome bridge with no solution gives NA and a warning", {
  data <- transform(example_data(), y = y > 1 & g != "r")
  fit <- expect_caution(
    example_fit(data, outcome_bridge = bridge_model(link = "logit")), "not_converged", "no solution"
  )
  expect_identical(names(which(is.na(coef(fit)))), c("pdr", "por"))
})

test_that("extreme weights give a warning that suggests HC3", {
  data <- withr::with_seed(1, replication$design_r(1000))
  data$a <- withr::with_seed(2, rbinom(1000, 1, plogis(3 * data$x)))
  fit <- expect_caution(rootless_fit(data, estimand = "ATT"), "extreme_weights", "HC3")
  q <- weights(fit)[data$a == 0]
  expect_lt(sum(q)^2 / sum(q^2), 0.2 * length(q))
})

test_that("HC3 guards a leverage of 1", {
  data <- transform(example_data(), single = seq_along(y) == 1)
  expect_message(
    fit <- example_fit(data, covariates = ~ x + single, estimators = "por", se_type = "HC3"),
    "leverage 1"
  )
  rest <- example_fit(data[-1, ], covariates = ~x, estimators = "por", se_type = "HC3")
  expect_close(coef(fit), coef(rest))
  expect_close(standard_error(fit), standard_error(rest), 0.01)
})

test_that("a system is built again after any change but its solution", {
  fit <- example_fit()
  design <- with_workspace(fit$design)
  equation <- fit$models$outcome_bridge$equations[[1]]
  expect_identical(names(equation), names(formals(new_equation)))
  expect_identical(core_system(design, equation)$response, design$outcome$values)
  expect_identical(
    core_system(design, revise(equation, precision = 2))$response, 2 * design$outcome$values
  )
  design$outcome$values <- rev(design$outcome$values)
  expect_identical(core_system(design, equation)$response, design$outcome$values)
  expect_null(fit$design$workspace)
})
