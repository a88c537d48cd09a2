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
  if (!is.null(progress$bar)) {
    return(run(refresh_bar))
  }
  on.exit({
    erase_bar()
    progress$bar <- NULL
  })
  now <- proc.time()[["elapsed"]]
  progress$bar <- list(
    label = label, count = count, done = 0, start = now, width = 0L,
    due = now + getOption("cli.progress_show_after", 2)
  )
  withCallingHandlers(run(advance_bar), message = erase_bar, error = erase_bar)
}

# The value of some `code` that has no steps to count, with a clock.
with_clock <- function(label, code) with_bar(NA, label, function(tick) code)

advance_bar <- function(amount = 1) {
  progress$bar$done <- progress$bar$done + amount
  refresh_bar()
}

refresh_bar <- function(amount = 0) {
  bar <- progress$bar
  now <- proc.time()[["elapsed"]]
  if (is.null(bar) || now < bar$due || parallelly::isForkedChild()) {
    return(invisible())
  }
  text <- bar_text(bar$label, min(1, bar$done / max(1, bar$count)), now - bar$start)
  # A line that wraps could not be erased.
  text <- strtrim(formatC(text, width = -bar$width), cli::console_width() - 1L)
  progress$bar[c("due", "width")] <- list(now + 0.2, nchar(text))
  cat("\r", text, sep = "", file = stderr())
  utils::flush.console()
}

bar_text <- function(label, share, seconds) {
  clock <- function(seconds) sprintf("%.0f:%02.0f", seconds %/% 60, floor(seconds %% 60))
  if (is.na(share)) {
    return(paste(label, clock(seconds)))
  }
  filled <- floor(20 * share)
  left <- ceiling(seconds / share - seconds)
  paste0(
    label, " [", strrep("=", filled), strrep(" ", 20 - filled), "] ", floor(100 * share), "% in ",
    clock(seconds), if (share > 0 && share < 1) paste0(", about ", clock(left), " left")
  )
}

erase_bar <- function(condition = NULL) {
  if (isTRUE(progress$bar$width > 0L)) {
    cat("\r", strrep(" ", progress$bar$width), "\r", sep = "", file = stderr())
    progress$bar$width <- 0L
  }
}
