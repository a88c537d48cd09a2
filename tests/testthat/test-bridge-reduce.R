data <- withr::with_seed(1, replication$design_r(1000, z = 3, w = 3))

test_that("with more Z than W, por is two-stage least squares", {
  skip_if_not_installed("estimatr")
  data$wt <- 1 + seq_len(1000) %% 3
  fit <- proximal(y ~ a, data, ~ z1 + z2 + z3, ~w1, ~x, weights = wt)
  peer <- estimatr::iv_robust(
    y ~ a + w1 + x | a + z1 + z2 + z3 + x, data,
    weights = wt, se_type = "HC0"
  )
  expect_close(tidy(fit)[2, 2:3], c(peer$coefficients["a"], peer$std.error["a"]))
  expect_close(coef(fit, "outcome_bridge"), peer$coefficients)
})

test_that("a rank is a fit on cancor()'s variates of the original columns", {
  z <- as.matrix(data[c("z1", "z2", "z3")])
  w <- as.matrix(data[c("w1", "w2")])
  pairs <- cancor(resid(lm(z ~ a + x, data)), resid(lm(w ~ a + x, data)))
  data$z <- z %*% pairs$xcoef[, 1]
  data$w <- w %*% pairs$ycoef[, 1]
  refit <- function(...) proximal(y ~ a, data, ..., covariates = ~x, estimators = c("pdr", "por"))
  fit <- refit(~ z1 + z2 + z3, ~ w1 + w2, rank = 1)
  expect_same_fit(fit, refit(~z, ~w))
  expect_close(predict(fit, data, "treatment_bridge"), weights(refit(~z, ~w)))
  expect_close(proxy_strength(fit)$canonical$correlation, pairs$cor)
  expect_close(glance(fit)$proxy_f, (1000 - 6) / 3 * pairs$cor[1]^2 / (1 - pairs$cor[1]^2))
  expect_close(cbind(1, data$a, w, data$x) %*% coef(fit, "outcome_bridge"), predict(fit))
})

test_that("rank = \"auto\" finds the number of confounders, and nothing lowers it unasked", {
  fit <- function(...) proximal(y ~ a, data, ~ z1 + z2, ~ w1 + w2, ~x, ...)
  expect_same_fit(fit(rank = "auto"), fit(rank = 1))
  expect_match(printed(fit(rank = "auto")), "Rank: 1 \\(chosen by test\\)")
  expect_identical(glance(example_fit(rank = "auto"))$rank, 2L)
  expect_identical(glance(expect_caution(fit(), "weak_proxies", "`rank = 1`"))$rank, 2L)
  expect_refusal(fit(rank = 3), "only 2 usable")
  expect_refusal(fit(rank = 0.5), "whole number")
  expect_refusal(fit(rank = "all"), "\"auto\"")
  expect_refusal(
    fit(rank = 1, estimators = "por", outcome_bridge = ~ a + w1), "default bridge models"
  )
})

test_that("spare instruments give two-step GMM and Hansen's J", {
  x <- cbind(1, data$a, data$w1, data$x)
  m <- cbind(1, data$a, data$z1, data$z2, data$z3, data$x)
  bread <- function(weight) solve(t(x) %*% m %*% weight %*% t(m) %*% x, t(x) %*% m %*% weight)
  moments <- function(b) c(data$y - x %*% b) * m
  first <- bread(solve(crossprod(m))) %*% crossprod(m, data$y)
  weight <- solve(crossprod(moments(first)))
  second <- bread(weight) %*% crossprod(m, data$y)
  fit <- proximal(y ~ a, data, ~ z1 + z2 + z3, ~w1, ~x, outcome_bridge = ~ a + w1 + x)
  expect_close(coef(fit, "outcome_bridge"), second)
  expect_close(vcov(fit)["por", "por"], crossprod(moments(second) %*% t(bread(weight)))[2, 2])
  test <- specification_tests(fit)[5, ]
  expect_identical(test$test, "outcome bridge Hansen J")
  expect_close(test[2:3], c(colSums(moments(second)) %*% weight %*% colSums(moments(second)), 2))
})

test_that("the treatment bridge takes spare instruments too", {
  skip_if_not_installed("numDeriv")
  s <- 2 * data$a - 1
  n <- cbind(1, data$a, data$w1, data$w2, data$x)
  q <- function(t) 1 + exp(s * c(cbind(1, data$a, data$z1, data$x) %*% t))
  moments <- function(t) sweep(s * q(t) * n, 2, c(0, 1, 0, 0, 0))
  slope <- function(t) numDeriv::jacobian(function(t) colMeans(moments(t)), t)
  minimise <- function(weight, t) {
    for (i in 1:30) {
      left <- t(slope(t)) %*% weight
      t <- c(t - solve(left %*% slope(t), left %*% colMeans(moments(t))))
    }
    t
  }
  first <- minimise(solve(crossprod(n)), numeric(4))
  weight <- solve(crossprod(moments(first)))
  second <- minimise(weight, first)
  selection <- t(slope(second)) %*% weight
  reference <- stacked_fit(list(
    t = block(4, function(p) 1000 * moments(p$t) %*% t(selection)),
    pipw = block(2, function(p) {
      q(p$t) * cbind(1 - data$a, data$a) * outer(data$y, p$pipw, `-`)
    })
  ))
  fit <- proximal(
    y ~ a, data, ~z1, ~ w1 + w2, ~x,
    estimators = "pipw", treatment_bridge = ~ a + z1 + x
  )
  expect_reference(fit, reference)
  sums <- colSums(moments(second))
  expect_close(specification_tests(fit)$statistic[5], sums %*% weight %*% sums)
})

test_that("efficient instruments are the fitted gradient over the fitted variance", {
  data$y <- data$y + exp(data$x) * withr::with_seed(2, rnorm(1000))
  x <- cbind(1, data$a, data$w1, data$x)
  for (proxies in list("z1", c("z1", "z2"))) {
    fit <- function(...) {
      proximal(
        y ~ a, data, proxies, ~w1, ~x,
        estimators = "por",
        outcome_bridge = bridge_model(~ a + w1 + x, ...)
      )
    }
    m <- cbind(1, data$a, as.matrix(data[proxies]), data$x)
    squares <- residuals(fit())^2
    working <- newton_root(
      function(v) colMeans((squares * exp(-c(m %*% v)) - 1) * m), numeric(ncol(m))
    )
    efficient <- qr.fitted(qr(m), x) / exp(c(m %*% working))
    reference <- stacked_fit(list(b = block(4, function(p) c(data$y - x %*% p$b) * efficient)))
    expected <- c(reference$estimate$b[2], sqrt(reference$vcov("b")[2, 2]))
    expect_close(tidy(fit(instruments = "efficient"))[2:3], expected)
  }
})

test_that("a bridge on one arm takes its variates and its strength from that arm", {
  z <- as.matrix(data[c("z1", "z2", "z3")])
  w <- as.matrix(data[c("w1", "w2")])
  strengths <- vapply(0:1, function(arm) {
    rows <- data$a == arm
    pairs <- cancor(resid(lm(z ~ x, data, rows)), resid(lm(w ~ x, data, rows)))
    partial <- cor(resid(lm(w ~ x, data, rows)), resid(lm(z ~ x, data, rows)))
    data$z <- z %*% pairs$xcoef[, 1]
    data$w <- w %*% pairs$ycoef[, 1]
    refit <- function(...) proximal(y ~ a, data, ..., covariates = ~x, estimators = c("pdr", "por"))
    estimand <- c("ATT", "ATC")[arm + 1]
    fit <- refit(~ z1 + z2 + z3, ~ w1 + w2, rank = 1, estimand = estimand)
    expect_same_fit(fit, refit(~z, ~w, estimand = estimand))
    expect_close(proxy_strength(fit)$canonical$correlation, pairs$cor)
    expect_close(proxy_strength(fit)$partial_correlations$correlation, partial)
    by_arm <- bridge_model(by_arm = TRUE)
    expect_close(
      weights(refit(~ z1 + z2 + z3, ~ w1 + w2, rank = 1, treatment_bridge = by_arm))[rows],
      weights(refit(~z, ~w, treatment_bridge = by_arm))[rows]
    )
    expect_close(glance(fit)$proxy_f, (sum(rows) - 5) / 3 / (1 / pairs$cor[1]^2 - 1))
    glance(fit)$proxy_f
  }, 0)
  fit <- proximal(
    y ~ a, data, ~ z1 + z2 + z3, ~ w1 + w2, ~x,
    rank = 1, outcome_bridge = bridge_model(by_arm = TRUE)
  )
  expect_close(glance(fit)$proxy_f, min(strengths))
})
