data <- example_data()
fit <- proximal(y ~ a, data, ~z1, ~w1, ~ x + g)
direct <- function(covariates, ...) proximal(y ~ a, data, ~z1, ~w1, covariates, ...)

test_that("a dot stands for a role's old terms", {
  expect_same_fit(update(fit, covariates = ~ . + wt), direct(~ x + g + wt))
  expect_same_fit(update(fit, covariates = ~ . - g), direct(~x))
  expect_same_fit(update(fit, covariates = ~ .^2), direct(~ x * g))
  expect_same_fit(
    update(fit, treatment_proxies = ~ . + z2), proximal(y ~ a, data, ~ z1 + z2, ~w1, ~ x + g)
  )
})

test_that("a dot stands for a bridge's old terms, fitted or not", {
  expected <- direct(~ x + g, outcome_bridge = ~ a * (x + g) + w1, estimators = "por")
  for (first in c("por", "pipw")) {
    old <- update(fit, outcome_bridge = ~ . + a:x, estimators = first)
    for (old in list(old, unserialize(serialize(old, NULL)))) {
      expect_same_fit(update(old, outcome_bridge = ~ . + a:g, estimators = "por"), expected)
    }
  }
  old <- update(fit, outcome_bridge = bridge_model(instruments = ~ . + I(z1^2)))
  expect_same_fit(
    update(old, outcome_bridge = bridge_model(instruments = ~ . + I(z1^3))),
    direct(~ x + g, outcome_bridge = bridge_model(instruments = ~ . + I(z1^2) + I(z1^3)))
  )
  expect_message(update(old, outcome_bridge = ~ . + a:x), class = "proxicausal_replaced_bridge")
})

test_that("a fit made in a function keeps that function's constants and data", {
  cutoff <- 3
  least <- 0
  proxy <- ~z2
  analyse <- function(data, cutoff, least, proxy = ~z1) {
    proximal(I(y > cutoff) ~ a, data, proxy, ~w1, ~ I(x > cutoff), subset = x > least)
  }
  local <- analyse(data[1:300, ], 0.5, -1)
  expect_same_fit(update(local), local)
  expect_same_fit(update(update(local, . ~ .)), local)
  expect_same_fit(
    update(local, covariates = ~ . + g),
    proximal(I(y > 0.5) ~ a, data[1:300, ], ~z1, ~w1, ~ I(x > 0.5) + g, subset = x > -1)
  )
  expect_same_fit(update(local, data = data), analyse(data, 0.5, -1))
})

test_that("data that were changed where the fit was made are refitted, as by lm()", {
  fit <- proximal(y ~ a, data, ~z1, ~w1)
  data <- data[1:300, ]
  expect_identical(nobs(suppressMessages(update(fit))), 300L)
  expect_identical((function(data) nobs(suppressMessages(update(fit))))(data[1:200, ]), 200L)
})

test_that("every kind of data, and every argument, is the fit's own", {
  skip_without_kinds()
  own <- kinds_data()
  other <- transform(own, y = y - 3 * a, time = rev(time))
  forms <- list(
    identity, function(data) survey::svydesign(~id, weights = ~wt, data = data),
    function(data) partitions(split(data, data$id > 20), identity)
  )
  analyse <- function(formula, source, ...) proximal(formula, source, ~z1, ~w1, ...)
  for (form in forms) {
    source <- form(other)
    formula <- x ~ a
    fits <- c(
      list(analyse(y ~ a, form(own), ~x, subset = x > -1)),
      lapply(list(form(own)), proximal, formula = y ~ a, ~z1, ~w1, ~x, subset = x > -1)
    )
    for (fit in fits) {
      again <- update(update(fit, estimators = "por"), estimators = c("por", "aipw"))
      expect_close(coef(again), coef(fit)[c("por", "aipw")])
      expect_identical(again$call$data, fit$call$data)
    }
  }
})

test_that("a loop's variable and a censoring model's constant stay as they were", {
  skip_without_kinds()
  own <- kinds_data()
  analyse <- function() {
    fits <- list()
    for (k in 0:1) {
      fits[[k + 1]] <- quietly(proximal_survival(
        Surv(time, seen) ~ a, own, ~z1, ~w1, ~ I(x > k),
        times = 1 + k, censoring = ~ I(z1 > k), subset = wt > 0.6 + k / 2
      ))
    }
    fits[[1]]
  }
  fit <- analyse()
  k <- 0.7
  expect_identical(coef(quietly(update(fit, se_type = "HC3"))), coef(fit))
  saved <- unserialize(serialize(fit, NULL))
  expect_identical(coef(quietly(update(saved, times = 1, subset = wt > 0.6))), coef(fit))
})

test_that("data found by name that are not those fitted are remarked on", {
  fit <- proximal(y ~ a, data, ~z1, ~w1)
  saved <- unserialize(serialize(fit, NULL))
  data$more <- rev(data$x)
  expect_silent(update(saved, covariates = ~more))
  expect_silent(update(fit, covariates = ~more))
  data$y[7] <- 0
  expect_warning(update(saved, covariates = ~more), class = "proxicausal_changed_data")
  expect_message(update(fit, se_type = "HC3"), class = "proxicausal_changed_data")
  expect_silent(update(saved, data = data))
})

test_that("new terms take their names from where they were written, and old terms from theirs", {
  limit <- 0
  above <- function(limit) update(fit, I(y > limit) ~ .)
  expect_same_fit(above(1), proximal(I(y > 1) ~ a, data, ~z1, ~w1, ~ x + g))
  old <- (function(limit) proximal(y ~ a, data, ~z1, ~w1, ~ I(x > limit)))(0.5)
  expect_refusal(update(old, covariates = ~ . + I(wt > limit)), "`limit` has one value")
  inside <- with(data, proximal(y ~ a, NULL, ~z1, ~w1, ~x))
  g <- "another object"
  expect_same_fit(update(inside, covariates = ~ . + g), fit)
})

test_that("an argument that a loop has since changed is remarked on", {
  fits <- list()
  for (level in c("p", "q")) fits[[level]] <- proximal(y ~ a, data, ~z1, ~w1, subset = g != level)
  expect_message(update(fits$p, estimators = "por"), "`subset`", class = "proxicausal_changed_data")
  expect_silent(update(fits$q, estimators = "por"))
})

test_that("a saved fit keeps roles that were passed by name", {
  analyse <- function(proxy, adjusted) proximal(y ~ a, data, proxy, ~w1, adjusted)
  proxy <- "z2"
  adjusted <- ~wt
  for (fit in list(analyse("z1", ~ g / I(x > 0)), analyse(~z1, NULL))) {
    expect_same_fit(update(unserialize(serialize(fit, NULL))), fit)
  }
})

reread <- function(fit) unserialize(serialize(fit, NULL))

# A fit as versions up to 0.3.0 saved it.
unrecorded <- function(fit) {
  fit$origin$saved <- NULL
  reread(fit)
}

test_that("a saved fit keeps its settings and formulas, whatever now has their names", {
  analyse <- function(arm, type, bridge, chosen, k) {
    proximal(y ~ a, data, ~ z1 + z2, ~ w1 + w2, ~ I(x > k),
      treated = arm, se_type = type, outcome_bridge = bridge, rank = chosen, subset = wt > k
    )
  }
  fit <- quietly(analyse(0, "HC3", ~ . + a:w1, 2, 0.6))
  list2env(list(arm = 1, type = "HC0", bridge = ~., chosen = 1, k = 0), environment())
  expect_same_fit(quietly(update(reread(fit))), fit)
  expect_same_fit(quietly(update(reread(update(reread(fit))))), fit)
  old <- unrecorded(fit)
  rm("k")
  expect_warning(
    update(old, outcome_bridge = NULL, subset = NULL), "`treated`",
    class = "proxicausal_changed_data"
  )
  expect_same_fit(quietly(update(old, treated = 0, outcome_bridge = ~ . + a:w1)), fit)
})

test_that("a saved fit keeps its weights, clusters and subset, or asks for them", {
  analyse <- function(weight, group, keep) {
    proximal(y ~ a, data, ~z1, ~w1, ~x, weights = weight, cluster = group, subset = keep)
  }
  fit <- analyse(data$wt, data$id, data$g != "p")
  expected <- direct(~ x + g, weights = wt, cluster = id, subset = g != "p")
  for (saved in list(reread(fit), unrecorded(fit))) {
    expect_same_fit(expect_silent(update(saved, covariates = ~ . + g)), expected)
    expect_refusal(quietly(update(saved, subset = NULL)), "Give `weights` and `cluster`")
    expect_refusal(quietly(update(update(saved), subset = NULL)), "Give `weights` and `cluster`")
    expect_refusal(update(saved, data = data[1:200, ]), "Give `weights`")
    others <- list(weight = rev(data$wt), group = rev(data$id), keep = data$g != "q")
    expect_same_fit(quietly(with(others, update(saved, covariates = ~ . + g))), expected)
    expect_warning(
      with(others, update(saved, data = transform(data, y = -y), cluster = NULL, subset = NULL)),
      "found `weights` by name"
    )
  }
})

test_that("a saved fit with no data to find uses its own columns, or asks for the data", {
  made <- function(...) do.call(proximal, list(y ~ a, data, ~z1, ~w1, ~ x + g, ...))
  fit <- made(weights = quote(wt))
  expect_same_fit(update(fit, covariates = ~ . + z2), direct(~ x + g + z2, weights = wt))
  saved <- reread(fit)
  expect_same_fit(update(update(saved, covariates = ~ . - g)), direct(~x, weights = wt))
  z2 <- rev(data$z2)
  for (one in list(saved, update(saved))) {
    expect_refusal(update(one, covariates = ~ . + z2), "Give `data`")
  }
  expect_same_fit(update(saved, covariates = ~z2, data = data), direct(~z2, weights = wt))
  expect_refusal(update(reread(made(subset = data$x > 0))), "Give `data`")
  old <- unrecorded(made())
  old$call$data <- transform(data, note = "PRIVATE")
  refit <- update(old, covariates = ~z2)
  expect_same_fit(update(refit), direct(~z2))
  expect_length(grepRaw("PRIVATE", serialize(refit, NULL)), 0)
})

test_that("a saved fit keeps a column that was not in its data", {
  saved <- reread((function(score) proximal(y ~ a, data, ~z1, ~w1, ~score))(data$x))
  score <- data$wt
  expect_same_fit(update(saved, data = data), direct(~x))
  expect_warning(update(saved, data = transform(data, y = -y)), "found `score` by name")
})

test_that("a saved fit takes no constant for a column that it left behind", {
  saved <- reread(do.call(proximal, list(y ~ a, data, ~z1, ~w1, ~x)))
  wt <- power <- 2
  expect_refusal(update(saved, covariates = ~ I(x^wt)), "Give `data`")
  expect_same_fit(update(saved, covariates = ~ I(x^power)), direct(~ I(x^2)))
})

test_that("a saved fit that dropped rows is updated on the same rows, and asks for any others", {
  gappy <- transform(data, x = replace(x, 1:9, NA))
  made <- function(terms) reread(quietly(do.call(proximal, list(y ~ a, gappy, ~z1, ~w1, terms))))
  refit <- update(made(~ log(x + 9)), se_type = "HC3")
  expect_same_fit(refit, proximal(y ~ a, data[-(1:9), ], ~z1, ~w1, ~ log(x + 9), se_type = "HC3"))
  for (fit in list(made(~x), refit)) expect_refusal(update(fit, covariates = NULL), "Give `data`")
  expect_refusal(update(made(~ x + I(wt > median(wt))), se_type = "HC3"), "Give `data`")
})

test_that("a term that brings a whole table into the fit says so", {
  centred <- function(values) values - with(data, mean(x))
  expect_caution(proximal(y ~ a, data, ~z1, ~w1, ~ centred(x)), "saved_table", "`centred`")
  centred <- function(values) values - mean(data$x)
  expect_silent(proximal(y ~ a, data, ~z1, ~w1, ~ centred(x)))
})

test_that("other data of the same name never replace a fit's own without a warning", {
  study <- data
  saved <- reread(proximal(y ~ a, study, ~z1, ~w1, ~ x + g))
  study <- example_data(seed = 2)
  expect_same_fit(expect_caution(update(saved), "changed_data", "own columns"), fit)
  fits <- list()
  for (level in c("p", "q")) {
    rows <- data[data$g == level, ]
    fits[[level]] <- quietly(proximal(y ~ a, rows, ~z1, ~w1, ~x, estimators = "por"))
  }
  expect_caution(update(fits$p), "changed_data", "nothing in common")
  study <- data
  whole <- proximal(y ~ a, study, ~z1, ~w1, ~x)
  study <- `row.names<-`(data[data$g != "p", ], NULL)
  expect_no_warning(expect_message(update(whole), class = "proxicausal_changed_data"))
})

test_that("a saved fit can be updated again and again", {
  once <- update(reread(fit), se_type = "HC3")
  expected <- direct(~ x + g, se_type = "HC3", estimators = "por")
  expect_same_fit(update(once, estimators = "por"), expected)
  at_top <- eval(bquote(update(.(once), estimators = "por")), globalenv())
  expect_same_fit(at_top, expected)
})
