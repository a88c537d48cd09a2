#' Run a function many times, each with its own random stream
#'
#' The streams come from the current seed and not from the plan, so every `future::plan()` gives
#' the same results. `fun` is one of the package's, and takes `threads` and the dots.
#' @param count,threads Each an integer.
#' @param fun A function.
#' @param ... Any arguments.
#' @noRd
run_replicates <- function(count, fun, threads, ...) {
  # Workers that each start their own threads would only get in each other's way.
  if (future::nbrOfWorkers() > 1L) threads <- 1L
  run <- function(...) {
    future.apply::future_lapply(
      seq_len(count), run_replicate, fun, threads, ...,
      future.seed = TRUE, future.globals = FALSE, future.packages = "proxicausal"
    )
  }
  if (!rlang::is_interactive() || isFALSE(getOption("progressr.enable"))) {
    return(run(tick = NULL, ...))
  }
  progressr::with_progress(
    run(tick = progressr::progressor(count), ...),
    handlers = progressr::handler_cli(enable = TRUE), enable = TRUE
  )
}

#' One replicate
#' @param position,threads Each an integer.
#' @param fun A function.
#' @param tick A function, or `NULL`.
#' @param ... Any arguments.
#' @noRd
run_replicate <- function(position, fun, threads, tick, ...) {
  result <- fun(threads = threads, ...)
  if (!is.null(tick)) tick()
  result
}
