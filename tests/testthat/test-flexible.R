flexible_fit <- function(data, ..., seed = 1, repeats = 1, threads = 1, folds = 5) {
  control <- proximal_control(threads = threads, folds = folds, repeats = repeats)
  withr::with_seed(seed, quietly(example_fit(data, ..., flexible = TRUE, control = control)))
}

curved_data <- function(n = 400) {
  data <- example_data(n)
  data$y <- data$y + data$x^2 + 1.5 * data$x * data$w1
  data
}

# The reference's effect for one estimator of a fit, with its influence.
reference_effect <- function(fit, data, estimator, weights = 1, subgroup = 1) {
  detail <- fit$models[[estimator_models[[estimator]]$h]]$detail
  columns <- cbind(model.matrix(~ 0 + x + g, data), as.matrix(data[c("w1", "w2", "z1", "z2")]))
  features <- reference_features(columns, detail$map)
  target <- switch(fit$settings$estimand, ATE = 1, ATT = data$a, ATC = 1 - data$a)
  arms <- lapply(0:1, function(arm) {
    if (identical(target, as.numeric(data$a == arm))) {
      share <- weights * subgroup * target / sum(weights * subgroup * target)
      return(
        list(estimate = sum(share * data$y), influence = share * (data$y - sum(share * data$y)))
      )
    }
    splits <- lapply(detail$splits, `[[`, "folds")
    reference_flexible_mean(features, splits, data$y, data$a == arm, target, weights, subgroup)
  })
  list(
    estimate = arms[[2]]$estimate - arms[[1]]$estimate,
    influence = arms[[2]]$influence - arms[[1]]$influence, arms = arms
  )
}

test_that("each estimand matches the plain reference, with the same folds and centres", {
  data <- transform(curved_data(), a = as.numeric(a))
  for (estimand in c("ATE", "ATT", "ATC")) {
    fit <- flexible_fit(data, estimand = estimand, repeats = if (estimand == "ATT") 2 else 1)
    expected <- lapply(c("pdr", "aipw"), reference_effect, fit = fit, data = data)
    expect_close(coef(fit), sapply(expected, `[[`, "estimate"))
    expect_close(vcov(fit), crossprod(sapply(expected, `[[`, "influence")))
  }
  expect_close(predict(fit), expected[[1]]$arms[[2]]$h)
  expect_close(weights(fit), ifelse(data$a == 1, expected[[1]]$arms[[2]]$q, 1))
})

test_that("weights, clusters, arm means and subgroups match the reference", {
  data <- curved_data()
  fit <- flexible_fit(data, weights = wt, cluster = id, estimators = "pdr", folds = 3, repeats = 2)
  clustered <- function(influence) sqrt(sum(rowsum(influence, data$id)^2) * 40 / 39)
  expected <- reference_effect(fit, data, "pdr", data$wt)
  expect_close(
    c(coef(fit), standard_error(fit)), c(expected$estimate, clustered(expected$influence))
  )
  means <- counterfactual_means(fit)
  expect_close(means$estimate, sapply(expected$arms, `[[`, "estimate"))
  expect_close(means$std.error, sapply(expected$arms, function(arm) clustered(arm$influence)))
  within <- reference_effect(fit, data, "pdr", data$wt, data$g == "q")
  table <- quietly(treatment_effect(fit, by = ~g))
  expect_close(
    unlist(table[2, c("estimate", "std.error")]), c(within$estimate, clustered(within$influence))
  )
  for (split in fit$models$outcome_bridge$detail$splits) {
    expect_identical(nrow(unique(cbind(data$id, split$folds))), 40L)
    expect_true(all(table(split$folds, data$a) > 0))
  }
})

test_that("a series, a survey and the jackknife use the reference's influence", {
  data <- curved_data()
  series <- flexible_fit(data, estimators = "pdr", se_type = hac(lags = 3))
  influence <- reference_effect(series, data, "pdr")$influence
  bartlett <- pmax(1 - abs(outer(1:400, 1:400, `-`)) / 4, 0)
  expect_close(vcov(series), sum(bartlett * tcrossprod(influence)))
  expect_lte(length(rle(series$models$outcome_bridge$detail$splits[[1]]$folds)$lengths), 50)
  jackknife <- flexible_fit(data, estimators = "pdr", se_type = "HC3")
  expect_close(
    vcov(jackknife), sum((reference_effect(jackknife, data, "pdr")$influence * 400 / 399)^2)
  )
  skip_if_not_installed("survey")
  design <- survey::svydesign(~id, weights = ~wt, data = data)
  expect_same_fit(flexible_fit(design), flexible_fit(data, weights = wt, cluster = id))
})

test_that("a rank gives the fit on the canonical variates", {
  data <- curved_data()
  sides <- list(z = as.matrix(data[c("z1", "z2")]), w = as.matrix(data[c("w1", "w2")]))
  left <- lapply(sides, function(side) resid(lm(side ~ a + x + g, data)))
  pairs <- cancor(left$z, left$w)
  data$z <- c(sides$z %*% pairs$xcoef[, 1])
  data$w <- c(sides$w %*% pairs$ycoef[, 1])
  by_hand <- withr::with_seed(1, quietly(proximal(y ~ a, data, ~z, ~w, ~ x + g,
    estimators = "pdr", flexible = TRUE, control = proximal_control(repeats = 1)
  )))
  reduced <- flexible_fit(data, rank = 1, estimators = "pdr")
  expect_same_fit(reduced, by_hand)
  expect_close(predict(reduced, data[1:5, ]), predict(by_hand, data[1:5, ]))
})

test_that("units, origin, sign, level order and the treated label change nothing", {
  for (seed in 1:3) {
    data <- curved_data(300 + 50 * seed)
    data$z2 <- cut(data$z2, c(-Inf, -0.5, 0.5, Inf))
    data$count <- round(exp(data$x / 2))
    data$dummy <- as.numeric(data$id > 30)
    covariates <- ~ x + g + count + dummy
    fit <- flexible_fit(data, covariates = covariates, seed = seed)
    changed <- withr::with_seed(seed, {
      for (name in c("x", "w1", "w2", "z1", "count", "dummy")) {
        data[[name]] <- (data[[name]] + rnorm(1, sd = 100)) * (-10)^sample(-5:5, 1)
      }
      transform(data, y = 5000 + 30 * y, g = relevel(g, "r"), z2 = factor(z2, rev(levels(z2))))
    })
    expect_same_fit(flexible_fit(changed, covariates = covariates, seed = seed), fit, 30)
  }
  data <- curved_data()
  expect_close(
    coef(flexible_fit(data, estimand = "ATC")),
    -coef(flexible_fit(data, estimand = "ATT", treated = 0))
  )
})

test_that("a seed fixes the fit to the bit on any threads, and the kernels agree", {
  skip_on_cran()
  data <- curved_data(25001)
  fit <- flexible_fit(data, estimators = "pdr", repeats = NULL)
  threaded <- flexible_fit(data, estimators = "pdr", repeats = NULL, threads = 2)
  expect_identical(threaded$means, fit$means)
  expect_match(printed(fit), "5 folds of one split")
  data <- curved_data(1001)
  fit <- flexible_fit(data)
  expect_false(identical(coef(flexible_fit(data, seed = 2)), coef(fit)))
  expect_same_fit(withr::with_options(list(proxicausal.vectorise = FALSE), flexible_fit(data)), fit)
  expect_same_fit(withr::with_envvar(c(PROXICAUSAL_NO_AVX512 = "1"), flexible_fit(data)), fit)
})

test_that("the vector cross-products are right at every ragged size", {
  withr::local_seed(1)
  for (narrow in c(NA, "1")) {
    withr::local_envvar(PROXICAUSAL_NO_AVX512 = narrow)
    errors <- sapply(c(1:27, 73), function(width) {
      values <- matrix(rnorm((230 + width) * width), ncol = width)
      weights <- rnorm(nrow(values))
      found <- cpp_gram(matrix_basis(values), weights, core_engine(proximal_control()))
      max(abs(found - crossprod(values, weights * values) / nrow(values)))
    })
    expect_lt(max(errors), 1e-13)
  }
})

test_that("a score is close to the normal score of the mid-rank", {
  values <- withr::with_seed(1, round(rexp(5000), 2))
  input <- input_map(values, range(values), 1L, 5000)
  scores <- approx(input$knots, input$scores, values)$y
  expect_gt(cor(scores, qnorm(rank(values) / 5001)), 0.998)
  expect_close(input$scores, qnorm(rank(values)[match(input$knots, values)] / 5001))
})

test_that("screening finds a planted interaction and a sharp bend, and nothing in noise", {
  withr::local_seed(1)
  data <- as.data.frame(
    matrix(rnorm(2000 * 7), 2000, dimnames = list(NULL, c(paste0("x", 1:5), "z", "w")))
  )
  data <- transform(data, a = rbinom(2000, 1, 0.5), z = z + w, y = rnorm(2000))
  added <- function(data) {
    fit <- proximal(y ~ a, data, ~z, ~w, ~.,
      estimators = "pdr", flexible = TRUE, control = proximal_control(repeats = 1)
    )
    # Seven columns have their bumps, and the covariates their joint kernel.
    lapply(fit$models$outcome_bridge$detail$map$kernels[-(1:8)], `[[`, "inputs")
  }
  expect_length(added(data), 0)
  planted <- transform(data, y = y + x1 * x2 / 2 + x3 * w / 2 + sin(5 * x4))
  expect_setequal(added(planted), list(1:2, c(3L, 6L), c(3L, 7L), 4L))
})

test_that("new rows get the average of the folds' bridges, also from a saved fit", {
  data <- curved_data()
  fit <- flexible_fit(data, estimators = "pdr")
  detail <- fit$models$outcome_bridge$detail
  columns <- cbind(model.matrix(~ 0 + x + g, data), as.matrix(data[c("w1", "w2", "z1", "z2")]))
  features <- reference_features(columns, detail$map)
  average <- function(response, model) {
    by_arm <- sapply(0:1, function(arm) {
      own <- data$a == arm
      folds <- detail$splits[[1]]$folds
      bridge <- reference_bridge(features, own, if (model == 2) own * data$y else 1, folds, model)
      features$values %*% rowMeans(bridge$coefficients)
    })
    by_arm[cbind(1:400, data$a + 1)]
  }
  saved <- unserialize(serialize(fit, NULL))
  expect_close(predict(saved, data[c("a", "x", "g", "w1", "w2")]), average(data$y, 2))
  expect_close(
    predict(saved, data[c("a", "x", "g", "z1", "z2")], "treatment_bridge"), average(1, 3)
  )
  data$x[2] <- NA
  expect_identical(is.na(predict(saved, data[1:3, ])), c(FALSE, TRUE, FALSE))
  expect_close(predict(saved, data[3, ]), predict(saved, data)[3])
})

test_that("sensitivity analyses refit with the same folds", {
  data <- curved_data()
  fit <- flexible_fit(data, rank = 1, estimators = "pdr")
  table <- quietly(violation_sensitivity(fit, proxy_on_outcome = list(z1 = c(0, 0.3))))
  shifted <- flexible_fit(transform(data, y = y - 0.3 * z1), rank = 1, estimators = "pdr")
  expect_close(table$estimate, c(coef(fit), coef(shifted)))
  alone <- withr::with_seed(1, quietly(proximal(y ~ a, data, ~z1, ~w1, ~ x + g + z2 + w2,
    estimators = "pdr", flexible = TRUE, control = proximal_control(repeats = 1)
  )))
  expect_close(quietly(proxy_sensitivity(fit, "z1", "w1"))$estimate, coef(alone))
  means <- function(weights) {
    sapply(0:1, function(a) weighted.mean(data$w1, weights * (data$a == a)))
  }
  balance <- covariate_balance(fit)
  expect_close(balance$after[1] / balance$before[1], diff(means(weights(fit))) / diff(means(1)))
})

test_that("linear vs flexible compares the two fits, and leaves the random numbers alone", {
  kind <- RNGkind()[1]
  withr::defer(RNGkind(kind))
  withr::local_seed(1, .rng_kind = "L'Ecuyer-CMRG")
  data <- simulate_proximal(1000, "interacting_covariates")
  linear <- proximal(y ~ a, data, ~z, ~w, ~ x1 + x2 + x3 + x4)
  before <- .Random.seed
  tests <- specification_tests(linear)
  expect_identical(.Random.seed, before)
  test <- tests[tests$test == "linear vs flexible", ]
  flexible <- update(linear, flexible = TRUE)
  change <- augment(linear)$.influence_pdr - augment(flexible)$.influence_pdr
  # The two flexible fits have different folds.
  statistic <- (coef(linear)[["pdr"]] - coef(flexible)[["pdr"]])^2 / sum(change^2)
  expect_lt(abs(log(test$statistic / statistic)), 0.3)
  expect_lt(test$p.value, 1e-4)
  expect_match(printed(linear), "bridges are linear.*flexible = TRUE")
  expect_match(printed(summary(linear)), "linear vs flexible\\): p < 0.001")
  expect_match(printed(flexible), "Over 5 splits pdr ran from")
  expect_identical(specification_tests(flexible)$test, "pdr vs aipw")
  rm(".Random.seed", envir = globalenv())
  expect_identical(specification_tests(linear), tests)
  expect_false(exists(".Random.seed", globalenv()))
  expect_identical(RNGkind()[1], "L'Ecuyer-CMRG")
  large <- proximal(y ~ a, simulate_proximal(20001), ~z, ~w)
  expect_match(printed(summary(large)), "takes longer on data of this size")
})

test_that("what a flexible fit cannot do is refused with the reason", {
  data <- curved_data()
  refused <- function(..., pattern) expect_refusal(example_fit(..., flexible = TRUE), pattern)
  refused(data, estimators = c("pdr", "por"), pattern = "`por`.*biased")
  refused(data, outcome_bridge = ~ a + w1, pattern = "`outcome_bridge` cannot")
  refused(data, treatment_bridge = bridge_model(link = "identity"), pattern = "`treatment_bridge`")
  refused(data, cluster = g, pattern = "only 3 clusters")
  expect_refusal(example_fit(data, flexible = "yes"), "`flexible`")
  expect_refusal(proximal_control(folds = 1), "`folds`")
  expect_refusal(proximal_control(folds = 21), "`folds`")
  expect_refusal(proximal_control(repeats = 0), "`repeats`")
  expect_refusal(simulation_study(scenario = 2, flexible = TRUE), "`scenario = 1`")
  wide <- example_data(700)
  wide$many <- withr::with_seed(1, matrix(rnorm(700 * 400), 700))
  refused(wide, covariates = ~many, pattern = "features.*fewer covariates")
  fit <- flexible_fit(data)
  expect_refusal(counterfactual_cdf(fit), "treatment bridge alone")
  expect_refusal(quantile_effect(fit), "treatment bridge alone")
  expect_refusal(marginal_model(fit, ~a), "treatment bridge alone")
  expect_refusal(coef(fit, "outcome_bridge"), "no coefficients")
})

test_that("weak proxies, a level that one arm lacks and extreme weights give their warnings", {
  withr::local_seed(1)
  weak <- replication$design_v()
  expect_caution(
    proximal(y ~ a, weak, ~z1, ~w1, ~x, flexible = TRUE), "weak_proxies", "ordinary adjustment"
  )
  data <- transform(simulate_proximal(1000), rare = as.numeric(a == 1 & x1 > 0.7))
  expect_caution(proximal(y ~ a, data, ~z, ~w, ~rare, flexible = TRUE), "no_overlap", "`rare`")
  poor <- simulate_proximal(2000, "poor_overlap")
  expect_caution(
    proximal(y ~ a, poor, ~z, ~w, ~x1, estimators = "pdr"), "extreme_weights", "flexible = TRUE"
  )
})

test_that("a damaged flexible fit is an error and not a crash", {
  fit <- flexible_fit(curved_data(), estimators = "pdr")
  damages <- list(
    function(detail) within(detail, splits[[1]]$folds[3] <- 0L),
    function(detail) within(detail, splits[[1]]$strengths[[1]] <- 1),
    function(detail) within(detail, map$products[1, 2] <- 99),
    function(detail) within(detail, map$inputs[[1]]$knots <- 1),
    function(detail) within(detail, map$inputs[[1]] <- NULL),
    function(detail) within(detail, map$kernels[[1]]$inputs <- 1:2)
  )
  for (damage in damages) {
    broken <- fit
    broken$models$outcome_bridge$detail <- damage(fit$models$outcome_bridge$detail)
    expect_refusal(treatment_effect(broken, by = ~g), "damaged")
  }
})

test_that("the harder designs have their effects once the confounder is adjusted for", {
  withr::local_seed(1)
  terms <- list(
    curved_covariates = ~ u + a:x1 + I(x1^2) + sin(2 * x2),
    idle_covariates = ~ u + a:x1 + I(x1^2) + sin(2 * x2),
    interacting_covariates = ~ u + x1:x2, skewed_proxies = ~ u + x1,
    curved_confounder = ~ u + I(u^2) + x1,
    poor_overlap = ~ u + x1, redundant_proxies = ~ u + x1, modest_proxies = ~ u + x1
  )
  for (design in names(hard_designs)) {
    data <- simulate_proximal(20000, design)
    oracle <- coef(summary(lm(update(terms[[design]], y ~ a + .), data)))["a", ]
    expect_lt(abs(oracle[[1]] - attr(data, "effect")), 4 * oracle[[2]])
  }
})

test_that("flexible bridges cover where linear ones miss", {
  skip_on_cran()
  withr::local_seed(1)
  study <- function(...) {
    simulation_study("curved_confounder", n = 1000, replicates = 60, estimators = "pdr", ...)
  }
  expect_lt(study()$coverage, 0.3)
  flexible <- study(flexible = TRUE, control = proximal_control(repeats = 2))
  expect_gt(flexible$coverage, 0.95 - 3.5 * sqrt(0.95 * 0.05 / 60))
})
