# What a fit says about flexible bridges, and the test of linear ones against them.

splits_note <- function(fit) {
  splits <- fit$models[[1L]]$detail$splits
  by_split <- fit$means$by_split
  start <- paste0("Flexible bridges, cross-fitted in ", max(splits[[1L]]$folds), " folds")
  if (length(splits) == 1L) {
    return(paste0(start, " of one split. To see how much the split matters, raise `repeats`."))
  }
  effects <- by_split[2L, ] - by_split[1L, ]
  error <- stats::sd(effects) / sqrt(length(effects))
  shown <- formatC(
    c(range(effects), error), format = "f", digits = max(0, min(15, -floor(log10(error))))
  )
  paste0(
    start, ". Over ", length(splits), " splits ", fit$settings$estimators[1L], " ran from ",
    shown[1L], " to ", shown[2L], ", so other splits would move the estimate by about ", shown[3L],
    "."
  )
}

# Advice to use flexible bridges, after a `lead` of some words, or `NULL` if they would be refused.
advise_flexible <- function(fit, lead) {
  by_default <- !is.null(fit$call) && is.null(fit$call$estimators)
  kept <- by_default || all(fit$settings$estimators %in% flexible_estimators)
  advise(
    fit_kinds(fit), "flexible", lead, " use `flexible = TRUE",
    if (!kept) ", estimators = \"pdr\"", "`."
  )
}

# Whether a fit's form can be tested against flexible bridges. The test fits those itself, so the
# fit's own may have any form.
has_flexible_test <- function(fit) {
  !is_flexible(fit) && offers(without(fit_kinds(fit), "own_form"), "flexible")
}

linear_note <- function(fit) {
  if (length(fit$design$bridges) > 0L && has_flexible_test(fit)) {
    form <- if (all(has_default_model(fit$design))) "linear" else "of a fixed form"
    advice <- advise_flexible(fit, ", or") %||% "."
    paste0("The bridges are ", form, ": check that with summary()", advice)
  }
}

# `folds` and `repeats` alone make no fit flexible.
check_folds_used <- function(fit) {
  control <- fit$settings$control
  if (!is_flexible(fit) && ((control$folds %||% 5L) != 5L || !is.null(control$repeats))) {
    caution(
      "unused_folds", "`folds` and `repeats` are for flexible bridges, and do not change this fit.",
      if (has_flexible_test(fit)) " They apply only to the test linear vs flexible.",
      advise_flexible(fit, " To cross-fit the bridges,")
    )
  }
}

skipped_flexible <- "it was skipped"

# The fit's best proximal estimate against the flexible `pdr`, from their joint influences.
flexible_contrast <- function(fit, wanted) {
  usable <- names(which(!is.na(diag(fit$vcov))))
  estimator <- among(c("pdr", "por", "pipw"), usable)[1L]
  if (!wanted || is.na(estimator)) {
    return(test_row(note = if (wanted) "it needs a proximal estimate" else skipped_flexible))
  }
  settings <- revise(settled_settings(fit), estimators = "pdr", method = flexible_method(1L))
  flexible <- tryCatch(estimate_design(fit$design, settings), proxicausal_error = identity)
  if (inherits(flexible, "error")) {
    return(test_row(note = sub("\\.$", "", conditionMessage(flexible))))
  }
  position <- match(estimator, names(fit$coefficients))
  wald_test(
    fit, fit$coefficients[[position]] - flexible$coefficients[[1L]],
    leading_influence(fit)[, position] - leading_influence(flexible)[, 1L],
    sqrt(fit$vcov[position, position]), "the two are equal by construction"
  )
}
