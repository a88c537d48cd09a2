data <- example_data(600)
data$heavy <- withr::with_seed(2, exp(rnorm(600, 0, 1.2)))

single_fit <- function(data, ...) {
  quietly(proximal(y ~ a, data, ~z1, ~w1, ~x, estimators = "por", ...))
}

# A proxy's residual on the treatment and covariate, with a weighted variance of 1.
unit_residual <- function(values, data, weights) {
  left <- lm.wfit(cbind(1, data$a, data$x), values, weights)$residuals
  left / sqrt(weighted.mean(left^2, weights))
}

test_that("the F is the first stage's over the design effect of the correlation", {
  data <- withr::with_seed(1, transform(
    data, z1 = z1 + 2 * rnorm(40)[id], w1 = w1 + 2 * rnorm(40)[id]
  ))
  weights <- data$wt / mean(data$wt)
  z <- unit_residual(data$z1, data, weights)
  w <- unit_residual(data$w1, data, weights)
  influence <- z * w - mean(weights * z * w) * (z^2 + w^2) / 2
  effect <- 40 / 39 * sum(rowsum(weights * influence, data$id)^2) / sum(weights * influence^2)
  classical <- coef(summary(lm(w1 ~ z1 + a + x, data, weights = wt)))["z1", 3]^2
  fit <- single_fit(data, weights = wt, cluster = id)
  expect_gt(effect, 3)
  expect_close(glance(fit)$proxy_f, classical / effect)
  expect_close(proxy_strength(fit)$design_effect, effect)
  totals <- rowsum(weights * z * w, data$id)
  expect_close(
    proxy_strength(fit)$partial_correlations$p.value,
    pchisq(sum(totals)^2 / sum(totals^2) * 39 / 40, 1, lower.tail = FALSE)
  )
})

test_that("equal weights, units, row order and parts do not change the strength", {
  figures <- function(data, ..., z = ~ z1 + z2, w = ~ w1 + w2) {
    found <- proxy_strength(quietly(proximal(y ~ a, data, z, w, ~x, estimators = "por", ...)))
    log(c(found$f_statistic, found$canonical$p.value, found$partial_correlations$p.value))
  }
  data <- transform(data, z1 = exp(z1), w1 = exp(w1), same = 3)
  expect_close(figures(data, weights = same), figures(data))
  changed <- transform(data[600:1, ], z1 = 1e4 - 50 * z1, w2 = w2 / 1e3, heavy = 7 * heavy)
  expect_close(
    figures(changed, weights = heavy, cluster = id), figures(data, weights = heavy, cluster = id)
  )
  # Eleven columns a side are too many for the whole covariance of their products.
  wide <- list(z = ~ z1 + code, w = ~ w1 + factor(id %% 11))
  data$code <- factor(seq_len(600) %% 11)
  parts <- partitions(split(data, data$id %% 2), identity)
  for (options in list(NULL, list(weights = "heavy", cluster = "id", rank = "auto"), wide)) {
    found <- lapply(list(parts, data), function(rows) do.call(figures, c(list(rows), options)))
    expect_close(found[[1]], found[[2]])
  }
})

test_that("noise seldom passes the tests of strength under skewed weights, and a signal does", {
  found <- withr::with_seed(1, replicate(60, {
    data[c("z1", "z2")] <- rnorm(1200)
    fit <- quietly(example_fit(data, weights = heavy, estimators = "por", rank = "auto"))
    strength <- proxy_strength(fit)
    c(strength$canonical$p.value[1] < 0.05, strength$f_statistic >= 10, strength$rank > 1)
  }))
  expect_lt(max(rowMeans(found)), 0.12)
  strong <- quietly(example_fit(data, weights = heavy, estimators = "por", rank = "auto"))
  expect_identical(glance(strong)$rank, 2L)
  expect_gt(glance(strong)$proxy_f, 10)
})

test_that("skewed proxies of one confounder seldom seem to measure two", {
  rejected <- withr::with_seed(1, replicate(40, {
    u <- rnorm(600)
    data[c("z1", "z2", "w1", "w2")] <- exp(u + rnorm(2400, 0, 0.7))
    proxy_strength(quietly(example_fit(data, estimators = "por")))$canonical$p.value[2] < 0.05
  }))
  expect_lt(mean(rejected), 0.2)
})

test_that("proxies that are strong at a lower rank are not called weak", {
  spare <- withr::with_seed(1, simulate_proximal(2000, "two_confounders"))
  fit <- function(data) {
    proximal(y ~ a, data, ~ z1 + z2 + z3, ~ w1 + w2 + w3, ~x1, estimators = "por")
  }
  high <- expect_caution(fit(spare), "high_rank", "fewer confounders.*`rank = 2`.*biased")
  expect_caution(fit(spare), "weak_proxies")
  expect_no_match(printed(high), "are weak")
  lower <- expect_no_warning(update(high, rank = 2))
  expect_match(printed(high), paste0("rank 2 \\(F = ", rounded(glance(lower)$proxy_f)))
  spare[c("z1", "z2", "z3")] <- spare[2000:1, c("z1", "z2", "z3")]
  weak <- expect_caution(fit(spare), "weak_proxies", "every lower rank")
  expect_false(has_condition(weak, "high_rank"))
})

test_that("a test whose variance rests on a few clusters is read against Student's t", {
  fit <- quietly(example_fit(data, cluster = id %% 12))
  influence <- leading_influence(fit)[, 1] * (1 + 5 * (data$id %% 12 == 0))
  totals <- rowsum(influence, data$id %% 12)
  size <- sqrt(sum(totals^2) * 12 / 11)
  expect_close(
    wald_test(fit, 2 * size, influence, size, "", TRUE)$p.value,
    2 * pt(-2, min(12, 3 * sum(totals^2)^2 / sum(totals^4)) - 1)
  )
  plain <- example_fit(data)
  even <- rep(c(-1, 1), 300)
  expect_close(wald_test(plain, sqrt(600), even, 1, "", TRUE)$p.value, 2 * pnorm(-1))
})

test_that("the Anderson-Rubin interval says when an arm has hardly any events", {
  data$y <- as.numeric(data$y > 1 & (data$a == 0 | cumsum(data$y > 1 & data$a == 1) <= 3))
  expect_caution(
    confint(single_fit(data), method = "ar"), "small_sample", "only 3 of the rows with `a` = 1"
  )
})
