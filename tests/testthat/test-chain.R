# A regression of `w1` on the treatment proxy feeds a second regression, in each way that it can.

chain_data <- function() {
  data <- example_data(200)
  data$count <- round(exp(data$y / 3))
  data$size <- round(exp(1 + data$w1 / 2))
  data
}

# The second regression's coefficients and their covariance. `enters` says how the first feeds it.
chained_fit <- function(data, enters, link, ...) {
  design <- quietly(proximal(count ~ a, data, ~z1, ~size, ~x, estimators = "por", ...))$design
  blocks <- design$blocks
  fit_one <- function(design, ...) {
    plan <- new_plan("model", "outcome", ...)
    fit_equation(new_stage(design, build_store(design)), plan)
  }
  shared <- c(1L, blocks$treatment, blocks$covariates)
  first <- parametric_bridge("first", list(
    fit_one(design, "log", c(shared, blocks$treatment_proxies), response = blocks$outcome_proxies)
  ))
  values <- bridge_values(first, design)
  added <- add_columns(with_values(design, list(fed = values)), main_effects("fed"))
  second <- fit_one(
    added$design, link, c(shared, if ("column" %in% enters) added$at),
    weighting = if ("weights" %in% enters) values, response = if ("response" %in% enters) added$at
  )
  feeds <- lapply(enters, new_feed, bridge = first, at = added$at)
  inherited <- inherited_moments(added$design, second, feeds)
  found <- equation_coefficients(added$design, second, TRUE, inherited = inherited)
  list(estimate = found$estimate, vcov = design_vcov(design, found$influence))
}

chained_reference <- function(data, enters, link, ...) {
  first <- cbind(1, data$a, data$x, data$z1)
  fed <- function(p) c(exp(first %*% p$first))
  second <- function(p) {
    columns <- cbind(1, data$a, data$x, if ("column" %in% enters) fed(p))
    response <- if ("response" %in% enters) fed(p) else data$count
    residual <- response - make.link(link)$linkinv(c(columns %*% p$second))
    (if ("weights" %in% enters) fed(p) else 1) * residual * columns
  }
  stacked_fit(list(
    first = block(4, function(p) (data$size - fed(p)) * first),
    second = block(3 + "column" %in% enters, second)
  ), ...)
}

test_that("a model's error passes into a later one as weights, a response or a column", {
  data <- chain_data()
  for (enters in list("weights", "response", "column", c("weights", "column"))) {
    for (link in c("identity", "log")) {
      ours <- chained_fit(data, enters, link, weights = wt, cluster = id)
      reference <- chained_reference(data, enters, link, data$wt, data$id)
      expect_close(ours$estimate, reference$estimate$second)
      expect_close(ours$vcov, reference$vcov("second"))
    }
  }
})
