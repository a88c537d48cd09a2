library(proxicausal)
options(warn = 1)
file <- commandArgs(trailingOnly = TRUE)

job_training <- function() {
  cat("Did job training raise earnings? A randomised experiment says so, by 1,794 dollars.\n\n")
  trial <- causaldata::nsw_mixtape
  jobs <- rbind(trial[trial$treat == 1, ], causaldata::cps_mixtape)
  # The printout repeats the warnings.
  print(suppressWarnings(proximal(re78 ~ treat, jobs,
    treatment_proxies = ~re74, outcome_proxies = ~re75, estimand = "ATT",
    covariates = ~ age + I(age^2) + educ + black + hisp + marr + nodegree
  )))
  cat("\nData from LaLonde (1986) and Dehejia and Wahba (1999), in the causaldata package.\n")
}

simulated <- function() {
  cat("Simulated data, in which the true effect is 2. For a real study, install causaldata.\n\n")
  set.seed(1)
  print(proximal(y ~ a, simulate_proximal(2000),
    treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
  ))
}

catheterization <- function(rhc) {
  fit <- proximal(t3d30 ~ swang1, rhc,
    treatment_proxies = ~ pafi1 + paco21, outcome_proxies = ~ ph1 + hema1,
    covariates = rhc_covariates()
  )
  cat("\n")
  print(fit)
  cat("\nThe same, if the proxies measure a single confounder (rank = 1):\n\n")
  print(update(fit, rank = 1))
  cat("\nThat leaves proxies to spare, so it can be checked:\n\n")
  print(proxy_agreement(fit, rank = 1))
  cat(
    "\nData obtained from http://hbiostat.org/data courtesy of the Vanderbilt University\n",
    "Department of Biostatistics.\n",
    sep = ""
  )
}

if (length(file) > 0) {
  catheterization(load_rhc(file))
} else if (requireNamespace("causaldata", quietly = TRUE)) {
  job_training()
} else {
  simulated()
}
