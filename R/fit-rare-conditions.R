# What a fit must say of rare levels and rare events.

rare_levels_message <- function(fit) {
  levels <- lapply(fit$models, left_out_levels)
  models <- names(levels)[lengths(levels) > 0L]
  if (length(models) > 0L) {
    levels <- unique(unlist(levels))
    message_record(
      "rare_levels", "Left out of the ", enumerate(model_noun(models)), ", for too few rows in an ",
      "arm: ", enumerate(levels, 20L), ". Only a model of the outcome adjusts for ",
      if (length(levels) > 1L) "them." else "it."
    )
  }
}

# What a fit says of an arm whose variance allows for unseen events.
rare_outcome_warning <- function(fit) {
  unseen <- fit$means[["unseen"]]
  if (is.null(unseen)) {
    return(NULL)
  }
  arms <- which(rowSums(unseen) > 0)
  arm <- arms[which.min(fit$means$events[arms])]
  events <- fit$means$events[arm]
  warning_record(
    "few_events",
    paste0(
      "The rows", count_text(fit$design$treatment, arm), " have ",
      if (events == 0) "no event" else counted(events, "event"), " in ",
      ticked(fit$design$outcome$label),
      if (events >= least_events) ", which under their weights count as fewer than five",
      ", so every interval is rough."
    ),
    "Standard errors allow for two more events. Report the counts."
  )
}
