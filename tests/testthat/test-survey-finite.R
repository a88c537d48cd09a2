skip_if_not_installed("survey")

clustered <- function(count = 40, spread = 0.3) {
  data <- withr::with_seed(1, replication$draw_clusters(count, spread, 0))
  cbind(data, row = seq_len(nrow(data)), wt = 10, stratum = data$id %% 4, pair = data$id %% 20)
}

fit_por <- function(data, ...) proximal(y ~ a, data, ~z, ~w, ~x, estimators = "por", ...)

variance_of <- function(...) c(vcov(quietly(fit_por(...))))

replicated <- function(design, ...) {
  withr::with_seed(1, suppressWarnings(survey::as.svrepdesign(design, ...)))
}

# As an agency would publish them: whole weights, with no trace of the design.
published <- function(design, digits = 8) {
  suppressWarnings(survey::svrepdesign(
    data = design$variables, weights = stats::weights(design, "sampling"),
    repweights = as.data.frame(round(unclass(stats::weights(design, "analysis")), digits)),
    type = "other", scale = design$scale, rscales = design$rscales
  ))
}

test_that("a simple sample has the variance of a data frame, whatever its share", {
  data <- clustered()
  data$rows <- 2 * tabulate(data$id)[data$id]
  for (share in c(0.01, 0.8, 1)) {
    data <- transform(data, people = nrow(data) / share, count = 40 / share)
    design <- survey::svydesign(~1, fpc = ~people, data = data)
    expect_equal(variance_of(design), variance_of(data, cluster = row))
    expected <- variance_of(data, cluster = id)
    design <- survey::svydesign(~ id + row, fpc = ~ count + rows, data = data)
    expect_equal(variance_of(design), expected)
    if (share < 1) {
      expect_equal(variance_of(replicated(design)), expected)
      expect_equal(variance_of(published(replicated(design))), expected)
    }
  }
  expect_match(printed(fit_por(design)), "plus the variance that a census would leave")
})

test_that("strata and calibration gain nothing in a census", {
  data <- transform(clustered(), high = y > 1)
  data$size <- ave(data$y, data$high, FUN = length)
  design <- survey::svydesign(~1, strata = ~high, fpc = ~size, data = data)
  expect_equal(variance_of(design), variance_of(data, cluster = row))
  calibrated <- survey::calibrate(design, ~ a * y, colSums(stats::model.matrix(~ a * y, data)))
  expect_equal(variance_of(calibrated), variance_of(data, cluster = row))
  jackknife <- survey::svrepdesign(
    data = data, weights = ~wt, repweights = outer(data$id, 1:40, `!=`) * 40 / 39, type = "JK1",
    combined.weights = FALSE, scale = 39 / 40, fpc = rep(1, 40), fpctype = "fraction"
  )
  expect_equal(variance_of(jackknife), variance_of(data, cluster = id))
})

test_that("units taken with certainty count, however that is declared", {
  data <- transform(clustered(), stratum = pmax(id, 36), count = ifelse(id > 36, 1, Inf))
  totals <- rowsum(leading_influence(fit_por(data)), data$id)
  expected <- 36 * stats::var(totals[1:36]) + sum(totals[37:40]^2) * 40 / 39
  declared <- function(...) survey::svydesign(~id, strata = ~stratum, weights = ~wt, ...)
  expect_equal(variance_of(declared(fpc = ~count, data = data)), expected)
  withr::local_options(survey.lonely.psu = "certainty")
  expect_equal(variance_of(declared(data = data)), expected)
})

test_that("sampling by size does not depend on how the clusters are numbered", {
  data <- transform(clustered(), chance = pmin(1, id / 30))
  by_size <- function(ids) {
    variance_of(survey::svydesign(ids, fpc = ~chance, weights = ~wt, data = data, pps = "brewer"))
  }
  expect_equal(by_size(~id), by_size(~ I(-id)))
  expect_equal(by_size(~id), variance_of(data, cluster = id), tolerance = 0.02)
})

test_that("a correction inside bootstrap weights is found, and none is made up", {
  data <- transform(clustered(), count = 50)
  data$rows <- 2 * tabulate(data$id)[data$id]
  design <- survey::svydesign(~ id + row, fpc = ~ count + rows, data = data)
  for (type in c("bootstrap", "mrbbootstrap")) {
    ratio <- variance_of(replicated(design, type, replicates = 100)) / variance_of(design)
    expect_equal(ratio, 1, tolerance = 0.2)
  }
  stage <- fit_por(replicated(design, "bootstrap", replicates = 100))$design$sampling$detail$stage
  expect_equal(mean(stage$shares), 0.8, tolerance = 0.03)
  design <- survey::svydesign(~id, strata = ~pair, weights = ~wt, data = data)
  for (type in c("JKn", "BRR", "Fay", "bootstrap", "subbootstrap")) {
    plain <- replicated(design, type, fay.rho = 0.5 * (type == "Fay"))
    calibrated <- survey::calibrate(plain, ~x, c(12000, 0), calfun = "raking", compress = FALSE)
    for (each in list(plain, calibrated, published(calibrated, 0))) {
      stage <- quietly(fit_por(each))$design$sampling$detail$stage
      expect_identical(stage, list(units = data$id, shares = NULL))
    }
  }
})

test_that("a paired jackknife shows both units of each pair, and no correction", {
  data <- clustered()
  factors <- 1 + outer(data$pair, 0:19, `==`) * ifelse(data$id > 20, 1, -1)
  design <- suppressWarnings(
    survey::svrepdesign(data = data, weights = ~wt, repweights = 10 * factors, type = "JK2")
  )
  stage <- fit_por(design)$design$sampling$detail$stage
  expect_identical(stage, list(units = data$id, shares = NULL))
})

test_that("a fit saved without the census's variance keeps agreeing with itself", {
  data <- transform(clustered(), count = 50)
  design <- survey::svydesign(~id, fpc = ~count, data = data)
  for (each in list(design, replicated(design))) {
    fit <- fit_por(each)
    fit$design$sampling$detail$stage <- NULL
    expect_equal(treatment_effect(fit)$std.error^2, 0.2 * variance_of(data, cluster = id))
    expect_no_error(quietly(treatment_effect(fit, by = ~ I(x > 0))))
  }
})

test_that("every kind of replicate weights keeps the warning for unequal clusters", {
  data <- clustered(40, 1.5)
  simple <- survey::svydesign(~id, weights = ~wt, data = data)
  paired <- survey::svydesign(~id, strata = ~pair, weights = ~wt, data = data)
  sizes <- tabulate(data$id)
  text <- paste("40 .* so unequal that they count as", round(sum(sizes)^2 / sum(sizes^2)))
  designs <- list(
    replicated(simple), replicated(simple, "bootstrap"), replicated(paired),
    replicated(paired, "BRR"), replicated(paired, "Fay", fay.rho = 0.7)
  )
  for (design in c(designs, lapply(designs, published))) {
    expect_caution(fit_por(design), "small_sample", text)
  }
})

test_that("an arm in few clusters warns despite strata, and an ordinary survey does not", {
  paired <- function(count, whole) {
    data <- withr::with_seed(1, replication$draw_clusters(count, 0.5, whole))
    survey::svydesign(~id, strata = ~ I(id %% (count / 2)), weights = 1 + 0 * data$y, data = data)
  }
  expect_caution(fit_por(paired(16, 8)), "small_sample", "lie in effectively")
  for (design in list(paired(16, 0), paired(30, 0), replicated(paired(30, 0), "BRR"))) {
    expect_no_warning(fit_por(design))
  }
})

test_that("rows outside a calibrated design's subset play no part", {
  data <- transform(clustered(), z = replace(z, x < -1, NA), w = replace(w, x < -2, Inf))
  design <- survey::calibrate(survey::svydesign(~id, weights = ~wt, data = data), ~x, c(12000, 0))
  domain <- subset(design, x > 0)
  expect_silent(fit <- fit_por(domain, na.action = na.fail))
  expect_null(stats::na.action(fit))
  expect_equal(vcov(fit), vcov(fit_por(design, subset = x > 0)))
  expect_equal(variance_of(domain, subset = id > 2), variance_of(design, subset = x > 0 & id > 2))
  expect_error(fit_por(domain, subset = x < 0), class = "proxicausal_no_rows")

  with_terms <- function(design, terms) vcov(proximal(y ~ a, design, ~z, ~w, terms))
  middle <- stats::median(data$x[data$x > 0])
  expect_silent(found <- with_terms(domain, ~ log(x) + I(x > median(x))))
  expect_equal(found, with_terms(domain, ~ log(abs(x)) + I(x > middle)))

  inside <- which(data$x > 0)
  domain$variables$y[inside[3]] <- NA
  expect_message(fit <- fit_por(domain, na.action = na.exclude), paste("1 of", length(inside)))
  expect_identical(unname(is.na(predict(fit))), seq_along(inside) == 3)
  expect_equal(vcov(fit), vcov(fit_por(design, subset = inside[-3])))
})

test_that("a large unit taken with certainty keeps the variance of the sampling within it", {
  skip_if_not_installed("survey")
  raised <- vapply(1:8, function(seed) {
    data <- transform(example_data(600, seed), row = 1:600, unit = c(rep(0, 300), rep(1:30, 10)))
    data <- transform(
      data,
      stratum = unit > 0, units = ifelse(unit > 0, 300, 1), people = ifelse(unit > 0, 100, 30000)
    )
    design <- survey::svydesign(
      ~ unit + row,
      strata = ~stratum, fpc = ~ units + people, data = data
    )
    fit <- quietly(proximal(y ~ a, design, ~z1, ~w1, estimators = "por"))
    # Two-stage least squares, with each row's contribution per unit of its weight.
    z <- cbind(1, data$a, data$z1)
    w <- cbind(1, data$a, data$w1)
    bread <- solve(crossprod(z, weights(design) * w))
    residual <- c(data$y - w %*% bread %*% crossprod(z, weights(design) * data$y))
    standard_error(fit) / survey::SE(survey::svytotal(residual * z %*% bread[2, ], design))
  }, 0)
  expect_gt(min(raised), 1 - 1e-8)
  expect_lt(median(raised), 1.2)
})
