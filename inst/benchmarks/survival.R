# Times proximal_survival() beside proximal() on the same data. It needs 4 GB of memory.
#
#   Rscript inst/benchmarks/survival.R path/to/rhc.csv [threads]
#
# It writes survival.csv beside itself.

library(proxicausal)
arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 0) stop("Give the path of rhc.csv.")
options(proxicausal.threads = as.integer(c(arguments[-1], 2)[1]))
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
workloads <- new.env()
sys.source(file.path(here, "workloads.R"), workloads)
workloads$use_best_setup(file.path(here, "survival.R"), arguments, getOption("proxicausal.threads"))
median_times <- workloads$median_times

result <- function(work, seconds, ratio = NA, target = NA) {
  data.frame(
    work,
    unit = "s", proxicausal = signif(seconds, 3), fixest = NA, estimatr = NA,
    ratio = signif(ratio, 3), target, met = ratio <= target
  )
}

# No two times are tied, which gives the censoring model the most steps.
wide_calls <- function(n) {
  work <- workloads$workload("wide", n = n, covariates = 20)
  data <- work$data
  event <- rexp(n, exp(0.2 * data$y))
  data$time <- pmin(event, rexp(n, 0.4))
  data$status <- data$time == event
  censored <- function() {
    proximal_survival(Surv(time, status) ~ a, data, work$z, work$w, work$x, times = 1:10 / 5)
  }
  fit <- censored()
  list(
    plain = function() proximal(y ~ a, data, work$z, work$w, work$x), censored = censored,
    curves = function() survival_curves(fit), plot = function() plot(fit)
  )
}

calls <- wide_calls(1e6)
large <- c(median_times(calls[1:2], 9), median_times(calls[3:4], 1))
small <- median_times(wide_calls(1e5), 3)

rhc <- load_rhc(arguments[1])
rhc$days <- ifelse(rhc$death == "Yes", rhc$dthdte, rhc$lstctdte) - rhc$sadmdte
fit_rhc <- function() {
  proximal_survival(
    Surv(days, death == "Yes") ~ swang1, rhc, ~ pafi1 + paco21, ~ ph1 + hema1, rhc_covariates(),
    times = c(7, 14, 30, 90, 150), rank = 1
  )
}
fit <- fit_rhc()
on_rhc <- median_times(list(fit = fit_rhc, hazard = function() additive_hazard(fit)), 5)

# A band's cost grows with the square of the number of times.
daily <- workloads$workload("main")$data[1:500, ]
event <- rexp(500, exp(0.1 * daily$y) / 600)
daily$days <- pmin(event, rexp(500, 0.3 / 365))
daily$died <- daily$days == event
fit <- proximal_survival(Surv(days, died) ~ a, daily, ~z, ~w, ~ x1 + x2, times = 1:365)
every_day <- median_times(list(function() suppressWarnings(survival_curves(fit))), 5)

table <- rbind(
  result(
    "Survival, 1,000,000 rows, 20 covariates, ten times: against proximal()", large[["censored"]],
    large[["censored"]] / large[["plain"]], 4
  ),
  result(
    paste0(c("That fit", "Both arms' curves from it", "Its plot"), ": against 100,000 rows"),
    large[-1], large[-1] / small[-1]
  ),
  result(c("RHC survival at rank 1, five times", "RHC additive hazard"), on_rhc),
  result("Both arms' curves and bands at 365 times, 500 rows", every_day)
)
print(table[c("work", "proxicausal", "ratio", "met")], row.names = FALSE)
write.csv(table, file.path(here, "survival.csv"), row.names = FALSE)
