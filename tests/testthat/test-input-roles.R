data <- example_data()
clean <- example_fit(data)

test_that("roles can be names, formulas from a function, or the dot", {
  expect_same_fit(proximal(y ~ a, data, c("z1", "z2"), c("w1", "w2"), c("x", "g")), clean)
  local_formula <- function(power) ~ I(x^power) + g
  expect_same_fit(example_fit(data, covariates = local_formula(1)), clean)
  expect_same_fit(example_fit(data, covariates = ~ . - wt - id), clean)
  expected <- example_fit(data, weights = wt, cluster = id)
  expect_same_fit(example_fit(data, covariates = ~., weights = wt, cluster = id), expected)
  expect_same_fit(example_fit(data, covariates = ~., weights = data$wt, cluster = ~id), expected)
  expect_same_fit(example_fit(data, covariates = ~., weights = "wt", cluster = "id"), expected)
  expect_same_fit(with(data, proximal(y ~ a, , ~ z1 + z2, ~ w1 + w2, ~ x + g)), clean)
})

test_that("terms make the columns that model.matrix() makes", {
  formulas <- c(
    ~ x * g, ~ g + g:x, ~ poly(x, 2) * g, ~ splines::ns(x, 3) + log(wt),
    ~ g * factor(id > 20) + x:wt
  )
  for (formula in formulas) {
    data$matrix <- model.matrix(formula, data)[, -1]
    fit <- example_fit(data, covariates = formula)
    expect_same_fit(fit, example_fit(data, covariates = ~matrix))
    expect_identical(names(coef(fit, "outcome_bridge"))[-(1:4)], colnames(data$matrix))
  }
})

test_that("a fit needs no covariates", {
  z <- cbind(1, data$a, data$z1)
  expected <- solve(crossprod(z, cbind(1, data$a, data$w1)), crossprod(z, data$y))[2]
  expect_close(coef(proximal(y ~ a, data, ~z1, ~w1))["por"], expected)
})

test_that("a variable has one role", {
  expect_refusal(
    proximal(y ~ a, data, ~z1, ~ log(abs(z1))),
    "`z1` is both a treatment proxy and an outcome proxy"
  )
  expect_refusal(
    example_fit(data, covariates = ~ x:w1), "`w1` is both an outcome proxy and a covariate"
  )
  expect_refusal(example_fit(data, covariates = ~y), "`y` is both the outcome")
  expect_refusal(example_fit(data, cluster = a), "`a` is both the treatment and the cluster")
  expect_refusal(example_fit(transform(data, w1 = 2 * z2 + x)), "`z2`.*`w1` are the same variable")
})

test_that("misspellings and misplaced terms are refused", {
  expect_refusal(
    proximal(y ~ a, data, ~zz1, ~w1), "`treatment_proxies` names `zz1`.*Did you mean `z1`"
  )
  expect_refusal(example_fit(data, covariates = ~ . - idd), "`idd`")
  expect_refusal(example_fit(data, covariates = ~ log(xx)), "`xx`")
  expect_refusal(example_fit(data, covariates = ~mean), "`mean`, which is not a column")
  expect_refusal(example_fit(data, covariates = ~ no_such_function(x)), "could not be computed")
  expect_refusal(example_fit(data, covariates = ~ mean(x)), "one value for each row")
  expect_refusal(example_fit(data, covariates = ~ data$x), "without `\\$`")
  expect_refusal(example_fit(data, clusters = id), "no argument `clusters`. Did you mean `cluster`")
  expect_refusal(example_fit(data, weights = wtt), "`weights`.*Did you mean `wt`")
  expect_refusal(example_fit(data, estimand = "att"), "\"ATE\", \"ATT\" or \"ATC\"")
  expect_refusal(example_fit(data, estimators = "dr"), "`estimators`")
  expect_refusal(example_fit(data, se_type = "HC1"), "`se_type`")
  expect_refusal(example_fit(data, control = list()), "proximal_control")
  expect_refusal(proximal(y ~ a + x, data, ~z1, ~w1), "Put covariates in `covariates`")
  expect_refusal(proximal(y ~ ., data, ~z1, ~w1), "Put covariates")
  expect_refusal(proximal(~a, data, ~z1, ~w1), "outcome ~ treatment")
  expect_refusal(proximal(y ~ a + offset(x), data, ~z1, ~w1), "offset")
  expect_refusal(example_fit(data, covariates = ~ offset(x)), "offset")
  expect_refusal(example_fit(data, covariates = ~ (1 | id)), "`cluster`")
  expect_refusal(example_fit(data, covariates = y ~ x), "one-sided")
  expect_refusal(example_fit(data, covariates = ~ x^g), "not a valid")
  expect_refusal(proximal(y ~ a, data, z1, ~w1), "one-sided formula")
  expect_refusal(proximal(y ~ a, data, ~., ~w1), "cannot use `.`")
  expect_refusal(proximal(y ~ a, data, outcome_proxies = ~w1), "`treatment_proxies` is missing")
})

test_that("data that cannot be used are refused", {
  expect_refusal(example_fit(data[0, ]), "no rows")
  expect_refusal(example_fit(read.csv(text = "y;a\n1;0")), "separator")
  expect_refusal(example_fit(as.matrix(data)), "must be a data frame")
  expect_refusal(example_fit(cbind(data, x = 1)), "more than one column named `x`")
  expect_refusal(example_fit(data[1:6, ]), "too few rows")
  expect_refusal(example_fit(transform(data, g = paste0("id", 1:400))), "`g` alone makes 399")
  expect_refusal(proximal(no_such ~ a, , ~z1, ~w1), "`data` is missing")
})

test_that("over 5,000 columns are refused by name", {
  large <- example_data(6000)
  large$patient <- paste0("p", 1:6000)
  expect_refusal(example_fit(large, covariates = ~.), "5,000 columns.*`patient` alone makes 5,999")
  expect_refusal(
    example_fit(large, covariates = ~ factor(id):factor(round(wt, 2))), "5,000 columns"
  )
})

test_that("one term cannot mean two things", {
  term <- function(k) ~ a + w1 + w2 + I(x^k)
  k <- 1
  expect_refusal(example_fit(data, covariates = ~ I(x^k), outcome_bridge = term(2)), "`k` differs")
  data[["exp(x)"]] <- 1
  expect_refusal(example_fit(data, covariates = ~ exp(x)), "both a column and a term")
})
