data <- example_data()

for (case in names(variance_cases(data))) {
  for (estimand in c("ATE", "ATT", "ATC")) {
    test_that(paste("the", estimand, "matches the reference with", case), {
      arguments <- variance_cases(data)[[case]]
      blocks <- switch(estimand,
        ATE = c(ate_blocks(data), aipw_blocks(data)),
        att_blocks(data, as.numeric(estimand == "ATT"))
      )
      reference <- do.call(stacked_fit, c(list(blocks), arguments))
      fit <- do.call(example_fit, c(list(data, estimand = estimand), arguments))
      expect_reference(fit, reference)
      for (name in c("b", "t")) {
        table <- tidy(fit, component = c(b = "outcome_bridge", t = "treatment_bridge")[[name]])
        expect_close(table$estimate, reference$estimate[[name]])
        expect_close(table$std.error, sqrt(diag(reference$vcov(name))))
      }
    })
  }
}

test_that("por is estimatr's two-stage least squares", {
  skip_if_not_installed("estimatr")
  peer <- function(...) {
    fit <- estimatr::iv_robust(y ~ a + w1 + w2 + x + g | a + z1 + z2 + x + g, data, ...)
    c(fit$coefficients[["a"]], fit$std.error[["a"]])
  }
  ours <- function(...) unlist(tidy(example_fit(data, estimators = "por", ...))[2:3])
  expect_close(ours(), peer(se_type = "HC0"))
  expect_close(ours(weights = wt), peer(weights = wt, se_type = "HC0"))
  expect_close(
    ours(weights = wt, cluster = id),
    peer(weights = wt, clusters = id, se_type = "CR0") * c(1, sqrt(40 / 39))
  )
})

test_that("pdr and pipw are equal at the defaults, and their means only by arm", {
  fit <- example_fit(data)
  expect_close(coef(fit)["pdr"], coef(fit)["pipw"], 1e-10)
  expect_lt(min(eigen(vcov(fit))$values), 1e-12)
  gap <- function(fit) max(abs(diff(t(matrix(counterfactual_means(fit)$estimate, 2)))))
  expect_gt(gap(example_fit(data, estimators = c("pdr", "pipw"))), 1e-4)
  by_arm <- bridge_model(by_arm = TRUE)
  expect_lt(gap(example_fit(data, estimators = c("pdr", "pipw"), treatment_bridge = by_arm)), 1e-10)
})

test_that("estimators come in the order asked, and only their bridges are fitted", {
  fit <- example_fit(data, estimators = c("aipw", "por"))
  expect_equal(coef(fit), coef(example_fit(data))[c("aipw", "por")])
  expect_refusal(weights(fit), "no treatment bridge")
  alone <- proximal(y ~ a, data, covariates = ~ x + g + z1 + z2 + w1 + w2, estimators = "aipw")
  expect_close(coef(alone), coef(fit)["aipw"])
  expect_true(is.na(glance(alone)$proxy_f))
})

test_that("with no covariates and no proxies, aipw is the difference in means", {
  fit <- proximal(y ~ a, data, estimators = "aipw")
  arms <- split(data$y, data$a)
  expect_close(coef(fit), mean(arms[[2]]) - mean(arms[[1]]))
  expect_close(vcov(fit), sum(sapply(arms, function(y) mean((y - mean(y))^2) / length(y))))
})

test_that("on two million rows both bridges have the paper's coefficients", {
  skip_on_cran()
  withr::local_seed(1)
  fit <- proximal(y ~ a, simulate_proximal(2e6), ~z, ~w, ~ x1 + x2, estimators = "pdr")
  truth <- list(
    outcome_bridge = c(2, 2, 4, 0.25, 0.25), treatment_bridge = c(0.25, -0.125, -0.5, 0.25, 0.25)
  )
  for (name in names(truth)) {
    table <- tidy(fit, component = name)
    expect_lt(max(abs(table$estimate - truth[[name]]) / table$std.error), 3.5)
    expect_lt(max(table$std.error), 0.01)
  }
})

test_that("the user's data and random state are left alone", {
  copy <- unserialize(serialize(data, NULL))
  withr::local_seed(1)
  before <- .Random.seed
  example_fit(data, weights = wt, cluster = id)
  expect_identical(data, copy)
  expect_identical(.Random.seed, before)
})
