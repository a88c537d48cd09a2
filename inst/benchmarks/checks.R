# Times proxy_agreement(), negative_controls(), proximal_regression() and violation_sensitivity() on
# a million rows and 20 covariates. It needs 4 GB of memory.
#
#   Rscript inst/benchmarks/checks.R [threads]
#
# It writes checks.csv beside itself.

library(proxicausal)
arguments <- commandArgs(trailingOnly = TRUE)
options(proxicausal.threads = as.integer(c(arguments, 2)[1]))
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
workloads <- new.env()
sys.source(file.path(here, "workloads.R"), workloads)
workloads$use_best_setup(file.path(here, "checks.R"), arguments, getOption("proxicausal.threads"))

# The first of two calls against the second.
result <- function(work, calls, target, rounds = 5) {
  seconds <- workloads$median_times(calls, rounds)
  ratio <- seconds[[1]] / seconds[[2]]
  data.frame(
    work,
    unit = "s", proxicausal = signif(seconds[[1]], 3), fixest = NA, estimatr = NA,
    ratio = signif(ratio, 3), target, met = ratio <= target
  )
}

set.seed(1)
n <- 1e6
x <- paste0("x", 1:20)
data <- list2DF(lapply(setNames(nm = x), function(name) rnorm(n)))
u <- 0.3 * Reduce(`+`, data) / sqrt(20) + rnorm(n)
data$a <- rbinom(n, 1, plogis(0.8 * u))
data$y <- data$a + u + rnorm(n)
data$death <- rbinom(n, 1, plogis(-2 + 0.3 * data$a + 0.8 * u))
z <- paste0("z", 1:6)
w <- paste0("w", 1:6)
for (name in c(z, w)) data[[name]] <- u + rnorm(n)
controls <- paste0("control", 1:100)
for (name in controls) data[[name]] <- rbinom(n, 1, plogis(-3 + 0.5 * u))

spare <- function() proximal(y ~ a, data, z, w, x, rank = 1)
spare_fit <- spare()
ordinary <- function() proximal(death ~ a, data, covariates = x, estimators = "aipw")
ordinary_fit <- ordinary()

two_stage <- function() coef(proximal_regression(death ~ a, data, "z1", "control1", x))
two_glms <- function() {
  first <- glm(reformulate(c("a", "z1", x, "death"), "control1"), binomial, data)
  data$predictor <- first$linear.predictors - coef(first)[["death"]] * data$death
  coef(glm(reformulate(c("a", x, "control1", "predictor"), "death"), binomial, data))["a"]
}
stopifnot(abs(two_stage() - two_glms()) < 1e-6)

plain <- function() proximal(y ~ a, data, "z1", "w1", x)
plain_fit <- plain()
grid <- seq(-0.5, 0.5, length.out = 22)
on_outcome <- function() violation_sensitivity(plain_fit, proxy_on_outcome = list(z1 = grid))
on_proxy <- function() violation_sensitivity(plain_fit, treatment_on_proxy = list(w1 = grid))

table <- rbind(
  result(
    "proxy_agreement(), six proxies a side, allowing for two: against the fit",
    list(function() proxy_agreement(spare_fit, 2), spare), 5
  ),
  result(
    "negative_controls(), 100 control outcomes: against the aipw fit",
    list(function() negative_controls(ordinary_fit, controls), ordinary), 10
  ),
  result(
    "proximal_regression(), logistic: against its two glm() fits", list(two_stage, two_glms), 0.2, 3
  ),
  result(
    "violation_sensitivity(), 22 effects of a proxy on the outcome: against the fit",
    list(on_outcome, plain), 5
  ),
  result(
    "violation_sensitivity(), 22 effects of treatment on a proxy: against the fit",
    list(on_proxy, plain), 5
  )
)
print(table[c("work", "proxicausal", "ratio", "met")], row.names = FALSE)
write.csv(table, file.path(here, "checks.csv"), row.names = FALSE)
