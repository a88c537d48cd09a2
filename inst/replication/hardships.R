# The harness: every interval and test that the package prints, on data with each hardship of real
# studies. hardships-designs.R has the data, hardships-cells.R the method, and each other
# hardships-*.R some analyses.
#
#   Rscript inst/replication/hardships.R [pattern] [samples] [workers]
#
# The pattern picks cells by "hardship: analysis". With `samples`, it only prints them. Without,
# each gets from 200 to 2,000 samples, and is written to results/hardships.csv and
# results/advice.csv. Each sample has its own seed, so a cell comes out the same whichever others
# are run.

library(proxicausal)
here <- dirname(sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)))
given <- commandArgs(trailingOnly = TRUE)
arguments <- replace(c(".", NA, 2), seq_along(given), given)
stored <- arguments[2] %in% c(NA, "NA")
samples <- if (stored) c(200, 2000) else rep(as.integer(arguments[2]), 2)
scripts <- list.files(here, "^hardships-.*\\.R$")
for (script in unique(c("hardships-designs.R", "hardships-cells.R", scripts))) {
  source(file.path(here, script))
}
options(proxicausal.threads = 1, width = 250)
if (future::supportsMulticore()) future::plan("multicore", workers = as.integer(arguments[3]))
# Each cell has a new process, which would otherwise load this again.
invisible(loadNamespace("survival"))

cells <- all_cells()
picked <- cells[grepl(arguments[1], paste0(cells$hardship, ": ", cells$analysis)), ]
if (nrow(picked) == 0) stop("No cell matches the pattern.")
found <- future.apply::future_Map(
  function(...) tryCatch(run_cell(..., samples[1], samples[2]), error = conditionMessage),
  picked$hardship, picked$analysis,
  future.seed = NULL, future.globals = FALSE, future.chunk.size = 1
)
# A long run keeps the cells that did not fail.
failed <- vapply(found, is.character, NA)
errors <- paste0(picked$hardship, ": ", picked$analysis, ": ", found)[failed]
found <- found[!failed]

for (name in c("hardships", "advice")) {
  table <- do.call(rbind, unname(lapply(found, `[[`, name)))
  if (!is.null(table)) print(table, digits = 2, row.names = FALSE)
  if (!stored) next
  file <- file.path(here, "results", paste0(name, ".csv"))
  key <- function(rows) paste(rows$hardship, rows$analysis)
  if (file.exists(file)) {
    earlier <- read.csv(file)
    table <- rbind(table, earlier[key(earlier) %in% setdiff(key(cells), key(picked)), ])
  }
  write.csv(table[order(match(key(table), key(cells))), ], file, row.names = FALSE)
}
if (any(failed)) stop(paste(c("Some cells failed.", errors), collapse = "\n"))
