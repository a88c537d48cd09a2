cohort <- function(follow_up = function(n) 1, signal = 0.6) {
  withr::local_seed(1)
  n <- 6000
  u <- rbinom(n, 1, 0.4)
  sign <- function(size = 1) rbinom(n, size, 0.2 + signal * u)
  people <- data.frame(
    z = sign(), z2 = sign(2), w = sign(), dose = rbinom(n, 4, 0.3 + 0.3 * u),
    sex = rbinom(n, 1, 0.5), years = follow_up(n)
  )
  people$events <- rpois(n, people$years * exp(-1 + 0.1 * people$dose + u))
  people
}

tabulated <- function(people) aggregate(cbind(events, years) ~ dose + z + z2 + w + sex, people, sum)

rate_fit <- function(data, estimators = "por") {
  suppressMessages(proximal_dose(
    events ~ dose, data, ~ z + z2, ~w, ~ sex + offset(log(years)),
    outcome_bridge = bridge_model(link = "log"), estimators = estimators
  ))
}

test_that("a table gives its people's slope and the proxies' strength", {
  people <- cohort()
  fits <- lapply(list(people, tabulated(people)), rate_fit)
  expect_close(coef(fits[[2]], "slope"), coef(fits[[1]], "slope"))
  figures <- c("partial_correlations", "canonical", "f_statistic")
  expect_equal(proxy_strength(fits[[2]])[figures], proxy_strength(fits[[1]])[figures])
  first_stage <- anova(lm(w ~ dose + sex, people), lm(w ~ dose + sex + z + z2, people))
  expect_close(proxy_strength(fits[[2]])$f_statistic, first_stage$F[2])
  expect_match(printed(fits[[2]]), "cells of a table")
  expect_no_match(printed(fits[[1]]), "cells of a table")
})

test_that("a regression on a table gives its people's coefficient", {
  people <- cohort()
  regress <- function(rows) {
    proximal_regression(events ~ dose + offset(log(years)), rows, ~ z + z2, ~w, ~sex, poisson)
  }
  expect_message(table <- regress(tabulated(people)), "cells of a table")
  expect_close(coef(table), coef(regress(people)))
  expect_close(glance(table)$proxy_f, glance(regress(people))$proxy_f)
})

test_that("unequal follow-up weights the proxies' relation, in a table and in parts", {
  people <- cohort(function(n) rexp(n))
  residual <- function(name) residuals(lm(people[[name]] ~ dose + sex, people, weights = years))
  expected <- cov.wt(sapply(c("w", "z", "z2"), residual), people$years, cor = TRUE)$cor[1, -1]
  forms <- list(people, tabulated(people), partitions(split(people, people$sex), identity))
  fits <- lapply(forms, rate_fit)
  for (fit in fits) {
    expect_close(proxy_strength(fit)$partial_correlations$correlation, expected)
    expect_close(coef(fit, "slope"), coef(fits[[1]], "slope"))
  }
})

test_that("person-time in days does not hide weak proxies, and weights are not for tables", {
  table <- transform(tabulated(cohort(signal = 0.08)), years = 365 * years)
  fit <- expect_caution(rate_fit(table), "weak_proxies", "each event as a person")
  expect_gt(proxy_strength(fit)$f_statistic, 10)
  expect_caution(rate_fit(tabulated(cohort()), c("por", "pipw")), "person_time_table", "`pipw`")
})

test_that("a table is still one when the model leaves out one of its variables", {
  people <- transform(cohort(), site = seq_along(dose) %% 2)
  table <- aggregate(cbind(events, years) ~ dose + z + z2 + w + sex + site, people, sum)
  fit <- expect_caution(rate_fit(table, c("por", "pipw")), "person_time_table")
  expect_close(proxy_strength(fit)$f_statistic, proxy_strength(rate_fit(people))$f_statistic)
})

test_that("a few people with finely scored proxies are no table", {
  people <- withr::with_seed(1, transform(
    cohort()[1:80, ],
    z = sample(0:15, 80, TRUE), w = sample(0:15, 80, TRUE)
  ))
  expect_no_match(printed(quietly(rate_fit(people))), "cells of a table")
})

test_that("a table that is not recognised warns, and `person_time` gives its people's result", {
  people <- withr::with_seed(1, {
    u <- rnorm(30000)
    count <- function() rpois(30000, exp(0.3 + 0.7 * u))
    a <- rbinom(30000, 1, plogis(0.8 * u))
    time <- rexp(30000, 0.03 * exp(0.5 * a + 0.7 * u))
    data.frame(
      a, age = sample(8, 30000, TRUE), z = count(), w = count(), years = pmin(time, 3),
      died = as.numeric(time < 3)
    )
  })
  table <- aggregate(cbind(died, years) ~ a + age + z + w, people, sum)
  regress <- function(rows, ..., formula = died ~ a + offset(log(years))) {
    proximal_regression(formula, rows, ~ sqrt(z), ~ w + offset(0), ~age, poisson, poisson, ...)
  }
  guessed <- expect_caution(regress(table), "guessed_rows", "person_time = TRUE")
  expect_close(coef(expect_silent(regress(table, person_time = TRUE))), coef(regress(people)))
  expect_same_fit(expect_silent(regress(table, person_time = FALSE)), guessed)
  expect_gt(abs(coef(guessed) - coef(regress(people))), 0.1)
  expect_silent(proximal_regression(
    events ~ dose + offset(log(years)), cohort(rexp), ~ z + z2, ~w, ~sex, poisson
  ))
  expect_refusal(regress(people, person_time = TRUE, formula = died ~ a), "with an offset")
  expect_refusal(regress(people, person_time = "yes"), "TRUE or FALSE")
})
