# The treatment bridge's score test with three levels, on the designs of studies-levels.R.

test_that("the derived bridge inverts each level's chance, and a large sample finds it", {
  data <- withr::with_seed(1, replication$design_two_classes(1e5))
  truth <- replication$two_class_bridge()
  for (level in 1:3) {
    weights <- c(1 + exp(cbind(1, data$z1, data$x) %*% truth[, level]))
    gaps <- ((as.integer(data$a) == level) * weights - 1) * stats::model.matrix(~ u * x, data)
    expect_lt(max(abs(colSums(gaps)) / sqrt(colSums(gaps^2))), 3.5)
  }
  fit <- replication$fit_design(data, fitter = proximal_dose)
  bridge <- tidy(fit, component = "treatment_bridge")
  expect_lt(max(abs(bridge$estimate - c(truth)) / bridge$std.error), 3.5)
})

test_that("the test has its size under that bridge, and finds the middle level's wrong one", {
  skip_on_cran()
  withr::local_seed(1)
  right <- replication$run_study("A right bridge for three levels", 60)
  expect_lte(60 * right$rate[1], stats::qbinom(0.999, 60, 0.05))
  wrong <- replication$run_study("A wrong bridge for three levels", 20)
  expect_gt(wrong$rate[1], 0.5)
  middle <- wrong[wrong$quantity == "imbalance in mid", ]
  expect_lt(abs(middle$bias + 0.56^2 * 2 / 3), 3.5 * middle$bias_se)
})
