library(proxicausal)
file <- commandArgs(trailingOnly = TRUE)

if (length(file) == 0) {
  cat("Simulated data, in which the true effect is 2.\n\n")
  set.seed(1)
  print(proximal(y ~ a, simulate_proximal(2000),
    treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
  ))
} else {
  options(warn = 1)
  rhc <- load_rhc(file)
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
