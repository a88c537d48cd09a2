# Fitting a changed design again, for sensitivity analyses and the bootstrap.

# A fit's settings with the rank that it chose.
settled_settings <- function(fit) {
  settings <- fit$settings
  if (identical(settings$rank, "auto")) settings$rank <- fit$proxies$rank
  settings
}

# The estimates, standard errors and limits of a fit that may fail, with that `fit` or its `error`.
attempt_fit <- function(code, count, level) {
  fit <- tryCatch(code, proxicausal_error = identity)
  if (inherits(fit, "error")) {
    return(list(columns = unknown_columns(count), error = conditionMessage(fit)))
  }
  list(columns = estimate_columns(reported_estimates(fit, "effects"), level), fit = fit)
}

# The effects of a design as a table, with a `note` of any warnings or of the error.
refit_table <- function(design, settings, level) {
  keys <- design_report(design, settings$estimators)$effects$keys
  result <- attempt_fit(estimate_design(design, settings), length(keys$estimator), level)
  note <- if (is.null(result$error)) refit_note(result$fit) else paste("failed:", result$error)
  data.frame(keys, result$columns, note = note)
}

refit_note <- function(fit) {
  warnings <- Filter(function(record) record$type == "warning", fit$conditions)
  kinds <- sub("proxicausal_", "", vapply(warnings, function(record) record$class[1L], ""))
  paste(gsub("_", " ", unique(kinds)), collapse = ", ")
}

# Refits as a result table, whose `keys` are all the columns before the estimates.
refits_result <- function(fit, table, class, heading, notes, level, ...) {
  warn_of_refits(table$note)
  keys <- as.list(table)[seq_len(match("estimate", names(table)) - 1L)]
  estimates <- new_estimates(
    table$estimate,
    std_error = table$std.error, keys = keys, df = fit$design$sampling$df, nobs = fit$design$n,
    level = level, heading = heading, notes = notes
  )
  estimates_table(estimates, class, after = list(note = table$note), ...)
}

refit_notes <- function(labels, notes) {
  flagged <- unique(data.frame(labels, notes)[nzchar(notes), ])
  vapply(unique(flagged$notes), function(note) {
    paste0("Warning for ", enumerate(flagged$labels[flagged$notes == note], 4L), ": ", note, ".")
  }, "", USE.NAMES = FALSE)
}

warn_of_refits <- function(notes) {
  flagged <- unique(notes[nzchar(notes)])
  if (length(flagged) == 0L) {
    return(invisible())
  }
  kinds <- unique(unlist(strsplit(sub("^failed:.*", "failed", flagged), ", ", fixed = TRUE)))
  caution(
    c("refit", gsub(" ", "_", kinds)), "Some refits have warnings: ", enumerate(kinds),
    ". The `note` column says which."
  )
}
