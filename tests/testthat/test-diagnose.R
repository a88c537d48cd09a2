data <- example_data(600)
fit <- example_fit(data)

test_that("partial correlations and rank tests are the textbook ones", {
  strength <- proxy_strength(example_fit(data, weights = wt))
  slope <- coef(summary(lm(w2 ~ z1 + a + x + g, data, weights = wt)))["z1", ]
  row <- strength$partial_correlations[2, ]
  expect_identical(c(row$treatment_proxy, row$outcome_proxy), c("z1", "w2"))
  expect_close(row$correlation, slope[[3]] / sqrt(slope[[3]]^2 + 594))
  expect_close(
    proxy_strength(fit)$partial_correlations$p.value[2],
    coef(summary(lm(w2 ~ z1 + a + x + g, data)))["z1", 4]
  )
  small <- lm(cbind(w1, w2) ~ a + x + g, data)
  wilks <- anova(update(small, . ~ . + z1 + z2), small, test = "Wilks")$Wilks[2]
  expect_close(proxy_strength(fit)$canonical$statistic[1], -(600 - 5 - 2.5) * log(wilks))
  expect_identical(proxy_strength(fit)$canonical$df, c(4L, 1L))
  expect_match(printed(strength), "not weak")
  expect_refusal(proxy_strength(proximal(y ~ a, data, estimators = "aipw")), "lacks")
})

test_that("with one outcome proxy, F is the first stage's", {
  single <- proximal(y ~ a, data, ~ z1 + z2, ~w1, ~x)
  expect_close(
    glance(single)$proxy_f, anova(lm(w1 ~ a + x, data), lm(w1 ~ a + x + z1 + z2, data))$F[2]
  )
})

# The Anderson-Rubin statistic with one outcome proxy, by brute force over its coefficient.
plain_ar <- function(data, effect, proxies, weights = rep(1, nrow(data)), cluster = NULL) {
  out <- function(columns) {
    as.matrix(resid(lm(as.matrix(data[columns]) ~ data$x, weights = weights)))
  }
  instruments <- out(c("a", proxies))
  v <- out(c("y", "a", "w1"))
  statistic <- function(angle) {
    g <- weights * instruments * (cos(angle) * (v[, 1] - effect * v[, 2]) - sin(angle) * v[, 3])
    if (!is.null(cluster)) g <- rowsum(g, cluster)
    drop(colSums(g) %*% solve(crossprod(g), colSums(g))) * if (is.null(cluster)) {
      1
    } else {
      1 - 1 / nrow(g)
    }
  }
  grid <- seq(0, pi, length.out = 400)
  optimize(
    statistic, grid[which.min(sapply(grid, statistic))] + c(-0.01, 0.01),
    tol = 1e-10
  )$objective
}

test_that("the Anderson-Rubin interval ends where its statistic is critical", {
  data <- withr::with_seed(1, replication$design_r(600, z = 2))
  data[c("wt", "id")] <- example_data(600)[c("wt", "id")]
  ar <- function(...) confint(proximal(y ~ a, data, ~ z1 + z2, ~w1, ~x, ...), "por", 0.99, "ar")
  expect_close(
    sapply(ar(), plain_ar, data = data, proxies = c("z1", "z2")), rep(qchisq(0.99, 2), 2)
  )
  expect_close(
    sapply(ar(weights = wt, cluster = id), plain_ar, data = data, c("z1", "z2"), data$wt, data$id),
    rep(qchisq(0.99, 2), 2)
  )
  expect_close(ar(outcome_bridge = ~ a + w1 + x), ar())
})

test_that("the set can be unbounded, in pieces or empty", {
  shapes <- vapply(1:12, function(seed) {
    data <- withr::with_seed(seed, replication$design_v(400))
    data$z1 <- data$z1 + seed / 50 * data$u
    hull <- quietly(confint(proximal(y ~ a, data, ~z1, ~w1, ~x), "por", method = "ar"))
    pieces <- attr(hull, "pieces") %||% hull
    for (effect in c(-30, 0, 1.5, 3, 30)) {
      inside <- any(pieces[, 1] <= effect & effect <= pieces[, 2])
      expect_identical(inside, plain_ar(data, effect, "z1") <= qchisq(0.95, 1))
    }
    paste(nrow(pieces), sum(is.infinite(hull)))
  }, "")
  expect_true(all(c("1 0", "1 2", "2 2") %in% shapes))
  invalid <- proximal(y ~ a, transform(data, y = y + 3 * z2), ~ z1 + z2, ~w1, ~x)
  expect_true(all(is.na(expect_caution(confint(invalid, method = "ar"), "empty_set"))))
})

test_that("where the interval does not apply, it says why", {
  ar <- function(fit) confint(fit, method = "ar")
  expect_refusal(confint(fit, "pdr", method = "ar"), "`por` alone")
  expect_refusal(ar(example_fit(data, estimators = "pipw")), "no outcome bridge")
  expect_refusal(ar(example_fit(data, outcome_bridge = ~ . + a:x)), "additive")
  expect_refusal(ar(example_fit(data, outcome_bridge = bridge_model(by_arm = TRUE))), "by arm")
  expect_refusal(
    ar(example_fit(transform(data, y = exp(y / 4)), outcome_bridge = bridge_model(link = "log"))),
    "identity"
  )
})

test_that("balance is the standardised difference, and exact after a root", {
  table <- covariate_balance(fit)
  expect_identical(table$role, rep(c("outcome_proxy", "covariate"), 2:3))
  arms <- split(data$w1, data$a)
  variances <- sapply(arms, function(w) mean((w - mean(w))^2))
  expect_close(table$before[1], diff(sapply(arms, mean)) / sqrt(mean(variances)))
  expect_lt(max(abs(table$after)), 1e-9)
  expect_close(
    covariate_balance(example_fit(data, estimand = "ATT"))$before[1],
    diff(sapply(arms, mean)) / sqrt(variances[2])
  )
  sizes <- tapply(weights(fit), data$a, function(q) sum(q)^2 / sum(q^2))
  expect_close(attr(table, "effective_sample_size")$effective, sizes)
  expect_gt(abs(covariate_balance(example_fit(data, treatment_bridge = ~ a + x))$after[1]), 0.05)
  expect_match(printed(table), "0.000.*Effective sample size")
})

test_that("the specification tests match the reference", {
  s <- 2 * data$a - 1
  centred <- function(columns) scale(data[columns], scale = FALSE)
  z <- centred(c("z1", "z2"))
  w <- centred(c("w1", "w2"))
  residual <- function(p) c(data$y - model.matrix(~ a + w1 + w2 + x + g, data) %*% p$b)
  q <- function(t) c(1 + exp(s * model.matrix(~ a + z1 + z2 + x + g, data) %*% t))
  fixed <- coef(fit, "treatment_bridge")
  reference <- stacked_fit(c(ate_blocks(data), aipw_blocks(data), list(
    gap = block(1, function(p) s * q(fixed) * residual(p) - p$gap),
    h_score = block(4, function(p) sweep(residual(p) * cbind(z^2, data$a * z), 2, p$h_score)),
    q_score = block(
      4, function(p) sweep(s * q(p$t) * cbind(w^2, data$a * w) - cbind(0, 0, w), 2, p$q_score)
    )
  )), cluster = data$id)
  wald <- function(name, contrast = diag(length(unlist(reference$estimate[name])))) {
    estimate <- contrast %*% unlist(reference$estimate[name])
    drop(crossprod(estimate, solve(contrast %*% reference$vcov(name) %*% t(contrast), estimate)))
  }
  table <- specification_tests(example_fit(data, cluster = id), flexible = FALSE)[1:4, ]
  expected <- c(
    wald("gap"), wald(c("pdr", "aipw"), t(c(-1, 1, 1, -1))), wald("h_score"), wald("q_score")
  )
  expect_close(table$statistic, expected)
  # Forty clusters are few enough for an F, whose p-values are larger.
  expect_true(all(table$p.value > pchisq(expected, c(1, 1, 4, 4), lower.tail = FALSE)))
})

test_that("a test that cannot be computed says so", {
  table <- specification_tests(example_fit(data, estimators = "por"))
  expect_identical(is.na(table$p.value), c(TRUE, TRUE, FALSE, TRUE, FALSE))
  expect_match(printed(table), "por vs pdr is NA: it needs `pdr`.*not fitted")
  few <- quietly(
    example_fit(data, cluster = id %% 4, outcome_bridge = bridge_model(instruments = ~ . + I(z1^2)))
  )
  tests <- expect_caution(specification_tests(few), "small_sample", "effectively 4 clusters")
  expect_match(tests$note[3:5], "too few clusters")
})
