# Contrasts of means as differences, ratios and odds ratios.

scale_nouns <- c(
  difference = "Difference in means", ratio = "Ratio of means", odds_ratio = "Odds ratio"
)

check_scale <- function(design, scale) {
  check_choice(scale, "scale", names(scale_nouns))
  if (scale == "ratio") signal_conditions(coded_events_warning(design$outcome))
  if (scale == "odds_ratio" && any(design$outcome$values < 0 | design$outcome$values > 1)) {
    fail(
      "An odds ratio needs an outcome from 0 to 1, and ", ticked(design$outcome$label), " is not."
    )
  }
}

check_risks <- function(fit, means, labels) {
  outside <- which(means < -1e-10 | means > 1 + 1e-10)
  if (length(outside) > 0L && all(fit$design$outcome$values %in% 0:1)) {
    # An offset ties the bridge to the log link.
    remedy <- if (is.null(offset_text(fit$design))) {
      " `por` stays inside with `outcome_bridge = bridge_model(link = \"logit\")`."
    }
    caution(
      "risk_out_of_range", "An estimated risk from ", ticked(unique(labels[outside])),
      " falls outside 0 to 1: ", enumerate(rounded(means[outside])), ".",
      advise(kinds_of(fit$design, fit$settings), "own_form", remedy)
    )
  }
}

# An arm with no events has a mean of 0 for all that the data can say, whatever a model puts there.
without_eventless_arms <- function(design, means, scale, rows) {
  treatment <- design$treatment
  rows <- rows %||% TRUE
  eventless <- vapply(seq_along(treatment$arms), function(arm) {
    values <- design$outcome$values[treatment$arm == arm & rows]
    length(values) > 0L && (all(values == 0) || (scale == "odds_ratio" && all(values == 1)))
  }, NA)
  if (any(eventless)) {
    caution(
      "undefined_ratio", "The ", sub("_", " ", scale), " is NA, because the outcome never varies ",
      "from 0", if (scale == "odds_ratio") " or 1", " in the rows",
      count_text(treatment, which(eventless)[1L]), if (!isTRUE(rows)) " of a subgroup",
      ". Report the difference."
    )
    means$estimate[eventless] <- NA
  }
  means
}

# Means and their influence on the scale where the contrast is a difference.
link_means <- function(means, scale, labels) {
  if (scale == "difference") {
    return(means)
  }
  mean <- means$estimate
  undefined <- which(mean <= 0 | (scale == "odds_ratio" & mean >= 1))
  if (length(undefined) > 0L) {
    caution(
      "undefined_ratio", "The ", sub("_", " ", scale), " from ", ticked(unique(labels[undefined])),
      " is NA, because it is undefined at an estimated mean of ",
      enumerate(rounded(mean[undefined])), "."
    )
    mean[undefined] <- NA
  }
  slope <- if (scale == "ratio") 1 / mean else 1 / (mean * (1 - mean))
  list(
    estimate = if (scale == "ratio") log(mean) else stats::qlogis(mean),
    influence = sweep(means$influence, 2L, slope, `*`),
    unseen = if (!is.null(means[["unseen"]])) sweep(means$unseen, 2L, slope, `*`)
  )
}
