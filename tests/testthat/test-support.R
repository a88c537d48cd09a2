# Other packages may match partially.
withr::local_options(warnPartialMatchDollar = FALSE)

# A call for each row of the table that is about a fit already made.
use_calls <- alist(
  estimates = summary(fit), counterfactual_means = counterfactual_means(fit),
  treatment_effect = treatment_effect(fit), by = treatment_effect(fit, by = ~g),
  reference = treatment_effect(fit, reference = fit$design$treatment$at[2]),
  shift = treatment_effect(fit, shift = 0.1), curve = treatment_effect(fit, type = "rmst"),
  slope = coef(fit, "slope"), coefficients = tidy(fit, component = "treatment_bridge"),
  counterfactual_cdf = counterfactual_cdf(fit, at = 0), quantile_effect = quantile_effect(fit, 0.5),
  marginal_model = marginal_model(fit, ~a), survival_curves = survival_curves(fit),
  additive_hazard = additive_hazard(fit), predict = predict(fit, data[1:3, ]),
  row_values = fitted(fit), rows = model.frame(fit), proxy_strength = proxy_strength(fit),
  covariate_balance = covariate_balance(fit),
  specification_tests = specification_tests(fit, flexible = FALSE),
  proxy_sensitivity = proxy_sensitivity(fit), proxy_agreement = proxy_agreement(fit),
  violation_sensitivity = violation_sensitivity(fit, list(z1 = 0.1)),
  anderson_rubin = confint(fit, "por", method = "ar"), proximal_boot = proximal_boot(fit, 2),
  negative_controls = negative_controls(fit, ~w2, scale = "difference"),
  control_exposures = negative_controls(fit, exposures = ~z2, scale = "difference"),
  sandwich = sandwich::sandwich(fit), robust_vcov = sandwich::vcovHC(fit, "HC0")
)

standard_methods <- alist(
  print, summary, plot, coef, vcov, confint, nobs, df.residual, tidy, glance, augment, predict,
  fitted, residuals, weights, model.frame, formula, update, terms, model.matrix, logLik, AIC, BIC,
  extractAIC, deviance, sigma, family, anova, drop1, add1, simulate, profile, effects, hatvalues,
  cooks.distance, rstandard, rstudent, influence, dfbeta, dfbetas, case.names, variable.names
)

other_calls <- alist(
  treatment_effect(fit, "ratio"), treatment_effect(fit, reference = 0.123),
  tidy(fit, component = "outcome_bridge"), predict(fit, type = "treatment_bridge"),
  plot(fit, type = "weights"), sandwich::estfun(fit), sandwich::bread(fit),
  sandwich::vcovCL(fit), sandwich::vcovOPG(fit),
  sandwich::vcovHC(fit), sandwich::vcovHC(fit, "HC1"), sandwich::vcovBS(fit, R = 2),
  sandwich::NeweyWest(fit), sandwich::vcovHAC(fit), lmtest::coeftest(fit), lmtest::coefci(fit)
)

# What is wrong with the outcome of a call, or `NULL` for a real result or our own error.
fault_of <- function(outcome) {
  value <- outcome[["value"]]
  if (!is.null(outcome[["error"]])) {
    if (!inherits(outcome$error, "proxicausal_error")) conditionMessage(outcome$error)
  } else if (length(value) == 0 || inherits(value, "summaryDefault")) {
    "it fell to a default method"
  }
}

# Each call's outcome, with its printout kept off the console.
attempt_all <- function(calls, env) {
  withr::local_output_sink(nullfile())
  withr::local_seed(1)
  stats::setNames(lapply(calls, attempt, env), vapply(calls, deparse1, ""))
}

method_calls <- function(methods) lapply(methods, function(name) as.call(list(name, quote(fit))))

test_that("the crossing has every function that takes a fit, and every row of the table", {
  expect_setequal(setdiff(fit_functions(), names(use_calls)), character())
  expect_setequal(
    setdiff(names(c(result_uses, checking_uses)), names(use_calls)),
    c("new_dose", "outcome_coefficients", "curved_shift", "reduced_predict", "weights_plot")
  )
  expect_setequal(unlist(lapply(uses, function(use) names(use$refused))), names(kind_nouns))
})

for (kind in names(kind_calls)) {
  test_that(paste("every call gives a result or our own error:", kind), {
    skip_without_kinds()
    if (kind != "binary") skip_on_cran()
    env <- with_fit(kind_calls[[kind]], kinds_data())
    expect_s3_class(env$fit, c(as.character(env$call[[1]]), "proximal_fit"), exact = TRUE)
    tabled <- attempt_all(use_calls, env)
    outcomes <- c(tabled, attempt_all(c(method_calls(standard_methods), other_calls), env))
    expect_identical(unlist(lapply(outcomes, fault_of)), NULL)

    unsupported <- vapply(tabled, function(one) inherits(one$error, "proxicausal_unsupported"), NA)
    offered <- vapply(names(use_calls), offers, NA, kinds = fit_kinds(env$fit))
    expect_identical(names(use_calls)[unsupported], names(which(!offered)))

    said <- unlist(lapply(c(list(env$made), unname(outcomes)), `[[`, "said"), recursive = FALSE)
    expect_identical(follow_advice(said, env)$refused, character())
  })
}

test_that("every result of a fit has a real method or our own error", {
  skip_without_kinds()
  results <- unlist(lapply(kind_calls[c("binary", "survival")], function(call) {
    lapply(attempt_all(use_calls, with_fit(call, kinds_data())), `[[`, "value")
  }), recursive = FALSE)
  results <- Filter(function(result) any(startsWith(class(result), "proximal")), results)
  expect_gt(length(results), 12)
  for (result in results) {
    holds_estimates <- inherits(result, c(estimate_classes, check_classes))
    methods <- if (holds_estimates) standard_methods else alist(print, plot)
    outcomes <- attempt_all(method_calls(methods), list2env(list(fit = result)))
    expect_identical(unlist(lapply(outcomes, fault_of)), NULL, label = class(result)[1])
    drawn <- outcomes[["plot(fit)"]][["value"]]
    if (!is.null(drawn)) expect_s3_class(drawn, "ggplot")
  }
})

troubles <- list(
  weak_proxies = function(data) transform(data, z1 = rev(z1) + 0.1 * z1),
  no_root = function(data) transform(data, w1 = w1 + 4 * a + dose^3),
  extreme_weights = function(data) {
    transform(data, x = x + 2 * a + 1.5 * dose, wt = exp(4 * wt))
  },
  no_overlap = function(data) transform(data, g = replace(g, g == "r" & a == 1, "q")),
  small_sample = function(data) transform(data[1:60, ], id = id %% 8 * 5),
  risk_out_of_range = function(data) transform(data, event = as.numeric(y > 3 & a == 1 & x > 0))
)

for (trouble in names(troubles)) {
  test_that(paste("no kind of fit is advised a call that it refuses:", trouble), {
    skip_without_kinds()
    skip_on_cran()
    data <- troubles[[trouble]](kinds_data())
    heard <- 0
    for (kind in names(kind_calls)) {
      env <- with_fit(kind_calls[[kind]], data)
      later <- if (!is.null(env$fit)) attempt(quote(treatment_effect(fit)), env)$said
      said <- c(env$made$said, later)
      heard <- heard + any(vapply(said, inherits, NA, paste0("proxicausal_", trouble)))
      expect_identical(follow_advice(said, env)$refused, character(), label = kind)
    }
    expect_gt(heard, 0)
  })
}

test_that("each option that a kind of fit lacks is refused, with advice that can be followed", {
  skip_without_kinds()
  refused <- function(kind, ...) {
    call <- kind_calls[[kind]]
    call[...names()] <- eval(substitute(alist(...)))
    env <- with_fit(call, kinds_data())
    expect_s3_class(env$made$error, "proxicausal_unsupported")
    expect_identical(follow_advice(env$made$said, env)$refused, character())
  }
  for (kind in c("levels", "dose", "survival", "binary parts", "binary logit", "binary pipw")) {
    refused(kind, flexible = TRUE)
  }
  for (kind in c("levels", "dose")) refused(kind, estimand = "ATT")
  for (kind in c("dose", "binary parts", "binary flexible")) {
    refused(kind, formula = Surv(time, seen) ~ a)
  }
  for (kind in c("survival", "binary parts")) {
    refused(kind, outcome_bridge = bridge_model(instruments = "efficient"))
  }
  for (kind in c("binary jackknife", "binary parts")) refused(kind, se_type = hac())
  refused("survival", data = partitions(list(data), identity))
  refused("survival", outcome_bridge = bridge_model(link = "log"))
  refused("dose", estimators = "pdr")
  refused("dose parts", estimators = "pipw")
  refused("dose", treatment_bridge = ~ dose + z1)
  refused("dose", outcome_bridge = bridge_model(by_arm = TRUE))
})

test_that("a treatment with three levels is sent only to a function that takes it", {
  skip_without_kinds()
  for (kind in c("binary", "survival", "binary flexible")) {
    call <- kind_calls[[kind]]
    call$formula[[3]] <- quote(arm)
    env <- with_fit(call, kinds_data())
    followed <- follow_advice(env$made$said, env)
    expect_length(followed$calls, as.integer(kind == "binary"))
    expect_identical(followed$refused, character())
  }
})

test_that("the search for refused advice finds some", {
  skip_without_kinds()
  env <- with_fit(kind_calls$survival, kinds_data())
  advice <- simpleWarning(
    "Try `flexible = TRUE`, `specification_tests()`, `fitted(fit)` or `se_type = \"HC3\"` on `x`."
  )
  followed <- follow_advice(list(advice), env)
  expect_length(followed$calls, 4)
  expect_length(followed$refused, 3)
})

test_that("fitted values, vcovHC() and summaries give what they should", {
  skip_if_not_installed("sandwich")
  data <- transform(example_data(), x = replace(x, 2, NA))
  fit <- quietly(example_fit(data, weights = wt, na.action = na.exclude))
  expect_equal(fitted(fit) + residuals(fit), replace(data$y, 2, NA))
  jackknife <- quietly(example_fit(data, weights = wt, se_type = "HC3"))
  for (either in list(fit, jackknife)) {
    expect_equal(sandwich::vcovHC(either, type = "HC0"), vcov(fit))
    expect_equal(sandwich::vcovHC(either), vcov(jackknife))
  }
  expect_refusal(sandwich::vcovOPG(fit), "needs a likelihood")
  model <- marginal_model(fit, y ~ a)
  expect_equal(coef(summary(model))$std.error, unname(standard_error(model)))
  expect_identical(printed(summary(model)), printed(model))
})

test_that("folds without flexible bridges give a warning", {
  control <- proximal_control(folds = 3)
  expect_caution(example_fit(control = control), "unused_folds", "flexible = TRUE")
  expect_caution(
    proximal_dose(y ~ x, example_data(), ~z1, ~w1, control = proximal_control(repeats = 2)),
    "unused_folds", "do not change this fit\\.$"
  )
})

test_that("every printout refuses an argument that it would ignore", {
  skip_without_kinds()
  for (call in kind_calls[c("binary", "levels", "dose", "survival")]) {
    fit <- with_fit(call, kinds_data())$fit
    expect_refusal(print(fit, level = 0.5), "no argument `level`")
    expect_refusal(print(summary(fit), level = 0.5), "no argument `level`")
    expect_s3_class(summary(fit), paste0("summary.", class(fit)), exact = TRUE)
  }
})

test_that("a refusal gives every obstacle, and no remedy that has one of its own", {
  skip_without_kinds()
  fit <- with_fit(kind_calls[["levels parts"]], kinds_data())$fit
  expect_refusal(proxy_agreement(fit), "binary.*Nor is it offered for data in parts")
  data <- kinds_data()
  ordinary <- proximal(y ~ a, data, estimators = "aipw")
  expect_refusal(weights(ordinary), "with both kinds of proxy")
  linked <- bridge_model(link = "log")
  expect_refusal(proximal(Surv(time, seen) ~ a, data, ~z1, ~w1, outcome_bridge = linked), "link")
  expect_caution(
    update(ordinary, event ~ ., covariates = ~ offset(log(wt)), outcome_bridge = linked),
    "follow_up_offset", "`aipw`. Use a survival fit"
  )
})

test_that("a summary points to the test of agreement where the rank leaves none", {
  data <- withr::with_seed(1, simulate_proximal(1000, "treatment_affects_w"))
  fit <- quietly(proximal(y ~ a, data, ~ z1 + z2 + z3, ~ w1 + w2 + w3, ~x1, estimators = "por"))
  expect_match(printed(summary(fit)), "run `proxy_agreement\\(fit, rank = 1\\)`")
  expect_lt(proxy_agreement(fit, rank = 1)$test$p.value, 0.01)
  expect_no_match(printed(summary(update(fit, rank = 1))), "not every proxy")
})
