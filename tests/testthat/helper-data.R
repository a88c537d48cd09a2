replication <- new.env(parent = environment())
local({
  directory <- system.file("replication", package = "proxicausal")
  first <- c("designs.R", "studies.R", "hardships-designs.R", "hardships-cells.R")
  for (script in union(first, list.files(directory, "^(studies|hardships)-.*\\.R$"))) {
    sys.source(file.path(directory, script), replication)
  }
})

# Two confounders, two proxies a side, a factor, sampling weights and clusters.
example_data <- function(n = 400, seed = 1) {
  withr::local_seed(seed)
  data <- data.frame(x = rnorm(n), g = factor(sample(c("p", "q", "r"), n, replace = TRUE)))
  data$a <- rbinom(n, 1, plogis(0.3 * data$x + 0.3 * (data$g == "q")))
  data$y <- data$a * (1 + 0.3 * data$x) + data$x + rnorm(n)
  for (j in 1:2) {
    u <- 0.3 * data$a + 0.3 * data$x + rnorm(n)
    data[[paste0("z", j)]] <- u + 0.6 * rnorm(n)
    data[[paste0("w", j)]] <- u + 0.6 * rnorm(n)
    data$y <- data$y + u
  }
  data$wt <- runif(n, 0.5, 2)
  data$id <- sample(40, n, replace = TRUE)
  data
}

example_fit <- function(data = example_data(), ..., covariates = ~ x + g) {
  proximal(y ~ a, data, ~ z1 + z2, ~ w1 + w2, covariates, ...)
}

quietly <- function(code) suppressWarnings(suppressMessages(code))

standard_error <- function(fit) sqrt(diag(vcov(fit)))

# Every element must be close, where expect_equal() would average the differences.
expect_close <- function(actual, expected, tolerance = 1e-6) {
  actual <- as.vector(unlist(actual))
  expected <- as.vector(unlist(expected))
  testthat::expect_identical(is.na(actual), is.na(expected))
  gaps <- abs(actual - expected) / pmax(abs(expected), 0.01)
  testthat::expect_lt(max(gaps[!is.na(expected)]), tolerance)
}

expect_same_fit <- function(actual, expected, factor = 1) {
  expect_close(coef(actual) / factor, coef(expected))
  expect_close(standard_error(actual) / abs(factor), standard_error(expected))
}

expect_refusal <- function(code, pattern) {
  testthat::expect_error(suppressMessages(code), pattern, class = "proxicausal_error")
}

# Evaluates code that must give a warning of one class, and may give others.
expect_caution <- function(code, kind, pattern = NULL) {
  suppressWarnings(
    testthat::expect_warning(value <- code, pattern, class = paste0("proxicausal_", kind)),
    classes = "proxicausal_warning"
  )
  invisible(value)
}

printed <- function(x) gsub("\\s+", " ", paste(utils::capture.output(print(x)), collapse = " "))

rhc_file <- function() {
  file <- Sys.getenv("PROXICAUSAL_RHC")
  testthat::skip_if_not(file.exists(file), "PROXICAUSAL_RHC is not the path of rhc.csv")
  file
}

# Newer versions of mice remark on infinite degrees of freedom.
pool_quietly <- function(analyses) {
  withCallingHandlers(mice::pool(analyses), warning = function(condition) {
    if (grepl("Large sample assumed", conditionMessage(condition))) invokeRestart("muffleWarning")
  })
}

pooled_table <- function(analyses) summary(pool_quietly(analyses))

# The data of one of the harness's hardships, with a measured outcome on which the effect is 1.
hard_data <- function(name, seed = 1) {
  withr::with_seed(seed, replication$with_measurement(replication$hardships[[name]]$draw())$data)
}

hard_fit <- function(data, ..., covariates = ~x, fitter = proximal, formula = y ~ a) {
  columns <- names(if (is.data.frame(data)) data else data$read(1))
  proxies <- function(letter) grep(paste0("^", letter, "[0-9]+$"), columns, value = TRUE)
  fitter(formula, data, proxies("z"), proxies("w"), covariates, ...)
}

two_parts <- function(data, by = seq_len(nrow(data)) %% 2) {
  pieces <- split(data, by)
  partitions(1:2, function(j) pieces[[j]])
}

# The classes and the text of each warning that some code gives, in order.
warnings_of <- function(code) {
  found <- list()
  withCallingHandlers(suppressMessages(code), warning = function(condition) {
    found <<- c(found, list(list(class = class(condition), text = conditionMessage(condition))))
    invokeRestart("muffleWarning")
  })
  found
}
