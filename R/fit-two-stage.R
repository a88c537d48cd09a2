# What a two-stage regression finds, and what it must say of that.

# The fit's `means` are the treatment's coefficients, first from the second stage and then from the
# ordinary regression. Its models keep only their equations.
regression_findings <- function(design, models, variance) {
  found <- models$second_stage$detail
  ordinary <- models$ordinary_regression$detail
  means <- list(
    estimate = c(found$estimate, ordinary$estimate),
    influence = cbind(found$influence, ordinary$influence), saturated = found$saturated
  )
  conditions <- if (variance) {
    c(
      status_order_warning(design$outcome), rare_outcome_warning(design),
      unlist(lapply(censored_proxies(design), rare_outcome_warning, design = design), FALSE)
    )
  }
  models <- lapply(models, revise, detail = NULL)
  new_findings(design, models, means, found$estimate, found$influence, conditions)
}

# It is for the fit's own outcome, or for a censored proxy.
rare_outcome_warning <- function(design, outcome = design$outcome) {
  link <- if (inherits(outcome, "censored_outcome")) "hazards" else design$stages$link
  if (link == "identity") {
    return(NULL)
  }
  arm <- design$treatment$arm %||% rep(1L, design$n)
  count <- function(rows) tabulate(arm[rows], length(design$treatment$counts))
  events <- count(if (link == "hazards") outcome$status > 0L else outcome$values > 0)
  if (link == "logit") events <- pmin(events, count(outcome$values < 1))
  if (min(events) < least_events) {
    warning_record(
      "few_events",
      paste0(
        "The rows", count_text(design$treatment, which.min(events)), " have only ", min(events),
        " with ", if (link == "logit") "one of the two outcomes" else "an event",
        " in ", ticked(outcome$label), ", so the interval may be wrong."
      ),
      "Report the counts."
    )
  }
}
