# Times whole calls, from data frame to standard errors, beside fixest and estimatr, and checks that
# the answers agree. It needs both packages, callr, 12 GB of memory, and Linux for peak memory.
#
#   Rscript inst/benchmarks/benchmark.R path/to/rhc.csv [threads]
#
# It writes results.csv and machine.txt beside itself.

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 0) stop("Give the path of rhc.csv.")
threads <- as.integer(c(arguments[-1], 2)[1])
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
workloads <- new.env()
sys.source(file.path(here, "workloads.R"), workloads)

#' Median seconds for each function, taken in turns so that a busy machine slows all alike
#'
#' @param calls A named list of functions.
#' @param rounds,repeats Whole numbers: the turns, and the calls in each.
median_times <- function(calls, rounds, repeats = 1) {
  times <- replicate(rounds, vapply(calls, function(call) {
    gc()
    start <- Sys.time()
    for (i in seq_len(repeats)) call()
    as.numeric(Sys.time() - start, units = "secs") / repeats
  }, 0))
  apply(matrix(times, length(calls), dimnames = list(names(calls), NULL)), 1, median)
}

#' One row of the results
#'
#' @param work,unit Strings: what was measured, and in what.
#' @param values A named numeric vector with proxicausal's figure, and any of the peers'.
#' @param ratio,target Numbers: what was reached, and the most that it should be.
result <- function(work, unit, values, ratio, target) {
  values <- unname(values[c("proxicausal", "fixest", "estimatr")])
  row <- data.frame(
    work, unit,
    proxicausal = values[1], fixest = values[2], estimatr = values[3], ratio, target,
    met = ratio <= target
  )
  print(row, digits = 3, row.names = FALSE)
  row
}

#' Time contenders that agree, with proxicausal as a share of the faster peer
#'
#' @inheritParams result
#' @inheritParams median_times
race <- function(work, calls, target, rounds, repeats = 1) {
  answers <- vapply(calls, function(call) call(), numeric(2))
  stopifnot("The answers differ." = max(abs(answers / answers[, 1] - 1)) < 1e-6)
  times <- median_times(calls, rounds, repeats)
  result(work, "s", times, times[[1]] / min(times[-1]), target)
}

#' One fit's peak memory above its data, in MB, and its median time, in a new process
#'
#' @param n,covariates Whole numbers: the size of the data.
measure_alone <- function(n, covariates) {
  callr::r(function(workloads, n, covariates, threads) {
    megabytes <- function(field) {
      as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
    }
    workloads$our_fit(workloads$workload("main"), threads)()
    work <- workloads$workload("wide", n = n, covariates = covariates)
    fit <- workloads$our_fit(work, threads)
    gc()
    writeLines("5", "/proc/self/clear_refs") # Resets the peak.
    before <- megabytes("VmRSS")
    fit()
    peak <- megabytes("VmHWM") - before
    seconds <- median(replicate(5, system.time(fit())[["elapsed"]]))
    c(memory = peak, time = seconds, copy = n * ncol(work$data) * 8 / 2^20)
    # With a fixed threshold, freed vectors go back to the system and cannot hide the fit's needs.
  }, list(workloads, n, covariates, threads), env = c(MALLOC_MMAP_THRESHOLD_ = "1048576"))
}

entrants <- function(work, ...) workloads$contenders(work, threads, ...)
rhc <- workloads$workload("rhc", arguments[1])
rows <- list(
  race("RHC, por", entrants(rhc, estimators = "por"), 1 / 3, 15, 10),
  race("RHC, all four", entrants(rhc), 1, 15, 10),
  race("Main design, 2,000 rows, all four", entrants(workloads$workload("main")), 1, 15, 100)
)

fit <- workloads$our_fit(rhc, threads, rank = 1)()
calls <- lapply(entrants(rhc), function(call) function() for (i in 1:10) call())
calls$proxicausal <- function() proxicausal::proximal_boot(fit, 200)
times <- median_times(calls, 5) / c(200, 10, 10)
rows$boot <- result(
  "RHC bootstrap at rank 1, each replicate", "s", times, times[[1]] / min(times[-1]), 1 / 3
)

wide <- workloads$workload("wide")
rows$por <- race("1,000,000 rows, 67 covariates, por", entrants(wide, estimators = "por"), 1 / 5, 3)
rows$all <- race("1,000,000 rows, 67 covariates, all four", entrants(wide), 1 / 2, 3)
rm(wide)

alone <- measure_alone(1e6, 67)
small <- measure_alone(1e6, 20)
large <- measure_alone(1e7, 20)
ours <- function(value) c(proxicausal = value)
rows <- c(rows, list(
  result(
    "Peak memory there, against one copy of the columns", "MB", ours(alone[["memory"]]),
    alone[["memory"]] / alone[["copy"]], 1.5
  ),
  result(
    "10,000,000 rows, 20 covariates: time, against 1,000,000", "s", ours(large[["time"]]),
    large[["time"]] / small[["time"]], 12
  ),
  result(
    "10,000,000 rows, 20 covariates: memory, against 1,000,000", "MB", ours(large[["memory"]]),
    large[["memory"]] / small[["memory"]], 12
  )
))

table <- do.call(rbind, rows)
table[3:7] <- signif(table[3:7], 3)
write.csv(table, file.path(here, "results.csv"), row.names = FALSE)
processor <- sub(".*: ", "", grep("model name", readLines("/proc/cpuinfo"), value = TRUE)[1])
writeLines(paste0(
  processor, ", ", parallel::detectCores(), " cores, ", threads, " threads, R ", getRversion(),
  ", fixest ", packageVersion("fixest"), ", estimatr ", packageVersion("estimatr")
), file.path(here, "machine.txt"))
