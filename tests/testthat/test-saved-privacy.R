# A saved fit may be shared, so it holds no column that it did not use.

private_data <- function() transform(kinds_data(), name = paste0("PRIV", "ATE", seq_along(y)))
holds_names <- function(object) length(grepRaw("PRIVATE", serialize(object, NULL))) > 0
expect_private <- function(code) {
  label <- deparse1(substitute(code))
  testthat::expect_false(holds_names(suppressMessages(suppressWarnings(code))), label = label)
}

test_that("objects that were put in the call are not saved", {
  skip_without_kinds()
  data <- private_data()
  expect_true(holds_names(data))
  fitters <- list(
    list(proximal, y ~ a), list(proximal_dose, y ~ dose),
    list(proximal_survival, Surv(time, seen) ~ a, times = 1, censoring = ~x),
    list(proximal_regression, event ~ a, family = function() binomial())
  )
  for (fitter in fitters) {
    arguments <- c(fitter[-1], list(
      data = data, treatment_proxies = ~z1, outcome_proxies = ~w1, covariates = ~x,
      weights = setNames(data$wt, data$name), cluster = data$name,
      subset = rlang::quo(data$name != "")
    ))
    fit <- quietly(do.call(fitter[[1]], arguments))
    expect_private(list(fit, summary(fit), update(fit, covariates = ~ . + g)))
    expect_private(do.call(update, list(fit, data = data)))
  }
  sources <- list(
    survey::svydesign(~id, weights = ~wt, data = data),
    partitions(split(data, data$id > 20), function(part) part)
  )
  for (source in sources) expect_private(rlang::exec(proximal, y ~ a, source, ~z1, ~w1))
  expect_private(rlang::inject(proximal(y ~ a, head(!!data, 200), ~z1, ~w1)))
  expect_private(do.call(proximal, list(y ~ a, data, ~z1, ~w1, se_type = hac(seq_along(y)))))
})

test_that("a term keeps only the fields that it reads, and still computes", {
  data <- private_data()
  lookup <- data.frame(g = c("p", "q", "r"), score = c(1, 4, 9), name = data$name[1:3])
  settings <- list(data = data, cut = 0.5, column = "score")
  column <- "score"
  centre <- function(x) x - mean(data$x)
  local_name <- function(x) {
    data <- x^2
    data
  }
  terms <- list(
    ~ I(lookup$score[match(g, lookup[["g"]])]), ~ I(lookup[match(g, lookup$g), column]),
    ~ I(x > settings$cut) + I(wt - mean(settings$data$wt)), ~ centre(x), ~ local_name(x),
    ~ sapply(x, function(data) data^2)
  )
  for (term in terms) {
    fit <- proximal(y ~ a, data, ~z1, ~w1, term)
    expect_private(fit)
    saved <- unserialize(serialize(fit, NULL))
    expect_equal(predict(saved, data), predict(fit))
    expect_same_fit(update(saved), fit)
  }
})

test_that("the text of the script is not saved", {
  script <- c(
    "note <- 'PRIVATE'", "square <- function(x, power = function() 2) { x^power() }",
    "proximal(y ~ a, (function() { data })(), ~z1, ~w1, ~ square(x) + sapply(wt, function(v) v))"
  )
  data <- example_data()
  expect_private(eval(parse(text = script, keep.source = TRUE)))
})

test_that("results hold no other column either", {
  data <- private_data()
  fit <- with(data, proximal(y ~ a, NULL, ~z1, ~w1, ~ log(wt), cluster = name, subset = name != ""))
  expect_private(list(fit, proximal_boot(fit, 2), marginal_model(fit, y ~ a)))
  fit <- lapply(list(data), proximal, formula = y ~ a, ~z1, ~w1, ~ x + g)[[1]]
  expect_private(list(fit, treatment_effect(fit, by = ~g), negative_controls(fit, ~w2)))
})
