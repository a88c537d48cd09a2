# Other packages may match partially.
withr::local_options(warnPartialMatchDollar = FALSE)
data <- example_data()
fit <- example_fit(data)

test_that("broom and modelsummary read a fit", {
  skip_if_not_installed("broom")
  expect_identical(broom::tidy(fit), tidy(fit))
  expect_identical(broom::glance(fit), glance(fit))
  skip_if_not_installed("modelsummary")
  table <- modelsummary::modelsummary(list(Proximal = fit), output = "data.frame")
  expect_identical(
    table$Proximal[table$term == "por"], sprintf(c("%.3f", "(%.3f)"), unlist(tidy(fit)[2, 2:3]))
  )
  expect_true("400" %in% table$Proximal)
})

test_that("sandwich and lmtest give the fit's own variances", {
  skip_if_not_installed("sandwich")
  skip_if_not_installed("lmtest")
  expect_equal(sandwich::sandwich(fit), vcov(fit))
  expect_equal(sandwich::vcovCL(fit, cluster = data$id), vcov(example_fit(data, cluster = id)))
  expect_close(lmtest::coeftest(fit)[, 1:4], tidy(fit)[2:5])
  holes <- transform(data, x = replace(x, 1:5, NA))
  weighted <- quietly(proximal(y ~ a, holes, ~z1, ~w1, ~x, weights = wt, subset = g != "r"))
  expect_equal(
    sandwich::vcovCL(weighted, cluster = ~id), vcov(quietly(update(weighted, cluster = id)))
  )
  separated <- quietly(example_fit(transform(data, x = abs(x) * (2 * a - 1))))
  expect_identical(colnames(sandwich::estfun(separated)), "por")
  expect_equal(sandwich::sandwich(separated), vcov(separated)["por", "por", drop = FALSE])
})

test_that("mice pools fits by Rubin's rules", {
  skip_if_not_installed("mice")
  data$x[1:40] <- NA
  imputations <- mice::mice(data, m = 3, maxit = 2, printFlag = FALSE, seed = 1)
  fits <- with(imputations, proximal(
    y ~ a,
    treatment_proxies = ~ z1 + z2, outcome_proxies = c("w1", "w2"), covariates = ~ x + g,
    weights = wt
  ))
  pooled <- pooled_table(fits)
  each <- lapply(1:3, function(j) example_fit(mice::complete(imputations, j), weights = wt))
  estimates <- sapply(each, coef)
  variance <- rowMeans(sapply(each, standard_error)^2) + (1 + 1 / 3) * apply(estimates, 1, var)
  order <- match(rownames(estimates), pooled$term)
  expect_close(pooled$estimate[order], rowMeans(estimates))
  expect_close(pooled$std.error[order], sqrt(variance))
  expect_refusal(example_fit(imputations), "with\\(imputations")
})

test_that("parameters gives Wald intervals and tests, at any level and as ratios", {
  skip_if_not_installed("parameters")
  odds <- proximal_regression(I(y > 1) ~ a * g, data, ~z1, ~w1)
  table <- quietly(treatment_effect(fit, by = ~g))
  for (result in list(fit, odds, table, `class<-`(fit, "proximal"))) {
    estimate <- coef(result)
    error <- if (is.data.frame(result)) result$std.error else sqrt(diag(vcov(result)))
    expected <- list(estimate - qnorm(0.9) * error, estimate + qnorm(0.9) * error)
    expect_close(parameters::ci(result, ci = 0.8)[c("CI_low", "CI_high")], expected)
    expect_close(parameters::p_value(result)$p, 2 * pnorm(-abs(estimate / error)))
    expect_close(insight::get_statistic(result)$Statistic, estimate / error)
    found <- parameters::model_parameters(result, ci = 0.8)
    expect_close(found[c("Coefficient", "SE", "CI_low", "CI_high")], c(estimate, error, expected))
  }
  ratios <- parameters::model_parameters(odds, exponentiate = TRUE)
  expect_close(ratios$SE, exp(coef(odds)) * sqrt(diag(vcov(odds))))
  expect_close(ratios[c("CI_low", "CI_high")], exp(confint(odds)))
  expect_refusal(parameters::model_parameters(fit, exponentiate = TRUE), "log or logit")
  expect_refusal(parameters::model_parameters(fit, p_adjust = "holm"), "no argument `p_adjust`")
  expect_refusal(parameters::p_value(counterfactual_means(fit)), "no test")
  expect_refusal(bayestestR::hdi(table), "posterior draws")
})

test_that("the jackknife of sandwich is that of refits", {
  skip_if_not_installed("sandwich")
  data$site <- data$id %% 5
  weighted <- proximal(y ~ a, data, ~z1, ~w1, ~x, weights = wt)
  refits <- sapply(0:4, function(j) {
    coef(proximal(y ~ a, data[data$site != j, ], ~z1, ~w1, ~x, weights = wt))
  })
  jackknife <- function(...) sandwich::vcovBS(weighted, ..., type = "jackknife")
  expect_close(jackknife(~site), 4 / 5 * tcrossprod(refits - rowMeans(refits)))
  expect_close(jackknife(~site, center = "estimate"), 4 / 5 * tcrossprod(refits - coef(weighted)))
  expect_refusal(jackknife(~a), "none without")
})

test_that("mice is told that a fit's estimates cannot be held fixed", {
  skip_if_not_installed("mice")
  expect_refusal(mice::fix.coef(fit), "Give `fit0`")
})

test_that("parameters is told that a table has ratios, and takes its own options", {
  skip_if_not_installed("parameters")
  fit <- proximal(I(y > 0) ~ a, example_data(), ~z1, ~w1, ~x, estimators = "por")
  ratios <- parameters::model_parameters(treatment_effect(fit, "ratio"), digits = 4)
  expect_identical(attr(ratios, "digits"), 4)
  expect_message(parameters::pool_parameters(list(ratios, ratios)), "exponentiated")
  expect_refusal(parameters::ci(fit, level = 0.9), "as `ci`")
  tables <- rep(list(parameters::model_parameters(fit)), 2)
  expect_close(parameters::compare_parameters(tables)[[4]], coef(fit))
})
