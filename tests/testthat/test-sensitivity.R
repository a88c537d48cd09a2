data <- example_data(600)
fit <- example_fit(data, weights = wt, cluster = id)

test_that("each subset is a fit with the other proxies among the covariates", {
  table <- quietly(proxy_sensitivity(fit))
  expect_identical(nrow(table), 16L)
  direct <- proximal(y ~ a, data, ~z2, ~w2, ~ x + g + z1 + w1, weights = wt, cluster = id)
  expect_close(table[13:16, c("estimate", "std.error")], tidy(direct)[2:3])
  chosen <- proxy_sensitivity(fit, list(c("z1", "z2")), "w1")
  expect_close(
    chosen$estimate, coef(proximal(y ~ a, data, ~ z1 + z2, ~w1, ~ x + g + w2, weights = wt))
  )
  expect_match(printed(table), "Warning for z1 / w2.*weak proxies")
  expect_refusal(proxy_sensitivity(fit, "w1"), "\"z1\" or \"z2\"")
  expect_refusal(proxy_sensitivity(example_fit(data, outcome_bridge = ~.)), "cannot rewrite")
})

test_that("a violation is a fit to the shifted data", {
  table <- violation_sensitivity(fit, list(z1 = c(0, 0.2)), list(w2 = -0.3))
  direct <- function(data) tidy(example_fit(data, weights = wt, cluster = id))[1:3, 2:3]
  columns <- c("estimate", "std.error")
  expect_close(table[1:3, columns], direct(data))
  expect_close(table[4:6, columns], direct(transform(data, y = y - 0.2 * z1)))
  expect_close(table[7:9, columns], direct(transform(data, w2 = w2 + 0.3 * a)))
  expect_match(printed(table), "treatment does not affect the treatment proxy.*Tipping points")
})

test_that("the interval reaches zero at each tipping point, and not before", {
  fit <- example_fit(data, estimators = c("pdr", "por"))
  tipping <- attr(violation_sensitivity(fit), "tipping_points")
  expect_identical(nrow(tipping), 8L)
  for (j in c(1, 4, 5, 8)) {
    values <- setNames(list(tipping$value[j] * c(1, 0.9, -0.9)), tipping$proxy[j])
    table <- do.call(
      violation_sensitivity, setNames(list(fit, values), c("fit", tipping$violation[j]))
    )
    low <- table$conf.low[table$estimator == tipping$estimator[j]]
    expect_lt(abs(low[1]), 1e-5)
    expect_true(all(low[2:3] > 0))
  }
  null <- example_fit(transform(data, y = y - coef(fit)[["por"]] * a), estimators = "por")
  expect_identical(tipping$status, rep("tips", 8L))
  table <- violation_sensitivity(null, list(z1 = 0))
  expect_identical(
    as.list(attr(table, "tipping_points")[4:5]), list(value = NA_real_, status = "holds null")
  )
  expect_match(printed(table), "already holds zero")
})

test_that("violations that make no sense are refused", {
  expect_refusal(violation_sensitivity(fit, list(w1 = 1)), "not a treatment proxy")
  expect_refusal(violation_sensitivity(fit, 0.1), "named list")
  expect_refusal(violation_sensitivity(fit, list(z1 = NA)), "finite numbers")
  transformed <- proximal(
    y ~ a, transform(data, z1 = factor(z1 > 0)), ~z1, ~ exp(w1 / 4),
    estimators = "por"
  )
  expect_refusal(violation_sensitivity(transformed, list(z1 = 1)), "plain numeric")
  expect_refusal(violation_sensitivity(transformed, NULL, list(w1 = 1)), "plain numeric")
  expect_refusal(violation_sensitivity(transformed), "plain numeric")
  expect_message(violation_sensitivity(update(transformed, outcome_proxies = ~w1)), "Skipped `z1`")
  binary <- example_fit(transform(data, y = y > 1), outcome_bridge = bridge_model(link = "logit"))
  expect_refusal(violation_sensitivity(binary), "identity link")
})
