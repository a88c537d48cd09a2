# Small versions of the studies in inst/replication.

run_study <- replication$run_study

# Wald's sequential test. It draws more samples of a study until each of some `rows` has been 20
# times likelier at `rate` than at `wrong`. A wrong rate gets there at most one time in 20, and a
# right one, for 95% against 87%, after about a hundred samples.
expect_rate <- function(draw, rate, wrong, rows = TRUE, table = draw(50)) {
  evidence <- 0
  settled <- FALSE
  for (batch in 1:16) {
    if (batch > 1) table <- draw(50)
    count <- (table$samples - table$missing)[rows]
    hits <- round(table$rate[rows] * count)
    evidence <- evidence + dbinom(hits, count, rate, TRUE) - dbinom(hits, count, wrong, TRUE)
    settled <- settled | evidence > log(20)
    if (all(settled)) break
  }
  open <- toString(table$quantity[rows][!settled])
  expect(all(settled), paste("The rate was not shown to be", rate, "in", open))
}

study <- function(name) function(samples) run_study(name, samples)

test_that("expect_rate() tells 87% from 95%", {
  withr::local_seed(1)
  passes <- function(truth) {
    draw <- function(samples) {
      list(rate = rbinom(1, samples, truth) / samples, samples = samples, missing = 0)
    }
    !inherits(tryCatch(expect_rate(draw, 0.95, 0.87), expectation = identity), "error")
  }
  expect_lt(mean(replicate(300, passes(0.87))), 0.05)
  expect_gt(mean(replicate(300, passes(0.95))), 0.99)
})

unbiased_studies <- c(
  "Three treatment proxies, one outcome proxy",
  "One treatment proxy, three outcome proxies",
  "Two proxies a side, at rank 1",
  "Categorical proxies, saturated",
  "Logit link, log odds ratio",
  "Log link, log ratio",
  "Two subgroups with different effects",
  "Distribution and quantiles",
  "Marginal model with an interaction",
  "Three levels",
  "Dose, mildly confounded",
  "Treatment raises the outcome proxy by 0.5"
)

for (name in unbiased_studies) {
  test_that(paste("unbiased and covering, where ordinary adjustment is not:", name), {
    skip_on_cran()
    withr::local_seed(1)
    table <- run_study(name, 100)
    ordinary <- grepl("aipw|ordinary|assuming 0$", table$quantity)
    expect_identical(abs(table$bias) > 3.5 * table$bias_se, ordinary)
    expect_rate(study(name), 0.95, 0.87, !ordinary, table)
    expect_lte(max(table$missing), 3)
  })
}

test_that("HC3 covers under poor overlap", {
  withr::local_seed(1)
  table <- run_study("Poor overlap", 100)
  expect_rate(study("Poor overlap"), 0.92, 0.8, 2, table)
  expect_gt(table$rate[2], table$rate[1])
})

test_that("strong proxies give no warning", {
  skip_on_cran()
  withr::local_seed(1)
  expect_rate(study("The paper's main design"), 0.01, 0.07)
})

# The set has the truth when its statistic there is small, which takes no search for its ends.
weak_study <- function(estimand, proxies) {
  function(samples) {
    hits <- replicate(samples, {
      data <- replication$design_v(z = proxies)
      fit <- quietly(replication$fit_design(data, estimators = "por", estimand = estimand))
      sets <- fitted_ar_sets(fit)
      moments <- sets$moments_of(sets$choices[[1]])
      statistic <- cpp_ar_statistic(moments, atan((1 - moments$centre) / moments$scale))
      c(
        warned = "proxicausal_weak_proxies" %in% unlist(lapply(fit$conditions, `[[`, "class")),
        set = statistic <= qchisq(0.95, moments$df[1])
      )
    })
    data.frame(quantity = rownames(hits), rate = rowMeans(hits), samples, missing = 0)
  }
}

test_that("with weak proxies there is a warning, and the Anderson-Rubin set covers", {
  skip_on_cran()
  withr::local_seed(1)
  for (case in list(list("ATE", 1), list("ATE", 5), list("ATT", 1), list("ATC", 5))) {
    expect_rate(do.call(weak_study, case), 0.95, 0.87)
  }
})

test_that("the specification tests have their size and their power", {
  skip_on_cran()
  withr::local_seed(1)
  expect_rate(study("Both bridges are right"), 0.05, 0.13)
  wrong <- c(
    "Ordinary adjustment is not enough", "The outcome is curved in the confounder",
    "The outcome bridge omits its proxy", "The confounder varies more in the treated"
  )
  for (name in wrong) expect_true(all(run_study(name, 20)$rate >= 0.8))
})

test_that("efficient instruments lower the variance and keep the coverage", {
  withr::local_seed(1)
  name <- "Noise that grows with the covariate"
  table <- run_study(name, 100)
  expect_lt(table$sd[2], 0.7 * table$sd[1])
  expect_rate(study(name), 0.95, 0.87, table = table)
})

test_that("two-stage regression covers, where ordinary regression does not", {
  skip_on_cran()
  withr::local_seed(1)
  name <- "A common event ends follow-up, continuous proxy"
  table <- run_study(name, 50)
  fits <- match(c("two-stage", "ordinary"), table$quantity)
  expect_identical(abs(table$bias[fits]) > 3.5 * table$bias_se[fits], c(FALSE, TRUE))
  expect_rate(study(name), 0.95, 0.87, fits[1], table)
})

test_that("a logistic two-stage regression covers", {
  skip_on_cran()
  withr::local_seed(1)
  name <- "Binary outcome and proxy"
  table <- run_study(name, 50)
  expect_rate(study(name), 0.95, 0.87, table$quantity == "two-stage", table)
})

rate_of <- function(table, quantity) table$rate[[match(quantity, table$quantity)]]

test_that("the joint test of negative controls has its size", {
  skip_on_cran()
  withr::local_seed(1)
  name <- "5 controls, no bias"
  table <- run_study(name, 50)
  expect_rate(study(name), 0.05, 0.13, table$quantity == "joint test", table)
})

test_that("biased controls are detected, and the calibrated interval covers", {
  skip_on_cran()
  withr::local_seed(1)
  name <- "5 controls, biases of 0.2, spread 0.3"
  table <- run_study(name, 50)
  expect_gt(rate_of(table, "joint test"), 0.6)
  expect_lt(rate_of(table, "uncorrected"), 0.7)
  expect_rate(study(name), 0.95, 0.87, table$quantity == "calibrated", table)
})

test_that("the test of agreement has its size", {
  skip_on_cran()
  withr::local_seed(1)
  name <- "No fault, 300 rows"
  table <- run_study(name, 50)
  expect_rate(study(name), 0.05, 0.13, table$quantity == "the test", table)
})

test_that("an invalid proxy is detected, and a short interval that allows for it covers", {
  skip_on_cran()
  withr::local_seed(1)
  name <- "Treatment affects w1"
  table <- run_study(name, 50)
  expect_gt(rate_of(table, "the test"), 0.9)
  expect_lt(rate_of(table, "the fit's interval"), 0.3)
  expect_gt(rate_of(table, "that is under twice as long"), 0.9)
  expect_rate(study(name), 0.95, 0.87, table$quantity == "allowing for invalid", table)
})
