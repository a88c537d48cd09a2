# Makes the paper's eight simulation tables and two RHC tables, beside the published figures, and
# the evidence on where they differ. It prints them, and writes them to results/.
#
#   Rscript inst/replication/replicate.R path/to/rhc.csv [samples]

library(proxicausal)
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
arguments <- commandArgs(trailingOnly = TRUE)
rhc <- load_rhc(if (length(arguments) > 0) arguments[1])
samples <- as.integer(c(arguments[-1], 1000)[1])
if (future::supportsMulticore()) future::plan("multicore", workers = 2)
options(width = 120)
estimators <- c("aipw", "por", "pipw", "pdr")

#' Our rows, with the published ones beside them
#'
#' @param ours A data frame.
#' @param file A string: the file of published figures.
#' @param keys A character vector: the columns that identify a row.
beside_published <- function(ours, file, keys) {
  published <- read.csv(file.path(here, file), comment.char = "#")
  rows <- match(do.call(paste, ours[keys]), do.call(paste, published[keys]))
  figures <- published[rows, setdiff(names(published), keys)]
  cbind(ours, setNames(figures, paste0("paper_", names(figures))))
}

#' Print some columns of a table
#'
#' @param title A string.
#' @param table A data frame.
show <- function(title, table) {
  cat("\n", title, "\n", sep = "")
  print(table, row.names = FALSE)
}

#' Write a table to results/
#'
#' @inheritParams show
#' @inheritParams beside_published
keep <- function(table, file) write.csv(table, file.path(here, "results", file), row.names = FALSE)

#' A study with its figures times 100
#'
#' @param design A string or a function.
#' @param scenario A vector.
#' @param ... Other arguments of `simulation_study()`.
study <- function(design, scenario, ...) {
  set.seed(1)
  table <- as.data.frame(simulation_study(design, scenario, 2000, samples, ...))
  table[-(1:2)] <- round(100 * table[-(1:2)], 2)
  table
}

simulations <- do.call(rbind, lapply(
  c("main", "unconfounded", "invalid_proxies", "weak_proxies"),
  function(design) {
    scenario <- c(1:4, if (design == "main") c("omit_w", "omit_z", "omit_both"))
    table <- beside_published(
      cbind(design, study(design, scenario, estimators = estimators)),
      "published-simulations.csv", c("design", "scenario", "estimator")
    )
    for (pair in list(c("bias", "mse"), c("coverage", "length"))) {
      columns <- c(
        "scenario", "estimator", rbind(pair, paste0("paper_", pair)), "no_root", "failed"
      )
      show(paste0(design, ": ", pair[1], " and ", pair[2], ", times 100"), table[columns])
    }
    table
  }
))
keep(simulations, "simulations.csv")

# The paper fits the treatment bridge by arm. Our default pools the arms.
rhc_table <- do.call(rbind, lapply(c(FALSE, TRUE), function(by_arm) {
  fit <- suppressWarnings(proximal(
    t3d30 ~ swang1, rhc, ~ pafi1 + paco21, ~ ph1 + hema1, rhc_covariates(),
    estimators = estimators, treatment_bridge = bridge_model(by_arm = by_arm)
  ))
  table <- suppressWarnings(rbind(
    as.data.frame(proxy_sensitivity(fit, c("pafi1", "paco21"), c("ph1", "hema1"))),
    as.data.frame(proxy_sensitivity(fit))
  ))
  table[c("estimate", "std.error")] <- round(table[c("estimate", "std.error")], 5)
  keys <- c("treatment_proxies", "outcome_proxies", "estimator")
  cbind(
    by_arm,
    beside_published(table[c(keys, "estimate", "std.error", "note")], "published-rhc.csv", keys)
  )
}))
all_proxies <- grepl("+", rhc_table$treatment_proxies, fixed = TRUE)
show("RHC, all proxies", rhc_table[all_proxies, -(2:3)])
show("RHC, one proxy a side", rhc_table[!all_proxies, ])
keep(rhc_table, "rhc-estimates.csv")

#' The errors of `por` with sqrt(|W|) + shift in its model: solved exactly, and by Nelder-Mead
#'
#' @param shift A number.
optimiser_errors <- function(shift) {
  data <- simulate_proximal(2000)
  model <- cbind(1, data$a, sqrt(abs(data$w)) + shift, data$x1, data$x2)
  instruments <- cbind(1, data$a, data$z, data$x1, data$x2)
  slopes <- crossprod(instruments, model) / 2000
  targets <- crossprod(instruments, data$y) / 2000
  searched <- optim(numeric(5), function(b) sum((targets - slopes %*% b)^2))
  c(solve(slopes, targets)[2], searched$par[2]) - 2
}

#' The main design with covariates, and so proxies, moved to where X has mean 0
#'
#' @param n A whole number.
centred_design <- function(n) {
  data <- simulate_proximal(n)
  data[c("x1", "x2")] <- data[c("x1", "x2")] - 0.25
  data[c("z", "w")] <- data[c("z", "w")] - 0.125
  data
}

optimiser <- do.call(rbind, lapply(c(3, 1), function(shift) {
  set.seed(1)
  errors <- 100 * replicate(samples, optimiser_errors(shift))
  data.frame(
    case = paste0("por with sqrt(abs(W)) + ", shift, c(", solved exactly", ", by Nelder-Mead")),
    bias = round(rowMeans(errors), 2), bias_se = round(apply(errors, 1, sd) / sqrt(samples), 2)
  )
}))
centred <- study(centred_design, 2:4, estimators = "aipw")
evidence <- rbind(optimiser, data.frame(
  case = paste0("aipw in Scenario ", centred$scenario, ", X centred at 0"),
  centred[c("bias", "bias_se")]
))
show("Evidence on the differences in the main design, bias times 100", evidence)
keep(evidence, "evidence.csv")
