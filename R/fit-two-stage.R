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
  conditions <- if (variance) regression_warnings(design)
  models <- lapply(models, revise, detail = NULL)
  new_findings(design, models, means, found$estimate, found$influence, conditions)
}

# A subgroup with a coefficient of its own must be large enough by itself. Each kind of warning is
# given once, for the whole sample if that is too small, and otherwise for the first such subgroup.
regression_warnings <- function(design) {
  groups <- coefficient_subgroups(design)
  first_of <- function(groups, warn, ...) {
    for (j in seq_along(groups)) {
      found <- warn(design, groups[[j]], names(groups)[j], ...)
      if (!is.null(found)) {
        return(found)
      }
    }
  }
  large <- is.null(small_sample_text(design, effective_rows(design, NULL)))
  of_proxies <- lapply(censored_proxies(design), function(proxy) {
    few_outcomes_warning(design, TRUE, NULL, proxy)
  })
  c(
    status_order_warning(design$outcome), if (large) first_of(groups, small_subgroup_warning),
    first_of(c(list(TRUE), groups), few_outcomes_warning, design$outcome),
    unlist(of_proxies, recursive = FALSE)
  )
}

small_subgroup_warning <- function(design, rows, where) {
  # A term such as `a:x:group` can have a subgroup that lies in one arm.
  if (lacks_an_arm(design$treatment, rows)) {
    return(NULL)
  }
  text <- small_sample_text(design, effective_rows(design, NULL, rows), rows)
  if (!is.null(text)) {
    warning_record(
      "small_sample",
      paste0("The subgroup", where, " is small: ", text, ", so intervals may be too narrow."),
      "Merge it with another if you can. ", small_sample_remedy(design)
    )
  }
}

# For the fit's own outcome, or for a censored proxy.
few_outcomes_warning <- function(design, rows, where, outcome) {
  link <- if (inherits(outcome, "censored_outcome")) "hazards" else design$stages$link
  if (link == "identity") {
    return(NULL)
  }
  arm <- design$treatment$arm %||% rep(1L, design$n)
  count <- function(among) tabulate(arm[rows & among], length(design$treatment$counts))
  events <- count(if (link == "hazards") outcome$status > 0L else outcome$values > 0)
  if (link == "logit") events <- pmin(events, count(outcome$values < 1))
  if (min(events) < least_events) {
    warning_record(
      "few_events",
      paste0(
        "The rows", count_text(design$treatment, which.min(events)), where, " have only ",
        min(events), " with ", if (link == "logit") "one of the two outcomes" else "an event",
        " in ", ticked(outcome$label), ", so the interval may be wrong."
      ),
      "Report the counts."
    )
  }
}
