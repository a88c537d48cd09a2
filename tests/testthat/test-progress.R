# cli's logger writes a line when a bar opens and when it closes, with its steps done and its total.
logged_bars <- function(code, interactive = TRUE) {
  withr::local_options(
    rlang_interactive = interactive, cli.progress_handlers_only = "logger",
    cli.progress_show_after = Inf, progressr.enable = NULL
  )
  lines <- capture.output(invisible(code))
  regmatches(lines, regexpr("[0-9]+/[0-9NA]+ (created|terminated)", lines))
}

test_that("a loop with progress gives what lapply() does, and closes its bar", {
  items <- list(a = 1, b = NULL, c = 1:3, d = 4)
  bars <- logged_bars(result <- lapply_with_progress(items, rep, times = 2))
  expect_identical(result, lapply(items, rep, times = 2))
  expect_identical(bars, c("0/4 created", "4/4 terminated"))
  expect_length(logged_bars(lapply_with_progress(items, length), interactive = FALSE), 0)
})

test_that("only the outermost loop has a bar, and an error frees it", {
  inner <- function(item) lapply_with_progress(1:5, sqrt)
  nested <- logged_bars(lapply_with_progress(1:2, inner))
  expect_identical(nested, c("0/2 created", "2/2 terminated"))
  logged_bars(expect_error(lapply_with_progress(list(1, "a"), sqrt), "non-numeric"))
  expect_identical(logged_bars(inner()), c("0/5 created", "5/5 terminated"))
})

test_that("calls that refit many times count their refits", {
  fit <- example_fit(se_type = "HC3")
  expect_true("7/7 terminated" %in% logged_bars(quietly(proximal_boot(fit, 7))))
  controls <- ~ I(wt^2) + I(wt^3) + sin(wt)
  expect_true("3/3 terminated" %in% logged_bars(quietly(negative_controls(fit, controls))))
})
