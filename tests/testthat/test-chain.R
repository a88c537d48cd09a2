# A regression of `size` on the treatment proxy gives the weights of a second regression.

test_that("a model's error passes into a later one that it weights", {
  data <- transform(example_data(200), count = round(exp(y / 3)), size = round(exp(1 + w1 / 2)))
  design <- quietly(
    proximal(count ~ a, data, ~z1, ~size, ~x, estimators = "por", weights = wt, cluster = id)
  )$design
  blocks <- design$blocks
  fit_one <- function(...) {
    fit_equation(new_setup(design, build_store(design)), new_plan("model", "outcome", ...))
  }
  shared <- c(1L, blocks$treatment, blocks$covariates)
  first <- parametric_bridge("first", list(
    fit_one("log", c(shared, blocks$treatment_proxies), response = blocks$outcome_proxies)
  ))
  columns <- cbind(1, data$a, data$x, data$z1)
  weights <- function(p) c(exp(columns %*% p$first))
  for (link in c("identity", "log")) {
    second <- fit_one(link, shared, weighting = bridge_values(first, design))
    inherited <- inherited_moments(design, second, first)
    ours <- equation_coefficients(design, second, TRUE, inherited = inherited)
    reference <- stacked_fit(list(
      first = block(4, function(p) (data$size - weights(p)) * columns),
      second = block(3, function(p) {
        fitted <- make.link(link)$linkinv(c(columns[, 1:3] %*% p$second))
        weights(p) * (data$count - fitted) * columns[, 1:3]
      })
    ), data$wt, data$id)
    expect_close(ours$estimate, reference$estimate$second)
    expect_close(design_vcov(design, ours$influence), reference$vcov("second"))
  }
})
