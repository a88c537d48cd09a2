data <- example_data(500)
s <- 2 * data$a - 1
q_matrix <- model.matrix(~ a + z1 + z2 + x + g, data)
q <- function(p) c(1 + exp(s * q_matrix %*% p$t))
three <- c("pdr", "por", "pipw")

test_that("ratios and odds ratios follow the delta method on the log scale", {
  data$y <- as.numeric(data$y > 1)
  fit <- example_fit(data, estimators = "pdr")
  reference <- stacked_fit(ate_blocks(data))
  links <- list(ratio = log, odds_ratio = qlogis)
  for (scale in names(links)) {
    contrast <- function(means) diff(links[[scale]](means))
    slope <- numDeriv::grad(contrast, reference$estimate$pdr)
    error <- sqrt(drop(slope %*% reference$vcov("pdr") %*% slope))
    limits <- exp(contrast(reference$estimate$pdr) + c(0, -1, 1) * qnorm(0.95) * error)
    expect_close(
      treatment_effect(fit, scale, level = 0.9)[-1], append(limits, limits[1] * error, 1)
    )
  }
  expect_close(treatment_effect(fit)[-1], tidy(fit)[c(2, 3, 6, 7)])
})

test_that("risks outside 0 to 1, and undefined ratios, are flagged", {
  # The treated have both the events and the high x, so the line through them falls below 0.
  rare <- transform(data, x = x + 3 * a, y = a == 1 & x > 0.5)
  expect_caution(
    counterfactual_means(example_fit(rare, estimators = "por", estimand = "ATC")),
    "risk_out_of_range"
  )
  negative <- example_fit(transform(data, y = y - 0.7))
  expect_true(
    all(is.na(expect_caution(treatment_effect(negative, "ratio"), "undefined_ratio")$estimate))
  )
  expect_refusal(treatment_effect(negative, "odds_ratio"), "from 0 to 1")
  expect_refusal(treatment_effect(negative, reference = 1), "for a dose or several levels")
})

test_that("subgroup effects match the reference", {
  blocks <- ate_blocks(
    data,
    h = ~ a * g + w1 + w2 + x, m = ~ a * g + z1 + z2 + x, q = ~ a + z1 + z2 + x + g,
    n = ~ a + w1 + w2 + x + g
  )
  blocks$pipw <- scaled_pipw(blocks, data)
  blocks[three] <- lapply(
    blocks[three], function(whole) block(2, function(p) (data$g == "q") * whole$rows(p))
  )
  for (arguments in variance_cases(data)[c("clusters", "HC3", "HC3_clusters")]) {
    reference <- do.call(stacked_fit, c(list(blocks), arguments))
    fit <- do.call(
      example_fit, c(list(data, estimators = three, outcome_bridge = ~ . + a:g), arguments)
    )
    table <- expect_silent(treatment_effect(fit, by = ~g))
    expect_named(table, c("estimator", "g", "estimate", "std.error", "conf.low", "conf.high"))
    expect_close(table$estimate[table$g == "q"], sapply(reference$estimate[three], diff))
    errors <- sapply(three, function(name) sqrt(sum(reference$vcov(name) * c(1, -1, -1, 1))))
    expect_close(table$std.error[table$g == "q"], errors)
  }
})

test_that("subgroup effects average to the whole, and forced equality is flagged", {
  fit <- example_fit(data)
  expect_message(
    table <- expect_caution(treatment_effect(fit, by = ~ g + I(x > 0)), "small_sample"),
    "force `por` to be equal"
  )
  expect_identical(nrow(table), 24L)
  att <- example_fit(data, estimand = "ATT")
  shares <- prop.table(table(data$g[data$a == 1]))
  expect_close(shares %*% matrix(treatment_effect(att, by = "g")$estimate, 3), coef(att))
  expect_caution(suppressMessages(treatment_effect(fit, by = ~ I(x == max(x)))), "no_overlap")
  expect_refusal(treatment_effect(fit, by = ~z1), "subgroups of covariates")
  expect_refusal(treatment_effect(fit, by = ~id), "not a column of the fit")
  expect_refusal(treatment_effect(fit, by = ~x), "500 subgroups")
})

test_that("the distribution function and quantiles match the reference", {
  for (arguments in variance_cases(data)[c("HC0", "clusters")]) {
    fit <- do.call(example_fit, c(list(data), arguments))
    cdf <- function(at) {
      rows <- function(p) {
        sweep(q(p) * cbind(1 - data$a, data$a) * outer(data$y, at, `<=`), 2, p$cdf)
      }
      do.call(stacked_fit, c(list(c(ate_blocks(data)["t"], list(cdf = block(2, rows)))), arguments))
    }
    reference <- cdf(c(1, 1))
    expect_close(
      counterfactual_cdf(fit, 1)[3:4], c(reference$estimate$cdf, sqrt(diag(reference$vcov("cdf"))))
    )

    mass <- weights(fit) * weights(fit, "sampling") / sum(weights(fit, "sampling"))
    inverse <- function(arm, p) {
      y <- data$y[data$a == arm]
      min(y[sapply(y, function(at) sum(mass[data$a == arm][y <= at])) >= p])
    }
    quantiles <- c(inverse(0, 0.4), inverse(1, 0.4))
    vcov <- cdf(quantiles)$vcov("cdf")
    margin <- qnorm(0.975) * sqrt(diag(vcov))
    slope <- c(-1, 1) * (mapply(
      inverse, 0:1, 0.4 + margin
    ) - mapply(inverse, 0:1, 0.4 - margin)) / (2 * margin)
    expect_close(
      quantile_effect(fit, 0.4)[2:5], c(quantiles, diff(quantiles), sqrt(slope %*% vcov %*% slope))
    )
  }
})

test_that("for the ATT, the treated distribution is the observed one", {
  fit <- example_fit(data, estimand = "ATT")
  treated <- data$y[data$a == 1]
  expect_close(counterfactual_cdf(fit, c(1, 99))$estimate[2:4], c(1, mean(treated <= 1), 1))
  expect_close(quantile_effect(fit, 1:3 / 4)$treated, quantile(treated, 1:3 / 4, type = 1))
})

test_that("a quantile at a point mass has no standard error", {
  fit <- example_fit(transform(data, y = pmin(y, 1)))
  table <- expect_caution(quantile_effect(fit, c(0.1, 0.9)), "point_mass", "0.9")
  expect_identical(is.na(table$std.error), c(FALSE, TRUE))
  expect_refusal(quantile_effect(fit, 1), "strictly between")
  expect_refusal(counterfactual_cdf(example_fit(data, estimators = "por")), "no treatment bridge")
})

test_that("marginal models match the reference", {
  x <- model.matrix(~ a * x, data)
  outcomes <- list(
    gaussian = data$y, binomial = as.numeric(data$y > 1), poisson = round(exp(data$y / 4))
  )
  for (family in names(outcomes)) {
    data$y <- outcomes[[family]]
    score <- function(p) q(p) * (data$y - get(family)()$linkinv(c(x %*% p$beta))) * x
    for (arguments in variance_cases(data)[c("clusters", "HC3", "HC3_clusters")]) {
      reference <- do.call(
        stacked_fit, c(list(c(ate_blocks(data)["t"], list(beta = block(4, score)))), arguments)
      )
      model <- marginal_model(do.call(example_fit, c(list(data), arguments)), y ~ a * x, family)
      expect_close(coef(model), reference$estimate$beta)
      expect_close(sqrt(diag(vcov(model))), sqrt(diag(reference$vcov("beta"))))
    }
  }
  expect_named(coef(model), colnames(x))
  expect_close(tidy(model, exponentiate = TRUE)[6:7], exp(confint(model)))
  expect_identical(nobs(model), 500L)
})

test_that("a marginal model in the treatment alone is pipw", {
  cases <- list(list(estimand = "ATT"), list(treatment_bridge = bridge_model(by_arm = TRUE)))
  for (arguments in cases) {
    fit <- do.call(example_fit, c(list(data), arguments))
    expect_close(tidy(marginal_model(fit, ~a))[2, 2:3], tidy(fit)[3, 2:3])
  }
})

test_that("a marginal model takes no proxy, and no other outcome", {
  fit <- example_fit(data)
  expect_refusal(marginal_model(fit, y ~ a + w1), "`w1`, which is an outcome proxy")
  expect_refusal(marginal_model(fit, x ~ a), "left side")
  expect_refusal(marginal_model(fit, y ~ a, binomial("probit")), "canonical")
  expect_refusal(marginal_model(fit, "y ~ a"), "must be a formula")
  expect_message(marginal_model(fit, y ~ a + x + I(2 * x)), "Dropped `I\\(2 \\* x\\)`")
  expect_match(printed(marginal_model(fit, I(y > 0) ~ a, binomial)), "of I\\(y > 0\\), logit link")
})

test_that("a marginal model says when the treatment's coefficient is not its effect", {
  expect_match(printed(marginal_model(example_fit(data), ~a)), "compares a = 1 with 0")
  ordered <- example_fit(transform(data, a = ordered(a)))
  expect_match(printed(marginal_model(ordered, ~a)), "a.L.*not the difference between the arms")
})
