# A fit in words.

estimator_titles <- c(
  pdr = "proximal doubly robust", por = "proximal outcome regression", pipw = "proximal weighting",
  aipw = "ordinary doubly robust", ordinary = "ordinary regression",
  two_stage = "two-stage regression"
)

# The lines that head a printout, named by their labels.
fit_fields <- function(fit) UseMethod("fit_fields")

#' @export
fit_fields.default <- function(fit) {
  outcome <- fit$design$outcome
  censored <- inherits(outcome, "censored_outcome")
  c(
    Outcome = outcome_text(fit$design), Events = if (censored) events_text(outcome),
    treatment_field(fit$design$treatment), Censoring = if (censored) censoring_text(outcome),
    model_fields(fit)
  )
}

#' @export
fit_fields.proximal_regression <- function(fit) {
  design <- fit$design
  with_model <- function(label, link, offsets, weighted = FALSE) {
    offset <- if (length(offsets) > 0L) {
      paste0(", with ", enumerate(printable(design$columns$term[offsets])))
    }
    paste0(
      printable(label), " (", link_models[[link]], offset,
      if (weighted) ", weighted by person-time", ")"
    )
  }
  fields <- model_fields(fit)
  proxies <- vapply(kept_proxy_stages(design, fit$blocks), function(proxy) {
    weighted <- length(design$stages[["person_time"]]) > 0L && !has_own_time(proxy)
    with_model(proxy$label, proxy$link, proxy$offsets, weighted)
  }, "")
  fields[["Outcome proxies"]] <- enumerate(unique(proxies), 6L)
  c(
    Outcome = with_model(outcome_text(design), design$stages$link, design$blocks$offsets),
    treatment_field(design$treatment), fields[names(fields) != "Offset"]
  )
}

events_text <- function(outcome) {
  last <- max(outcome$times)
  causes <- outcome$causes
  counts <- counted(tabulate(outcome$status[outcome$values <= last], max(1L, length(causes))))
  if (!is.null(causes)) counts <- paste(counts, "of", vapply(causes, quoted, ""))
  paste0(
    enumerate(counts), " by time ", value_labels(last, 4L), ", with ",
    counted(sum(outcome$status == 0L & outcome$values < last), "row"), " censored before then"
  )
}

censoring_text <- function(outcome) {
  if (is.null(outcome$columns)) {
    return("Kaplan-Meier in each arm")
  }
  paste0(
    "Cox model in ", enumerate(printable(attr(outcome$columns, "terms")), 4L), ", fitted up to ",
    time_text(max(outcome$times))
  )
}

model_fields <- function(fit) {
  design <- fit$design
  terms <- function(role, most) {
    labels <- printable(unique(design$columns$term[fit$blocks[[role]]]))
    if (length(labels) == 0L) "none" else enumerate(labels, most)
  }
  widths <- fit$proxies$canonical$widths
  c(
    "Treatment proxies" = terms("treatment_proxies", 6L),
    "Outcome proxies" = terms("outcome_proxies", 6L),
    Rank = if (rests_on_proxies(design) && any(widths > fit$proxies$rank)) {
      paste0(
        fit$proxies$rank, if (identical(fit$settings$rank, "auto")) rank_test_text(fit),
        if (!is.null(design[["folds"]])) " (cross-fitted)"
      )
    },
    Covariates = terms("covariates", 4L),
    Offset = offset_text(design),
    "Outcome bridge" = bridge_text(design, "outcome_bridge"),
    "Treatment bridge" = bridge_text(design, "treatment_bridge"),
    "Sampling weights" = design$sampling$labels$weights,
    "Standard errors" = paste0(design$sampling$type, sampling_text(design$sampling))
  )
}

rests_on_proxies <- function(design) length(proximal_models(design)) > 0L

# What the F and the tests of rank ignore: nothing, unless the fit is of a table or is an old one.
ignored_dependence <- function(fit) {
  if (is.null(fit$proxies[["design_effect"]])) dependence_text(fit$design$sampling)
}

rank_test_text <- function(fit) {
  ignored <- ignored_dependence(fit)
  paste0(" (chosen by test", if (!is.null(ignored)) ", ignoring ", ignored, ")")
}

# How a bridge differs from the default, or `NULL` if it does not.
bridge_text <- function(design, name) {
  bridge <- design$bridges[[name]]
  if (is.null(bridge)) {
    return(NULL)
  }
  terms <- function(at) enumerate(printable(unique(design$columns$term[at[at != 1L]])), 6L)
  features <- c(
    if (!is.null(bridge$model)) {
      paste("model in", if (identical(bridge$model, 1L)) "1" else terms(bridge$model))
    },
    if (isTRUE(bridge$given_instruments)) paste("instruments", terms(bridge$instruments)),
    if (bridge$efficient) "efficient instruments",
    if (bridge$link != bridge_sides[[name]]$links[1L]) paste(bridge$link, "link"),
    if (bridge$by_arm) "by arm"
  )
  if (length(features) > 0L) paste(features, collapse = "; ")
}

strength_line <- function(fit) {
  proxies <- fit$proxies
  if (!is.null(proxies) && rests_on_proxies(fit$design)) {
    paste0(
      "Proxy strength: F = ", rounded(proxies$f_statistic), " at rank ", proxies$rank,
      proxy_rows_text(fit),
      " (below 10 is weak); canonical correlation",
      if (length(proxies$canonical$correlation) > 1L) "s",
      " ", enumerate(rounded(proxies$canonical$correlation)), ".",
      design_effect_text(proxies[["design_effect"]]), strength_caveat(fit)
    )
  }
}

design_effect_text <- function(effect) {
  if (isTRUE(effect >= 1.005)) {
    paste0(" The F allows for a design effect of ", rounded(effect), ".")
  }
}

# A sentence to follow the F wherever it is shown, or `NULL` if it needs none.
strength_caveat <- function(fit) {
  ignored <- ignored_dependence(fit)
  caveats <- c(
    if (!is.null(ignored)) {
      paste0(" This F ignores ", ignored, ", so the proxies may be weaker than it says.")
    },
    if (!is.null(fit$proxies$canonical[["totals"]])) {
      " This F counts each unit of person-time as a person, so divide it by the mean follow-up."
    }
  )
  if (length(caveats) > 0L) paste(caveats, collapse = "")
}

weights_line <- function(fit) {
  effective <- effective_sizes(fit)
  if (is.null(effective) || anyNA(effective)) {
    return(NULL)
  }
  treatment <- fit$design$treatment
  shares <- paste(counted(effective), "of", counted(treatment$counts))
  paste0("Effective sample size: ", if (inherits(treatment, "binary_treatment")) {
    paste0(shares[2L], " treated, ", shares[1L], " controls")
  } else {
    enumerate(paste0(shares, " rows", count_text(treatment, seq_along(effective))))
  }, ".")
}

# A log or logit bridge is not linear in the mean of a count or of a binary proxy, as `por` needs.
discrete_proxy_note <- function(fit) {
  design <- fit$design
  link <- design$bridges$outcome_bridge$link
  if (!"por" %in% fit$settings$estimators || link == "identity") {
    return(NULL)
  }
  discrete <- Filter(function(values) {
    !is.matrix(values) && (is_discrete(values) || is_count(values))
  }, design$values[column_variables(design, fit$blocks$outcome_proxies)])
  if (length(discrete) > 0L) {
    paste0(
      "por may be biased: a ", link, " bridge removes little confounding through a count or a ",
      "binary proxy, such as ", ticked(names(discrete)[1L]), ". Use proximal_regression()",
      if (!holds_rows(design)) " on a sample that fits in memory",
      if (offers(fit_kinds(fit), "doubly_robust")) ", or pdr", "."
    )
  }
}
