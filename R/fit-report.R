# What each kind of fit reports. The record is derived from the design whenever it is wanted, and
# is never saved.

# * `title`, and the `estimand` as `glance()` gives it, if that is not the one in the settings.
# * `leading`: the contrasts that are the fit's `coef()`.
# * `effects`: those that stand for it in a summary, a sensitivity analysis or beside negative
#   controls. They are `NULL` if it has a single dose.
# * `slope` and `ordinary`: further contrasts that a user can ask for as a `component`, or `NULL`.
# * `scale`: the only scale that its effects can have, or `NULL` if they are of means, and so can
#   have any.
# * `estimate`: a function of the design, its fitted models and whether a variance is wanted. It
#   gives `new_findings()`.
# * `influence`: a function of the fit. It gives each row's influence on the leading contrasts.
# * `scaled`: a function of the fit and a scale. It gives the effects on that scale, with ratios as
#   logarithms, and their influence.
# * `needs_jacobian`: whether even the estimates use the outcome bridge's Jacobian.
new_report <- function(title, leading, effects = leading, slope = NULL, ordinary = NULL,
                       estimand = NULL, scale = NULL,
                       estimate = function(...) contrast_fitted_means(leading, ...),
                       influence = function(fit) contrast_of(fit$means, leading)$influence,
                       scaled = function(fit, scale) {
                         contrast_of(fit$means, revise(effects, scale = scale))
                       },
                       needs_jacobian = FALSE) {
  list(
    title = title, leading = leading, effects = effects, slope = slope, ordinary = ordinary,
    estimand = estimand, scale = scale, estimate = estimate, influence = influence,
    scaled = scaled, needs_jacobian = needs_jacobian
  )
}

# Some estimates that follow from a fit's means, which are in order of estimator and then of view.
# * `term` and `keys` name each one. The first key is the estimator.
# * Each is the mean at position `plus`, less any at `minus`, on some `scale` and `per` some
#   distance. With no `minus`, the mean is on that scale already.
# * `tested` is whether they are effects, and so are tested against zero.
# * `label` is kept as a function, so that a refit, which never shows it, does not write it.
new_contrasts <- function(keys, label, term = keys$estimator, plus = NULL, minus = NULL,
                          scale = "difference", per = 1, tested = TRUE, notes = NULL) {
  list(
    keys = keys, label = function() label, term = term, plus = plus, minus = minus, scale = scale,
    per = per, tested = tested, notes = notes
  )
}

# The `estimate` of the leading contrasts and each row's `influence` on it, with the `design`,
# `models` and `means` that the fit is to keep, and the records of any `conditions`. The
# cross-product of any `unseen` changes is a variance that no row shows.
new_findings <- function(design, models, means, estimate, influence, conditions = NULL,
                         unseen = NULL) {
  list(
    design = design, models = models, means = means, estimate = estimate, influence = influence,
    conditions = conditions, unseen = unseen
  )
}

design_report <- function(design, estimators) UseMethod("design_report", design$treatment)

#' @export
design_report.binary_treatment <- function(design, estimators) {
  if (inherits(design$outcome, "censored_outcome")) {
    return(survival_report(design, estimators))
  }
  treated <- 2L * seq_along(estimators)
  new_report(estimand_of(design)$title, new_contrasts(
    list(estimator = estimators), effect_label(design),
    plus = treated, minus = treated - 1L
  ))
}

fit_report <- function(fit) design_report(fit$design, fit$settings$estimators)

coefficient_noun <- function(design) {
  risks <- function() is.null(design$blocks$offsets) && max(design$outcome$values) <= 1
  switch(design$stages$link,
    identity = "difference in means",
    logit = "odds ratio",
    log = if (risks()) "risk ratio" else "rate ratio",
    hazards = "difference in hazards"
  )
}

# The treatment's coefficients.
#' @export
design_report.regression_treatment <- function(design, estimators) {
  terms <- design$columns$label[design$blocks$treatment]
  logged <- design$stages$link %in% c("log", "logit")
  scale <- if (logged) "ratio" else "difference"
  coefficients <- function(estimators, before = 0L) {
    keys <- list(estimator = rep(estimators, each = length(terms)))
    term <- rep(terms, length(estimators))
    if (length(estimators) > 1L && length(terms) > 1L) keys$coefficient <- term
    new_contrasts(
      keys,
      paste(
        capitalised(paste0(if (logged) "log ", coefficient_noun(design))), "of",
        outcome_text(design)
      ),
      term = term, plus = before + seq_along(term), scale = scale
    )
  }
  new_report(
    "two-stage regression", coefficients("two_stage"), coefficients(c("two_stage", "ordinary")),
    ordinary = coefficients("ordinary", length(terms)),
    estimand = paste("conditional", coefficient_noun(design)), scale = scale,
    estimate = regression_findings
  )
}

# The difference in survival at each time.
survival_report <- function(design, estimators) {
  keys <- survival_keys(design, estimators)
  differences <- new_contrasts(
    keys, paste0("Difference in ", read_curve(design$outcome)$noun, ", ", comparison_text(design)),
    term = paste0(keys$estimator, ":", value_labels(keys$time, 7L))
  )
  new_report(
    estimand_of(design)$title, differences,
    estimate = function(...) estimate_survival(estimators, ...), influence = survival_influence,
    scaled = curve_effects, needs_jacobian = TRUE
  )
}

# The mean at each dose or level. Its effects are a straight line's slope, or else each dose
# against the first.
#' @export
design_report.default <- function(design, estimators) {
  reported <- design$treatment$reported
  means <- by_dose(design, estimators, "Mean outcome at each dose", reported)
  slope <- slope_contrasts(design, estimators)
  against_first <- if (length(reported) > 1L) {
    compared <- dose_contrasts(design, reported[1L], reported[-1L])
    label <- paste0("Effect on ", outcome_text(design), " of ", compared$text)
    by_dose(design, estimators, label, compared$views, compared$reference)
  }
  new_report(
    if (is.null(slope)) "mean outcome at each dose" else "effect of a dose",
    revise(means, notes = if (is.null(slope)) linked_pipw_note(design, estimators)),
    effects = slope %||% against_first, slope = slope
  )
}

linked_pipw_note <- function(design, estimators) {
  linked <- isTRUE(outcome_model(design)$link != "identity")
  if (linked && "pipw" %in% estimators && inherits(design$treatment, "dose_treatment")) {
    "pipw is a polynomial on the outcome's own scale, and does not follow the bridge's link."
  }
}

# Each estimator's means in some `views`, or their differences from that in a `reference` view.
by_dose <- function(design, estimators, label, views, reference = NULL) {
  doses <- design$treatment$at[views]
  owner <- rep(seq_along(estimators), each = length(views))
  before <- (owner - 1L) * length(design$treatment$at)
  shown <- if (anyDuplicated(as.character(doses)) > 0L) value_labels(doses) else doses
  new_contrasts(
    list(estimator = estimators[owner], dose = rep(doses, length(estimators))), label,
    term = paste0(estimators[owner], ":", shown), plus = before + views,
    minus = if (!is.null(reference)) before + reference, tested = !is.null(reference)
  )
}

# The effect of one more unit of a dose, or `NULL` unless the outcome bridge is a straight line in
# it. That is the contrast of the means at any two doses over their distance, so it needs no rows.
slope_contrasts <- function(design, estimators) {
  sloped <- sloped_estimators(design, estimators)
  if (length(sloped) == 0L) {
    return(NULL)
  }
  at <- design$treatment$at
  logged <- identical(outcome_model(design)$link, "log")
  before <- (match(sloped, estimators) - 1L) * length(at)
  new_contrasts(
    list(estimator = sloped),
    paste0(
      "Effect on ", if (logged) "the log of mean ", outcome_text(design), " per unit of ",
      printable(design$treatment$label)
    ),
    plus = before + which.max(at), minus = before + which.min(at),
    scale = if (logged) "ratio" else "difference", per = diff(range(at)),
    notes = if (length(sloped) < length(estimators)) {
      "pipw has no such slope, as its own model is a polynomial on the outcome's scale."
    }
  )
}

sloped_estimators <- function(design, estimators) {
  treatment <- design$treatment
  bridge <- outcome_model(design)
  link <- bridge$link %||% "identity"
  straight <- inherits(treatment, "dose_treatment") && length(treatment$at) > 1L &&
    link != "logit" && is_straight_line(design, bridge$model %||% design$blocks$treatment)
  if (!straight) {
    return(NULL)
  }
  # `pipw` is a polynomial on the outcome's own scale, whatever the bridge is.
  without(estimators, if (link != "identity" || treatment$polynomial$degree > 1L) "pipw")
}

estimand_of <- function(design) {
  Find(function(estimand) identical(estimand$target, design$target), estimands)
}

effect_label <- function(design, joint = " of ") {
  paste0("Effect on ", outcome_text(design), joint, comparison_text(design, "versus"))
}
