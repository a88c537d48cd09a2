# What a fit must tell its user, as records that it keeps.

dropped_reason <- ": constant, empty, or collinear with earlier columns."

#' Every message and warning about a fitted design
#' @param fit A fit list.
#' @noRd
fit_conditions <- function(fit) {
  parts <- unlist(unname(fit$models), recursive = FALSE)
  unsolved <- !has_root(parts)
  c(
    dropped_columns_messages(fit, parts), overlap_warning(fit, parts),
    if (unsolved) convergence_warnings(parts), weak_proxies_warning(fit),
    if (unsolved) no_root_warning(fit), extreme_weights_warning(fit), leverage_message(fit),
    few_clusters_warning(fit$design)
  )
}

#' A list of one warning, whose full text starts with its brief one
#' @param kind,brief Each a string.
#' @param ... Character vectors to paste together.
#' @noRd
warning_record <- function(kind, brief, ...) {
  list(condition_record("warning", kind, paste(brief, paste0(...)), brief))
}

#' A list of one message, which `print()` repeats
#' @param kind A string.
#' @param ... Character vectors to paste together.
#' @noRd
message_record <- function(kind, ...) {
  list(condition_record("message", kind, paste0(...), paste0(...)))
}

#' Messages for the columns dropped from the roles and from each model
#' @param fit A fit list.
#' @param parts A list of parts.
#' @noRd
dropped_columns_messages <- function(fit, parts) {
  records <- if (length(fit$dropped) > 0L) {
    message_record("dropped_columns", "Dropped ", ticked(fit$dropped, 10L), dropped_reason)
  }
  for (part in parts) {
    labels <- if (length(part$dropped) > 0L) setdiff(part$dropped, fit$dropped)
    if (length(labels) == 0L) next
    records <- c(records, message_record(
      "dropped_columns", "Dropped ", ticked(labels, 10L), " from the ", model_noun(part$name),
      if (!is.null(part$arm)) paste0(" for ", describe_arm(fit$design, part$arm)), dropped_reason
    ))
  }
  if (!is.null(target_arm(fit$settings$estimand)) && length(fit$design$gaps) > 0L) {
    records <- c(records, message_record(
      "zero_weights", "Some rows get a weight of 0, because ",
      describe_gaps(fit$design, fit$design$gaps), "."
    ))
  }
  records
}

#' Whether a part failed because even its shared equations have no solution
#' @param part A part list.
#' @noRd
is_separated <- function(part) {
  part$kind %in% c("treatment", "propensity") && length(part$first_step) == 0L &&
    part$status %in% c("no_overlap", "singular", "stalled", "unbounded")
}

#' Those of some estimators that need one of some models
#' @param labels,estimators Each a character vector.
#' @noRd
estimators_needing <- function(labels, estimators) {
  Filter(function(estimator) any(estimator_models[[estimator]] %in% labels), estimators)
}

#' The warning for arms that do not overlap
#' @param fit A fit list.
#' @param parts A list of parts.
#' @noRd
overlap_warning <- function(fit, parts) {
  design <- fit$design
  separated <- parts[vapply(parts, is_separated, NA)]
  unidentified <- unique(unlist(lapply(parts, `[[`, "unidentified")))
  gaps <- if (fit$settings$estimand == "ATE") design$gaps
  if (length(separated) + length(unidentified) + length(gaps) == 0L) {
    return(NULL)
  }
  if (fit$settings$estimand == "ATE") gaps <- missing_levels(design, numeric = TRUE)
  cause <- if (length(gaps) > 0L) {
    describe_gaps(design, gaps)
  } else if (length(unidentified) > 0L) {
    paste(ticked(unidentified), "cannot be estimated in one arm")
  } else {
    paste("they are separated, mainly by", ticked(separating_terms(design, separated)))
  }
  lost <- estimators_needing(vapply(separated, `[[`, "", "name"), fit$settings$estimators)
  warning_record(
    "no_overlap", paste0("The arms do not overlap: ", cause, "."),
    if (length(lost) > 0L) paste0("So ", ticked(lost), ifelse(length(lost) > 1L, " are", " is"), " NA. "),
    "Any other estimate extrapolates. Use `subset` to keep the rows where both arms occur, or ",
    "merge levels."
  )
}

#' The terms along which the last of some parts ran off
#' @param design A design list.
#' @param parts A list of parts.
#' @noRd
separating_terms <- function(design, parts) {
  part <- parts[[length(parts)]]
  at <- part$outputs[seq_along(part$theta)]
  size <- abs(part$theta) * !at %in% c(1L, design$blocks$treatment)
  unique(design$columns$term[at[order(-size)][sort(size, TRUE) >= max(size) / 2]])
}

#' Warnings for the models that were not solved for any other reason
#' @param parts A list of parts.
#' @noRd
convergence_warnings <- function(parts) {
  unsolved <- Filter(function(part) !is_usable(part) && !is_separated(part), parts)
  unsolved <- Filter(function(part) part$kind != "dose" || part$status == "iteration_limit", unsolved)
  unique(unlist(recursive = FALSE, lapply(unsolved, function(part) {
    ran_out <- part$status == "iteration_limit"
    warning_record(
      "not_converged",
      paste0(
        "The ", model_noun(part$name), if (ran_out) " ran out of iterations" else " has no solution that could be found",
        ", so the estimators that need it are NA."
      ),
      if (ran_out) {
        "Raise `max_iterations` in `proximal_control()`."
      } else {
        "Try the identity link, a lower `rank`, fewer terms, or merging levels with few events."
      }
    )
  })))
}

#' Whether any fitted bridge has a proxy in its model
#' @param fit A fit list.
#' @noRd
uses_proxies <- function(fit) {
  bridges <- fit$design$bridges
  proxies <- function() role_variables(fit$design, c("treatment_proxies", "outcome_proxies"))
  any(vapply(bridges, function(bridge) {
    is.null(bridge$model) || any(columns_using(fit$design, bridge$model, proxies()))
  }, NA))
}

#' The warning for weak proxies
#' @param fit A fit list.
#' @noRd
weak_proxies_warning <- function(fit) {
  proxies <- fit$proxies
  if (is.null(proxies) || proxies$f_statistic >= weak_f || !uses_proxies(fit)) {
    return(NULL)
  }
  warning_record(
    "weak_proxies",
    paste0(
      "The proxies are weak (Cragg-Donald F = ", rounded(proxies$f_statistic), ", below 10): ",
      "estimates may be biased and intervals too narrow."
    ),
    if (proxies$rank > 1L) {
      paste0("If they measure fewer than ", proxies$rank, " confounders, lower `rank`. ")
    },
    if (is.null(ar_obstacle(fit))) {
      "The Anderson-Rubin interval, `confint(fit, \"por\", method = \"ar\")`, stays valid. "
    },
    "See `proxy_strength()`."
  )
}

#' The imbalance that a model's parts leave: 0 at a root, and `NA` if one failed
#' @param parts A list of parts.
#' @noRd
model_imbalance <- function(parts) {
  if (length(parts) == 0L) {
    return(NA_real_)
  }
  sqrt(sum(vapply(parts, function(part) {
    if (part$status %in% c("root", "closest_balance")) part$imbalance^2 else NA_real_
  }, 0)))
}

#' The warning for a treatment bridge with no root
#' @param fit A fit list.
#' @noRd
no_root_warning <- function(fit) {
  parts <- fit$models$treatment_bridge
  if (!is.null(fit$design$polynomial)) {
    return(dose_no_root_warning(parts[[1L]]))
  }
  rootless <- Filter(function(part) part$status == "closest_balance", parts)
  if (length(rootless) == 0L) {
    return(NULL)
  }
  worst <- rootless[[which.max(vapply(rootless, `[[`, 0, "imbalance"))]]
  arms <- if (length(parts) > 1L) vapply(rootless, `[[`, 0L, "arm")
  consequences <- c(
    pdr = "`pdr` now rests on the outcome bridge alone", pipw = "`pipw` has no standard error"
  )
  warning_record(
    "no_root",
    paste0(
      "The treatment bridge has no root",
      if (length(arms) > 0L) paste0(" for ", enumerate(describe_arm(fit$design, arms))), ": ",
      enumerate(consequences[names(consequences) %in% fit$settings$estimators]), "."
    ),
    "The closest balance was used (imbalance ", rounded(model_imbalance(rootless)), "), which ",
    "leaves ", ticked(worst$unbalanced), " most unbalanced. ",
    if (any(vapply(rootless, `[[`, NA, "at_bound"))) {
      "A standardised proxy coefficient reached its bound of 10. "
    },
    "Try ", enumerate(no_root_remedies(fit), last = "or"), "."
  )
}

#' What might give a treatment bridge a root
#' @param fit A fit list.
#' @noRd
no_root_remedies <- function(fit) {
  design <- fit$design
  proxies <- design$values[role_variables(design, c("treatment_proxies", "outcome_proxies"))]
  discrete <- vapply(proxies, function(values) is.factor(values) || is_two_valued(values), NA)
  c(
    if (any(discrete)) "the identity link (`treatment_bridge = bridge_model(link = \"identity\")`)",
    if (fit$proxies$rank > 1L) "a lower `rank`", "other proxies", "`por`, which needs no weights"
  )
}

#' The effective sample size of the treatment bridge's weights in each arm, or `NULL`
#' @param fit A fit list.
#' @noRd
effective_sizes <- function(fit) {
  weighted <- which(fit$settings$estimators %in% c("pdr", "pipw"))
  if (length(weighted) > 0L) matrix(fit$means$effective_size, length(fit$design$views))[, weighted[1L]]
}

#' The warning for weights that a few rows dominate
#' @param fit A fit list.
#' @noRd
extreme_weights_warning <- function(fit) {
  design <- fit$design
  effective <- effective_sizes(fit)
  rows <- if (is.null(design$polynomial)) tabulate(design$treatment$arm) else design$n
  share <- effective / rows
  # The target arm of an ATT or ATC is not reweighted.
  share[target_arm(fit$settings$estimand)] <- NA
  worst <- which.min(share)
  if (length(worst) == 0L || share[worst] >= 0.2) {
    return(NULL)
  }
  warning_record(
    "extreme_weights",
    paste0(
      "The weights are extreme: the ", counted(rep_len(rows, worst)[worst], "row"),
      if (is.null(design$polynomial)) paste0(" with ", describe_arm(design, worst)),
      " have an effective sample size of ", counted(effective[worst]), "."
    ),
    "Intervals that use them may be too narrow. ",
    if (!is.null(design$cluster) || fit$settings$se_type == "HC3") {
      "Check them against `proximal_boot()`."
    } else {
      "Try `se_type = \"HC3\"`."
    }
  )
}

#' The message for rows that the jackknife cannot leave out
#' @param fit A fit list.
#' @noRd
leverage_message <- function(fit) {
  if (fit$means$saturated > 0L) {
    message_record(
      "leverage", "A model cannot be fitted without ", counted(fit$means$saturated, "row"),
      " of leverage 1. `HC3` leaves such a row's influence on that model as it is under `HC0`."
    )
  }
}

#' The warning for too few clusters to trust their variance
#' @param design A design list.
#' @noRd
few_clusters_warning <- function(design) {
  if (!is.null(design$cluster) && max(design$cluster) < 10L) {
    warning_record(
      "few_clusters",
      paste0("There are only ", max(design$cluster), " clusters: intervals will be too narrow."),
      "Clustered standard errors need dozens of clusters."
    )
  }
}
