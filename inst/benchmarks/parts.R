# Times fits of data in parts of a million rows, with 20 covariates and all four estimators. It
# needs callr, nanoparquet, 5 GB of disk, Linux, and about ten minutes.
#
#   Rscript inst/benchmarks/parts.R
#
# It writes parts.csv beside itself.

here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))

# Uniform covariates are quick to draw, so that the time is the fit's and not the generator's.
draw_part <- function(seed, n = 1e6) {
  set.seed(seed)
  data <- setNames(lapply(1:20, function(j) runif(n, -1, 1)), paste0("x", 1:20))
  score <- Reduce(`+`, data) / sqrt(20 / 3)
  data$a <- as.integer(runif(n) < plogis(0.4 * score))
  u <- 0.4 * data$a + 0.3 * score + rnorm(n)
  list2DF(c(data, list(y = data$a + score + u + rnorm(n), z = u + rnorm(n), w = u + rnorm(n))))
}

# The seconds, passes and highest peak of any process in MB, from a new process.
measure <- function(x, read, workers) {
  callr::r(function(x, read, workers) {
    peak <- function(...) {
      as.numeric(
        gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))
      ) / 1024
    }
    cluster <- if (workers > 1) parallelly::makeClusterPSOCK(workers, rscript_libs = .libPaths())
    if (workers > 1) future::plan("cluster", workers = cluster)
    seconds <- system.time(fit <- proxicausal::proximal(
      y ~ a, proxicausal::partitions(x, read),
      treatment_proxies = ~z, outcome_proxies = ~w, covariates = paste0("x", 1:20),
      control = proxicausal::proximal_control(threads = 1)
    ))[["elapsed"]]
    stopifnot("The estimate is wrong." = abs(coef(fit)[["pdr"]] - 1) < 5 * sqrt(vcov(fit)[1, 1]))
    environment(peak) <- globalenv()
    peaks <- c(peak(), if (workers > 1) unlist(parallel::clusterCall(cluster, peak)))
    c(seconds = seconds, passes = fit$design$parts$passes, peak = max(peaks))
  }, list(x, read, workers))
}

result <- function(work, unit, value, ratio = NA, target = NA) {
  data.frame(
    work, unit,
    proxicausal = signif(value, 3), fixest = NA, estimatr = NA, ratio = signif(ratio, 3), target,
    met = ratio <= target
  )
}

limits <- function(name, run) {
  rbind(
    result(
      paste0(name, ": passes, against 12"), "passes", run[["passes"]], run[["passes"]] / 12, 1
    ),
    result(
      paste0(name, ": largest process, against 1.5 GB"), "MB", run[["peak"]], run[["peak"]] / 1500,
      1
    )
  )
}

one <- measure(1:10, draw_part, 1)
two <- measure(1:10, draw_part, 2)
large <- measure(1:100, draw_part, 2)
files <- file.path(tempdir(), paste0(1:20, ".parquet"))
for (j in seq_along(files)) nanoparquet::write_parquet(draw_part(j), files[j])
parquet <- measure(files, NULL, 2)
unlink(files)

table <- rbind(
  result(
    "10,000,000 rows in parts: time on two workers, against one thread", "s", two[["seconds"]],
    two[["seconds"]] / one[["seconds"]], signif(1 / 1.5, 3)
  ),
  result(
    "100,000,000 rows in parts: time on two workers, against 10,000,000", "s", large[["seconds"]],
    large[["seconds"]] / two[["seconds"]], 12
  ),
  limits("100,000,000 rows in parts", large),
  result("20,000,000 rows from Parquet: time on two workers", "s", parquet[["seconds"]]),
  limits("20,000,000 rows from Parquet", parquet)
)
print(table[-(4:5)], row.names = FALSE)
write.csv(table, file.path(here, "parts.csv"), row.names = FALSE)
