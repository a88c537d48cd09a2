# Every kind of result, as broom, modelsummary and mice read it.

withr::local_options(warnPartialMatchDollar = FALSE)
data <- transform(example_data(), event = y > 1, dose = z2 / 4 + w2 / 4)

every_result <- function(data) {
  fit <- proximal(event ~ a, data, ~z1, ~w1, ~ x + g, estimators = c("pdr", "aipw"))
  list(
    fit = fit, dose = proximal_dose(y ~ dose, data, ~z1, ~w1, ~x, at = 0:1),
    boot = withr::with_seed(1, proximal_boot(fit, 5)),
    marginal = marginal_model(fit, event ~ a, binomial()),
    ratios = treatment_effect(fit, "ratio", by = ~ I(x > 0)), means = counterfactual_means(fit),
    distribution = counterfactual_cdf(update(fit, y ~ .), 0:1)
  )
}
results <- every_result(data)

test_that("mice pools each row of each result, on large-sample degrees of freedom", {
  skip_if_not_installed("mice")
  others <- every_result(transform(data, w1 = w1 + sin(seq_along(w1)) / 3))
  for (pair in Map(list, results, others)) {
    tables <- lapply(pair, tidy)
    if (identical(attr(pair[[1]], "scale"), "ratio")) {
      tables <- lapply(tables, function(table) {
        transform(table, estimate = log(estimate), std.error = std.error / estimate)
      })
    }
    pooled <- pooled_table(mice::as.mira(pair))
    pooled <- pooled[match(tables[[1]]$term, pooled$term), ]
    estimates <- sapply(tables, `[[`, "estimate")
    between <- 1.5 * apply(estimates, 1, var)
    total <- rowMeans(sapply(tables, `[[`, "std.error")^2) + between
    expect_close(pooled[c("estimate", "std.error")], c(rowMeans(estimates), sqrt(total)))
    # Rubin's degrees of freedom, where they are few enough for mice's own caps not to matter.
    expect_true(all(pooled$df >= 0.9 * pmin((total / between)^2, 1000)))
    expect_identical(df.residual(pair[[1]]), Inf)
  }
})

test_that("modelsummary shows each result's own estimates and intervals", {
  skip_if_not_installed("modelsummary")
  cells <- function(result, ...) {
    capture.output(
      table <- modelsummary::modelsummary(list(M = result), output = "data.frame", fmt = 5, ...)
    )
    table$M[table$part == "estimates"]
  }
  for (result in results) {
    table <- tidy(result, conf.level = 0.5)
    expected <- with(table, rbind(
      sprintf("%.5f", estimate), sprintf("[%.5f, %.5f]", conf.low, conf.high)
    ))
    expect_identical(cells(result, statistic = "conf.int", conf_level = 0.5), c(expected))
  }
  fit <- proximal(y ~ a, data, ~z1, ~w1, ~x)
  expect_identical(cells(fit, vcov = ~id), cells(update(fit, cluster = id)))
  expect_identical(cells(fit, booktabs = TRUE), cells(fit))
  panels <- modelsummary::modelsummary(list(fit, fit), output = "data.frame", shape = "rbind")
  expect_identical(sum(unlist(panels) == sprintf("%.3f", coef(fit)["por"])), 2L)
})

test_that("an argument that would change the answer is honoured or refused", {
  fit <- results$fit
  expect_close(tidy(fit, vcov = 4 * vcov(fit)[2:1, 2:1])$std.error, 2 * standard_error(fit))
  expect_refusal(tidy(fit, vcov = "HC3"), "covariance matrix")
  expect_refusal(tidy(fit, exponentiate = TRUE), "scale = \"ratio\"")
  logit <- proximal(event ~ a, data, ~z1, ~w1, outcome_bridge = bridge_model(link = "logit"))
  table <- expect_caution(
    tidy(logit, component = "outcome_bridge", exponentiate = TRUE), "bridge_ratio"
  )
  expect_close(table$estimate, exp(coef(logit, "outcome_bridge")))
  expect_close(table[6:7], exp(confint(logit, component = "outcome_bridge")))
  for (result in results) {
    expect_refusal(vcov(result, cluster = ~id), "when fitting")
    expect_refusal(tidy(result, conf_level = 0.9), "Did you mean `conf.level`")
    expect_refusal(coef(result, exponentiate = TRUE), "no argument")
    expect_refusal(print(result, level = 0.9), "no argument `level`")
    expect_refusal(coef(result, component = "bridge"), "`component` must be")
  }
})

test_that("some rows of a table are read as the whole is, and a changed one is refused", {
  ratios <- results$ratios
  expect_equal(tidy(ratios)[estimate_names], as.data.frame(ratios)[estimate_names])
  expect_equal(tidy(subset(ratios, estimator == "pdr")), tidy(ratios)[1:2, ])
  joined <- rbind(treatment_effect(results$fit), treatment_effect(results$fit, "ratio"))
  expect_refusal(tidy(joined), "another scale")
  ratios$estimate <- 100 * ratios$estimate
  expect_refusal(tidy(ratios), "was changed")
})

test_that("augment() gives the rows used, and influences that add up to the variance", {
  data$x[1:5] <- NA
  fit <- quietly(proximal(y ~ a, data, ~z1, ~w1, ~x, na.action = na.exclude))
  rows <- augment(fit)
  expect_identical(rownames(rows), rownames(data)[-(1:5)])
  columns <- model.matrix(~ a + w1 + x, rows)
  expect_close(rows$.resid, rows$y - columns %*% coef(fit, "outcome_bridge"))
  expect_close(rows$.treatment_bridge, weights(fit)[-(1:5)])
  expect_close(sqrt(sum(rows$.influence_por^2)), standard_error(fit)["por"])
})

test_that("the parameters package gets standard errors, and not estimates", {
  skip_if_not_installed("parameters")
  for (result in results) {
    expect_close(parameters::standard_error(result)$SE, tidy(result)$std.error)
  }
})
