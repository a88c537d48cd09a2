rates <- withr::with_seed(1, replication$design_rates(400))
rates[c("wt", "id")] <- example_data()[c("wt", "id")]
log_link <- bridge_model(link = "log")
rates_fit <- function(covariates = ~ x + offset(log(population)), outcome_bridge = log_link, ...,
                      data = rates, estimators = c("por", "ordinary")) {
  proximal_dose(
    y ~ a, data, ~z1, ~w1, covariates, at = 0:1, estimators = estimators,
    outcome_bridge = outcome_bridge, ...
  )
}

for (case in names(variance_cases(rates))) {
  test_that(paste("a dose with an offset matches the reference:", case), {
    exposure <- rates$population / 1000
    columns <- function(a, ...) cbind(1, a, rates$x, ...)
    h <- function(a, p) exposure * exp(c(columns(a, rates$w1) %*% p$b))
    g <- function(a, p) exposure * exp(c(columns(a, rates$w1, rates$z1) %*% p$g))
    means <- function(fun, name) {
      block(4, function(p) {
        sweep(cbind(fun(0, p), fun(1, p), fun(rates$a, p), fun(rates$a + 0.5, p)), 2, p[[name]])
      })
    }
    arguments <- variance_cases(rates)[[case]]
    reference <- do.call(stacked_fit, c(list(list(
      b = block(4, function(p) (rates$y - h(rates$a, p)) * columns(rates$a, rates$z1)),
      g = block(5, function(p) (rates$y - g(rates$a, p)) * columns(rates$a, rates$w1, rates$z1)),
      por = means(h, "por"), ordinary = means(g, "ordinary")
    )), arguments))
    fit <- quietly(do.call(rates_fit, arguments))
    expected <- unlist(reference$estimate[c("por", "ordinary")])
    vcov <- reference$vcov(c("por", "ordinary"))
    shown <- c(1, 2, 5, 6)
    expect_close(coef(fit), expected[shown])
    expect_close(vcov(fit), vcov[shown, shown])
    shifted <- treatment_effect(fit, shift = 0.5)
    contrast <- kronecker(diag(2), t(c(0, 0, -1, 1)))
    expect_close(shifted$estimate, contrast %*% expected)
    expect_close(shifted$std.error, sqrt(diag(contrast %*% vcov %*% t(contrast))))
    bridge <- tidy(fit, component = "outcome_bridge")
    expect_identical(bridge$term, c("(Intercept)", "a", "w1", "x"))
    expect_close(bridge$estimate, reference$estimate$b[c(1, 2, 4, 3)] - c(log(1000), 0, 0, 0))
    expect_close(bridge$std.error, sqrt(diag(reference$vcov("b")))[c(1, 2, 4, 3)])
  })
}

test_that("the rate ratio is the exponential of the slope, and `ordinary` is Poisson regression", {
  skip_if_not_installed("sandwich")
  fit <- rates_fit()
  poisson <- glm(y ~ a + x + z1 + w1 + offset(log(population)), poisson, rates, epsilon = 1e-14)
  slopes <- tidy(fit, component = "slope")
  expect_close(slopes[1, 2:3], tidy(fit, component = "outcome_bridge")[2, 2:3])
  expect_close(slopes[2, 2:3], c(coef(poisson)[2], sqrt(sandwich::sandwich(poisson)[2, 2])))
  ratios <- treatment_effect(fit, "ratio", shift = 0.5)
  expect_close(ratios[c(3, 5, 6)], exp(0.5 * slopes[c("estimate", "conf.low", "conf.high")]))
  expect_same_fit(
    rates_fit(estimators = "por"), rates_fit(estimators = "por", data = rates[400:1, ])
  )
  expect_close(coef(rates_fit(estimators = "ordinary")), coef(fit)[3:4])
  expect_match(
    printed(fit),
    paste0("Offset: offset\\(log\\(population\\)\\).*Ratio of mean y per unit of a.*por.* ",
           substr(exp(slopes$estimate[1]), 1, 4))
  )
})

test_that("two arms take an offset in the outcome bridge, and adjust for it elsewhere", {
  data <- withr::with_seed(1, replication$design_arm_rates(400))
  data$size <- log(data$population / 1000)
  fit <- function(covariates, ...) proximal(y ~ a, data, ~z1, ~w1, covariates, ...)
  with_offset <- function(...) fit(~ x + offset(size), outcome_bridge = log_link, ...)
  expect_reference(with_offset(estimators = c("pdr", "por", "pipw")), stacked_fit(ate_blocks(
    data, ~ a + w1 + x, ~ a + z1 + x, ~ a + z1 + x + size, ~ a + w1 + x + size,
    inverse = function(index) exp(index + data$size)
  )))
  for (estimand in c("ATE", "ATT")) {
    expect_same_fit(
      with_offset(estimators = c("pipw", "aipw"), estimand = estimand),
      fit(~ x + size, estimators = c("pipw", "aipw"), estimand = estimand)
    )
  }
  own <- with_offset(estimators = "pipw", treatment_bridge = ~ a + z1 + x)
  expect_same_fit(own, fit(~ x + size, estimators = "pipw"))
  att <- with_offset(estimators = "por", estimand = "ATT")
  residuals <- (1 - data$a) * (data$y - predict(att, data))
  expect_close(crossprod(cbind(1, data$z1, data$x), residuals), numeric(3))
  expect_close(diff(log(predict(att, transform(data[c(1, 1), ], size = 0:1)))), 1)
  expect_same_fit(
    quietly(rates_fit(estimators = "pipw")),
    quietly(rates_fit(~ x + log(population), NULL, estimators = "pipw"))
  )
})

test_that("an offset means the same wherever it is written", {
  fit <- rates_fit()
  own <- function(model) bridge_model(model, link = "log")
  expect_same_fit(rates_fit(~x, own(~ . + offset(log(population)))), fit)
  expect_same_fit(rates_fit(outcome_bridge = own(~ a + w1 + x)), fit)
  expect_same_fit(rates_fit(outcome_bridge = own(~ . + offset(log(population)))), fit)
  expect_same_fit(rates_fit(~ x + stats::offset(log(population))), fit)
  expect_same_fit(rates_fit(~ x + offset(log(wt)), own(~ . + offset(log(population / wt)))), fit)
  named <- transform(rates, offset = log(population))
  expect_same_fit(rates_fit(~ x + offset(offset), data = named), fit)
  # A covariate that spans the offset absorbs it, and neither is dropped.
  expect_no_message(absorbed <- rates_fit(~ offset(log(population)) + x + log(population)))
  expect_same_fit(absorbed, rates_fit(~ x + log(population)))
})

test_that("an offset's origin and spread do not trouble the solver", {
  withr::local_seed(1)
  for (j in 1:10) {
    data <- transform(rates, size = rnorm(400, sd = runif(1, 0, 3)))
    data$y <- rpois(400, exp(1 + data$size + 0.1 * data$a + 0.2 * data$u))
    fit <- rates_fit(~ x + offset(size), data = data)
    expect_close(
      crossprod(with(data, cbind(1, a, z1, x)), residuals(fit)) / sum(data$y), numeric(4)
    )
    data$size <- data$size + runif(1, -100, 100)
    expect_same_fit(rates_fit(~ x + offset(size), data = data), fit)
  }
})

test_that("predict(), update() and refits keep an offset", {
  fit <- proximal_dose(
    y ~ a, rates, ~z1, ~w1, ~ offset(log(population)), at = 0:1,
    estimators = c("por", "ordinary"), outcome_bridge = log_link
  )
  new <- data.frame(a = 1, w1 = 2, population = c(10, 30, NA))
  expected <- new$population * exp(sum(coef(fit, component = "outcome_bridge") * c(1, 1, 2)))
  expect_close(predict(fit, new), expected)
  expect_refusal(predict(fit, new[1:2]), "lacks `population`")
  expect_same_fit(update(fit, covariates = ~ . + x), rates_fit())
  expect_same_fit(update(fit, covariates = ~ . + x - offset(log(population))), rates_fit(~x))
  inner <- update(
    fit, covariates = ~x,
    outcome_bridge = bridge_model(~ a + w1 + offset(log(population)), link = "log")
  )
  expect_same_fit(update(inner, outcome_bridge = bridge_model(~ . + x, link = "log")), rates_fit())
  alone <- update(inner, estimators = "ordinary")
  expect_same_fit(
    update(alone, outcome_bridge = bridge_model(~ . + x, link = "log")),
    rates_fit(estimators = "ordinary")
  )
  expect_close(proxy_sensitivity(fit)$estimate, coef(fit, component = "slope"))
  gaps <- transform(rates, population = replace(population, 1:5, NA))
  expect_same_fit(quietly(rates_fit(data = gaps)), rates_fit(data = rates[-(1:5), ]))
})

test_that("an offset that cannot be honoured is refused", {
  own <- function(...) bridge_model(..., link = "log")
  expect_refusal(rates_fit(outcome_bridge = NULL), "needs the log link")
  expect_refusal(rates_fit(~x, ~ . + offset(wt)), "needs the log link")
  for (model in c(~ . + offset(a), ~ . + offset(w1), ~ . + offset(z1), ~ . + offset(y))) {
    expect_refusal(rates_fit(~x, own(model)), "cannot use")
  }
  expect_refusal(rates_fit(~ x + offset(w1)), "only one role")
  expect_refusal(rates_fit(~ x * offset(wt)), "interaction")
  expect_refusal(rates_fit(~ x + offset(wt > 1)), "column of numbers")
  expect_refusal(rates_fit(~ x + offset(log(id - 1))), "infinite")
  expect_refusal(rates_fit(outcome_bridge = own(~ . - offset(log(population)))), "cannot remove")
  expect_refusal(rates_fit(~x, own(instruments = ~ . + offset(wt))), "cannot take the offset")
  expect_refusal(rates_fit(treatment_bridge = ~ . + offset(wt)), "cannot take the offset")
  expect_refusal(proximal_dose(y ~ a, rates, ~ z1 + offset(wt), ~w1), "cannot take the offset")
  expect_refusal(rates_fit(~x, own(~ . + offset(log(wt))), estimators = "pipw"), "No estimator")
  expect_refusal(
    proximal_dose(
      y ~ I(a > 0), rates, ~z1, ~w1, estimators = "ordinary",
      outcome_bridge = own(~ . + offset(log(wt)))
    ),
    "No estimator"
  )
  expect_refusal(marginal_model(example_fit(), y ~ a + offset(x)), "cannot take the offset")
})

test_that("weights warn that they adjust for follow-up which an event may have ended", {
  withr::local_seed(1)
  u <- rnorm(5000)
  data <- data.frame(a = rbinom(5000, 1, 0.5), z = rnorm(5000, u), w = rnorm(5000, u))
  death <- rexp(5000, 0.2 * 2^data$a)
  data$years <- pmin(death, runif(5000, 1, 6))
  data$died <- data$years == death
  fit_with <- function(estimators) {
    proximal(
      died ~ a, data, ~z, ~w, ~ offset(log(years)),
      outcome_bridge = bridge_model(link = "log"), estimators = estimators
    )
  }
  expect_caution(fit <- fit_with(c("por", "pipw")), "follow_up_offset", "biases `pipw`")
  ratios <- treatment_effect(fit, "ratio")
  expect_identical(ratios$conf.low < 2 & 2 < ratios$conf.high, c(TRUE, FALSE))
  expect_no_warning(fit_with("por"))
})
