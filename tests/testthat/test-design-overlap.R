data <- example_data(600)
no_treated <- data[!(data$g == "p" & data$a == 1), ]
releveled <- transform(no_treated, g = relevel(g, "r"))

test_that("for the ATE, a level missing from an arm leaves only por", {
  fits <- lapply(list(no_treated, releveled, transform(no_treated, g = g == "p")), function(data) {
    expect_caution(example_fit(data), "no_overlap", "of `g` has no rows with `a` = 1.*`subset`")
  })
  for (fit in fits) expect_identical(names(which(!is.na(coef(fit)))), "por")
  expect_same_fit(fits[[1]], fits[[2]])
  expect_false(glance(fits[[1]])$converged)
  expect_match(printed(summary(fits[[1]])), "do not overlap")
  expect_refusal(covariate_balance(fits[[1]]), "no weights")
  expect_true(all(is.na(weights(fits[[1]]))))
  expect_true(all(is.na(tidy(fits[[1]], component = "treatment_bridge")$estimate)))
})

test_that("separation by a numeric covariate is found and named", {
  complete <- transform(data, x = abs(x) * (2 * a - 1))
  partial <- transform(data, x = pmax(x, 0) * a)
  for (separated in list(complete, partial)) {
    fit <- expect_caution(example_fit(separated), "no_overlap", "`x`")
    expect_identical(names(which(!is.na(coef(fit)))), "por")
  }
})

test_that("for the ATT, controls in a level with no treated get no weight", {
  expect_message(fit <- example_fit(no_treated, estimand = "ATT"), "weight of 0")
  expect_true(all(weights(fit)[no_treated$g == "p"] == 0))
  expect_identical(predict(fit, no_treated, "treatment_bridge"), weights(fit))
  expect_same_fit(quietly(example_fit(releveled, estimand = "ATT")), fit)
  rest <- example_fit(no_treated, estimand = "ATT", subset = g != "p")
  expect_close(tidy(fit)[3, 2:3], tidy(rest)[3, 2:3])
  flag <- quietly(
    example_fit(no_treated, estimand = "ATT", covariates = ~ x + I(g == "p") + I(g == "q"))
  )
  expect_same_fit(flag, fit)
  expect_false(anyNA(covariate_balance(fit)$after))
})

test_that("target rows with nobody to be compared with are an error", {
  expect_refusal(
    example_fit(no_treated, estimand = "ATC"), "level \"p\" of `g` has no rows with `a` = 1"
  )
  expect_refusal(example_fit(transform(data, x = x * a), estimand = "ATT"), "`x` varies only")
})

test_that("an outcome bridge that one arm cannot identify says so", {
  for (bridge in list(bridge_model(by_arm = TRUE), ~ . + a:x)) {
    expect_caution(
      suppressMessages(
        example_fit(transform(data, x = x * a), estimators = "por", outcome_bridge = bridge)
      ),
      "no_overlap", "cannot be estimated in one arm"
    )
  }
})

test_that("an interaction cell counts as a level", {
  data$k <- data$id > 20
  gappy <- data[!(data$g == "q" & data$k & data$a == 1), ]
  att <- function(covariates) example_fit(gappy, estimand = "ATT", covariates = covariates)
  expect_message(fit <- att(~ x + g * k), "level \"q\" of `g` with level \"TRUE\" of `k`")
  expect_same_fit(fit, quietly(att(~ x + interaction(g, k))))
  expect_identical(predict(fit, gappy, "treatment_bridge"), weights(fit))
  expect_refusal(marginal_model(fit, ~ a + g * k), "rows of zero weight")
})

test_that("a covariate that no weights can balance is no overlap, and not a slow solver", {
  for (outlier in c(1e3, 1e4, 1e6)) {
    # The mean of x lies beyond every control's value.
    data$x[which(data$a == 1)[1]] <- 600 * outlier
    fit <- expect_caution(
      example_fit(data, estimand = "ATT", estimators = "pipw"), "no_overlap", "`x`"
    )
    expect_true(is.na(coef(fit)))
  }
})
