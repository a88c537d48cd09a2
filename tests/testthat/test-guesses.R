skip_if_not_installed("survival")

# The log rate ratio is 0.3. The treated are followed for twice as long.
followed <- function(n = 4000) {
  withr::local_seed(1)
  u <- rnorm(n)
  data <- data.frame(x = rnorm(n), z = u + rnorm(n), z2 = u + rnorm(n), w = u + 0.7 * rnorm(n))
  data$a <- rbinom(n, 1, plogis(0.8 * u))
  data$years <- runif(n, 0.5, 2) * (1 + data$a)
  rate <- exp(0.3 * data$a + 0.5 * u)
  cbind(
    data,
    y = rpois(n, 0.3 * data$years * rate), event = rbinom(n, 1, pmin(1, 0.05 * data$years * rate)),
    visits = rpois(n, data$years * exp(0.6 * u)), scans = rpois(n, data$years * exp(0.4 * u)),
    before = rpois(n, 2 * exp(0.6 * u)), sodium = round(140 + 4 * (u + rnorm(n))),
    fell = rbinom(n, 1, pmin(1, 0.1 * data$years * exp(0.4 * u))), frail = rbinom(n, 1, plogis(u))
  )
}
data <- followed()
regress <- function(formula, proxies = ~w, ..., rows = data) {
  proximal_regression(formula, rows, ~ z + z2, proxies, ~x, rank = 1, ...)
}
rates <- y ~ a + offset(log(years))
adjusted <- function(formula, rows = data, ...) {
  proximal(formula, rows, covariates = ~x, estimators = "aipw", ...)
}
holds <- function(fit, truth) confint(fit)[1] < truth && truth < confint(fit)[2]

test_that("counts are told from measurements, scores and codes", {
  withr::local_seed(1)
  for (n in c(200, 5000)) {
    for (size in c(0.3, 2, 1000)) {
      for (mean in c(0.05, 0.5, 3)) expect_null(count_doubt(rnbinom(n, size, mu = mean)))
    }
  }
  expect_match(count_doubt(round(rnorm(500, 120, 15))), "never 0")
  expect_match(count_doubt(rbinom(2000, 6, 0.5)), "not skewed")
  expect_match(count_doubt(rep(0:2, c(900, 50, 50))), "stops short at 2")
  expect_match(count_doubt(survival::pbc$status), "not skewed")
})

test_that("a doubtful family warns, and one that is given or plain does not", {
  expect_caution(regress(sodium ~ a), "guessed_family", "`sodium`.*never 0.*family = gaussian")
  expect_caution(regress(w ~ a, ~sodium), "guessed_family", "list\\(sodium = gaussian\\)")
  causes <- transform(data, status = event * (1 + frail))
  expect_caution(
    regress(status ~ a + offset(log(years)), rows = causes), "guessed_family", "I\\(status == 2\\)"
  )
  expect_silent(regress(sodium ~ a, ~before, family = gaussian))
  expect_silent(regress(y ~ a, ~sodium, proxy_family = gaussian))
  expect_silent(regress(I(y + 20) ~ a + offset(log(years))))
  fit <- adjusted(sodium ~ a)
  expect_caution(negative_controls(fit, ~before), "guessed_scale", "never 0")
  expect_silent(negative_controls(fit, ~before, scale = "difference"))
})

test_that("an offset's owner is asked for, and the call that is shown gives the truth", {
  wrong <- expect_caution(regress(rates, ~visits), "guessed_offset", "add `offset\\(log\\(years")
  expect_false(holds(wrong, 0.3))
  expect_caution(regress(rates, ~fell), "guessed_offset", "list\\(fell = poisson\\)")
  expect_caution(regress(Surv(years, event) ~ a, ~visits), "guessed_offset")
  expect_caution(regress(rates, ~ visits + sodium + offset(log(years))), "guessed_family", "offset")
  for (family in list(NULL, poisson)) {
    expect_caution(
      regress(rates, ~ visits + before + offset(log(years)), proxy_family = family),
      "guessed_offset", "not show that `before` grows"
    )
  }
  expect_caution(regress(rates, ~ before + offset(log(years))), "guessed_offset", "`before` grows")
  expect_caution(
    regress(y ~ a + offset(log(years)) + offset(log(365 * years))), "guessed_offset", "time twice"
  )
  settled <- expect_silent(list(
    regress(rates, ~ visits + offset(log(years))), regress(rates, ~ before + offset(0)),
    regress(rates, ~ visits + scans + offset(log(years))), regress(rates, ~frail),
    regress(rates, ~ fell + offset(log(years)), proxy_family = list(fell = poisson)),
    regress(rates, ~ visits + sodium + offset(log(years)), proxy_family = list(sodium = gaussian)),
    regress(rates, ~ I(visits / years) + before + offset(0), proxy_family = poisson)
  ))
  for (fit in settled) expect_true(holds(fit, 0.3))
  expect_same_fit(settled[[2]], quietly(regress(rates, ~before)))
  expect_silent(update(settled[[2]], outcome_proxies = ~ . + frail))
  expect_silent(regress(Surv(years, event) ~ a, ~before))
})

test_that("a count that death cuts short is not quietly an outcome proxy", {
  data <- withr::with_seed(2, {
    data$time <- pmin(rexp(4000, 0.4), 3)
    transform(data, died = time < 3, calls = rpois(4000, time * exp(0.5 * w)))
  })
  fitters <- list(
    function(proxy) proximal_survival(Surv(time, died) ~ a, data, ~z, proxy, times = 2),
    function(proxy) proximal(died ~ a, data, ~z, proxy, estimators = "por"),
    function(proxy) regress(died ~ a, proxy, rows = data)
  )
  for (fitter in fitters) {
    expect_caution(fitter(~calls), "guessed_offset", "`calls`.*I\\(calls\\)")
    for (proxy in c(~before, ~ I(calls))) {
      expect_false(has_condition(quietly(fitter(proxy)), "guessed_offset"))
    }
  }
})

test_that("an offset that is no natural logarithm warns, wherever it is given", {
  data <- transform(data, exposure = log(365 * years), log_days = log(365 * years))
  data <- transform(data, login_years = years, log10_years = log10(years))
  for (wrong in c(~ . + offset(login_years), ~ . + offset(log10_years - 3))) {
    expect_caution(regress(update(event ~ a, wrong), rows = data), "offset_scale")
  }
  expect_silent(regress(y ~ a + offset(log(years, exp(1)))))
  for (wrong in c(~ . + offset(years), ~ . + offset(log10(years)), ~ . + offset(log(years, 2)))) {
    expect_caution(regress(update(y ~ a, wrong)), "offset_scale")
    expect_caution(regress(y ~ a, update(~visits, wrong)), "offset_scale")
    expect_caution(negative_controls(adjusted(event ~ a), update(~visits, wrong)), "offset_scale")
    for (rows in list(data, partitions(split(data, data$x > 0), identity))) {
      expect_caution(
        proximal(
          y ~ a, rows, ~z, ~w, update(~x, wrong),
          outcome_bridge = bridge_model(link = "log"), estimators = "por"
        ),
        "offset_scale"
      )
    }
  }
  for (right in c(~ . + offset(exposure), ~ . + offset(log_days), ~ . + offset(I(exposure)))) {
    fit <- expect_silent(regress(update(y ~ a, right), rows = data))
    expect_same_fit(fit, regress(rates))
  }
})

test_that("an event coded 1 and 2 is never quietly a ratio's amount", {
  data$status <- data$event + 1
  shown <- "`I\\(status == 2\\)`"
  expect_refusal(regress(status ~ a, rows = data), shown)
  for (family in list(NULL, poisson)) {
    expect_caution(
      regress(status ~ a + offset(log(years)), rows = data, family = family), "coded_events", shown
    )
  }
  fit <- expect_silent(proximal(status ~ a, data, ~z, ~w))
  expect_caution(treatment_effect(fit, "ratio"), "coded_events", shown)
  expect_caution(marginal_model(fit, ~a, poisson), "coded_events")
  expect_caution(update(fit, outcome_bridge = bridge_model(link = "log")), "coded_events")
  expect_caution(negative_controls(fit, ~frail), "coded_events", shown)
  expect_caution(negative_controls(adjusted(frail ~ a, data), ~status), "coded_events", shown)
  expect_same_fit(regress(I(status == 2) ~ a, rows = data), regress(event ~ a))
})

test_that("a level that is named like an absence is not quietly the event or the treated arm", {
  data$group <- factor(ifelse(data$event == 1, "case", "control"))
  data$arm <- ifelse(data$a == 1, "drug", "placebo")
  reversed <- expect_caution(regress(group ~ a, rows = data), "guessed_level", 'group == "case"')
  expect_same_fit(reversed, expect_silent(regress(I(group == "case") ~ a, rows = data)), -1)
  for (levels in list(c("Died", "Lived"), c("AKI", "NoAKI"), c("Y", "N"), c("Relapse", "Other"))) {
    expect_identical(reversed_levels(factor(levels, levels))$codes, levels)
    expect_null(reversed_levels(factor(levels, rev(levels))))
  }
  data$CNSR <- 1 - data$event
  expect_caution(regress(Surv(years, CNSR) ~ a, rows = data), "status_order", "CNSR == 0")
  expect_silent(regress(Surv(years, CNSR == 0) ~ a, rows = data))
  expect_silent(regress(relevel(group, "control") ~ a, rows = data))
  expect_caution(negative_controls(adjusted(frail ~ a, data), ~group), "guessed_level")
  expect_caution(suppressMessages(adjusted(y ~ arm, data)), "guessed_level", 'treated = "drug"')
  for (level in c("drug", "placebo")) expect_silent(adjusted(y ~ arm, data, treated = level))

  skip_if_not_installed("haven")
  data$smokes <- haven::labelled(2 - data$a, c(Yes = 1, No = 2))
  data$region <- haven::labelled(data$before %% 3, c(north = 0, south = 1, west = 2))
  expect_caution(adjusted(y ~ smokes, data), "guessed_level", '"No".*treated = 1')
  expect_caution(adjusted(smokes ~ frail, data), "guessed_level", "I\\(smokes == 1\\)")
  with_region <- function(term) proximal(y ~ a, data, covariates = term, estimators = "aipw")
  numbers <- expect_caution(with_region(~region), "guessed_numbers", "as_factor\\(region\\)")
  expect_same_fit(expect_silent(with_region(~ as.numeric(region))), numbers)
  expect_silent(with_region(~ haven::as_factor(region)))
})

test_that("a ratio of survival says that it is no risk ratio", {
  fit <- proximal_survival(
    Surv(years, event) ~ a, data, covariates = ~x, times = 1.7, estimators = "aipw"
  )
  unasked <- expect_caution(treatment_effect(fit, "ratio"), "survival_ratio", '"incidence"')
  asked <- expect_silent(treatment_effect(fit, "ratio", type = "survival"))
  expect_identical(unasked$estimate, asked$estimate)
  expect_match(printed(asked), "Ratio of survival \\(not of risks\\)")
  expect_refusal(tidy(fit, exponentiate = TRUE), 'risk ratio.*type = "incidence"')
})

test_that("a regression says when its treated arm is named like the untreated", {
  rows <- transform(data, arm = c("placebo", "drug")[a + 1])
  expect_caution(regress(w ~ arm, ~sodium, rows = rows), "guessed_level", "I\\(arm == \"drug\"\\)")
  expect_same_fit(
    expect_silent(regress(y ~ I(arm == "drug"), rows = rows)), regress(y ~ a)
  )
})

test_that("a status that is named like censoring warns, however the name is built", {
  warns <- function(name) {
    !is.null(status_order_warning(list(label = paste0("Surv(time, ", name, ")"))))
  }
  for (name in c("is_censored", "os.cnsr", "stillAlive", "d$cens2")) expect_true(warns(name))
  for (name in c("not_censored", "uncensored", "census", "cnsr == 0")) expect_false(warns(name))
})

test_that("arithmetic in `I()` does not vouch for an offset, and the argument has a remedy", {
  expect_caution(regress(y ~ a + offset(I(years / 2))), "offset_scale")
  expect_silent(regress(y ~ a + offset(I(log(years) - 1))))
  expect_refusal(regress(y ~ a, offset = log(years)), "among the `covariates`")
})

test_that("text is not compared with a number where numbers would compare differently", {
  rows <- transform(data, month = sprintf("%02d", seq_along(a) %% 12 + 1), site = c("1", "2"))
  count <- function(...) nobs(adjusted(w ~ a, rows, ...))
  expect_refusal(count(subset = month <= 6), "as.numeric\\(month\\)")
  expect_refusal(count(subset = x > 0 & month %in% 1:3), "`month` is text")
  expect_refusal(adjusted(I(w * (3 != month)) ~ a, rows), "`month`.* text")
  expect_refusal(adjusted(w ~ a, two_parts(rows), subset = month <= 6), "`month` is text")
  expect_identical(count(subset = as.numeric(month) <= 6), sum(rows$month <= "06"))
  expect_identical(count(subset = month == "01"), sum(rows$month == "01"))
  expect_identical(count(subset = site == 2), 2000L)
  expect_refusal(count(subset = substr(rows$month, 1, 2) <= a + 6), "is text")
  drawn <- function(code) withr::with_seed(1, code)
  expect_identical(
    drawn(count(subset = sub("^0", "", month) %in% sample(12, 5))),
    drawn(sum(as.numeric(rows$month) %in% sample(12, 5)))
  )
  rows$month <- factor(rows$month)
  expect_refusal(count(subset = month == 1), "as.character\\(month\\)")
})

test_that("a subgroup that is only crossed with the treatment warns, and a dot adjusts for it", {
  rows <- transform(data[c("a", "x", "z", "w", "frail")], frail = factor(frail), y = data$z2)
  fit_with <- function(covariates, formula = y ~ a:frail, used = rows) {
    proximal_regression(formula, used, ~z, ~w, covariates)
  }
  expect_caution(fit_with(~x), "lone_interaction", "`frail`")
  expect_same_fit(expect_silent(fit_with(~.)), fit_with(~ x + frail))
  coded <- transform(rows, frail = seq_along(a) %% 3)
  by_level <- function(covariates) fit_with(covariates, y ~ a:factor(frail), coded)
  expect_caution(by_level(~ x + frail), "lone_interaction", "`factor\\(frail\\)`")
  expect_same_fit(expect_silent(by_level(~.)), expect_silent(by_level(~ x + poly(frail, 2))))
  expect_refusal(
    fit_with(~x, y ~ a * frail, subset(rows, a == 1 | frail == 1)), "where `frail` = 0 lacks an arm"
  )
})
