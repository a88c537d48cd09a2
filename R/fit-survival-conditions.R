# What a fit to a censored outcome must tell its user of its events and censoring.

# The records that hold whatever the times to report.
censoring_conditions <- function(censoring) {
  outcome <- censoring$design$outcome
  dropped <- names(which(is.na(outcome$coefficients)))
  c(
    if (length(dropped) > 0L) {
      message_record(
        "dropped_columns", "Dropped ", ticked(dropped, 10L),
        " from the censoring model: constant within arms, or collinear with earlier columns."
      )
    },
    status_order_warning(outcome)
  )
}

censoring_words <- paste(
  "cens|^alive|^living|^surviv|^lost|^0$|^false$|^no$|^none$|^no.?event|^event.?free|^ongoing",
  "follow.?up|^end.of.study",
  sep = "|"
)

event_words <- "^dead|^death|^died|^deceased|^relaps|^recurr|^progress|^fail|^event$|^yes$"

status_order_warning <- function(outcome) {
  # CDISC's CNSR is 1 for a censored row, while many columns named like it are 1 for an event.
  bare <- "^(?:survival::)?Surv\\(.*, (?:event = )?([[:alnum:]._$]+)\\)$"
  label <- printable(outcome$label)
  status <- if (grepl(bare, label, perl = TRUE)) sub(bare, "\\1", label, perl = TRUE) else ""
  words <- tolower(strsplit(gsub("([a-z])([A-Z])", "\\1_\\2", status), "[^[:alpha:]]")[[1L]])
  reversed <- any(words %in% c("cnsr", "cens", "censor", "censored", "censoring", "alive")) &&
    !any(words %in% c("not", "non", "no", "un"))
  if (is.null(outcome[["causes"]]) && reversed) {
    return(warning_record(
      "status_order",
      paste0("The larger value of ", ticked(status), " counts as the event, despite its name."),
      "Say which value is the event, as in `Surv(time, ", status, " == 0)`."
    ))
  }
  suspects <- grep(censoring_words, outcome[["causes"]], ignore.case = TRUE, value = TRUE)
  first <- grep(event_words, outcome[["censored_level"]], ignore.case = TRUE, value = TRUE)
  if (length(c(suspects, first)) > 0L) {
    warning_record(
      "status_order",
      paste0(
        "The status ",
        if (length(suspects) > 0L) {
          paste(quoted(suspects, 4L), "counts as an event")
        } else {
          paste(quoted(first), "counts as censored")
        },
        ", because the first level of a factor, and no other, means censored."
      ),
      "If that is wrong, put the level for censoring first, as `relevel()` does."
    )
  }
}

# The records that depend on the times to report. `ends` has the end of each of the `linear` means'
# curves, if they are product limits.
time_conditions <- function(censoring, linear, estimators, ends) {
  design <- censoring$design
  cox <- !all(is.na(design$outcome$coefficients))
  about_times(c(
    unsolved_cox_warning(censoring), heavy_censoring_warning(design, censoring$model),
    if (cox) short_follow_up_warning(design, censoring$model),
    if (cox && censoring$converged) moved_estimate_warning(linear, censoring$model),
    few_events_warning(design, read_curve(design$outcome)), past_last_time_warning(design),
    ended_curves_warning(linear, estimators, ends)
  ))
}

about_times <- function(records) lapply(records, c, of_times = TRUE)

time_text <- function(time) paste("time", value_labels(time, 4L))

unsolved_cox_warning <- function(censoring) {
  if (!censoring$converged) {
    warning_record(
      "censoring_model",
      paste0(
        "The Cox model of censoring has no finite solution, from ",
        counted(sum(censoring$model$censored), "censored row"), "."
      ),
      "A level with no censored row does that, and so does a date of entry that fixes the end of ",
      "follow-up. Use fewer terms in `censoring`, or merge levels."
    )
  }
}

heavy_censoring_warning <- function(design, censoring) {
  shares <- uncensored_shares(censoring)
  arm <- which.min(shares)
  largest <- max(0, censoring$event_weights)
  weighted <- censoring$weights * censoring$event_weights
  cause <- if (shares[arm] < 0.05) {
    paste0(
      "the rows", count_text(design$treatment, arm), " have a ", rounded(100 * shares[arm]),
      "% chance of being followed to ", time_text(max(design$outcome$times))
    )
  } else if (largest > 20 && max(weighted) > 0.05 * sum(weighted)) {
    paste("one event stands for", counted(largest, "row"))
  }
  if (!is.null(cause)) {
    warning_record(
      "heavy_censoring", paste0("Censoring is heavy: ", cause, "."),
      "Late estimates rest on few rows, and their intervals may be too narrow. Use earlier `times`."
    )
  }
}

# Weighting those who were followed cannot make up for people who had no chance of being followed so
# long.
short_follow_up_warning <- function(design, censoring) {
  chances <- modelled_chances(censoring, design$treatment$arm)
  share <- stats::weighted.mean(chances < 0.02, censoring$weights)
  if (share > 0.05) {
    warning_record(
      c("short_follow_up", "heavy_censoring"),
      paste0(
        "By the Cox model, ", counted(round(100 * share)), "% of rows have almost no chance of ",
        "being followed to ", time_text(max(design$outcome$times)), ". Their later events are ",
        "missed, so survival is overstated."
      ),
      "If follow-up ends because the study closed, use `censoring = ~1`. Otherwise use earlier ",
      "`times`."
    )
  }
}

# The Cox model is fitted up to the last time, so that time can move the estimates at earlier ones.
# A few of those are estimated again, each with a model that stops there.
moved_estimate_warning <- function(linear, censoring) {
  outcome <- linear$design$outcome
  earlier <- utils::head(outcome$times, -1L)
  if (length(earlier) == 0L) {
    return(NULL)
  }
  earlier <- earlier[unique(round(seq(1L, length(earlier), length.out = 4L)))]
  curve <- read_curve(outcome)
  signs <- c(both_arms, treated_minus_untreated)
  found <- estimate_curves(linear, censoring, curve, signs, earlier)
  alone <- vapply(earlier, function(time) {
    own <- fit_censoring(revise(linear$design, outcome = revise(outcome, times = time)))
    estimate_curves(
      revise(linear, design = own$design), own$model, curve, signs, time, FALSE
    )$estimate
  }, numeric(length(found$estimate) / length(earlier)))
  moves <- abs(c(t(alone)) - found$estimate) / sqrt(diag(found_vcov(linear$design, found)))
  worst <- which.max(moves)
  if (isTRUE(moves[worst] > 0.5)) {
    warning_record(
      "later_times",
      paste0(
        "An estimate at ", time_text(rep_len(earlier, worst)[worst]), " moves by ",
        signif(moves[worst], 2L), " standard errors because the Cox model of censoring is fitted ",
        "up to ", time_text(max(outcome$times)), "."
      ),
      "The reasons for censoring seem to change with time, so the model is wrong for the later ",
      "times. Ask for the earlier ones alone."
    )
  }
}

few_events_warning <- function(design, curve) {
  outcome <- design$outcome
  times <- outcome$times
  events <- which(curve_events(outcome, curve))
  passed <- findInterval(outcome$values[events], times, left.open = TRUE)
  cells <- tabulate(2L * passed + design$treatment$arm[events], 2L * length(times))
  counts <- list(cumsum(cells[c(TRUE, FALSE)]), cumsum(cells[c(FALSE, TRUE)]))
  at <- which(do.call(pmin, counts) < least_events)
  if (length(at) == 0L) {
    return(NULL)
  }
  at <- max(at)
  arm <- which.min(vapply(counts, `[`, 0L, at))
  count <- counts[[arm]][at]
  warning_record(
    c(if (count == 0L && at == length(times)) "no_events", "few_events"),
    paste0(
      "The rows", count_text(design$treatment, arm), " have ",
      if (count == 0L) "no event" else counted(count, "event"),
      if (!is.null(curve$cause)) paste(" of", quoted(outcome$causes[curve$cause])), " by ",
      time_text(times[at]), ", so comparisons of the arms up to then may be too precise."
    ),
    "Report the counts, and each arm's own interval from `survival_curves()`."
  )
}

# `check_follow_up()` lets a time pass an arm's last only if that arm has no survivor.
past_last_time_warning <- function(design) {
  outcome <- design$outcome
  exact <- is_product_limit(outcome)
  last <- if (exact) max(outcome$values) else min(tapply(outcome$values, design$treatment$arm, max))
  if (max(outcome$times) > last) {
    warning_record(
      "past_last_time",
      paste0(
        "Time ", value_labels(max(outcome$times), 4L), " is past ", value_labels(last, 4L),
        ", the last time in ", if (exact) "the data" else "an arm", ", when no survivor was left.",
        if (!exact) " Weighted events do not end at 0, so a restricted mean past that is wrong."
      ),
      "Check that `times` are in the units of ", ticked(outcome$label), "."
    )
  }
}

ended_curves_warning <- function(linear, estimators, ends) {
  ended <- which(is.finite(ends) & vapply(linear$means, `[[`, "", "standing") != "none")
  if (length(ended) == 0L) {
    return(NULL)
  }
  owners <- rep(estimators, each = 2L)[ended]
  first <- ended[order(ends[ended])][!duplicated(owners[order(ends[ended])])]
  warning_record(
    "curve_ends",
    paste0(
      "Estimates are NA for ", enumerate(paste0(
        "`", rep(estimators, each = 2L)[first], "` after ", time_text(ends[first]), " (",
        arm_names(linear$design$treatment)[2L - first %% 2L], ")"
      )),
      ", where negative weights nearly cancel the others among the rows at risk."
    ),
    "Use earlier `times`, or an estimator whose weights are all positive, as those of `pipw` are ",
    "by default."
  )
}

arm_names <- function(treatment) paste(printable(treatment$label), "=", printable(treatment$arms))

# A record for a fit whose curves are not those that fitting it again would give.
outdated_curves_warning <- function(outcome) {
  censored <- outcome$status == 0L & outcome$values < max(outcome$times)
  if (all(is.na(outcome$coefficients)) && any(censored)) {
    warning_record(
      "outdated_fit",
      paste(
        "Version 0.2.0 made this fit, by a method that is biased if censoring is related to a",
        "covariate, such as the date of entry. Fit it again."
      )
    )
  }
}
