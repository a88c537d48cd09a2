skewed <- hard_data("Skewed laboratory values")

test_that("every kind of fit names its skewed proxies, and the call that it shows cures it", {
  skip_if_not_installed("survival")
  data <- withr::with_seed(2, within(skewed, {
    dose <- 0.4 * u + rnorm(2000)
    level <- factor(a * sample(2, 2000, TRUE))
    count <- rpois(2000, exp(0.5 * u))
    time <- rexp(2000, 0.5 * exp(u))
  }))
  times <- survival::Surv(pmin(time, 2), time < 2) ~ a
  kinds <- list(
    list(proximal, y ~ a), list(proximal, y ~ a, estimators = "pipw"),
    list(proximal, y ~ a, estimand = "ATT"), list(proximal_dose, y ~ dose),
    list(proximal_dose, y ~ level), list(proximal_survival, times, times = 1),
    list(proximal_regression, y ~ a), list(proximal_regression, count ~ a, family = poisson)
  )
  for (kind in kinds) {
    arguments <- c(list(kind[[2]], data, ~z1, ~w1, ~x), kind[-(1:2)])
    found <- warnings_of(fit <- do.call(kind[[1]], arguments))
    expect_length(found, 1)
    expect_identical(found[[1]]$class[1], "proxicausal_curved_bridge")
    expect_match(found[[1]]$text, "`z1` and `w1` are skewed")
    call <- str2lang(sub(".*`(update[^`]*)`.*", "\\1", found[[1]]$text))
    expect_length(warnings_of(cured <- eval(call)), 0)
    expect_match(printed(cured), "normal_scores(w1)", fixed = TRUE)
  }
})

test_that("only the skewed proxies are named, whatever their sign, units and names", {
  data <- hard_data("Only the outcome proxy skewed")
  data$`my lab` <- 1e6 - 300 * data$w1
  data$w2 <- withr::with_seed(2, data$u + rnorm(2000))
  found <- warnings_of(proximal(y ~ a, data, ~z1, ~ w2 + `my lab`, ~x))
  expect_match(
    found[[1]]$text, "update(fit, outcome_proxies = ~ w2 + normal_scores(`my lab`))", fixed = TRUE
  )
  # The outcome bridge is right here, and the weights are not.
  data <- hard_data("Only the treatment proxy skewed")
  expect_caution(hard_fit(data), "curved_bridge", "The proxy `z1` is skewed")
  expect_length(warnings_of(hard_fit(data, estimators = "por")), 0)
  expect_length(warnings_of(hard_fit(hard_data("A skewed confounder"))), 0)
})

test_that("the advice suits a matrix, a scaled proxy and a product", {
  data <- withr::with_seed(2, transform(skewed, z2 = u + rnorm(2000), w2 = u + rnorm(2000)))
  data$labs <- cbind(data$w2, data$w1)
  advice <- function(...) {
    warnings_of(proximal(y ~ a, ..., ~x, rank = 1, estimators = "por"))[[1]]$text
  }
  expect_match(advice(data, ~z2, ~labs), "Try `normal_scores(labs[, 2])`", fixed = TRUE)
  expect_match(advice(two_parts(data), ~z2, ~labs), "`labs[, 2]` is skewed", fixed = TRUE)
  expect_match(
    advice(data, ~ z1 * z2, ~ scale(w1)),
    "z2 + normal_scores(z1):z2, outcome_proxies = ~ normal_scores(w1))", fixed = TRUE
  )
})

test_that("a bend that no transformation can mend is still named", {
  zeros <- hard_data("Values that are mostly zero")
  expect_caution(
    proximal(y ~ a, zeros, ~ normal_scores(z1), ~ normal_scores(w1), ~x), "curved_bridge",
    "Many rows share one value of `normal_scores\\(z1\\)`.*No transformation"
  )
  codes <- hard_data("Codes that mark only the frail")
  expect_caution(hard_fit(codes, rank = 1), "curved_bridge", "one value of `z1`.*one score")
  codes[c("z1", "z2")] <- list(factor(codes$z1, 1:0), codes$z2 == 0)
  expect_caution(hard_fit(codes, rank = 1), "curved_bridge", "one score")
})

test_that("factors, curves and a few codes are tested for a bend too", {
  large <- function(z, ...) {
    study <- function() replication$new_study(20000, z = z, ...)
    withr::with_seed(1, replication$with_measurement(study())$data)
  }
  graded <- large(replication$grades)
  for (code in list(identity, as.ordered, function(levels) factor(levels, rev(levels(levels))))) {
    data <- transform(graded, z1 = code(z1), w1 = code(w1))
    expect_caution(hard_fit(data, rank = 1), "curved_bridge", "leading combination.*raise `rank`")
  }
  expect_caution(hard_fit(two_parts(graded), rank = 1), "curved_bridge", "leading combination")
  expect_caution(
    proximal(y ~ a, skewed, ~ poly(z1, 2), ~ poly(w1, 2), ~x, rank = 1), "curved_bridge",
    "in place of a curve"
  )
  expect_caution(hard_fit(large(replication$rare_code, proxies = 2), rank = 1), "curved_bridge")
  counts <- large(replication$low_counts)
  expect_caution(
    proximal(y ~ a, counts, ~ normal_scores(z1), ~ normal_scores(w1), ~x), "curved_bridge",
    "Many rows share"
  )
})

test_that("a lone code that few have is noted, and an even one is not", {
  lone <- function(name) hard_fit(hard_data(name), estimators = "por")
  expect_message(fit <- lone("One uncommon code a side"), class = "proxicausal_coarse_proxies")
  expect_match(printed(fit), "Most rows share one value of `w1`")
  expect_silent(lone("Binary proxies of a binary confounder"))
})

test_that("a tail that only carries the weights leaves the outcome proxy alone", {
  data <- withr::with_seed(2, transform(
    hard_data("Only the treatment proxy skewed"),
    w1 = u + rexp(2000)^2 / 2
  ))
  expect_caution(hard_fit(data), "curved_bridge", "The proxy `z1` is skewed")
})

# The setup of a fit, as its own tests had it.
setup_of <- function(fit) new_setup(fit$design, build_store(fit$design), proxies = fit$proxies)

test_that("the test of a bend is the score test of two-stage least squares", {
  data <- withr::with_seed(2, transform(skewed[1:300, ], weight = runif(300), id = 1:60))
  fit <- quietly(hard_fit(data, estimators = "por", weights = "weight", cluster = "id"))
  setup <- setup_of(fit)
  probe <- bend_probe(setup, proxy_shapes("treatment_proxies", setup))
  added <- do.call(cbind, bend_instruments(fit$design, probe))
  expect_gt(cor(added[, 1], normal_scores(data$z1)), cor(data$z1, normal_scores(data$z1)))
  model <- with(data, cbind(1, a, x, w1))
  instruments <- with(data, cbind(1, a, x, z1))
  weight <- data$weight / mean(data$weight)
  bread <- solve(crossprod(instruments, weight * model))
  residual <- weight * c(model %*% bread %*% crossprod(instruments, weight * data$y) - data$y)
  moments <- residual * (added - instruments %*% t(bread) %*% crossprod(model, weight * added))
  found <- bend_moments(fit$design, fit$models$outcome_bridge$equations, probe)
  expect_close(found$sums, colSums(moments))
  expect_close(crossprod(rowsum(found$influence, data$id)), crossprod(rowsum(moments, data$id)))
})

test_that("data in parts give the same tests, in no more passes", {
  data <- withr::with_seed(2, transform(skewed[1:600, ], weight = runif(600), id = 1:60))
  for (data in list(data, transform(hard_data("An effect that varies"), weight = 1, id = 1:60))) {
    fit <- function(data) {
      hard_fit(data, estimators = "por", weights = "weight", cluster = "id")
    }
    whole <- warnings_of(fit(data))
    parts <- warnings_of(in_two <- fit(two_parts(data, data$id %% 2)))
    expect_length(whole, 1)
    expect_identical(parts[[1]]$class, whole[[1]]$class)
    # The inventory, the cross-product, the bridge's solution, the means and their influence.
    expect_lte(in_two$design$parts$passes, 5)
  }
  expect_caution(hard_fit(two_parts(skewed)), "curved_bridge", "take a logarithm")
})

test_that("a pooled por warns if the effect varies and that moves it", {
  data <- hard_data("An effect that varies")
  fit <- expect_caution(hard_fit(data), "varying_effect", "by_arm = TRUE")
  expect_caution(hard_fit(transform(data, a = 1 - a, y = -3 * y)), "varying_effect")
  for (other in list(
    list(outcome_bridge = bridge_model(by_arm = TRUE)), list(outcome_bridge = ~ a * x + w1),
    list(estimators = "pdr"), list(estimand = "ATT")
  )) {
    expect_length(warnings_of(do.call(hard_fit, c(list(data), other))), 0)
  }
  expect_caution(hard_fit(data, fitter = proximal_regression), "varying_effect", "the coefficient")
  expect_silent(hard_fit(data, fitter = proximal_regression, formula = y ~ a * x))
  # With half treated, the pooled bridge's weights favour neither end.
  even <- transform(hard_data("Normal proxies"), y = y + 0.4 * a * x)
  expect_length(warnings_of(hard_fit(even)), 0)
})

test_that("warnings come in order of importance, and one cause gives one", {
  record <- function(kind) warning_record(kind, paste0(kind[1], "."), "Mend ", kind[1], ".")
  records <- c(
    record("few_lags"), record("extreme_weights"), message_record("passes", "Read."),
    record(c("few_clusters", "small_sample")), record("no_root"), record("curved_bridge"),
    record("outcome_copy")
  )
  found <- prioritised(records)
  expect_identical(vapply(found, `[[`, "", "text"), c(
    "Read.", "outcome_copy. Mend outcome_copy.",
    "curved_bridge. Mend curved_bridge. no_root. extreme_weights.",
    "few_clusters. Mend few_clusters.", "few_lags. Mend few_lags."
  ))
  expect_identical(
    found[[3]]$class, paste0("proxicausal_", c("curved_bridge", "no_root", "extreme_weights"))
  )
  expect_length(warnings_of(hard_fit(hard_data("Skewed weights"), weights = "weight")), 1)
  expect_caution(
    hard_fit(hard_data("Skewed weights"), weights = "weight", fitter = proximal_regression),
    "extreme_weights", "sampling weights are extreme.*HC3"
  )
})
