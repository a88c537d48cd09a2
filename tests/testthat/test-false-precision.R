data <- example_data(600)
small_fit <- function(data, ...) proximal(y ~ a, data, ~z1, ~w1, ~ x + g, ...)

test_that("aipw warns of its own extreme weights", {
  data$a <- withr::with_seed(1, rbinom(600, 1, plogis(3 * data$x)))
  data$a[which.min(data$x)] <- 1
  expect_caution(
    proximal(y ~ a, data, covariates = ~x, estimators = "aipw"), "extreme_weights", "`aipw`"
  )
})

test_that("a subgroup with one row in an arm has no standard errors", {
  data$g <- replace(as.character(data$g), match(0:1, data$a), "tiny")
  fit <- quietly(small_fit(data, estimators = "aipw"))
  table <- expect_caution(treatment_effect(fit, by = ~g), "small_sample")
  expect_identical(is.na(table$std.error), table$g == "tiny")
})

test_that("a ratio is NA where an arm has no events", {
  data$y <- data$y > 1 & (data$a == 1 | data$g != "p")
  fit <- small_fit(data, estimators = c("pdr", "aipw"))
  table <- expect_caution(treatment_effect(fit, "ratio", by = ~g), "undefined_ratio", "never")
  expect_identical(is.na(table$estimate), table$g == "p")
  always <- transform(data, y = y | a == 1)
  fit <- expect_caution(small_fit(always), "few_events", "`y` is 1 in all of the rows with `a` = 1")
  table <- expect_caution(treatment_effect(fit, "odds_ratio"), "undefined_ratio", "never")
  expect_true(all(is.na(table$estimate)))
})

test_that("no effect depends on the outcome's origin", {
  settings <- list(
    list(), list(estimand = "ATT"), list(treatment_bridge = ~ a + z1 + x - 1),
    list(treatment_bridge = bridge_model(instruments = ~ . + I(w1^2)))
  )
  for (arguments in settings) {
    tables <- lapply(c(0, 1000), function(origin) {
      fit <- quietly(do.call(small_fit, c(list(transform(data, y = y + origin)), arguments)))
      rbind(tidy(fit)[estimate_names], quietly(treatment_effect(fit, by = ~g))[estimate_names])
    })
    expect_close(tables[[2]], tables[[1]])
  }
})

test_that("the overlap warning names the estimand that would cure it", {
  for (arm in 0:1) {
    gap <- transform(data, g = replace(as.character(g), a == arm & x > 1, "lone"))
    cure <- c("ATT", "ATC")[arm + 1]
    expect_caution(small_fit(gap), "no_overlap", paste0("estimand = \"", cure))
    expect_false(anyNA(coef(quietly(small_fit(gap, estimand = cure)))))
  }
})

test_that("the sensitivity plot gives each estimator a panel, and no line to an unsolved one", {
  table <- violation_sensitivity(small_fit(data), treatment_on_proxy = list(w1 = 0:2 / 10))
  lines <- function(table) ggplot2::layer_data(plot(table), 3)
  expect_equal(unname(split(lines(table)$y, lines(table)$PANEL)), unname(
    split(table$estimate, factor(table$estimator, unique(table$estimator)))
  ))
  table[table$estimator == "pipw", estimate_names[-1]] <- NA
  expect_close(sort(lines(table)$y), sort(table$estimate[table$estimator != "pipw"]))
})
