test_that("normal scores are the quantiles of the mid-ranks, and missing values stay missing", {
  withr::local_seed(1)
  for (x in list(rlnorm(50), rpois(200, 2), c(3, NA, -Inf, 3, Inf, NaN, 0), 7, c(2, 2))) {
    ranks <- rank(x, na.last = "keep")
    expected <- qnorm(ranks / (sum(!is.na(x)) + 1))
    scores <- normal_scores(x)
    expect_equal(as.vector(scores), expected)
    expect_equal(as.vector(normal_scores(x, attr(scores, "reference"))), expected)
    expect_equal(as.vector(normal_scores(-x)), -expected)
  }
  grades <- ordered(c("mild", "severe", "none"), c("none", "mild", "severe"))
  expect_equal(as.vector(normal_scores(grades)), qnorm(c(2, 3, 1) / 4))
  expect_equal(as.vector(normal_scores(as.Date("2020-01-01") + 2:0)), qnorm(3:1 / 4))
  expect_identical(printed(normal_scores(1:3)), printed(qnorm(1:3 / 4)))
  expect_refusal(normal_scores(letters), "`letters` is not")
  expect_refusal(normal_scores(factor(1:3)), "ordered levels")
  expect_refusal(normal_scores(cbind(1:3, 1:3)), "one column")
  expect_refusal(normal_scores(1:3, 1:3), "`reference` must be")
})

test_that("new values are interpolated, and held at the ends", {
  reference <- attr(normal_scores(c(1, 2, 4)), "reference")
  expect_equal(
    as.vector(normal_scores(c(-5, 1.5, 3, 9, NA), reference)), qnorm(0.75) * c(-1, -0.5, 0.5, 1, NA)
  )
  data <- data.frame(x = c(1, 2, 4, 30), y = c(1, 3, 2, 5))
  model <- lm(y ~ normal_scores(x), data)
  expect_equal(predict(model, data[3:4, ]), fitted(model)[3:4])
})

test_that("a fit scores the rows that it uses, and remembers them", {
  data <- hard_data("Skewed laboratory values")
  data$x[1:50] <- NA
  fit <- quietly(proximal(
    y ~ a, data, ~ normal_scores(z1), ~ proxicausal::normal_scores(w1), ~x,
    subset = u < 2
  ))
  used <- subset(data, !is.na(x) & u < 2)
  scored <- used
  for (name in c("z1", "w1")) scored[[name]] <- qnorm(rank(used[[name]]) / (nrow(used) + 1))
  expect_same_fit(fit, quietly(hard_fit(scored)))
  saved <- unserialize(serialize(fit, NULL))
  expect_close(predict(saved, used[5:9, ]), predict(fit)[5:9])
  expect_refusal(
    proximal(y ~ a, two_parts(used), ~ normal_scores(z1), ~w1),
    "normal_scores.*all the rows at once"
  )
})

test_that("scores join other numbers in dplyr", {
  skip_if_not_installed("dplyr")
  data <- data.frame(g = c(1, 1, 1, 2, 2), x = c(5, 1, NA, 3, 9))
  grouped <- dplyr::mutate(dplyr::group_by(data, g), s = normal_scores(x))
  expect_equal(as.vector(grouped$s), qnorm(c(2, 1, NA, 1, 2) / 3))
  data$s <- normal_scores(data$x)
  expect_equal(dplyr::coalesce(data$s, 0), qnorm(c(3, 1, 2.5, 2, 4) / 5), ignore_attr = TRUE)
  expect_equal(dplyr::bind_rows(data, grouped)$s, c(data$s, grouped$s), ignore_attr = TRUE)
})
