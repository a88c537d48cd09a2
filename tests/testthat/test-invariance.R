data <- example_data(500, seed = 2)
by_arm <- bridge_model(by_arm = TRUE)
variants <- list(
  ATE = list(), ATT = list(estimand = "ATT"), "rank 1" = list(rank = 1),
  "by arm" = list(outcome_bridge = by_arm, treatment_bridge = by_arm, se_type = "HC3"),
  interactions = list(
    outcome_bridge = ~ a * (w1 + w2 + x) + g, treatment_bridge = ~ a * x + z1 + z2 + g
  )
)

for (name in names(variants)) {
  refit <- function(data) do.call(example_fit, c(list(data), variants[[name]]))

  test_that(paste("units and origins do not matter:", name), {
    expected <- refit(data)
    for (column in c("y", "x", "z1", "w2")) {
      for (factor in c(1e8, 1e-8)) {
        scaled <- replace(data, column, data[column] * factor)
        expect_same_fit(refit(scaled), expected, if (column == "y") factor else 1)
      }
      expect_same_fit(refit(replace(data, column, data[column] + 1e6)), expected)
    }
  })

  test_that(paste("the order of rows and of levels does not matter:", name), {
    withr::local_seed(1)
    expect_same_fit(refit(data[sample(nrow(data)), ]), refit(data))
    expect_same_fit(refit(transform(data, g = factor(g, c("r", "p", "q")))), refit(data))
  })
}

test_that("swapping the arms flips the sign", {
  swapped <- transform(data, a = 1 - a)
  expect_same_fit(example_fit(swapped), example_fit(data), -1)
  expect_same_fit(example_fit(data, treated = 0), example_fit(data), -1)
  expect_same_fit(example_fit(swapped, estimand = "ATT"), example_fit(data, estimand = "ATC"), -1)
  expect_same_fit(
    example_fit(data, estimand = "ATT", treated = 0), example_fit(data, estimand = "ATC"), -1
  )
})

test_that("integer weights give the estimates of repeated rows", {
  data$count <- rep_len(c(1, 3, 2, 0), nrow(data))
  repeated <- data[rep(seq_len(nrow(data)), data$count), ]
  spare <- bridge_model(instruments = ~ . + I(z1^2))
  for (arguments in c(variants, list(list(outcome_bridge = spare)))) {
    weighted <- quietly(do.call(example_fit, c(list(data, weights = data$count), arguments)))
    expect_close(coef(weighted), coef(do.call(example_fit, c(list(repeated), arguments))))
  }
  expect_same_fit(example_fit(data, weights = wt * 1e9), example_fit(data, weights = wt))
})

test_that("nearly collinear columns agree with a QR solution", {
  withr::local_seed(3)
  data$age <- runif(500, 20, 90)
  data$year <- runif(500, 2000, 2020)
  data$twin <- 0.999999 * data$x + sqrt(1 - 0.999999^2) * rnorm(500)
  data$closer <- data$x + 1e-6 * rnorm(500)
  pairs <- list(
    c(~ age + I(age^2) + I(age^3), ~ poly(age, 3)),
    c(~ year + I(year^2) + I(year^3), ~ poly(year, 3)),
    c(~ x + twin, ~ x + I(twin - x)), c(~ x + closer, ~ x + I(closer - x))
  )
  for (pair in pairs) {
    expect_silent(fit <- example_fit(data, covariates = pair[[1]]))
    x <- cbind(data$a, model.matrix(pair[[2]], data))
    first_stage <- qr.fitted(qr(cbind(x, data$z1, data$z2)), cbind(data$w1, data$w2))
    expect_close(coef(fit)["por"], qr.coef(qr(cbind(x, first_stage)), data$y)[1])
    expect_same_fit(fit, example_fit(data, covariates = pair[[2]]))
  }
})

test_that("GMM does not depend on the origin of an interacted column", {
  bridge <- bridge_model(instruments = ~ . + a:x + a:w1)
  for (seed in 1:10) {
    data <- example_data(800, seed)
    moved <- transform(data, x = 2010 + 3 * x, w1 = 7.4 + 0.05 * w1)
    fit <- function(data) example_fit(data, treatment_bridge = bridge)
    expect_same_fit(fit(moved), fit(data))
  }
})

test_that("the closest balance does not depend on a factor proxy's reference level", {
  rootless <- vapply(1:15, function(seed) {
    data <- withr::with_seed(seed, replication$design_r(400))
    data[c("z1", "w1")] <- lapply(data[c("z1", "w1")], cut, c(-Inf, -0.5, 1, Inf), c("a", "b", "c"))
    fit <- function(data) quietly(proximal(y ~ a, data, ~z1, ~w1, ~x))
    expect_same_fit(fit(transform(data, z1 = relevel(z1, "b"), w1 = relevel(w1, "c"))), fit(data))
    !glance(fit(data))$converged
  }, NA)
  expect_gt(sum(rootless), 3)
})
