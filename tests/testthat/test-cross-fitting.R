codes <- hard_data("Forty sparse codes a side")[1:1000, ]
codes <- codes[!grepl("^[zw][23]", names(codes))]
codes_fit <- function(data = codes, ..., rank = 1) quietly(hard_fit(data, ..., rank = rank))

# Each row's leading variates, from `cancor()` on the `fitted` rows of the other folds.
crossed_variates <- function(data, folds, shared, fitted = TRUE) {
  sides <- lapply(c(z = "^z", w = "^w"), function(side) as.matrix(data[grep(side, names(data))]))
  residuals <- function(rows) lapply(sides, function(x) qr.resid(qr(shared[rows, ]), x[rows, ]))
  directions <- function(rows) {
    found <- do.call(cancor, c(unname(residuals(rows)), xcenter = FALSE, ycenter = FALSE))
    list(found$xcoef[, 1], found$ycoef[, 1])
  }
  whole <- residuals(fitted)
  overall <- directions(fitted)
  by_fold <- lapply(1:10, function(fold) directions(fitted & folds != fold))
  lapply(c(z1 = 1, w1 = 2), function(j) {
    own <- vapply(by_fold, function(found) {
      variate <- whole[[j]] %*% found[[j]]
      found[[j]] * sign(sum(variate * whole[[j]] %*% overall[[j]])) / sqrt(sum(variate^2))
    }, overall[[j]])
    rowSums(scale(sides[[j]], scale = FALSE) * t(own)[folds, ])
  })
}

test_that("many columns give the fit of variates from the other folds", {
  data <- withr::with_seed(2, transform(codes, dose = 0.4 * u + rnorm(1000)))
  kinds <- list(
    list(shared = ~ a + x), list(shared = ~x, estimand = "ATT"),
    list(shared = ~ dose + x, fitter = proximal_dose, formula = y ~ dose)
  )
  for (kind in kinds) {
    fit <- do.call(codes_fit, c(list(data), kind[-1]))
    fitted <- if (is.null(kind$estimand)) TRUE else data$a == 0
    variates <- crossed_variates(data, fit$design$folds, model.matrix(kind$shared, data), fitted)
    single <- do.call(codes_fit, c(list(cbind(data[c("y", "a", "x", "dose")], variates)), kind[-1]))
    proximal <- !startsWith(names(coef(fit)), "aipw")
    expect_close(coef(fit)[proximal], coef(single)[proximal], 1e-5)
    expect_close(standard_error(fit)[proximal], standard_error(single)[proximal], 1e-5)
    expect_close(fit$proxies$f_statistic, single$proxies$f_statistic, 1e-5)
  }
  expect_match(printed(fit), "Rank: 1 (cross-fitted)", fixed = TRUE)
})

test_that("the folds follow clusters, and depend on no order, unit or random number", {
  withr::local_seed(1)
  data <- transform(codes, id = sample(80, 1000, TRUE))
  before <- .Random.seed
  fit <- codes_fit(data)
  expect_identical(.Random.seed, before)
  expect_same_fit(codes_fit(data[sample(1000), rev(names(data))]), fit)
  expect_same_fit(codes_fit(transform(data, a = 1 - a, y = 3 * y + 5, z1 = 7 - 2 * z1)), fit, -3)
  clustered <- codes_fit(data, cluster = "id")
  expect_identical(nrow(unique(cbind(data$id, clustered$design$folds))), 80L)
  expect_same_fit(codes_fit(data[sample(1000), ], cluster = "id"), clustered)
})

test_that("few columns, or strong ones, are not cross-fitted", {
  six <- codes[c("y", "a", "x", paste0("z", 4:9), paste0("w", 4:9))]
  expect_null(codes_fit(six)$design$folds)
  strong <- withr::with_seed(1, replication$with_measurement(replication$new_study(proxies = 8)))
  expect_null(codes_fit(strong$data)$design$folds)
})

test_that("refits keep the folds, and new rows take the directions of all the rows", {
  fit <- codes_fit(estimators = "por")
  again <- estimate_design(fit$design, fit$settings)
  expect_close(again$coefficients, coef(fit))
  expect_identical(names(again$design$values), names(fit$design$values))
  coefficients <- coef(fit, "outcome_bridge")
  model <- cbind("(Intercept)" = 1, as.matrix(codes))[1:5, names(coefficients)]
  expect_close(predict(fit, codes[1:5, ]), model %*% coefficients)
  boot <- withr::with_seed(1, quietly(proximal_boot(fit, 100)))
  expect_lt(abs(log(diff(c(confint(boot))) / diff(c(confint(fit))))), log(1.5))
})

test_that("a fit that cannot cross-fit says that the columns are too many", {
  expect_caution(hard_fit(two_parts(codes), rank = 1, estimators = "por"), "many_proxies")
  expect_caution(hard_fit(codes, rank = 1, fitter = proximal_regression), "many_proxies")
  few <- transform(codes, id = ifelse(a == 1, 1:2, 3:52))
  expect_caution(hard_fit(few, rank = 1, estimand = "ATC", cluster = "id"), "many_proxies")
  expect_caution(hard_fit(hard_data("Six sparse codes a side"), rank = 1), "many_proxies")
})

test_that("weights that follow the noise of many codes name them, and advise no flexible fit", {
  codes <- hard_data("Forty sparse codes a side")
  codes$dose <- withr::with_seed(2, 0.4 * codes$u + rnorm(1500))
  found <- warnings_of(hard_fit(codes, rank = 1, fitter = proximal_dose, formula = y ~ dose))
  expect_length(found, 1)
  expect_identical(found[[1]]$class[1], "proxicausal_many_proxies")
  expect_match(found[[1]]$text, "80 proxy columns.*HC3")
  expect_no_match(found[[1]]$text, "flexible")
})
