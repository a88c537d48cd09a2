# Times whole calls, from data frame to standard errors, beside fixest and estimatr, and checks that
# the answers agree. It needs both packages, callr, 12 GB of memory, and Linux.
#
#   Rscript inst/benchmarks/benchmark.R path/to/rhc.csv [threads]
#
# It writes results.csv and machine.txt beside itself. R must be linked to a tuned BLAS.

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 0) stop("Give the path of rhc.csv.")
threads <- as.integer(c(arguments[-1], 2)[1])
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
workloads <- new.env()
sys.source(file.path(here, "workloads.R"), workloads)
workloads$use_best_setup(file.path(here, "benchmark.R"), arguments, threads)
median_times <- workloads$median_times

# One row of the results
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

# Time proxicausal beside peers that agree with it, as a share of the faster one
race <- function(name, work, targets, rounds, repeats = 1) {
  four <- workloads$contenders(work, threads)
  por <- workloads$contenders(work, threads, estimators = "por")
  calls <- c(list(por = por$proxicausal, "all four" = four$proxicausal)[names(targets)], four[-1])
  answers <- vapply(calls, function(call) call(), numeric(2))
  stopifnot("The answers differ." = max(abs(answers / answers[, 1] - 1)) < 1e-6)
  times <- median_times(calls, rounds, repeats)
  peers <- times[c("fixest", "estimatr")]
  do.call(rbind, lapply(names(targets), function(ours) {
    values <- c(proxicausal = times[[ours]], peers)
    result(paste0(name, ", ", ours), "s", values, times[[ours]] / min(peers), targets[[ours]])
  }))
}

# Time the kernels that Windows and ARM get, as a multiple of the vector kernels' time
portable_share <- function(name, work, rounds, repeats = 1) {
  fit <- workloads$our_fit(work, threads)
  portable <- function() {
    old <- options(proxicausal.vectorise = FALSE)
    on.exit(options(old))
    fit()
  }
  times <- median_times(list(proxicausal = portable, vectors = fit), rounds, repeats)
  result(
    paste0(name, ", all four, with the portable kernels: against the vector kernels"), "s", times,
    times[[1]] / times[[2]], NA
  )
}

# One fit's peak memory above its data in MB, or its median time, in a new process
measure_alone <- function(what, n, covariates) {
  env <- if (what == "memory") workloads$returning_memory else character()
  callr::r(function(what, workloads, n, covariates, threads) {
    megabytes <- function(field) {
      as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
    }
    workloads$our_fit(workloads$workload("main"), threads)()
    fit <- workloads$our_fit(workloads$workload("wide", n = n, covariates = covariates), threads)
    if (what == "time") {
      return(median(replicate(5, system.time(fit())[["elapsed"]])))
    }
    gc()
    writeLines("5", "/proc/self/clear_refs") # Resets the peak.
    before <- megabytes("VmRSS")
    fit()
    megabytes("VmHWM") - before
  }, list(what, workloads, n, covariates, threads), env = env)
}

rhc <- workloads$workload("rhc", arguments[1])
rows <- list(
  race("RHC", rhc, c(por = 1 / 3, "all four" = 1 / 2), 11, 10),
  race("Main design, 2,000 rows", workloads$workload("main"), c("all four" = 1), 11, 100)
)

fit <- workloads$our_fit(rhc, threads, rank = 1)()
calls <- lapply(
  workloads$contenders(rhc, threads), function(call) function() for (i in 1:10) call()
)
calls$proxicausal <- function() proxicausal::proximal_boot(fit, 200)
times <- median_times(calls, 5) / c(200, 10, 10)
rows$boot <- result(
  "RHC bootstrap at rank 1, each replicate", "s", times, times[[1]] / min(times[-1]), 1 / 3
)

wide <- workloads$workload("wide")
rows$wide <- race("1,000,000 rows, 67 covariates", wide, c(por = 1 / 5, "all four" = 1 / 2), 2)

# No method can beat one cross-product of the data, with the matrix already made.
columns <- as.matrix(wide$data)
times <- median_times(
  list(proxicausal = workloads$our_fit(wide, threads), limit = function() crossprod(columns)), 7
)
rows$limit <- result(
  "1,000,000 rows, 67 covariates, all four against one crossprod()", "s", times,
  times[[1]] / times[[2]], 6
)
rows$portable <- rbind(
  portable_share("RHC", rhc, 11, 10), portable_share("1,000,000 rows, 67 covariates", wide, 3)
)
rm(wide, columns)
invisible(gc())

peak <- measure_alone("memory", 1e6, 67)
rows$peak <- result(
  "Peak memory there, against one copy of the columns", "MB", c(proxicausal = peak),
  peak / (1e6 * (67 + 6) * 8 / 2^20), 1.5
)
for (what in c("time", "memory")) {
  figures <- vapply(c(1e6, 1e7), measure_alone, 0, what = what, covariates = 20)
  rows[[what]] <- result(
    paste0("10,000,000 rows, 20 covariates: ", what, ", against 1,000,000"),
    c(time = "s", memory = "MB")[[what]], c(proxicausal = figures[2]), figures[2] / figures[1], 12
  )
}

table <- do.call(rbind, rows)
table[3:7] <- signif(table[3:7], 3)
write.csv(table, file.path(here, "results.csv"), row.names = FALSE)
processor <- sub(".*: ", "", grep("model name", readLines("/proc/cpuinfo"), value = TRUE)[1])
writeLines(paste0(
  processor, ", ", parallel::detectCores(), " cores, ", threads, " threads, R ", getRversion(),
  " with the BLAS ", basename(dirname(extSoftVersion()[["BLAS"]])),
  " and an allocator that keeps its memory, fixest ", packageVersion("fixest"), ", estimatr ",
  packageVersion("estimatr")
), file.path(here, "machine.txt"))
