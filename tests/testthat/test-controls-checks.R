skip_if_not_installed("survival")

# The treatment cuts mortality, and does nothing else. There is no confounding.
mortal <- function(n = 3000, seed = 1) {
  withr::local_seed(seed)
  data <- data.frame(x = rnorm(n), z = rnorm(n), wt = runif(n, 0.5, 2), id = rep_len(1:40, n))
  data$a <- rbinom(n, 1, plogis(0.5 * data$x))
  data$w <- data$z + rnorm(n)
  death <- rexp(n, 0.5 - 0.35 * data$a)
  injury <- rexp(n, 0.1)
  data$years <- pmin(death, 5)
  data$until <- pmin(injury, data$years)
  first <- ifelse(injury < data$years, "injury", ifelse(death < 5, "death", "censored"))
  cbind(
    data,
    died = death < 5, injured = first == "injury", first = factor(first),
    falls = rpois(n, 0.3 * data$years * exp(0.3 * data$x)), prior = rbinom(n, 1, 0.2)
  )
}
data <- mortal()
adjusted <- function(formula = died ~ a, rows = data, ...) {
  proximal(formula, rows, covariates = ~x, estimators = "aipw", ...)
}
curves <- proximal_survival(
  Surv(years, died) ~ a, data, covariates = ~x, times = 4, estimators = "aipw"
)
per_year <- ~ falls + offset(log(years))

test_that("a count with its own person-time has the ratio of the arms' adjusted rates", {
  rows <- data[1:600, ]
  fit <- adjusted(rows = rows, weights = wt, cluster = id)
  found <- tidy(expect_silent(negative_controls(fit, per_year)))[2, ]
  reference <- function(weights) {
    chance <- glm(a ~ x, quasibinomial, rows, weights = weights, epsilon = 1e-14)$fitted.values
    arm_mean <- function(values, arm) {
      model <- lm(values ~ a + x, cbind(rows, values), weights = weights)
      fitted <- predict(model, transform(rows, a = arm))
      inverse <- (rows$a == arm) / if (arm == 1) chance else 1 - chance
      weighted.mean(fitted + inverse * (values - fitted), weights)
    }
    rates <- glm(
      falls ~ a + x + offset(log(years)), quasipoisson, rows, weights = weights, epsilon = 1e-14
    )
    expected <- predict(rates, transform(rows, a = 0), type = "response")
    diff(log(sapply(0:1, function(arm) arm_mean(rows$falls, arm) / arm_mean(expected, arm))))
  }
  expect_close(
    c(log(found$estimate), found$std.error / found$estimate),
    c(reference(rows$wt), clustered_errors(reference, rows$wt, rows$id))
  )
})

test_that("rates are those of separate fits, for every kind of fit and with missing counts", {
  data <- transform(data[1:800, ], falls = replace(falls, 1:40, NA))
  rates <- glm(falls ~ a + x + offset(log(years)), poisson, data, epsilon = 1e-14)
  data$expected <- predict(rates, transform(data, a = 0), type = "response")
  fitters <- list(
    function(formula, rows) proximal(formula, rows, ~z, ~w, ~x, estimand = "ATT"),
    function(formula, rows) adjusted(formula, rows, se_type = "HC3"),
    function(formula, rows) proximal_dose(update(formula, . ~ factor(a)), rows, ~z, ~w, ~x)
  )
  for (fitter in fitters) {
    ratio <- function(formula) {
      quietly(treatment_effect(fitter(formula, data[-(1:40), ]), "ratio"))$estimate
    }
    found <- tidy(quietly(negative_controls(fitter(died ~ a, data), per_year)))
    expect_close(found$estimate[found$variable == "falls"], ratio(falls ~ a) / ratio(expected ~ a))
  }
  untimed <- transform(data, years = replace(years, 1:40, NA), falls = replace(falls, 1:40, 0))
  expect_equal(
    tidy(negative_controls(adjusted(rows = untimed), per_year)),
    tidy(negative_controls(adjusted(rows = data), per_year))
  )
  expect_equal(
    tidy(negative_controls(curves, per_year))[2, estimate_names],
    tidy(negative_controls(adjusted(rows = mortal()), per_year))[2, estimate_names]
  )
  expect_match(printed(negative_controls(curves, per_year)), "ratio of rates")
  expect_refusal(negative_controls(curves, per_year, scale = "difference"), "I\\(falls / years")
  expect_refusal(negative_controls(curves, ~ Surv(until, injured) + offset(log(years))), "no offs")
  logistic <- proximal_regression(died ~ a, data, ~z, ~w)
  expect_refusal(negative_controls(logistic, per_year), "log link")
})

test_that("a covariate that raises both death and a control's rate is no bias", {
  withr::local_seed(1)
  n <- 40000
  rows <- data.frame(x = rnorm(n), a = rbinom(n, 1, 0.5))
  death <- rexp(n, 0.5 * exp(0.7 * rows$x - rows$a))
  rows <- transform(rows, years = pmin(death, 5), died = death < 5)
  rows$falls <- rpois(n, 0.3 * rows$years * exp(0.7 * rows$x))
  found <- tidy(negative_controls(adjusted(rows = rows), per_year))[2, ]
  crude <- with(rows, tapply(falls, a, sum) / tapply(years, a, sum))
  expect_lt(abs(found$statistic), 3)
  expect_gt(crude[2] / crude[1], 1 + 5 * found$std.error)
})

test_that("an offset that a control does not grow with warns, and so does a rate with no model", {
  expect_caution(
    negative_controls(adjusted(), ~ falls + prior + I(50 + z) + offset(log(years))),
    "guessed_offset", "`prior` and `I\\(50 \\+ z\\)` does not grow"
  )
  expect_silent(negative_controls(adjusted(), ~ injured + offset(log(until))))
  data$x <- as.numeric(data$falls == 0 & data$z > 1)
  expect_caution(negative_controls(adjusted(rows = data), per_year), "crude_rate")
})

test_that("death that precludes a control warns, and each remedy shows no bias", {
  for (fit in list(curves, adjusted())) {
    wrong <- expect_caution(negative_controls(fit, ~ injured + prior), "precluded_control", "d` is")
    expect_lt(wrong$test$p.value, 1e-4)
    expect_gt(expect_silent(negative_controls(fit, per_year))$test$p.value, 0.05)
    expect_silent(negative_controls(fit, ~prior))
    expect_silent(negative_controls(fit, ~ injured + offset(0)))
  }
  rows <- transform(data, y = died, alive = !died, cost = 10 + 100 * falls)
  rows$vital <- factor(rows$died, labels = c("Alive", "Dead"))
  for (formula in c(y ~ a, alive ~ a, vital ~ a)) {
    expect_caution(negative_controls(adjusted(formula, rows), ~cost), "precluded_control")
  }
  expect_caution(negative_controls(curves, ~ Surv(until, first)), "precluded_control", "each of")
  expect_caution(
    negative_controls(curves, ~ Surv(until, first != "censored")), "precluded_control", "outcome's"
  )
  expect_gt(expect_silent(negative_controls(curves, ~ Surv(until, injured)))$test$p.value, 0.05)
})

test_that("rows that only their order matches give a warning", {
  sorted <- `rownames<-`(data[order(data$a), ], NULL)
  fit <- adjusted(rows = sorted)
  expected <- tidy(negative_controls(fit, ~prior))
  shuffled <- sorted[order(sorted$a, sorted$z), ]
  lean <- `rownames<-`(shuffled[c("a", "prior")], NULL)
  expect_caution(negative_controls(fit, ~prior, data = lean), "unchecked_rows", "`died` and `x`")
  for (rows in list(shuffled[c("a", "prior")], sorted[c("a", "x", "prior")], sorted)) {
    expect_equal(tidy(expect_silent(negative_controls(fit, ~prior, data = rows))), expected)
  }
})

test_that("a control that no test includes is named, and warns if it shows bias by itself", {
  data <- transform(data, lopsided = prior * a, single = as.numeric(seq_along(a) == 1))
  fit <- adjusted(rows = data)
  controls <- suppressMessages(
    expect_caution(negative_controls(fit, ~ lopsided + I(z > 1)), "one_arm_control", "`lopsided`")
  )
  expect_match(printed(controls), "The test leaves out `lopsided`")
  expect_no_warning(suppressMessages(negative_controls(fit, ~ single + prior)))
})

test_that("near copies warn, and count once in a calibration", {
  many <- withr::with_seed(1, replication$design_controls(3000, 6, spread = 0.2, base = -2))
  extra <- withr::with_seed(2, rbinom(3000, 1, 0.01))
  many <- transform(many, again = control2, wider = pmax(control1, extra), mirror = 1 - y)
  many$mirror[1:5] <- 0
  fit <- adjusted(y ~ a, many)
  labels <- paste0("control", 1:6)
  distinct <- expect_silent(negative_controls(fit, labels))
  copied <- expect_caution(
    negative_controls(fit, c(labels, "again", "wider", "mirror")), "near_copies",
    "`again` of `control2`, `wider` of `control1` and `mirror` of `y`"
  )
  expect_message(calibrated <- corrected_effect(copied, "calibrate"), "leaves out `again`")
  expect_equal(tidy(calibrated), tidy(corrected_effect(distinct, "calibrate")))
  few <- quietly(negative_controls(fit, c(labels[1:4], "again")))
  expect_refusal(corrected_effect(few, "calibrate"), "5 distinct")
})

test_that("an exposure needs no covariates, and the result has the standard methods", {
  fit <- proximal(years ~ a, data, estimators = "aipw")
  controls <- negative_controls(fit, ~falls, ~prior)
  expect_close(tidy(controls)$estimate[3], coef(lm(years ~ a + prior, data))[["prior"]])
  expect_identical(printed(summary(controls)), printed(controls))
  expect_refusal(fitted(controls), "needs a fit")

  both <- proximal(died ~ a, data, ~z, ~w, estimators = c("por", "aipw"))
  ratios <- negative_controls(both, ~prior)
  expect_close(standard_error(ratios), tidy(ratios)$std.error)
  expect_identical(unname(is.na(vcov(ratios))), kronecker(1 - diag(2), matrix(1, 2, 2)) == 1)
  expect_refusal(tidy(ratios, exponentiate = TRUE), "ratios already")
})

test_that("an interval that holds the null already has no tipping point", {
  controls <- negative_controls(adjusted(prior ~ a), ~ I(z > 1))
  expect_lt(tidy(controls)$conf.low[1], 1)
  corrected <- corrected_effect(controls)
  expect_identical(
    as.list(attr(corrected, "tipping_points")[-1]),
    list(bias_ratio = NA_real_, status = "holds null")
  )
  expect_match(printed(corrected), "no effect before any correction")
})
