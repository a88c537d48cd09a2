# Sums over the parts, in as few passes as can be. A pass reads every part once.
#
# The ledger records the sums that are `done` and those that are still `wanted`. The fit runs as it
# does in memory until it needs a sum that is not done. It notes that, goes on with whatever does
# not depend on it, and stops. One pass then makes all the sums that were noted, and the fit starts
# again. Starting again is cheap, as nothing but those sums takes any time.

new_ledger <- function() {
  list2env(list(done = list(), wanted = list(), functions = list(), passes = 0L))
}

in_passes <- function(design, run) {
  ledger <- design$parts$ledger
  repeat {
    result <- tryCatch(list(run()), proxicausal_pending = function(condition) NULL)
    if (!is.null(result)) {
      return(result[[1L]])
    }
    jobs <- ledger$wanted
    ledger$wanted <- list()
    # Jobs on a single part come first, so that their models can join the next whole pass.
    single <- Filter(function(job) !is.null(job$only), jobs)
    if (length(single) > 0L) jobs <- single
    ledger$done[names(jobs)] <- run_jobs(design, jobs)
  }
}

# The results of `task(design, ...)` on each part's design, or on the part at position `only`,
# combined by `join`. If they are not yet known, that is noted, and the result is `NULL`.
look_up <- function(design, task, ..., join = add_sums, only = NULL) {
  job <- list(task = task, arguments = list(...), join = join, only = only)
  ledger <- design$parts$ledger
  key <- rlang::hash(
    list(function_number(ledger, task), function_number(ledger, join), job$arguments, only)
  )
  if (is.null(ledger$done[[key]])) ledger$wanted[[key]] <- job
  ledger$done[[key]]
}

# A function's own hash is slow, and changes when R compiles it, so the ledger numbers them.
function_number <- function(ledger, fun) {
  number <- Position(function(known) identical(known, fun), ledger$functions)
  if (!is.na(number)) {
    return(number)
  }
  ledger$functions <- c(ledger$functions, fun)
  length(ledger$functions)
}

sum_parts <- function(design, task, ...) look_up(design, task, ...) %||% wait_for_pass()

wait_for_pass <- function() stop(errorCondition("A sum is pending.", class = "proxicausal_pending"))

#' @export
side_by_side.design_in_parts <- function(design, items, job) {
  pending <- FALSE
  results <- lapply(items, function(item) {
    tryCatch(job(item), proxicausal_pending = function(condition) pending <<- TRUE)
  })
  if (pending) wait_for_pass() else results
}

# Lists of one shape, added number by number. Anything else is the same in them all.
add_sums <- function(results) {
  first <- results[[1L]]
  if (is.list(first)) {
    return(
      stats::setNames(
        lapply(seq_along(first), function(j) add_sums(lapply(results, `[[`, j))), names(first)
      )
    )
  }
  if (is.numeric(first)) Reduce(`+`, results, 0) else first
}

run_jobs <- function(design, jobs) {
  parts <- design$parts
  positions <- jobs[[1L]]$only %||% seq_along(parts$items)
  whole <- revise(design, parts = parts[c("common", "mean_weight", "inventory")])
  whole$control$threads <- worker_threads(design$control$threads)
  results <- over_parts(parts, positions, jobs_on_part, list(whole = whole, jobs = jobs))
  used <- lengths(results) > 0L
  lapply(seq_along(jobs), function(j) {
    jobs[[j]]$join(
      stats::setNames(lapply(results[used], `[[`, j), parts$labels[positions][used])
    )
  })
}

jobs_on_part <- function(data, position, request, shared) {
  inventory <- shared$whole$parts$inventory[[position]]
  if (part_fingerprint(data) != inventory$fingerprint) {
    fail("It changed between passes. It must give the same rows, in the same order, each time.")
  }
  if (inventory$kept > 0) {
    design <- suppressWarnings(part_design(data, request, shared$whole))
    in_core(
      lapply(shared$jobs, function(job) do.call(job$task, c(list(design), job$arguments)))
    )
  }
}

# Read the parts at `positions`, wherever `future::plan()` puts them, and apply `work` to each.
over_parts <- function(parts, positions, work, shared) {
  if (length(positions) == length(parts$items)) {
    parts$ledger$passes <- parts$ledger$passes + 1L
    if (rlang::is_interactive() && !isFALSE(getOption("progressr.enable"))) {
      mention(
        "progress", "Pass ", parts$ledger$passes, " over ", counted(length(positions), "part"), "."
      )
    }
  }
  tasks <- lapply(positions, function(j) {
    list(position = j, item = parts$items[[j]], label = parts$labels[j], keys = parts$keys[[j]])
  })
  tryCatch(
    with_ticks(length(tasks), label = "Reading parts", function(tick) {
      # One future for each part, so that a worker's death can be traced to it.
      on_workers(
        tasks, work_on_part, parts$read, parts$methods, parts$request, work, shared, tick,
        future.chunk.size = 1L, future.label = "part-%d", seed = NULL
      )
    }),
    FutureError = function(error) refuse_lost_part(error, parts$labels[positions])
  )
}

work_on_part <- function(task, read, methods, request, work, shared, tick) {
  result <- withCallingHandlers(
    with_methods(methods, {
      data <- keeping_seed(
        read_part(task$item, read, request$wanted, task$keys, request$identifier)
      )
      work(data, task$position, request, shared)
    }),
    proxicausal_error = function(error) {
      fail(
        "In part ", quoted(task$label), ": ", conditionMessage(error),
        class = setdiff(class(error), c("error", "condition", "rlang_error", "proxicausal_error"))
      )
    }
  )
  if (!is.null(tick)) tick()
  result
}

refuse_lost_part <- function(error, labels) {
  text <- paste(
    c(error[["future"]]$label, attr(error, "future")$label, conditionMessage(error)), collapse = " "
  )
  position <- as.integer(sub("part-", "", regmatches(text, regexpr("part-[0-9]+", text))))
  fail(
    "A worker was lost",
    if (length(position) > 0L) paste(" while on part", quoted(labels[position])),
    ", perhaps for lack of memory. Nothing was fitted. ", conditionMessage(error)
  )
}
