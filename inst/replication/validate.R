# Runs one topic's studies, and writes results/<topic>.csv. The topic "validation" is in studies.R,
# and each other one in a studies-*.R. The default number of samples is that of the stored table.
#
#   Rscript inst/replication/validate.R [topic] [samples] [workers]

library(proxicausal)
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
given <- commandArgs(trailingOnly = TRUE)
arguments <- replace(c("validation", NA, 2), seq_along(given), given)
fewer <- c(flexible = 300, flexible_options = 100, variances = 600, "weak-proxies" = 500)
samples <- as.integer(na.omit(c(arguments[2], fewer[arguments[1]], 1000))[1])
for (script in c("designs.R", "studies.R", list.files(here, "^studies-.*\\.R$"))) {
  source(file.path(here, script))
}
studies <- topics[[match.arg(arguments[1], names(topics))]]

if (future::supportsMulticore()) future::plan("multicore", workers = as.integer(arguments[3]))
in_streams <- function(...) {
  future.apply::future_lapply(..., future.seed = TRUE, future.globals = FALSE)
}

table <- do.call(rbind, lapply(seq_along(studies), function(j) {
  set.seed(j)
  # Telling a test's size of 5% from one of 7% takes more samples.
  count <- if (names(studies)[j] == "Both bridges are right") 4 * samples else samples
  rows <- run_study(names(studies)[j], count, in_streams)
  print(rows, digits = 3, row.names = FALSE)
  rows
}))
figures <- c("rate", "bias", "bias_se", "sd")
table[figures] <- round(table[figures], 4)
write.csv(table, file.path(here, "results", paste0(arguments[1], ".csv")), row.names = FALSE)
