# The result of `negative_controls()`: a set of estimates for each effect, and its joint test.

# A set for each of the fit's `own` effects. Exposures join those of ordinary linear adjustment, and
# without any such effect have a set of their own.
control_sets <- function(setting, own, groups, exposures, scale) {
  fit <- setting$fit
  # Controls whose influences are written straight into the matrix come last, so that the matrix is
  # never copied.
  groups <- groups[
    order(vapply(groups, function(group) is.null(group$rows) && !is.null(group[["base"]]), NA))
  ]
  ordinary <- own$keys$estimator %in% comparators & !is_flexible(fit)
  sets <- lapply_with_progress(seq_along(own$estimate), label = "Controls", function(k) {
    joined <- if (ordinary[k]) exposures
    found <- joint_estimates(k, setting, own, joined, groups, scale)
    control_set(take_rows(own$keys, k), found, fit$design, setting$controls, joined)
  })
  alone <- !is.null(exposures) && !any(ordinary)
  c(sets, if (alone) list(exposures_alone(fit$design, own$keys, exposures)))
}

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
  new_control_set(keys, table, found, at)
}

# The rows of the `table` are in the positions `at` of what was `found`. A set with scarce controls
# has a `null`, on which its joint test rests.
new_control_set <- function(keys, table, found, at = seq_len(nrow(table))) {
  vcov <- found$vcov[at, at, drop = FALSE]
  null <- found[["null"]]
  if (!is.null(null)) {
    null <- revise(null, estimate = null$estimate[at], vcov = null$vcov[at, at, drop = FALSE])
  }
  table$std.error <- ifelse(is.na(table$estimate), NA, sqrt(diag(vcov, names = FALSE)))
  list(keys = keys, table = table, vcov = unname(vcov), null = null)
}

exposures_alone <- function(design, keys, exposures) {
  table <- data.frame(
    variable = names(exposures$estimate), role = control_roles[["exposures"]],
    rows = exposures$rows,
    estimate = unname(exposures$estimate)
  )
  keys <- revise(take_rows(keys, NA_integer_), estimator = "ordinary")
  found <- control_variances(design, exposures$estimate, exposures$influence, exposures$sources)
  new_control_set(keys, table, found)
}

# `copies` has the label of the earlier control that each near copy repeats, and is named by it.
new_controls <- function(fit, sets, controls, scale, level, notes, copies) {
  design <- fit$design
  tests <- lapply(sets, function(set) {
    at <- which(set$table$role != "outcome" & !is.na(set$table$std.error))
    test <- if (length(at) == 0L) {
      test_row(note = "no control has a standard error")
    } else {
      # A single control's test is that of its own row.
      df <- if (length(at) == 1L) design$sampling$df else covariance_df(design$sampling, design$n)
      plain <- list(estimate = set$table$estimate, vcov = set$vcov, excess = 0)
      null_test(set$null %||% plain, at, df)
    }
    cbind(list2DF(set$keys), test)
  })
  structure(list(
    test = do.call(rbind, tests), sets = sets, scale = scale, level = level,
    df = design$sampling$df, nobs = design$n, heading = controls_heading(fit, scale),
    kinds = c(outcome_kind(design$outcome), vapply(controls, `[[`, "", "kind")),
    notes = notes, copies = copies
  ), class = "proximal_controls")
}

controls_heading <- function(fit, scale) {
  design <- fit$design
  report <- fit_report(fit)
  if (!is.null(report$scale)) {
    return(paste(capitalised(coefficient_noun(design)), "for", printable(design$treatment$label)))
  }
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

# Estimates on the controls' scale, from logarithms if that is a ratio.
on_own_scale <- function(controls, estimate, ...) {
  as_ratios(new_estimates(
    estimate, ...,
    logged = controls$scale == "ratio", df = controls$df, nobs = controls$nobs
  ))
}

#' @export
estimates_of.proximal_controls <- function(object, component = "effect", with_vcov = TRUE) {
  check_choice(component, "component", "effect")
  table <- do.call(rbind, lapply(object$sets, function(set) cbind(list2DF(set$keys), set$table)))
  keys <- as.list(table)[c("variable", "role", names(object$sets[[1L]]$keys), "rows")]
  estimate <- stats::setNames(
    table$estimate, paste0(key_labels(keys[names(object$sets[[1L]]$keys)]), ", ", table$variable)
  )
  # Each effect's rows were estimated apart, so the covariance between effects is unknown.
  owner <- rep(seq_along(object$sets), vapply(object$sets, function(set) nrow(set$table), 0L))
  vcov <- NULL
  if (with_vcov) {
    vcov <- matrix(NA_real_, length(owner), length(owner))
    for (j in seq_along(object$sets)) vcov[owner == j, owner == j] <- object$sets[[j]]$vcov
    vcov[is.na(estimate), ] <- vcov[, is.na(estimate)] <- NA
  }
  on_own_scale(
    object, estimate, vcov,
    std_error = table$std.error, keys = keys, level = object$level, heading = object$heading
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
