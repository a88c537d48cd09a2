# Times two small fits against an earlier release, which shows what the checks of the data cost.
#
#   Rscript inst/benchmarks/release.R path/to/library [threads]
#
# The library must hold version 0.3.0, which lacks those checks. It needs callr and causaldata, and
# writes release.csv beside itself.

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 0) stop("Give the path of a library with the earlier release.")
threads <- as.integer(c(arguments[-1], 2)[1])
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
workloads <- new.env()
sys.source(file.path(here, "workloads.R"), workloads)
workloads$use_best_setup(file.path(here, "release.R"), arguments, threads)

# The median time of each fit, in a new process that has some `libraries`.
time_fits <- function(libraries) {
  callr::r(function(workloads, threads) {
    jobs <- causaldata::nsw_mixtape
    jobs <- list(
      data = rbind(jobs[jobs$treat == 1, ], causaldata::cps_mixtape), y = "re78", a = "treat",
      z = "re74", w = "re75", x = c("age", "I(age^2)", "educ", "black", "hisp", "marr", "nodegree")
    )
    fits <- list(
      "Main design, 2,000 rows" = workloads$our_fit(workloads$workload("main"), threads),
      "The README's study" = workloads$our_fit(jobs, threads, estimand = "ATT")
    )
    workloads$median_times(fits, 5, 50)
  }, list(workloads, threads), libpath = libraries)
}

times <- replicate(7, cbind(time_fits(.libPaths()), time_fits(c(arguments[1], .libPaths()))))
times <- apply(times, 1:2, median)
ratio <- times[, 1] / times[, 2]
table <- data.frame(
  work = paste0(rownames(times), ": against version ", packageVersion("proxicausal", arguments[1])),
  unit = "s", proxicausal = signif(times[, 1], 3), fixest = NA, estimatr = NA,
  ratio = signif(ratio, 3), target = 1.2, met = ratio <= 1.2
)
print(table[c("work", "proxicausal", "ratio", "met")], row.names = FALSE)
write.csv(table, file.path(here, "release.csv"), row.names = FALSE)
