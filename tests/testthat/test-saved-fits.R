fit_in_function <- function(data, inline = FALSE) {
  list2env(list(ballast = runif(1e6)), environment())
  knots <- c(-0.5, 0.5)
  soften <- function(x, times = 2) if (times == 0) x else soften(x / (1 + abs(knots[1])), times - 1)
  covariates <- ~ splines::ns(x, knots = knots) + soften(wt) + g
  if (!inline) {
    return(proximal(y ~ a, data, ~ z1 + z2, ~ w1 + w2, covariates))
  }
  do.call(
    proximal, list(y ~ a, data, ~ z1 + z2, ~ w1 + w2, covariates, outcome_bridge = bridge_model(~.))
  )
}

test_that("a saved fit leaves its caller's environment behind", {
  for (inline in c(FALSE, TRUE)) {
    expect_lt(length(serialize(fit_in_function(example_data(), inline), NULL)), 3e5)
  }
})

test_that("a saved fit works in a new process", {
  skip_if_not_installed("callr")
  data <- example_data()
  fit <- fit_in_function(data)
  file <- withr::local_tempfile()
  saveRDS(fit, file)
  use <- function(file, data) {
    loadNamespace("proxicausal")
    fit <- readRDS(file)
    set.seed(1)
    list(predict(fit, data[1:3, ]), vcov(suppressWarnings(proxicausal::proximal_boot(fit, 5))))
  }
  expect_equal(callr::r(use, list(file, data)), withr::with_preserve_seed(use(file, data)))
})

test_that("objects saved in format 1 give what they gave then", {
  source(test_path("fixtures", "format-1.R"), local = TRUE)
  saved <- readRDS(test_path("fixtures", "format-1.rds"))
  expect_equal(quietly(format_1_results(saved$objects)), saved$results, tolerance = 1e-6)
  for (object in saved$objects) expect_output(print(object), "[0-9]")
})

test_that("fits of every shape in format 1 give what they gave then, and are still made so", {
  source(test_path("fixtures", "format-1-shapes.R"), local = TRUE)
  saved <- readRDS(test_path("fixtures", "format-1-shapes.rds"))
  fresh <- quietly(format_1_shapes(example_data(200)))
  for (name in names(saved$objects)) {
    expected <- saved$results[[name]]
    for (fit in list(saved$objects[[name]], fresh[[name]])) {
      # The F of format 1 had no design effect.
      fit$proxies$f_statistic <- fit$proxies$f_statistic * (fit$proxies$design_effect %||% 1)
      results <- quietly(format_1_shape_results(fit))[names(expected)]
      # A new fit takes an arm's proxy strength from that arm, and format 1 took it from all rows.
      same <- if (fit$format_version > 1L && !is.null(fit$proxies$canonical$arm)) {
        setdiff(names(expected), c("glance", "strength"))
      } else {
        names(expected)
      }
      expect_equal(results[same], expected[same], tolerance = 1e-6, label = name)
      expect_output(print(fit), "[0-9]")
    }
  }
})

test_that("objects saved in format 2 give what they gave then", {
  for (package in c("survey", "survival")) skip_if_not_installed(package)
  source(test_path("fixtures", "format-2.R"), local = TRUE)
  saved <- readRDS(test_path("fixtures", "format-2.rds"))
  for (name in names(saved$objects)) {
    expected <- saved$results[[name]]
    results <- quietly(format_2_results(saved$objects[[name]]))
    expect_equal(results[names(expected)], expected, tolerance = 1e-6, label = name)
    expect_output(print(saved$objects[[name]]), "[0-9]")
  }
})

test_that("objects saved by release 0.3.0 give what they gave then", {
  skip_if_not_installed("survival")
  source(test_path("fixtures", "release-0.3.0.R"), local = TRUE)
  saved <- readRDS(test_path("fixtures", "release-0.3.0.rds"))
  results <- quietly(release_3_results(saved$objects, saved$data))
  expect_equal(results, saved$results, tolerance = 1e-6)
  for (object in saved$objects) expect_output(print(object), "[0-9]")
})

test_that("a saved regression on person-time keeps the first stage that it was fitted with", {
  source(test_path("fixtures", "format-3.R"), local = TRUE)
  files <- c("release-0.3.0-rates.rds", "format-3.rds")
  saved <- lapply(test_path("fixtures", files), readRDS)
  for (one in saved) {
    results <- quietly(format_3_results(one$objects, regression_data(200)))
    expect_equal(results, one$results, tolerance = 1e-6)
    for (object in one$objects) expect_output(print(object), "[0-9]")
  }
  expect_gt(abs(coef(saved[[1]]$objects$rates) - coef(saved[[2]]$objects$rates)), 1e-3)
})

test_that("a fit that was saved with no parent class gains it when opened", {
  skip_if_not_installed("survival")
  for (file in c("format-1.rds", "format-2.rds", "release-0.3.0.rds")) {
    saved <- readRDS(test_path("fixtures", file))$objects
    for (fit in Filter(function(object) inherits(object, fit_classes), saved)) {
      expect_length(class(fit), 1)
      expect_identical(class(open_fit(fit)), c(class(fit), "proximal_fit"))
    }
  }
})

test_that("a fit from a later format is refused", {
  fit <- example_fit()
  expect_identical(fit$format_version, 3L)
  fit$format_version <- 4L
  expect_refusal(print(fit), "Update proxicausal")
})
