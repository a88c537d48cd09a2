# Small versions of the studies in inst/replication. Every bound is 3.5 Monte Carlo errors wide.

small_study <- function(name, samples = 100) {
  withr::with_seed(1, replication$run_study(name, samples))
}

expect_rate <- function(table, rate, side = "both") {
  margin <- 3.5 * sqrt(rate * (1 - rate) / table$samples)
  if (side != "below") testthat::expect_true(all(table$rate >= rate - margin))
  if (side != "above") testthat::expect_true(all(table$rate <= rate + margin))
}

unbiased_studies <- c(
  "R, 3 Z and 1 W", "R, 1 Z and 3 W", "R, 2 and 2 at rank 1", "Categorical proxies, saturated",
  "Logit link, log odds ratio", "Log link, log ratio", "Subgroups, effects 1 and 2",
  "Distribution and quantiles in R", "Marginal model, A + AX / 2", "Three levels",
  "Dose, dependence 0.3", "R, treatment shifts W by 0.5, and W causes Y"
)

for (name in unbiased_studies) {
  test_that(paste("unbiased and covering, where ordinary adjustment is not:", name), {
    skip_on_cran()
    table <- small_study(name)
    ordinary <- grepl("aipw|ordinary|assuming 0$", table$quantity)
    expect_identical(abs(table$bias) > 3.5 * table$bias_se, ordinary)
    expect_rate(table[!ordinary, ], 0.95)
    expect_lte(max(table$missing), 3)
  })
}

test_that("HC3 covers under poor overlap", {
  table <- small_study("L, HC0 and HC3")
  expect_rate(table[2, ], 0.9, "above")
  expect_gt(table$rate[2], table$rate[1])
})

test_that("weak proxies warn, strong ones do not, and the Anderson-Rubin set covers", {
  skip_on_cran()
  for (name in c("V, 1 Z", "V, 5 Z")) expect_rate(small_study(name, 40)[1:2, ], 0.95, "above")
  expect_rate(small_study("Main design"), 0.02, "below")
})

test_that("the specification tests have their size and their power", {
  skip_on_cran()
  expect_rate(small_study("R, right models"), 0.05)
  wrong <- c(
    "R, confounded", "R, Y gains U^2 / 2", "R, h omits W",
    "R, U is 1.5 times as spread in the treated"
  )
  for (name in wrong) expect_true(all(small_study(name, 20)$rate >= 0.8))
})

test_that("efficient instruments lower the variance and keep the coverage", {
  table <- small_study("R, noise with sd 2 exp(X)")
  expect_lt(table$sd[2], 0.7 * table$sd[1])
  expect_rate(table, 0.95)
})
