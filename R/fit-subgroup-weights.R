# `pipw` for a numeric dose in a subgroup. The fit's weights make the dose unrelated to the proxies
# only over all rows, and its curve is one for everyone, so each subgroup needs both of its own.

# A subgroup's `means` in the views of a `design`, with those of `pipw` from its own `rows` alone.
with_own_weights <- function(fit, design, means, rows) {
  position <- match("pipw", fit$settings$estimators)
  if (is.null(design$treatment$polynomial) || is.na(position)) {
    return(means)
  }
  at <- (position - 1L) * length(design$views) + seq_along(design$views)
  own <- if (subgroup_counts(design, rows) > 0L) pipw_alone(fit, dose_design_on(design, rows))
  means$estimate[at] <- own$estimate %||% NA
  means$influence[, at] <- if (is.null(own)) NA else 0
  if (!is.null(own)) means$influence[rows, at] <- own$influence
  means
}

# The means of `pipw` on a design, or `NULL` if it cannot be fitted.
pipw_alone <- function(fit, design) {
  settings <- revise(settled_settings(fit), estimators = "pipw")
  refit <- tryCatch(estimate_design(design, settings), proxicausal_error = identity)
  subject <- paste0("`pipw` in a subgroup of ", counted(design$n, "row"))
  if (inherits(refit, "error")) {
    caution("refit", subject, " is NA. ", conditionMessage(refit))
    return(NULL)
  }
  kinds <- paste0("proxicausal_", c("no_root", "not_converged", "extreme_weights", "weak_proxies"))
  for (record in Filter(function(record) record$class[1L] %in% kinds, refit$conditions)) {
    caution(c("refit", sub("proxicausal_", "", record$class)), "For ", subject, ": ", record$brief)
  }
  refit$means
}

# A numeric dose's design on some rows, with its treatment bridge alone.
dose_design_on <- function(design, rows) {
  design <- design_on_rows(design, rows)
  revise(
    design,
    bridges = design$bridges["treatment_bridge"], comparator = NULL,
    treatment = revise(design$treatment, at = seq_along(design$views), reported = 1L)
  )
}
