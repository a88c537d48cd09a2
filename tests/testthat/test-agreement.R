spare_data <- function(n = 500, design = "spare_proxies", seed = 1) {
  withr::local_seed(seed)
  data <- simulate_proximal(n, design)
  cbind(
    data,
    wt = runif(n, 0.5, 2), id = sample(40, n, TRUE), dose = 10 * (data$a + data$u + rnorm(n))
  )
}

spare_fit <- function(data = spare_data(), ..., z = ~ z1 + z2 + z3, w = ~ w1 + w2 + w3, rank = 1) {
  quietly(proximal(y ~ a, data, z, w, ~x1, ..., rank = rank))
}

# The test from the rows, with `cancor()` and two-stage least squares.
# Leverages are those in `all` the proxies, given the covariates `own` to the fit.
reference_agreement <- function(data, z, w, x, rank, weights = rep(1, nrow(data)), cluster = NULL,
                                all = list(z, w), own = x) {
  root <- sqrt(weights)
  less <- function(columns, others) {
    qr.resid(qr(root * cbind(1, as.matrix(data[others]))), root * as.matrix(data[columns]))
  }
  pairs <- cancor(less(z, c("a", x)), less(w, c("a", x)), FALSE, FALSE)
  leading <- seq_len(rank)
  zs <- less(z, x) %*% pairs$xcoef
  ws <- less(w, x) %*% pairs$ycoef
  h <- cbind(less("a", x), ws[, leading])
  m <- cbind(less("a", x), zs[, leading])
  responses <- cbind(less("y", x), ws[, -leading])
  b <- solve(crossprod(m, h), crossprod(m, responses))
  e <- responses - h %*% b
  spare <- zs[, -leading, drop = FALSE]
  net <- spare - m %*% solve(crossprod(h, m), crossprod(h, spare))
  effect <- drop(m %*% solve(crossprod(m, h))[1, ])
  rows <- cbind(do.call(cbind, lapply(asplit(e, 2), function(one) c(one) * net)), effect * e[, -1])
  moments <- c(crossprod(spare, e), b[1, -1])
  count <- length(moments)
  leverages <- sapply(all, function(side) hat(less(c("a", side), own), FALSE))
  sums <- colSums(rows)
  leverage <- apply(leverages, 1, max)
  rows <- rows / ifelse(leverage > 0.05, 1 - leverage, 1)
  pooled <- kronecker(crossprod(e), crossprod(cbind(effect, net)))[-1, -1] / nrow(data)
  floored <- function(vcov, share) {
    place <- matrix(seq_len(count + 1) - 1, ncol(net) + 1)
    at <- c(place[-1, ], place[1, -1])
    spectrum <- eigen(solve(pooled[at, at], vcov))
    inverse <- spectrum$vectors %*% (solve(spectrum$vectors) / pmax(spectrum$values, share))
    sum(moments * (inverse %*% solve(pooled[at, at], moments)))
  }
  if (is.null(cluster)) {
    statistic <- floored(crossprod(rows), 0.7)
    return(c(statistic, count, pchisq(statistic, count, lower.tail = FALSE)))
  }
  totals <- rowsum(rows - outer(weights / sum(weights), sums), cluster)
  units <- nrow(totals)
  statistic <- floored(
    crossprod(totals) * units / (units - 1), 0.7 * (1 - sqrt(count / (units - 1)))^2
  )
  ratio <- statistic * (units - count) / (count * (units - 1))
  c(statistic, count, pf(ratio, count, units - count, lower.tail = FALSE))
}

z <- paste0("z", 1:3)
w <- paste0("w", 1:3)
row_of <- function(agreement, text) agreement$allocations[agreement$allocations$set_aside == text, ]
figures <- c("estimate", "std.error")
tested <- c("statistic", "df", "p.value")

test_that("the test is the reference's, with weights, clusters and either rank", {
  data <- spare_data(design = "treatment_affects_w")
  for (rank in 1:2) {
    expect_close(
      proxy_agreement(spare_fit(data), 0, rank)$allocations[tested],
      reference_agreement(data, z, w, "x1", rank)
    )
  }
  found <- proxy_agreement(spare_fit(data, weights = wt, cluster = id))
  reference <- function(...) reference_agreement(data, ..., 1, data$wt, data$id, list(z, w), "x1")
  expect_close(found$test, reference(z, w, "x1"))
  expect_close(row_of(found, "w1 dropped")[tested], reference(z, w[-1], "x1"))
  expect_close(row_of(found, "z2 as a covariate")[tested], reference(z[-2], w, c("x1", "z2")))
})

test_that("with few treated the test is the reference's too, and says that the sample is small", {
  data <- spare_data(1000)
  data <- data[data$a == 0 | cumsum(data$a) <= 12, ]
  found <- expect_caution(proxy_agreement(spare_fit(data), 0), "small_sample", "size of 12.*HC3")
  expect_close(found$test, reference_agreement(data, z, w, "x1", 1))
  expect_match(printed(found), "Warning: The sample is small")
  jackknifed <- spare_fit(data, se_type = "HC3")
  expect_caution(proxy_agreement(jackknifed, 0), "small_sample", "too often\\. No other variance")
})

test_that("each allocation's estimate is that of a fit without those proxies, under any sampling", {
  skip_if_not_installed("survey")
  data <- spare_data()
  survey <- survey::svydesign(~id, strata = ~ I(id > 20), weights = ~wt, data = data)
  settings <- list(
    list(data), list(data, weights = "wt", cluster = "id"), list(data, se_type = hac(lags = 3)),
    list(survey), list(data, se_type = "HC3"), list(data, se_type = "HC3", cluster = "id")
  )
  for (setting in settings) {
    found <- proxy_agreement(do.call(spare_fit, c(setting, estimand = "ATT")), 2)
    alone <- quietly(do.call(proximal, c(
      list(y ~ a, setting[[1]], ~ z2 + z3, ~ w1 + w3, ~ x1 + w2, rank = 1, estimators = "por"),
      setting[-1]
    )))
    row <- row_of(found, "z1 dropped; w2 as a covariate")
    expect_close(row[estimate_names], tidy(alone, conf.level = 0.96)[estimate_names])
    expect_close(row$F, glance(alone)$proxy_f)
  }
  expect_identical(found$intervals$tried, c(1L, 13L, 73L))
})

test_that("a dose's allocations are slopes in its own units", {
  data <- spare_data()
  for (se_type in c("HC0", "HC3")) {
    fit <- proximal_dose(y ~ dose, data, z, w, ~x1, rank = 1, estimators = "por", se_type = se_type)
    expect_close(
      proxy_agreement(fit)$allocations[1, figures], tidy(fit, component = "slope")[figures]
    )
  }
  expect_refusal(proxy_agreement(update(fit, degree = 2)), "straight line")
})

test_that("units, row order and swapped arms change nothing but the scale", {
  data <- spare_data(design = "z_affects_outcome")
  found <- proxy_agreement(spare_fit(data))
  changed <- transform(
    data[500:1, ], y = 1e3 * y + 1e6, z1 = 1e-4 * z1 + 5, w2 = -w2, x1 = x1 + 2020
  )
  other <- proxy_agreement(spare_fit(changed, treated = 0))
  expect_close(other$allocations[c("F", tested)], found$allocations[c("F", tested)])
  expect_close(other$intervals$conf.low, -1e3 * found$intervals$conf.high)
})

test_that("the interval is the range of those that pass, and the printout names the suspect", {
  fit <- spare_fit(spare_data(4000, "treatment_affects_w"))
  found <- proxy_agreement(fit, level = 0.9)
  table <- found$allocations
  expect_identical(table$passed, table$p.value >= 0.02)
  expect_close(table$conf.high - table$estimate, qnorm(0.96) * table$std.error)
  expect_close(found$intervals[2, 2:3], range(table[table$passed, c("conf.low", "conf.high")]))
  expect_identical(found$intervals$conf.low[1], NA_real_)
  expect_match(
    printed(found), "disagree.*Suspect `w1`.*unlike scales.*90% interval.*same for everyone"
  )
  expect_match(printed(proxy_agreement(fit, 0)), "No allocation passes")
  expect_identical(tidy(found)$estimate, table$estimate)
  expect_no_warning(ggplot2::ggplot_build(plot(found)))
  expect_no_warning(ggplot2::ggplot_build(plot(proxy_agreement(fit, 2))))
  tests <- specification_tests(fit, flexible = FALSE)
  expect_identical(tail(tests$test, 1), "proxy agreement")
  expect_close(tail(tests, 1)[tested], found$test)
  expect_match(printed(summary(fit)), "agree with each other.*run `proxy_agreement")
})

test_that("with nothing to spare on a side, or on either, the printout says so", {
  data <- spare_data()
  one_side <- proxy_agreement(spare_fit(data, z = ~z1), 3)
  expect_match(printed(one_side), "treatment proxies have none to spare.*At most 2")
  expect_identical(one_side$intervals$tried, c(1L, 7L, 19L, 0L))
  fit <- spare_fit(data, rank = NULL)
  expect_match(printed(proxy_agreement(fit, rank = 3)), "No proxy is spare.*lower `rank`")
  expect_false("proxy agreement" %in% specification_tests(fit, flexible = FALSE)$test)
  expect_caution(proximal(y ~ a, data, z, w, ~x1), "weak_proxies", "with `proxy_agreement")
})

test_that("a proxy is not accused because the others are too weak to test without it", {
  data <- transform(spare_data(2000), w1 = w1 + 0.8 * a, w2 = w2 - 0.8 * a, z2 = sin(seq_len(2000)))
  text <- printed(proxy_agreement(spare_fit(data, z = ~ z1 + z2)))
  expect_match(text, "Without `z1` they are too few or too weak")
  expect_no_match(text, "Suspect|others pass")
  weak <- proxy_agreement(spare_fit(), 0, rank = 2)
  expect_identical(weak$test$p.value, NA_real_)
  expect_match(printed(weak), "too weak.*lower `rank`")
})

test_that("fixed effects of small groups widen the variance", {
  data <- transform(spare_data(400), g = factor(rep(1:100, 4)))
  found <- proxy_agreement(
    quietly(proximal(y ~ a, data, z, w, ~g, rank = 1, estimators = "por")), 0
  )
  data$dummies <- model.matrix(~g, data)[, -1]
  expect_close(found$test$statistic, reference_agreement(data, z, w, "dummies", 1)[1] * 300 / 392)
})

test_that("an Anderson-Rubin interval says when it answers another question", {
  data <- withr::with_seed(
    1, transform(spare_data(3000), a = rbinom(3000, 1, plogis(1.2 * x1 - 2)))
  )
  data$y <- with(data, a * (1 + x1) + u + sin(seq_along(a)))
  fit <- withr::with_seed(
    1, spare_fit(data, z = ~z1, w = ~w1, flexible = TRUE, control = proximal_control(repeats = 1))
  )
  expect_caution(confint(fit, method = "ar"), "varying_effect")
  expect_message(confint(spare_fit(), method = "ar"), "whatever `rank` is")
})

test_that("a factor is set aside whole", {
  data <- transform(spare_data(), g = cut(z1, c(-Inf, -1, 1, Inf)))
  found <- proxy_agreement(spare_fit(data, z = ~ g + z2, w = ~w1))
  expect_identical(found$allocations$df, c(2L, 0L, 0L, 1L, 1L))
  expect_close(
    row_of(found, "g dropped")$estimate, coef(spare_fit(data, z = ~z2, w = ~w1))[["por"]]
  )
})

test_that("a weak allocation has the Anderson-Rubin set of a fit without those proxies", {
  data <- transform(spare_data(1000), z2 = 0.1 * u + 1.4 * sin(seq_len(1000)))
  found <- proxy_agreement(spare_fit(data, z = ~ z1 + z2, w = ~ w1 + w2, cluster = id))
  row <- row_of(found, "z1 dropped")
  expect_true(row$weak)
  fit_with <- function(w) spare_fit(data, z = ~z2, w = w, cluster = id)
  both <- quietly(confint(fit_with(~ w1 + w2), level = 0.96, method = "ar"))
  expect_close(row[c("conf.low", "conf.high")], both)
})

test_that("with more outcome proxies than treatment proxies, the sets of each are intersected", {
  data <- spare_data(1000)
  set_of <- function(w, level) {
    confint(spare_fit(data, z = ~z1, w = w), level = level, method = "ar")
  }
  each <- sapply(w, set_of, 0.98)
  expect_close(set_of(w, 0.94), c(max(each[1, ]), min(each[2, ])))
})

test_that("a flexible fit takes out the covariates' curves", {
  data <- withr::with_seed(1, replication$curved_spare(2000))
  fit_with <- function(...) {
    quietly(withr::with_seed(1, proximal(y ~ a, data, ~ z + z2, ~ w + w2, ..., rank = 1)))
  }
  flexible <- fit_with(~ x1 + x2, flexible = TRUE, control = proximal_control(repeats = 1))
  oracle <- fit_with(~ x1 + x2 + I(x1^2) + sin(2 * x2))
  expect_lt(proxy_agreement(fit_with(~ x1 + x2), 0)$test$p.value, 1e-6)
  expect_gt(proxy_agreement(flexible, 0)$test$p.value, 1e-3)
  single <- function(fit) {
    confint(
      withr::with_seed(1, update(fit, treatment_proxies = ~z, outcome_proxies = ~w)), method = "ar"
    )
  }
  gaps <- quietly(single(flexible) - single(oracle))
  expect_lt(max(abs(gaps)), standard_error(oracle)[["por"]])
  data$z <- rev(data$z)
  expect_caution(
    proximal(y ~ a, data, ~z, ~w, ~x1, flexible = TRUE, control = proximal_control(repeats = 1)),
    "weak_proxies", "`confint\\(fit, method = \"ar\"\\)`"
  )
})

test_that("what cannot be tested is refused, and quickly", {
  data <- spare_data()
  fit <- spare_fit(data)
  expect_refusal(proxy_agreement(fit, rank = 4), "only 3 usable")
  expect_refusal(proxy_agreement(fit, -1), "`invalid`")
  expect_refusal(proxy_agreement(fit, 7), "only 6 proxies")
  expect_refusal(proxy_agreement(spare_fit(data, cluster = id %% 8)), "too few clusters")
  own <- spare_fit(data, outcome_bridge = ~ . + I(x1^2))
  expect_refusal(proxy_agreement(own), "default outcome bridge")
  expect_refusal(proxy_agreement(proximal(y ~ a, data, estimators = "aipw")), "both kinds")
  expect_refusal(list_allocations(list(letters, LETTERS), 1, 3), "182,209 allocations")
})

test_that("the RHC proxies disagree at rank 1, and none is singled out", {
  fit <- quietly(proximal(
    t3d30 ~ swang1, load_rhc(rhc_file()), ~ pafi1 + paco21, ~ ph1 + hema1, rhc_covariates(),
    rank = 1, estimators = "por"
  ))
  found <- proxy_agreement(fit)
  expect_equal(round(unlist(found$test, use.names = FALSE), c(5, 0, 4)), c(11.22706, 3, 0.0106))
  table <- round(found$allocations[-1, c(figures, "p.value")], 5)
  expect_equal(
    table$estimate, -c(1.41656, 1.33473, 1.43973, 1.89422, 1.32375, 1.25658, 1.42082, 1.43154)
  )
  expect_equal(
    table$std.error, c(0.27044, 0.27479, 0.29837, 0.41453, 0.27896, 0.29137, 0.27058, 0.27066)
  )
  expect_equal(
    table$p.value, c(0.07420, 0.03198, 0.04148, 0.72701, 0.01620, 0.00709, 0.05853, 0.06570)
  )
  expect_identical(which(found$allocations$weak), 4:5)
  expect_equal(round(unlist(found$intervals[2, 2:3], use.names = FALSE), 1:2), c(-6.7, -0.75))
  expect_match(printed(found), "disagree.*do not single one out.*Without `paco21` they are")
})
