# Runs the studies of studies.R, and writes results/validation.csv.
#
#   Rscript inst/replication/validate.R [samples]

library(proxicausal)
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
samples <- as.integer(c(commandArgs(trailingOnly = TRUE), 1000)[1])
source(file.path(here, "designs.R"))
source(file.path(here, "studies.R"))

if (future::supportsMulticore()) future::plan("multicore", workers = 2)
in_streams <- function(...) {
  future.apply::future_lapply(..., future.seed = TRUE, future.globals = FALSE)
}

table <- do.call(rbind, lapply(seq_along(studies), function(j) {
  set.seed(j)
  # Telling a test's size of 5% from one of 7% takes more samples.
  count <- if (names(studies)[j] == "R, right models") 4 * samples else samples
  rows <- run_study(names(studies)[j], count, in_streams)
  print(rows, digits = 3, row.names = FALSE)
  rows
}))
figures <- c("rate", "bias", "bias_se", "sd")
table[figures] <- round(table[figures], 4)
write.csv(table, file.path(here, "results", "validation.csv"), row.names = FALSE)
