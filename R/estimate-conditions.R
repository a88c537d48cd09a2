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

#' The effective sample size of the treatment bridge's weights in each arm, or `NULL`
#' @param fit A fit list.
#' @noRd
effective_sizes <- function(fit) {
  weighted <- which(fit$settings$estimators %in% c("pdr", "pipw"))
  if (length(weighted) > 0L) {
    matrix(fit$means$effective_size, length(fit$design$views))[, weighted[1L]]
  }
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
