console_lines <- function(code, after = 0, interactive = TRUE) {
  withr::local_options(
    rlang_interactive = interactive, cli.progress_show_after = after, progressr.enable = NULL
  )
  text <- paste(capture.output(invisible(code), type = "message"), collapse = "\n")
  Filter(nzchar, strsplit(text, "\r", fixed = TRUE)[[1L]])
}

test_that("a loop with progress gives what lapply() does, and erases its bar", {
  items <- list(a = 1, b = NULL, c = 1:3, d = 4)
  shown <- console_lines(result <- lapply_with_progress(items, rep, times = 2, label = "Counting"))
  expect_identical(result, lapply(items, rep, times = 2))
  expect_match(shown[1L], "^Counting \\[===== +\\] 25%")
  expect_identical(shown[length(shown)], strrep(" ", nchar(shown[length(shown) - 1L])))
  expect_identical(
    bar_text("A", 0.25, 61), "A [=====               ] 25% in 1:01, about 3:03 left"
  )
})

test_that("there is no bar in a script, or before it is due", {
  expect_length(console_lines(lapply_with_progress(1:3, sqrt), interactive = FALSE), 0L)
  expect_length(console_lines(lapply_with_progress(1:3, sqrt), after = Inf), 0L)
})

test_that("only the outermost loop has a bar, and an error frees it", {
  inner <- function(item) lapply_with_progress(1:2, sqrt, label = "Inner")
  shown <- console_lines(lapply_with_progress(1:2, inner, label = "Outer"))
  expect_match(shown[1L], "^Outer .* 0%")
  expect_false(any(grepl("Inner", shown)))
  console_lines(expect_error(lapply_with_progress(list(1, "a"), sqrt), "non-numeric"))
  expect_match(console_lines(inner())[1L], "^Inner .* 50%")
})
