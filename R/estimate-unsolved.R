# Warnings for the models that have no root.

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
    if (length(lost) > 0L) {
      paste0("So ", ticked(lost), ifelse(length(lost) > 1L, " are", " is"), " NA. ")
    },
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
  unsolved <- Filter(
    function(part) part$kind != "dose" || part$status == "iteration_limit", unsolved
  )
  unique(unlist(recursive = FALSE, lapply(unsolved, function(part) {
    ran_out <- part$status == "iteration_limit"
    warning_record(
      "not_converged",
      paste0(
        "The ", model_noun(part$name),
        if (ran_out) " ran out of iterations" else " has no solution that could be found",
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
      "The search found no root of the treatment bridge",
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

#' The warning for a stabilised bridge with no root
#' @param part A part list.
#' @noRd
dose_no_root_warning <- function(part) {
  if (!is.null(part) && !part$status %in% c("root", "iteration_limit")) {
    warning_record(
      "no_root", "The search found no root of the treatment bridge, so `pipw` is NA.",
      "It found no weights that make the dose unrelated to the outcome proxies and covariates. ",
      "Try a lower `degree` or `rank`, or `por`, which needs no weights."
    )
  }
}
