# Progress at the console. Only the outermost loop has a bar, which appears after two seconds and is
# erased at the end. Loops inside it keep its clock moving.

progress <- new.env(parent = emptyenv())

# `lapply()` with a bar. The `label` says what the items are for, as in "Refitting".
lapply_with_progress <- function(items, fun, ..., label = "Working") {
  with_bar(length(items), label, function(tick) {
    lapply(items, function(item) {
      result <- fun(item, ...)
      if (!is.null(tick)) tick()
      result
    })
  })
}

# Run a function of `tick`, which adds an `amount` to the `count` of steps that are done. It is
# `NULL` away from the console, and works only in this process. A `count` of `NA` shows a clock.
with_bar <- function(count, label, run) {
  if (!rlang::is_interactive() || isFALSE(getOption("progressr.enable"))) {
    return(run(NULL))
  }
  outermost <- is.null(progress$bar)
  if (outermost) {
    progress$bar <- cli::cli_progress_bar(
      label, total = count, current = FALSE, auto_terminate = FALSE,
      format = if (is.na(count)) "{cli::pb_spin} {cli::pb_name}{cli::pb_elapsed}"
    )
    on.exit(progress$bar <- NULL, add = TRUE)
  }
  run(function(amount = 1) refresh_bar(amount * outermost))
}

# Long steps call this too, and the core does twice a second. A forked worker must not draw.
refresh_bar <- function(amount = 0) {
  if (!is.null(progress$bar) && !parallelly::isForkedChild()) {
    cli::cli_progress_update(amount, id = progress$bar)
  }
}

# The value of some `code` that has no steps to count, with a clock.
with_clock <- function(label, code) with_bar(NA, label, function(tick) code)
