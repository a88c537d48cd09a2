# What a fit must tell its user, as records that it keeps.

dropped_reason <- ": constant, empty, or collinear with earlier columns."

# `influence` is each row's on the estimates that the fit leads with.
fit_conditions <- function(fit, influence) {
  equations <- unlist(lapply(unname(fit$models), `[[`, "equations"), recursive = FALSE)
  unsolved <- !has_root(list(equations = equations))
  c(
    dropped_columns_messages(fit, equations), overlap_warning(fit, equations),
    if (unsolved) convergence_warnings(fit, equations), weak_proxies_warning(fit),
    many_proxies_warning(fit), rare_levels_message(fit),
    if (unsolved) no_root_warning(fit), extreme_weights_warning(fit, c("pdr", "pipw")),
    extreme_weights_warning(fit, "aipw"), leverage_message(fit), small_sample_warning(fit),
    if (is_flexible(fit)) absorbed_units_warning(fit$design, fit$models),
    few_lags_warning(fit, influence), person_time_warnings(fit), stiff_pipw_warning(fit),
    por_alone_warning(fit),
    if ("pipw" %in% fit$settings$estimators) unbalanced_warning(fit)
  )
}

dropped_columns_messages <- function(fit, equations) {
  records <- if (length(fit$dropped) > 0L) {
    message_record("dropped_columns", "Dropped ", ticked(fit$dropped, 10L), dropped_reason)
  }
  for (equation in equations) {
    labels <- if (length(equation$dropped) > 0L) setdiff(equation$dropped, fit$dropped)
    if (length(labels) == 0L) next
    records <- c(records, message_record(
      "dropped_columns", "Dropped ", ticked(labels, 10L), " from the ", model_noun(equation$name),
      if (!is.null(equation$arm)) paste0(" for ", describe_arm(fit$design$treatment, equation$arm)),
      dropped_reason
    ))
  }
  if (!is.null(fit$design$target) && length(fit$design$gaps) > 0L && !is_flexible(fit)) {
    records <- c(records, message_record(
      "zero_weights", "Some rows get a weight of 0, because ",
      describe_gaps(fit$design, fit$design$gaps), "."
    ))
  }
  records
}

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

# For a fit whose directions overfit, and are not cross-fitted.
many_proxies_warning <- function(fit) {
  design <- fit$design
  applies <- !is.null(fit$proxies) && is.null(design[["folds"]]) && any(has_default_model(design))
  if (applies && overfits(fit$proxies)) {
    warning_record(
      "many_proxies",
      paste0(
        "The ", counted(sum(fit$proxies$canonical$widths), "proxy column"), " are too many for ",
        "these rows, which biases the estimates toward ordinary adjustment."
      ),
      "Add up each side's proxies into one score, if they point the same way, or keep the few best. ",
      "Only linear bridges on a data frame, with ten clusters if it has any, cross-fit them instead."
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

# The effective size in each arm of the weights of the first of some estimators, or `NULL`.
effective_sizes <- function(fit, estimators = c("pdr", "pipw")) {
  design <- fit$design
  position <- which(fit$settings$estimators %in% estimators)[1L]
  if (is.na(position)) {
    return(NULL)
  }
  regression <- fit$models[["dose_response"]]
  if (is.null(regression)) {
    sizes <- matrix(fit$means$effective_size, length(design$views))[, position]
    return(sizes[seq_along(design$treatment$counts)])
  }
  kish_size(row_weights(design) * regression$equations[[1L]]$precision)
}

# However uneven the weights, an effective size of this many rows is enough for an interval.
ample_rows <- 1000

extreme_weights_warning <- function(fit, estimators) {
  design <- fit$design
  effective <- effective_sizes(fit, estimators)
  rows <- design$treatment$counts
  sampled <- is.null(effective) && !any(fit$settings$estimators %in% c("pdr", "pipw", "aipw")) &&
    !identical(estimators, "aipw") && design$sampling$type == "HC0"
  if (sampled) effective <- effective_rows(design, NULL)
  share <- effective / rows
  # The target arm of an ATT or ATC is not reweighted.
  if (!sampled) share[design$target] <- NA
  worst <- which.min(replace(share, effective >= ample_rows, NA))
  # A dose's weights have a longer tail for the same effective size.
  least <- if (!sampled && inherits(design$treatment, "dose_treatment")) 0.4 else 0.2
  if (length(worst) == 0L || share[worst] >= least) {
    return(NULL)
  }
  warning_record(
    "extreme_weights",
    paste0(
      "The ", if (sampled) "sampling ", "weights", if (identical(estimators, "aipw")) " of `aipw`",
      " are extreme: the ", counted(rows[worst], "row"), count_text(design$treatment, worst),
      " have an effective sample size of ", counted(effective[worst]), "."
    ),
    "Intervals that use them may be too narrow. ",
    extreme_weights_remedy(fit)
  )
}

extreme_weights_remedy <- function(fit) {
  if (is_flexible(fit)) {
    return("Try stronger proxies, or a `subset` in which both arms are common.")
  }
  kinds <- fit_kinds(fit)
  variance <- if (fit$design$sampling$type == "HC0") advise(kinds, "jackknife", "Try `se_type = \"HC3\"`.")
  steadier <- if (any(fit$settings$estimators %in% c("pdr", "pipw", "aipw"))) {
    advise_flexible(fit, "For steadier weights,")
  }
  paste(c(variance, steadier), collapse = " ")
}

# For a result that rests on the treatment bridge alone.
unbalanced_warning <- function(fit) {
  if (isTRUE(fit$design$bridges$treatment_bridge$efficient)) {
    warning_record(
      "unbalanced_weights",
      paste(
        "With efficient instruments the weights do not balance the arms, so `pipw` and other",
        "results from the weights alone can have intervals that are too narrow."
      ),
      "Report `pdr`, or use the default instruments."
    )
  }
}

leverage_message <- function(fit) {
  if (fit$means$saturated > 0L) {
    message_record(
      "leverage", "A model cannot be fitted without ", counted(fit$means$saturated, "row"),
      " of leverage 1. `HC3` leaves such a row's influence on that model as it is under `HC0`."
    )
  }
}

small_sample_warning <- function(fit) {
  design <- fit$design
  text <- small_sample_text(design, effective_rows(design, fit$means))
  if (!is.null(text)) {
    few <- !is.null(design$sampling$cluster) && design$sampling$units < 10L
    warning_record(
      c(if (few) "few_clusters", "small_sample"),
      paste0("The sample is small: ", text, ", so intervals may be too narrow."),
      small_sample_remedy(design)
    )
  }
}
