# What a fit must tell its user, as records that it keeps.

dropped_reason <- ": constant, empty, or collinear with earlier columns."

# `influence` is each row's on the estimates that the fit leads with.
fit_conditions <- function(fit, influence) {
  equations <- unlist(lapply(unname(fit$models), `[[`, "equations"), recursive = FALSE)
  unsolved <- !has_root(list(equations = equations))
  c(
    dropped_columns_messages(fit, equations), overlap_warning(fit, equations),
    if (unsolved) convergence_warnings(fit, equations), weak_proxies_warning(fit),
    many_proxies_warning(fit), rare_levels_record(fit),
    if (unsolved) no_root_warning(fit), extreme_weights_warning(fit, c("pdr", "pipw")),
    extreme_weights_warning(fit, "aipw"), sampling_weights_warning(fit), leverage_message(fit),
    small_sample_warning(fit),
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
