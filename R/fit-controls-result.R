# The result of `negative_controls()`: a set of estimates for each effect, and its joint test.

# One effect's estimates, on the log scale for ratios: a `table` with the `keys`, and the `vcov` of
# its rows. The outcome comes first, then every control outcome, then any exposures.
control_set <- function(keys, found, design, controls, exposures) {
  count <- length(exposures$estimate)
  labels <- replace(names(found$estimate), 1L + seq_len(count), NA)
  at <- c(1L, match(names(controls), labels), 1L + seq_len(count))
  rows <- vapply(controls, function(control) length(control$outcome$values), 0L)
  table <- data.frame(
    variable = c(outcome_text(design), names(controls), names(exposures$estimate)),
    role = rep(c("outcome", unname(control_roles)), c(1L, length(controls), count)),
    rows = c(design$n, unname(rows), exposures$rows), estimate = unname(found$estimate[at])
  )
  new_control_set(keys, table, found$vcov[at, at, drop = FALSE])
}

new_control_set <- function(keys, table, vcov) {
  table$std.error <- ifelse(is.na(table$estimate), NA, sqrt(diag(vcov, names = FALSE)))
  list(keys = keys, table = table, vcov = unname(vcov))
}

exposures_alone <- function(design, keys, exposures) {
  table <- data.frame(
    variable = names(exposures$estimate), role = control_roles[["exposures"]],
    rows = exposures$rows,
    estimate = unname(exposures$estimate)
  )
  keys <- revise(take_rows(keys, NA_integer_), estimator = "ordinary")
  new_control_set(keys, table, design_vcov(design, exposures$influence))
}

new_controls <- function(fit, sets, controls, scale, level) {
  design <- fit$design
  tests <- lapply(sets, function(set) {
    at <- which(set$table$role != "outcome" & !is.na(set$table$std.error))
    test <- if (length(at) == 0L) {
      test_row(note = "no control has a standard error")
    } else {
      joint_test(
        set$table$estimate[at], set$vcov[at, at, drop = FALSE],
        covariance_df(design$sampling, design$n)
      )
    }
    cbind(list2DF(set$keys), test)
  })
  mention_unknown_controls(sets)
  structure(list(
    test = do.call(rbind, tests), sets = sets, scale = scale, level = level,
    df = design$sampling$df, nobs = design$n, heading = controls_heading(fit, scale),
    kinds = c(outcome_kind(design$outcome), vapply(controls, `[[`, "", "kind")),
    notes = warning_lines(fit$conditions)
  ), class = "proximal_controls")
}

mention_unknown_controls <- function(sets) {
  unknown <- unique(unlist(lapply(sets, function(set) {
    own <- set$table[set$table$role == control_roles[["outcomes"]], ]
    if (!is.na(set$table$estimate[1L])) own$variable[is.na(own$estimate)]
  })))
  if (length(unknown) > 0L) {
    mention(
      "unknown_controls", "The control ", ticked(unknown, 10L),
      " has an estimate that is NA, and is ",
      "left out of tests and corrections. It has no events in an arm, or too few to estimate."
    )
  }
}

controls_heading <- function(fit, scale) {
  design <- fit$design
  if (is_two_stage(design)) {
    return(
      paste(
        capitalised(coefficient_nouns[[design$stages$link]]), "for",
        printable(design$treatment$label)
      )
    )
  }
  report <- fit_report(fit)
  compared <- if (inherits(design$treatment, "binary_treatment")) {
    comparison_text(design, "versus")
  } else if (!is.null(report$slope)) {
    paste("per unit of", printable(design$treatment$label))
  } else {
    paste("each dose versus", value_labels(design$treatment$at, 4L)[design$treatment$reported[1L]])
  }
  noun <- if (inherits(design$outcome, "censored_outcome")) {
    c(ratio = "Ratio of risks", difference = "Difference in survival")[[scale]]
  } else {
    scale_nouns[[scale]]
  }
  paste0(noun, population_text(fit), ", ", compared)
}

# Estimates on the log scale become ratios.
on_own_scale <- function(controls, estimate, std_error, ...) {
  ratio <- controls$scale == "ratio"
  if (ratio) estimate <- exp(estimate)
  new_estimates(
    estimate,
    std_error = if (ratio) estimate * std_error else std_error, ratio = ratio, df = controls$df,
    nobs = controls$nobs, ...
  )
}

#' @export
estimates_of.proximal_controls <- function(object, component = "effect", with_vcov = TRUE) {
  check_choice(component, "component", "effect")
  table <- do.call(rbind, lapply(object$sets, function(set) cbind(list2DF(set$keys), set$table)))
  keys <- as.list(table)[c("variable", "role", names(object$sets[[1L]]$keys), "rows")]
  estimate <- stats::setNames(
    table$estimate, paste0(key_labels(keys[names(object$sets[[1L]]$keys)]), ", ", table$variable)
  )
  on_own_scale(
    object, estimate, table$std.error, keys = keys, level = object$level, heading = object$heading
  )
}

# Each row of some keys in words, such as "pdr, time = 5".
key_labels <- function(keys) {
  labels <- keys$estimator
  for (name in without(names(keys), "estimator")) {
    known <- !is.na(keys[[name]])
    labels[known] <- paste0(labels[known], ", ", name, " = ", value_labels(keys[[name]][known], 4L))
  }
  labels
}
