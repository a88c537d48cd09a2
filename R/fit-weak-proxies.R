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
  warning_record(
    "weak_proxies",
    paste0(
      "The proxies are weak", proxy_rows_text(fit), " (Cragg-Donald F = ",
      rounded(share * proxies$f_statistic), if (share < 1) " with each event as a person",
      ", below 10): estimates may be biased and intervals too narrow.",
      if (share == 1) strength_caveat(fit)
    ),
    if (can_lower_rank(fit)) {
      paste0(
        "If they measure fewer than ", proxies$rank, " confounders, lower `rank`.",
        rank_check_advice(fit), " "
      )
    },
    if (is_flexible(fit)) "Flexible bridges then slide toward ordinary adjustment. ",
    ar_advice(fit),
    "See `proxy_strength()`."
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
