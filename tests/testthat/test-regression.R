skip_if_not_installed("survival")
data <- regression_data()
figures <- function(fit, ...) unlist(tidy(fit, ...)[c("estimate", "std.error")])
logistic <- function(data = regression_data(), ..., formula = y_logit ~ a, w = ~w_log) {
  proximal_regression(formula, data, ~z, w, ~x, ...)
}

test_that("every pair of families matches the reference and its derivatives", {
  outcomes <- list(
    identity = y_identity ~ a, logit = y_logit ~ a, log = y_log ~ a + offset(log(people)),
    hazards = Surv(time, cause == "main") ~ a
  )
  proxies <- list(
    identity = ~w_identity, logit = ~w_logit, log = ~ w_log + offset(log(people)),
    hazards = ~ Surv(time, cause == "other")
  )
  for (link in names(outcomes)) {
    for (proxy_link in names(proxies)) {
      fit <- quietly(proximal_regression(
        outcomes[[link]], data, ~ z + z2, proxies[[proxy_link]], ~x,
        weights = wt, cluster = id
      ))
      reference <- function(weights) reference_regression(data, weights, link, proxy_link)
      expect_close(
        figures(fit), c(reference(data$wt), clustered_errors(reference, data$wt, data$id))
      )
    }
  }
})

test_that("a treatment's terms are named and estimated as by `glm()`", {
  data <- transform(data, male = sex == "m", arm = cut(dose, c(-Inf, -1, 1, Inf)), given = a == 1)
  for (right in c(~ given * sex, ~arm, ~ dose + I(dose^2), ~ poly(dose, 2), ~ I(2 * a + 1))) {
    fit <- quietly(
      proximal_regression(
        update(right, y_logit ~ .), data, ~ z + z2, ~w_log, ~ x + male, cluster = id
      )
    )
    ordinary <- glm(update(right, y_logit ~ . + x + male + z + z2 + w_log), binomial, data)
    own <- setdiff(colnames(model.matrix(right, data))[-1], "sexm")
    expect_close(coef(fit, "ordinary"), coef(ordinary)[own])
    expect_named(coef(fit), own)
    reference <- function(weights) {
      others <- if ("sex" %in% all.vars(right)) "x" else c("x", "male")
      found <- reference_regression(
        transform(data, people = 1), weights, "logit", "log", right, others
      )
      found[colnames(model.matrix(right, data))[-1] %in% own]
    }
    ones <- rep(1, nrow(data))
    expect_close(figures(fit), c(reference(ones), clustered_errors(reference, ones, data$id)))
  }
})

test_that("with identity links it is `por`, at any rank and under any sampling", {
  skip_if_not_installed("survey")
  survey <- survey::svydesign(~id, strata = ~ I(id > 4), weights = ~wt, data = data)
  for (setting in list(list(data), list(survey), list(data, se_type = hac(lags = 3)))) {
    fit_with <- function(fitter, ...) {
      quietly(do.call(fitter, c(list(y_identity ~ a), setting, list(...))))
    }
    por <- fit_with(proximal, ~z, ~w_identity, ~x, estimators = "por")
    expect_same_fit(fit_with(proximal_regression, ~z, ~w_identity, ~x), por)
  }
  both <- function(fitter, ...) {
    fitter(y_identity ~ a, data, ~ z + z2, ~ w_identity + control_identity, ~x, rank = 1, ...)
  }
  expect_close(coef(both(proximal_regression)), coef(both(proximal, estimators = "por")))
  expect_equal(proxy_strength(both(proximal_regression)), proxy_strength(both(proximal)))
})

test_that("a factor proxy has a logistic regression for each level against its first", {
  data$grade <- cut(data$w_identity, c(-Inf, -0.5, 0.5, Inf))
  fit <- quietly(proximal_regression(y_identity ~ a, data, ~ z + z2, ~grade, ~x))
  predictors <- sapply(levels(data$grade)[-1], function(level) {
    rows <- data$grade %in% c(levels(data$grade)[1], level)
    predict(glm(grade == level ~ a + z + z2 + x, binomial, data[rows, ], epsilon = 1e-14), data)
  })
  expect_close(coef(fit), coef(lm(y_identity ~ a + x + grade + predictors, data))[["a"]])
})

test_that("row order, units and the coding of a binary proxy change nothing", {
  fit <- logistic(data, w = ~w_logit)
  changed <- transform(data[400:1, ], z = 1e-4 * z + 9, x = x + 2020, w_logit = 2 - w_logit)
  expect_same_fit(logistic(changed, w = ~w_logit), fit)
  expect_same_fit(logistic(transform(data, a = 1 - a), w = ~w_logit), fit, -1)
  expect_same_fit(
    logistic(data, w = "w_logit", family = "binomial", proxy_family = list(w_logit = binomial)), fit
  )
})

test_that("the jackknife and the bootstrap refit both stages", {
  fit <- logistic(data, se_type = "HC3")
  left_out <- sapply(1:400, function(row) coef(logistic(data[-row, ])))
  expect_close(standard_error(fit), sqrt(sum((left_out - coef(fit))^2)), 0.02)
  fit <- proximal_regression(y_logit ~ a, data, ~ z + z2, ~w_logit, ~x)
  boot <- withr::with_seed(1, boot_replicate(1L, fit$design, fit$settings, fit$models))
  expect_close(
    boot$estimate, reference_regression(data, withr::with_seed(1, rexp(400)), "logit", "logit")
  )
  boot <- withr::with_seed(1, proximal_boot(fit, 5))
  expect_close(tidy(boot, exponentiate = TRUE)$estimate, exp(coef(fit)))
  expect_no_match(printed(boot), "bridge")
})

test_that("the printout gives ratios, each stage's model and what is assumed", {
  fit <- logistic(data)
  text <- printed(summary(fit))
  expect_match(text, "y_logit \\(logistic\\).*w_log \\(Poisson\\).*Odds ratio.*ordinary regression")
  expect_match(text, "conditional on the confounder.*not doubly robust.*Proxy strength")
  expect_match(text, sprintf("%.2f", floor(100 * exp(coef(fit))) / 100))
  expect_close(tidy(fit, exponentiate = TRUE)[c("conf.low", "conf.high")], exp(confint(fit)))
  expect_close(plot(fit)$data$estimate, exp(c(coef(fit), coef(fit, "ordinary"))))
  bridge <- expect_caution(
    proximal(y_log ~ a, data, ~z, ~w_log, outcome_bridge = bridge_model(link = "log")),
    "curved_bridge"
  )
  expect_match(printed(bridge), "por may be biased.*`w_log`. Use proximal_regression")
  expect_no_match(printed(update(bridge, outcome_proxies = ~w_identity)), "por may be biased")
})

test_that("what cannot be fitted gets a clear error or warning", {
  expect_refusal(
    logistic(transform(data, x = y_logit * (u > 1))), "second stage.*separation, mainly by `x`"
  )
  expect_refusal(
    logistic(transform(data, w_log = w_log * a)), "first stage for `w_log`.*separation"
  )
  expect_refusal(logistic(transform(data, w_log = 0)), "no usable proxy")
  expect_refusal(
    logistic(transform(data, w_log = w_log - 1), proxy_family = poisson), "at least 0.*`w_log`"
  )
  expect_refusal(logistic(data, formula = y_log ~ a, family = binomial), "must be 0 or 1")
  expect_refusal(logistic(data, formula = plogis(u) ~ a, family = binomial), "row for each trial")
  expect_refusal(logistic(data, formula = y_logit ~ a + strata(id)), "no matched set")
  men_treated <- transform(data, a = a * (sex == "m"))
  expect_refusal(logistic(men_treated, formula = y_logit ~ a * sex), "`sex` = f lacks an arm")
  expect_refusal(logistic(data, family = binomial("probit")), "canonical link")
  expect_refusal(logistic(data, proxy_family = Gamma), "`proxy_family` must be")
  expect_refusal(logistic(data, proxy_family = list(w = poisson)), "named by the outcome proxies")
  expect_refusal(logistic(data, w = ~ w_log + w_logit), "as `rank`, which can be at most 1")
  expect_refusal(logistic(data, w = ~ w_log + w_logit, rank = 2), "only 1 usable")
  expect_refusal(logistic(data, w = ~ w_logit + offset(log(people))), "none has one")
  expect_refusal(logistic(data, formula = y_identity ~ a + offset(x)), "Poisson or binomial")
  expect_refusal(logistic(data, w = ~ w_log:w_logit), "single column")
  expect_refusal(logistic(data, formula = y_logit ~ a * z), "only one role")
  expect_refusal(logistic(data, formula = y_logit ~ 1), "no treatment")
  expect_refusal(logistic(partitions(list(data), identity)), "in memory")
  censored <- Surv(time, cause == "main") ~ a
  expect_refusal(logistic(data, formula = censored, family = poisson), "takes no `family`")
  expect_refusal(logistic(data, formula = censored, se_type = "HC3"), "no jackknife")
  expect_refusal(
    logistic(data, formula = censored, w = ~ Surv(time, cause == "main")), "only one role"
  )
  expect_refusal(logistic(data, formula = Surv(time, factor(cause)) ~ a), "several causes")
  expect_refusal(logistic(data, w = ~ Surv(time, factor(cause))), "several causes")
  either <- ~ Surv(time, cause %in% c("main", "other"))
  expect_refusal(logistic(data, formula = censored, w = either), "counts too")
  expect_warning(
    suppressWarnings(classes = "proxicausal_weak_proxies", {
      logistic(transform(data, other = cause == "other" & a == 0), w = ~ Surv(time, other))
    }),
    "only 0 with an event in `Surv", class = "proxicausal_few_events"
  )
  expect_caution(logistic(transform(data, z = rev(z))), "weak_proxies")
  rare <- transform(data, y_logit = y_logit * (a == 1 | cumsum(y_logit * (1 - a)) < 4))
  expect_caution(logistic(rare), "few_events", "only 3")
})

test_that("the default family follows an offset", {
  followed <- y_logit ~ a + offset(log(people))
  rates <- logistic(data, formula = followed, w = ~w_identity)
  expect_same_fit(rates, logistic(data, formula = followed, w = ~w_identity, family = poisson))
  risks <- logistic(data, family = poisson)
  expect_identical(
    c(glance(rates)$estimand, glance(risks)$estimand),
    c("conditional rate ratio", "conditional risk ratio")
  )
  expect_identical(glance(risks)$n_treated, sum(data$a == 1))
})

test_that("first stages are weighted by person-time for events, and not for counts", {
  events <- transform(data, y_log = y_logit)
  columns <- cbind(data$a, data$x, data$z, data$z2)
  proxies <- list(identity = ~w_identity, logit = ~w_logit, log = ~ w_log + offset(0))
  for (link in names(proxies)) {
    reference <- function(weights, rows, time) {
      w <- rows[[paste0("w_", link)]]
      predictor <- columns %*% reference_stage(columns, w, link, weights * time)
      second <- cbind(columns[, 1:2], predictor, if (link == "logit") w)
      reference_stage(second, rows$y_log, "log", weights, log(rows$people))[1]
    }
    for (case in list(list(events, data$people), list(data, 1))) {
      fit <- quietly(proximal_regression(
        y_log ~ a + offset(log(people)), case[[1]], ~ z + z2, proxies[[link]], ~x,
        weights = wt, cluster = id
      ))
      found <- function(weights) reference(weights, case[[1]], case[[2]])
      expect_close(figures(fit), c(found(data$wt), clustered_errors(found, data$wt, data$id)))
      expect_identical(grepl("weighted by person-time", printed(fit)), length(case[[2]]) > 1)
    }
  }
  own <- quietly(proximal_regression(
    y_log ~ a + offset(log(people)), events, ~ z + z2, ~ w_log + offset(log(people)), ~x
  ))
  expect_close(coef(own), reference_regression(events, rep(1, 400), "log", "log"))

  rates <- function(formula) logistic(data, formula = formula, w = ~w_identity)
  counts <- rates(y_log ~ a + offset(log(people)))
  controls <- negative_controls(counts, ~ y_logit + offset(log(people)))
  expect_close(log(coef(controls)[2]), coef(rates(y_logit ~ a + offset(log(people)))))
})

test_that("an effect for each subgroup needs the subgroup only among the covariates", {
  data <- transform(data, arm = factor(a, labels = c("no", "yes")), male = as.numeric(sex == "m"))
  expect_caution(logistic(data, formula = y_logit ~ a:male + male), "guessed_numbers", "factor")
  expect_refusal(logistic(data, formula = y_logit ~ x:a), "put the treatment first")
  for (term in c("arm:sex", "arm + arm:sex", "arm + arm:male", "a:sex")) {
    group <- if (grepl("sex", term)) "sex" else "male"
    fit <- proximal_regression(
      reformulate(term, "y_identity"), data, ~z, ~w_identity, c("x", group)
    )
    whole <- reformulate(c(term, group), "y_identity")
    expect_equal(tidy(fit), tidy(proximal_regression(whole, data, ~z, ~w_identity, ~x)))
    ordinary <- coef(lm(update(whole, . ~ . + x + z + w_identity), data))
    expect_close(coef(fit, "ordinary"), ordinary[grepl("arm|a:|:a", names(ordinary))])
  }
  expect_refusal(quietly(logistic(data, formula = y_logit ~ arm:sex)), "subgroup among the cov")
})

test_that("a subgroup with a coefficient of its own must be large enough", {
  data$group <- rep(c("small", "main"), c(16, 384))
  linear <- function(formula, ...) logistic(data, formula = formula, w = ~w_identity, ...)
  expect_caution(linear(y_identity ~ a * group), "small_sample", "where `group` = small.*HC3")
  expect_caution(linear(y_identity ~ dose * I(group == "small")), "small_sample", "size of 16")
  expect_caution(linear(y_logit ~ a * group), "few_events", "where `group` = small")
  expect_caution(linear(Surv(time, cause == "main") ~ a * group), "small_sample", "No other var")
  data$site <- ifelse(data$group == "small", 1:3, 4:60)
  data$group <- ifelse(data$site <= 12, "few", "many")
  expect_caution(linear(y_identity ~ a * group, cluster = site), "small_sample", "only 12 clusters")
  expect_silent(linear(y_identity ~ a * sex + group))
})

test_that("a regression has the checks of any other fit", {
  expect_caution(logistic(data, cluster = z), "two_roles", "both a treatment proxy and the cluster")
  single <- transform(data, x = as.numeric(seq_along(x) == 1))
  expect_message(
    logistic(single, formula = y_identity ~ a, w = ~w_identity, se_type = "HC3"), "leverage 1"
  )
  expect_caution(
    logistic(transform(data, x = 365 * time), formula = Surv(time, cause == "main") ~ a),
    "outcome_copy"
  )
})

test_that("the two-stage covariance is not quietly taken for the ordinary regression's", {
  fit <- logistic(data)
  expect_caution(tidy(fit, component = "ordinary", vcov = vcov(fit)), "other_vcov")
  skip_if_not_installed("sandwich")
  expect_refusal(sandwich::vcovCL(fit, data$id, component = "ordinary"), "main estimates")
  ordinary <- glm(y_logit ~ a + x + z + w_log, binomial, data, epsilon = 1e-14)
  expect_equal(
    expect_silent(tidy(fit, component = "ordinary", vcov = sandwich::sandwich(ordinary))),
    tidy(fit, component = "ordinary"), tolerance = 1e-6
  )
  skip_if_not_installed("lmtest")
  expect_refusal(lmtest::coeftest(fit, component = "ordinary"), "main estimates")
  expect_close(lmtest::coefci(fit), confint(fit))
})

test_that("real data work inside a function, with missing values, `update()` and saving", {
  analyse <- function(rows, oldest) {
    proximal_regression(
      Surv(time, status == 2) ~ sex, rows, ~ph.karno, ~ pat.karno + wt.loss, ~ I(age > oldest),
      proxy_family = gaussian, rank = 1
    )
  }
  expect_message(
    fit <- expect_caution(analyse(survival::lung, 65), "curved_bridge"), "Dropped 1[0-9] of 228"
  )
  expect_identical(tidy(unserialize(serialize(fit, NULL))), tidy(fit))
  fit <- proximal_regression(
    y_log ~ a, data, ~ z + z2, ~ w_log + offset(log(people)), ~ x + offset(log(people))
  )
  expect_same_fit(
    quietly(update(fit, outcome_proxies = ~ . + w_logit, covariates = ~ . + sex)),
    quietly(proximal_regression(
      y_log ~ a, data, ~ z + z2, ~ w_log + w_logit + offset(log(people)),
      ~ x + sex + offset(log(people))
    ))
  )
})

test_that("mice pools the fits, modelsummary tabulates them, and sandwich clusters them", {
  skip_on_cran()
  for (package in c("mice", "modelsummary", "sandwich")) skip_if_not_installed(package)
  withr::local_options(warnPartialMatchDollar = FALSE)
  fit <- logistic(data)
  expect_close(sandwich::vcovCL(fit, cluster = ~id), vcov(quietly(update(fit, cluster = id))))
  hazards <- logistic(data, formula = Surv(time, cause == "main") ~ a)
  expect_refusal(sandwich::vcovHC(hazards), "no jackknife")
  table <- modelsummary::modelsummary(fit, output = "data.frame", exponentiate = TRUE)
  expect_true(sprintf("%.3f", exp(coef(fit))) %in% table[[ncol(table)]])
  data$z[1:30] <- NA
  imputed <- mice::mice(data[c("y_logit", "a", "z", "w_log")], 2, seed = 1, printFlag = FALSE)
  fits <- with(
    imputed, proximal_regression(y_logit ~ a, treatment_proxies = ~z, outcome_proxies = ~w_log)
  )
  expect_close(pool_quietly(fits)$pooled$estimate, mean(sapply(fits$analyses, coef)))
})

test_that("the RHC log odds ratio is that of a separate implementation", {
  fit <- quietly(proximal_regression(
    dth30 == "Yes" ~ swang1, load_rhc(rhc_file()), ~ pafi1 + paco21, ~ ph1 + hema1,
    rhc_covariates(),
    family = binomial
  ))
  expect_equal(round(unname(figures(fit)), 7), c(0.4763005, 0.1171669))
})
