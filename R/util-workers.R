# The streams come from the current seed and not from the plan, so every `future::plan()` gives
# the same results. `fun` is one of the package's, and takes `threads` and the dots.
run_replicates <- function(count, fun, threads, ...) {
  with_ticks(count, function(tick) {
    on_workers(seq_len(count), run_replicate, fun, worker_threads(threads), tick, ..., seed = TRUE)
  })
}

run_replicate <- function(position, fun, threads, tick, ...) {
  result <- fun(threads = threads, ...)
  if (!is.null(tick)) tick()
  result
}

on_workers <- function(items, work, ..., seed) {
  # The data must reach the workers, whatever their size, unless the user has set a limit.
  rlang::local_options(future.globals.maxSize = getOption("future.globals.maxSize", Inf))
  future.apply::future_lapply(
    items, work, ...,
    future.seed = seed, future.globals = FALSE, future.packages = "proxicausal"
  )
}

uses_workers <- function() !inherits(future::plan(), "sequential")

# Workers that each start their own threads would only get in each other's way.
worker_threads <- function(threads) if (future::nbrOfWorkers() > 1L) 1L else threads

# Run a function of `tick`, which advances a progress bar at the console and is otherwise `NULL`.
with_ticks <- function(count, run) {
  if (!rlang::is_interactive() || isFALSE(getOption("progressr.enable"))) {
    return(run(NULL))
  }
  progressr::with_progress(
    run(progressr::progressor(count)),
    handlers = progressr::handler_cli(enable = TRUE), enable = TRUE
  )
}
