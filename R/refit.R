# Fitting a changed design again, for sensitivity analyses and the bootstrap.

#' A fit's settings with the rank that it chose
#' @param fit A fit list.
#' @noRd
settled_settings <- function(fit) {
  settings <- fit$settings
  if (identical(settings$rank, "auto")) settings$rank <- fit$proxies$rank
  settings
}

#' The effects of a design as a table, with a `note` of any warnings or of the error
#' @param design A design list.
#' @param settings A list from `fit_settings()`.
#' @param level A number.
#' @noRd
refit_table <- function(design, settings, level) {
  fit <- tryCatch(add_effects(estimate_design(design, settings)), proxicausal_error = identity)
  if (inherits(fit, "error")) {
    unknown <- rep(NA_real_, length(settings$estimators))
    columns <- wald_columns(unknown, unknown, level)
    note <- paste("failed:", conditionMessage(fit))
  } else {
    columns <- wald_columns(fit$coefficients, sqrt(diag(fit$vcov)), level)
    warnings <- Filter(function(record) record$type == "warning", fit_conditions(fit))
    kinds <- sub("proxicausal_", "", vapply(warnings, `[[`, "", "class"))
    note <- paste(gsub("_", " ", unique(kinds)), collapse = ", ")
  }
  data.frame(estimator = settings$estimators, columns, note = note)
}

#' Lines that say which refits had which warnings
#' @param labels,notes Each a character vector.
#' @noRd
refit_notes <- function(labels, notes) {
  flagged <- unique(data.frame(labels, notes)[nzchar(notes), ])
  vapply(unique(flagged$notes), function(note) {
    paste0("Warning for ", enumerate(flagged$labels[flagged$notes == note], 4L), ": ", note, ".")
  }, "", USE.NAMES = FALSE)
}

#' Raise one warning for all the refits that had any
#' @param notes A character vector.
#' @noRd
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
