# The streams come from the current seed and not from the plan, so every `future::plan()` gives
# the same results. `fun` is one of the package's, and takes `threads` and the dots.
run_replicates <- function(count, fun, threads, ...) {
  with_ticks(count, label = "Replicates", function(tick) {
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

# `with_bar()` with a `tick` that can be sent to workers.
with_ticks <- function(count, run, label = "Working") {
  with_bar(count, label, function(tick) {
    if (is.null(tick) || !uses_workers()) {
      return(run(tick))
    }
    relay <- function(progression, ...) tick(progression$amount)
    progressr::with_progress(
      run(progressr::progressor(count)),
      handlers = progressr::make_progression_handler(
        "proxicausal", list(update = relay), enable = TRUE, intrusiveness = 1, interval = 0
      ),
      enable = TRUE, delay_stdout = FALSE, delay_conditions = character()
    )
  })
}
