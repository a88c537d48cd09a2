# What a fit must say of rare levels and rare events.

rare_levels_record <- function(fit) {
  levels <- lapply(fit$models, left_out_levels)
  models <- names(levels)[lengths(levels) > 0L]
  if (length(models) == 0L) {
    return(NULL)
  }
  text <- paste0(
    "Left out of the ", enumerate(model_noun(models)), ", for too few rows in an arm: ",
    enumerate(unique(unlist(levels)), 20L), "."
  )
  # With the default bridges, `pipw` differs from `pdr` only by what its weights leave out.
  owners <- fit_report(fit)$leading$keys$estimator
  gaps <- fit$coefficients[owners == "pipw"] - fit$coefficients[owners == "pdr"]
  errors <- sqrt(diag(fit$vcov))[owners == "pipw"]
  close <- length(gaps) > 0L && !any(abs(gaps) > errors / 2, na.rm = TRUE)
  if ("treatment_bridge" %in% models && "pipw" %in% owners && !close) {
    return(warning_record(
      "rare_levels", paste(text, "That may bias `pipw`."),
      "Report `pdr`, or leave out those rows with `subset`."
    ))
  }
  message_record("rare_levels", text, " Only a model of the outcome can adjust for that.")
}

# What a fit says of an arm whose variance allows for unseen events.
rare_outcome_warning <- function(fit) {
  unseen <- fit$means[["unseen"]]
  if (is.null(unseen)) {
    return(NULL)
  }
  arms <- which(rowSums(unseen) > 0)
  rare <- fit$means$rare
  arm <- arms[which.min(rare$events[arms])]
  events <- rare$events[arm]
  rows <- paste0("rows", count_text(fit$design$treatment, arm))
  outcome <- ticked(fit$design$outcome$label)
  warning_record(
    "few_events",
    paste0(
      if (rare$usual[arm] == 0) {
        count <- if (events == 0) "no event" else counted(events, "event")
        paste("The", rows, "have", count, "in", outcome)
      } else {
        paste0(
          outcome, " is ", value_labels(rare$usual[arm], 4L), " in all",
          if (events > 0) paste(" but", events), " of the ", rows
        )
      },
      if (events >= least_events) ", whose uneven weights or sizes count as fewer than five",
      ", so every interval is rough."
    ),
    "The standard errors of the fit and of `treatment_effect()` allow for two more events. Report ",
    "the counts."
  )
}

# For a result whose variance comes from the events that were seen, and no more.
warn_of_unseen_events <- function(fit) {
  if (!is.null(fit$means[["unseen"]])) {
    caution(
      "few_events", "An arm has few events, and this result does not allow for that, so its ",
      "intervals may be too narrow. Those of the fit and of `treatment_effect()` do."
    )
  }
}
