data <- example_data()
fit <- example_fit(data)

test_that("the accessors have their shapes, and agree", {
  estimators <- c("pdr", "por", "pipw", "aipw")
  expect_identical(dimnames(vcov(fit)), list(estimators, estimators))
  expect_named(
    tidy(fit), c("term", "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")
  )
  expect_named(tidy(fit, conf.int = FALSE), names(tidy(fit))[1:5])
  expect_equal(confint(fit, level = 0.9), confint.default(fit, level = 0.9))
  expect_equal(confint(fit, "por"), confint(fit, 2))
  expect_close(tidy(fit, conf.level = 0.9)[6:7], confint(fit, level = 0.9))
  expect_identical(
    rownames(confint(fit, component = "outcome_bridge")),
    c("(Intercept)", "a", "w1", "w2", "x", "gq", "gr")
  )
  expect_identical(
    as.list(glance(fit)[c("nobs", "n_treated", "estimand", "rank", "converged", "imbalance")]),
    list(
      nobs = 400L, n_treated = sum(data$a), estimand = "ATE", rank = 2L, converged = TRUE,
      imbalance = 0
    )
  )
  expect_refusal(confint(fit, "ols"), "`parm`")
  expect_refusal(confint(fit, level = 95), "between 0 and 1")
  expect_refusal(confint(fit, methods = "ar"), "Did you mean `method`")
  expect_refusal(coef(fit, component = "h"), "`component`")
  expect_refusal(counterfactual_means(data), "must come from `proximal\\(\\)`")
})

test_that("predictions, weights and residuals are the bridges' formulas", {
  h <- model.matrix(~ a + w1 + w2 + x + g, data) %*% coef(fit, "outcome_bridge")
  index <- model.matrix(~ a + z1 + z2 + x + g, data) %*% coef(fit, "treatment_bridge")
  expect_close(predict(fit), h)
  expect_close(residuals(fit), data$y - h)
  expect_close(weights(fit), 1 + exp((2 * data$a - 1) * index))
  expect_identical(weights(fit, "sampling"), rep(1, 400))
  expect_close(weights(example_fit(data, weights = wt), "sampling"), data$wt)
  att <- example_fit(data, estimand = "ATT", outcome_bridge = ~ . + I(a * x))
  expect_true(all(weights(att)[data$a == 1] == 1))
  expect_close(sum(weights(att)[data$a == 0]), sum(data$a))
  expect_close(predict(att, data[c("w1", "w2", "x", "g")]), predict(att))
})

test_that("predict() keeps levels and spline bases on new rows", {
  data$a <- factor(data$a, 0:1, c("no", "yes"))
  fit <- example_fit(data, covariates = ~ splines::ns(x, 3) * g + scale(wt) + poly(id, 2))
  for (rows in list(5, c(9, 2, 30))) {
    new <- transform(data[rows, ], g = as.character(g), a = as.character(a))
    expect_close(predict(fit, new[c("a", "w1", "w2", "x", "g", "wt", "id")]), predict(fit)[rows])
    expect_close(predict(fit, droplevels(data[rows, ]), "treatment_bridge"), weights(fit)[rows])
  }
  new$w1[1] <- new$a[2] <- NA
  expect_identical(is.na(predict(fit, new)), c(TRUE, TRUE, FALSE))
  expect_refusal(predict(fit, transform(data, g = "s")), "`g` has levels that the fit lacks: \"s\"")
  expect_refusal(predict(fit, transform(data, a = "maybe")), "\"no\" or \"yes\"")
  expect_refusal(predict(fit, transform(data, w1 = "1")), "`w1` must be numeric")
  expect_refusal(predict(fit, data["a"]), "lacks `w1`")
  expect_refusal(predict(fit, new_data = data), "Did you mean `newdata`")
})

test_that("update(), formula() and model.frame() work", {
  fit <- proximal(y ~ a, data, ~z1, ~w1, ~ log(wt), subset = x > 0, weights = wt)
  expect_same_fit(
    update(fit, x ~ ., estimand = "ATT"),
    proximal(x ~ a, data[data$x > 0, ], ~z1, ~w1, ~ log(wt), weights = wt, estimand = "ATT")
  )
  expect_identical(deparse(formula(fit)), "y ~ a")
  expected <- model.frame(y ~ a + z1 + w1 + log(wt), data, subset = x > 0, weights = wt)
  expect_equal(model.frame(fit)[names(expected)], expected, ignore_attr = "terms")
})

test_that("the printout says what was compared, and what is assumed", {
  text <- printed(fit)
  expect_match(text, "a = 1 \\(\\d+ rows\\) minus 0")
  expect_match(text, sprintf("%.3f to %.3f", confint(fit)["por", 1], confint(fit)["por", 2]))
  expect_match(text, "aipw assumes no unmeasured confounding")
  expect_match(text, "equal by construction")
  custom <- example_fit(
    transform(data, y = y * 1e-12),
    weights = wt, cluster = id, outcome_bridge = bridge_model(~., ~., by_arm = TRUE)
  )
  expect_match(
    printed(custom), "model in a, w1.*by arm Sampling weights: wt.*40 clusters of id.*e-12"
  )
  expect_match(printed(summary(fit)), "F = .*Effective sample size.*por vs pdr\\): p = ")
  expect_match(printed(counterfactual_means(fit)), "Arm 1 is a = 1")
})

test_that("the plots draw the estimates that they are given", {
  points <- function(plot) {
    layer <- which(vapply(plot$layers, function(layer) inherits(layer$geom, "GeomPoint"), NA))
    ggplot2::layer_data(plot, layer[1])
  }
  withr::local_pdf(NULL)
  expect_close(sort(points(plot(fit))$x), sort(coef(fit)))
  expect_identical(sum(ggplot2::layer_data(plot(fit, "weights"))$count), 400)
  expect_close(sort(points(plot(fit, "balance"))$x), sort(unlist(covariate_balance(fit)[3:4])))
  for (table in list(quietly(treatment_effect(fit, by = ~g)), quietly(proxy_sensitivity(fit)))) {
    expect_close(sort(points(plot(table))$x), sort(table$estimate))
  }
  for (table in list(counterfactual_cdf(fit), quantile_effect(fit))) {
    expect_close(sort(points(plot(table))$y), sort(table$estimate))
  }
  table <- violation_sensitivity(example_fit(data, estimators = "por"))
  expect_close(sort(ggplot2::layer_data(plot(table), 3)$y), sort(table$estimate))
  expect_no_warning(print(plot(table)))
})

test_that("predict() does not let new rows change a column's meaning", {
  for (covariates in c(~ I(x - mean(x)), ~ rank(x), ~ I(x > median(x)))) {
    expect_refusal(predict(example_fit(data, covariates = covariates), data[1:2, ]), "other rows")
  }
  data$x <- as.difftime(data$x, units = "days")
  data$day <- as.Date("2024-01-01") + data$id
  fit <- example_fit(data, covariates = ~ x + day + as.numeric(g), outcome_bridge = ~ . + I(a * wt))
  new <- droplevels(data[data$g == "r", ])
  units(new$x) <- "hours"
  expect_close(predict(fit, new), predict(fit)[data$g == "r"])
  expect_refusal(predict(fit, transform(new, day = as.POSIXct(day))), "POSIXct.*but was Date")
  expect_refusal(predict(fit, transform(new, a = factor(a))), "`a` is factor")
})
