# Three treated rows have a rare diagnosis, and two controls a rare region.
rare <- within(hard_data("Normal proxies")[1:600, ], {
  diagnosis <- replace(0 * a, which(a == 1)[1:3], 1)
  region <- rep(c("north", "north", "south"), 200)
  region[which(a == 0)[1:2]] <- "island"
  merged <- replace(region, region == "island", "north")
})
rare_fit <- function(data = rare, ..., covariates = ~ x + diagnosis + region) {
  hard_fit(data, ..., covariates = covariates)
}

test_that("rare levels that an arm lacks are left out of the weights alone, by name", {
  expect_message(
    expect_no_warning(fit <- rare_fit()),
    "treatment bridge and propensity model.*`diagnosis` and level \"island\" of `region`",
    class = "proxicausal_rare_levels"
  )
  by_hand <- rare_fit(
    estimators = c("pdr", "por", "pipw"), covariates = ~ x + merged,
    outcome_bridge = ~ . + diagnosis + as.numeric(region == "island")
  )
  expect_close(coef(fit)[1:3], coef(by_hand))
  expect_close(vcov(fit)[1:3, 1:3], vcov(by_hand))
  expect_false(anyNA(vcov(fit)))
  expect_close(weights(fit), weights(by_hand))
  expect_close(
    predict(fit, rare, "treatment_bridge"), predict(by_hand, rare, "treatment_bridge")
  )
})

test_that("a left-out level that moves pipw is a warning", {
  deadly <- transform(rare, y = y + 30 * diagnosis)
  expect_caution(rare_fit(deadly), "rare_levels", "may bias `pipw`")
  expect_caution(rare_fit(estimators = "pipw"), "rare_levels", "may bias `pipw`")
  expect_caution(rare_fit(control = proximal_control(max_iterations = 1)), "not_converged")
})

test_that("it does not matter how the rare levels are coded, or that the data are in parts", {
  fit <- quietly(rare_fit())
  codings <- list(factor(rare$region, c("south", "island", "north")), ordered(rare$region))
  for (coding in codings) {
    recoded <- transform(rare, region = coding, diagnosis = 5 - diagnosis)
    expect_same_fit(quietly(rare_fit(recoded)), fit)
  }
  expect_same_fit(quietly(rare_fit(two_parts(rare))), fit)
  crossed <- quietly(rare_fit(covariates = ~ x * diagnosis, estimators = "pipw"))
  expect_same_fit(crossed, rare_fit(covariates = ~x, estimators = "pipw"))
})

test_that("a common level that an arm lacks, or many rare ones, is still a lack of overlap", {
  common <- transform(rare, diagnosis = replace(diagnosis, which(a == 1)[1:25], 1))
  fit <- expect_caution(rare_fit(common), "no_overlap", "`diagnosis`")
  expect_identical(is.na(unname(coef(fit))), c(TRUE, FALSE, TRUE, TRUE))
  families <- transform(rare, region = factor(1:150))
  expect_caution(rare_fit(families, estimators = "pdr"), "no_overlap")
})

test_that("an arm with few events gets the variance of two more", {
  data <- data.frame(a = rep(0:1, c(900, 100)), y = 0)
  data$y[c(1:30, 901:902)] <- 1
  few_fit <- function(data) proximal(y ~ a, data, estimators = "aipw")
  fit <- expect_caution(few_fit(data), "few_events", "`a` = 1 have 2 events in `y`")
  variances <- c(30 * 870 / 900^3, 2 * 98 / 100^3 + 2 / 100^2)
  expect_close(vcov(fit) / sum(variances), 1)
  expect_close(treatment_effect(fit)$std.error^2 / sum(variances), 1)
  expect_close(counterfactual_means(fit)$std.error^2 / variances, c(1, 1))
  ratio <- treatment_effect(fit, "ratio")
  expect_close((ratio$std.error / ratio$estimate)^2, sum(variances / c(30 / 900, 2 / 100)^2))
  expect_same_fit(quietly(few_fit(transform(data, y = 7 - 50 * y))), fit, -50)
  expect_same_fit(quietly(few_fit(two_parts(data))), fit)
  withr::with_seed(1, expect_caution(proximal_boot(fit, 5), "few_events", "does not allow"))
  data$y[903:905] <- 1
  expect_no_warning(fit <- few_fit(data))
  expect_close(vcov(fit) / (variances[1] + 5 * 95 / 100^3), 1)
})

test_that("so does a subgroup's arm", {
  data <- data.frame(a = 0:1, g = rep(1:2, each = 400), y = 0)
  data$y[c(1:100, seq(401, 439, 2))] <- 1
  fit <- proximal(y ~ a, data, covariates = ~g, estimators = "aipw")
  found <- quietly(treatment_effect(fit, by = ~g))
  expect_close(found$std.error^2 / c(2 * 50 * 150 / 200^3, 20 * 180 / 200^3 + 2 / 200^2), c(1, 1))
})

test_that("events of unequal size count as fewer, and other packages are told of few events", {
  data <- hard_data("Costs that few have, and few treated")
  data$used <- withr::with_seed(2, rbinom(3000, 1, 0.08))
  data$cost <- withr::with_seed(3, data$used * exp(1.5 * rnorm(3000)))
  adjust <- function(formula) proximal(formula, data, covariates = ~x, estimators = "aipw")
  expect_silent(adjust(used ~ a))
  fit <- expect_caution(adjust(cost ~ a), "few_events", "uneven weights or sizes")
  expect_same_fit(quietly(adjust(I(5 - 3 * cost) ~ a)), fit, -3)
  skip_if_not_installed("sandwich")
  plain <- expect_caution(sandwich::sandwich(fit), "few_events", "does not allow")
  expect_gt(vcov(fit)[1], plain[1])
})

test_that("one arm's large events leave the other arm's standard error alone", {
  data <- example_data(400)
  data$cost <- 0
  data$cost[which(data$a == 0)[1:30]] <- 200
  data$cost[which(data$a == 1)[1:4]] <- 20000
  fit <- expect_caution(proximal(cost ~ a, data, estimators = "aipw"), "few_events")
  plain <- tapply(data$cost, data$a, function(cost) sum((cost - mean(cost))^2) / length(cost)^2)
  added <- c(0, 2 * (20000 / sum(data$a))^2)
  expect_close(quietly(counterfactual_means(fit))$std.error, sqrt(plain + added))
})
