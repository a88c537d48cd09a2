# What a fit must say of the strength and the rank of its proxies.

uses_proxies <- function(fit) {
  proxies <- function() role_variables(fit$design, c("treatment_proxies", "outcome_proxies"))
  any(vapply(proximal_models(fit$design), function(bridge) {
    is.null(bridge[["model"]]) || any(columns_using(fit$design, bridge$model, proxies()))
  }, NA))
}

weak_proxies_warning <- function(fit) {
  proxies <- fit$proxies
  # Person-time may be in days, and then a table's events are the safer count of its people.
  totals <- proxies$canonical[["totals"]]
  share <- min(1, totals$events / totals$person_time)
  if (is.null(proxies) || share * proxies$f_statistic >= weak_f || !uses_proxies(fit)) {
    return(NULL)
  }
  strength <- paste0(
    proxy_rows_text(fit), " (Cragg-Donald F = ", rounded(share * proxies$f_statistic),
    if (share < 1) " with each event as a person", ", below 10)"
  )
  caveat <- if (share == 1) strength_caveat(fit)
  lower <- share * proxies[["lower_f"]]
  if (can_lower_rank(fit) && any(lower >= weak_f)) {
    return(high_rank_warning(fit, lower, strength, caveat))
  }
  warning_record(
    "weak_proxies",
    paste0(
      "The proxies are weak", strength, ": estimates may be biased and intervals too narrow.",
      caveat
    ),
    if (can_lower_rank(fit)) "They are weak at every lower rank too. ",
    weak_proxies_advice(fit)
  )
}

weak_proxies_advice <- function(fit) {
  paste0(
    if (is_flexible(fit)) "Flexible bridges then slide toward ordinary adjustment. ",
    ar_advice(fit), "See `proxy_strength()`."
  )
}

# The data cannot tell a confounder that is absent from one that the proxies barely measure.
high_rank_warning <- function(fit, lower, strength, caveat) {
  rank <- max(which(lower >= weak_f))
  warning_record(
    c("high_rank", "weak_proxies"),
    paste0(
      "The proxies seem to measure fewer confounders than the rank, ", fit$proxies$rank,
      ". They are strong at rank ", rank, " (F = ", rounded(lower[rank]), ") but not at rank ",
      fit$proxies$rank, strength, ", so estimates may be unstable.", caveat
    ),
    "If there ", if (rank == 1L) "is" else "are", " only ", counted(rank, "unmeasured confounder"),
    ", fit with `rank = ", rank, "`.", rank_check_advice(fit), " If there is another that they ",
    "barely measure, this fit may be biased, the lower rank more so, and no test need show it. ",
    weak_proxies_advice(fit)
  )
}

has_default_model <- function(design) {
  vapply(proximal_models(design), function(bridge) is.null(bridge[["model"]]), NA)
}

can_lower_rank <- function(fit) {
  isTRUE(fit$proxies$rank > 1L) && any(has_default_model(fit$design))
}

# The rows on which the proxies' strength was measured, if not all.
proxy_rows_text <- function(fit) {
  arm <- fit$proxies$canonical$arm
  if (!is.null(arm)) paste0(" in the rows", count_text(fit$design$treatment, arm))
}

# Whether the proxies' directions overfit, and are not cross-fitted.
overfits <- function(design, proxies) {
  is.null(design[["folds"]]) && sum(proxies$canonical$widths - proxies$rank) >= 4L &&
    overfitting(proxies) > (if (has_many_columns(proxies)) 0.3 else 0.5) &&
    any(has_default_model(design))
}

many_proxies_warning <- function(fit) {
  design <- fit$design
  proxies <- fit$proxies
  too_many <- function(consequence) {
    paste(
      "The", counted(sum(proxies$canonical$widths), "proxy column"), "are too many for these rows,",
      "which", consequence
    )
  }
  if (!is.null(proxies) && overfits(design, proxies)) {
    return(warning_record(
      "many_proxies", too_many("biases the estimates toward ordinary adjustment."),
      detail = paste(
        "Add up each side's proxies into one score, if they point the same way, or keep the best",
        "few."
      )
    ))
  }
  # Cross-fitting removes that bias, but the weights still follow the columns' noise. Flexible
  # bridges, the usual remedy for such weights, would overfit again.
  noisy <- !is.null(design[["folds"]]) && (
    !is.null(fit$models[["dose_response"]]) ||
      !is.null(extreme_weights_warning(fit, c("pdr", "pipw")))
  )
  if (noisy) {
    warning_record(
      "many_proxies", too_many("can make the intervals that use weights too narrow."),
      if (design$sampling$type == "HC0") "Use `se_type = \"HC3\"`, or report" else "Report",
      " `por`."
    )
  }
}
