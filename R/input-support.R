# What each kind of fit supports. Refusals read this table, warnings ask it before they advise a
# call, and the help page `proximal-support` is made from it.

# A fit is of several kinds at once, such as a dose in parts with clusters.
kind_nouns <- c(
  binary = "a binary treatment", levels = "a treatment with several levels",
  dose = "a numeric dose", uncensored = "an uncensored outcome", censored = "a censored outcome",
  flexible = "flexible bridges",
  own_form = "a bridge with its own `model`, `instruments` or `link`",
  parts = "data in parts", clustered = "clustered rows", survey = "a survey design",
  series = "a time series", jackknife = "the jackknife (HC3)",
  regression = "two-stage regression", hazards = "additive hazards"
)

# The kinds of a design, and of its settings if those are known.
kinds_of <- function(design, settings = NULL) {
  sampling <- design$sampling
  found <- c(
    inherits(design$treatment, c("binary_treatment", "levels_treatment", "dose_treatment"), TRUE),
    !inherits(design$outcome, "censored_outcome"), inherits(design$outcome, "censored_outcome"),
    inherits(settings$method, "flexible_method"), has_own_form(design$bridges),
    !is.null(design$parts),
    inherits(sampling, c("clustered_sampling", "survey_sampling", "series_sampling"), TRUE),
    sampling$type == "HC3", inherits(design$treatment, "regression_treatment"),
    identical(design[["stages"]]$link, "hazards") || length(censored_proxies(design)) > 0L
  )
  names(kind_nouns)[found > 0L]
}

has_own_form <- function(bridges) {
  any(vapply(names(bridges), function(name) {
    bridge <- bridges[[name]]
    !is.null(bridge$instruments) || bridge$efficient ||
      bridge$link != bridge_sides[[name]]$links[1L]
  }, NA))
}

# One row of the table. The dots name each kind for which the `call` is refused, with the reason or
# remedy to give. A call that reads a fit's `rows` is refused for data in parts too.
new_use <- function(call, ..., rows = FALSE) {
  in_parts <- if (rows) {
    c(parts = paste(
      "It needs the rows, and a fit of data in parts holds none. Use it on a fit of a sample that",
      "is small enough for memory."
    ))
  }
  list(call = call, refused = c(..., in_parts), rows = rows)
}

beyond_two_arms <- function(reason) c(levels = reason, dose = reason)

# For results that weight the outcome by the treatment bridge, and use no other model.
by_weights_alone <- c(
  beyond_two_arms("It compares two arms, so it needs a binary treatment."),
  censored = "Use `survival_curves()`.",
  flexible = paste(
    "It rests on the treatment bridge alone, and a flexible one is penalised, which would bias it.",
    "Fit again with `flexible = FALSE`."
  )
)

needs_times <- c(uncensored = "It needs times to an event, from a fit of class proximal_survival.")

one_bridge_per_time <- c(censored = paste(
  "A censored outcome has an outcome bridge for each time, so it has no one set of coefficients,",
  "fitted values or residuals. Use `survival_curves()`."
))

one_set_of_weights <- paste(
  "One set of weights gives the whole curve only if the outcome bridge is linear in the outcome,",
  "which rules out another link and efficient instruments."
)

chosen_form <- "A flexible fit chooses the bridges' form itself. Leave out one of the two."

unknown_to_sandwich <- c(
  survey = "It would ignore the survey's design, which `vcov(fit)` allows for.",
  series = "It would ignore the correlation over time, which `vcov(fit)` allows for."
)

regression_uses <- c(
  "hac", "jackknife", "estimates", "rows", "proxy_strength", "proximal_boot", "negative_controls",
  "control_exposures", "sandwich", "robust_vcov"
)

# Two-stage regression has no bridges, so this refuses it every use but the ones that are listed as
# its own.
bar_regression <- function(uses) {
  reasons <- c(
    partitions = "It needs its rows in memory.",
    other = "It estimates the treatment's coefficients alone, and has no bridges or arm means."
  )
  for (name in setdiff(names(uses), regression_uses)) {
    reason <- reasons[[if (name == "partitions") name else "other"]]
    uses[[name]]$refused <- c(regression = reason, uses[[name]]$refused)
  }
  uses
}

fitting_uses <- bar_regression(list(
  flexible = new_use(
    "`flexible = TRUE`",
    beyond_two_arms("Add terms such as splines to the covariates."),
    censored = paste(
      "Flexible bridges are tuned to one outcome, and a curve has one for each time. Add terms",
      "such as splines to the covariates."
    ),
    parts = "Flexible bridges need all the rows in one data frame.", own_form = chosen_form
  ),
  own_form = new_use("A bridge's own `model`, `instruments` or `link`", flexible = chosen_form),
  partitions = new_use(
    "`partitions()`",
    censored = "Its risk sets span all the parts, so it needs its rows in memory."
  ),
  several_arms = new_use(
    "`proximal_dose()`",
    censored = paste(
      "Two-stage regression takes a dose or several levels: see `?proximal_regression`. Or pick",
      "two levels with `subset`, and see `?proximal_survival`."
    ),
    flexible = "Flexible bridges need a binary treatment."
  ),
  estimand = new_use("The ATT or ATC", beyond_two_arms("It needs a treated arm and controls.")),
  doubly_robust = new_use("`pdr` or `aipw`", dose = "Use `por`, or `ordinary` for comparison."),
  single_bridge = new_use("`por` or `pipw`", flexible = paste(
    "An estimator that rests on one penalised bridge is biased. Use `estimators = \"pdr\"`, or",
    "leave `estimators` out."
  )),
  dose_weights = new_use("`pipw` for a numeric dose", parts = "Use `estimators = \"por\"`."),
  dose_bridge = new_use(
    "A `treatment_bridge` with its own `model` or `instruments`",
    dose = "That bridge cannot be changed, except for its `link`."
  ),
  by_arm = new_use("`by_arm`", dose = "Make the dose a factor, or interact it in `model`."),
  outcome_link = new_use(
    "An outcome bridge with the log or logit link",
    censored = one_set_of_weights
  ),
  efficient = new_use(
    "`instruments = \"efficient\"`",
    censored = one_set_of_weights, parts = "Efficient instruments need the rows in memory."
  ),
  jackknife = new_use(
    "`se_type = \"HC3\"`",
    hazards = paste(
      "They have no jackknife, because leaving a row out changes every risk set. Use \"HC0\"",
      "standard errors."
    )
  ),
  hac = new_use(
    "`hac()`",
    clustered = paste(
      "It is for a single series, and cannot be used with `cluster`. For many series, `cluster`",
      "alone allows any correlation within each."
    ),
    parts = "For data in parts, `se_type` must be \"HC0\" or \"HC3\"."
  )
))

result_uses <- bar_regression(list(
  estimates = new_use("`print()`, `summary()`, `coef()`, `vcov()`, `confint()` or `tidy()`"),
  counterfactual_means = new_use(
    "`counterfactual_means()`",
    beyond_two_arms("The fit's own estimates are those means: use `tidy(fit)`."),
    censored = "Use `survival_curves()`."
  ),
  treatment_effect = new_use("`treatment_effect()`"),
  by = new_use(
    "`by`",
    censored = "Fit a subgroup with `subset`, which gives it its own bridges and censoring model.",
    rows = TRUE
  ),
  reference = new_use(
    "`reference`",
    binary = "It is for a dose or several levels. Use `treated` when fitting."
  ),
  new_dose = new_use("A `reference` that is not in `at`", rows = TRUE),
  shift = new_use(
    "`shift`",
    binary = "It is for a numeric dose.", levels = "It is for a numeric dose."
  ),
  curved_shift = new_use(
    "A `shift` other than a straight line's difference, or its ratio under the log link",
    rows = TRUE
  ),
  curve = new_use("`type`, `cause` or `times`", needs_times),
  slope = new_use(
    "`component = \"slope\"`",
    binary = "It needs a numeric dose.", levels = "It needs a numeric dose."
  ),
  coefficients = new_use("A bridge as the `component`", flexible = paste(
    "A flexible bridge has no coefficients to interpret: it has hundreds of penalised ones in each",
    "fold. Use `predict()` to see its values."
  )),
  outcome_coefficients = new_use("`component = \"outcome_bridge\"`", one_bridge_per_time),
  counterfactual_cdf = new_use("`counterfactual_cdf()`", by_weights_alone, rows = TRUE),
  quantile_effect = new_use(
    "`quantile_effect()`", by_weights_alone[c("levels", "dose", "flexible")],
    rows = TRUE
  ),
  marginal_model = new_use("`marginal_model()`", by_weights_alone, rows = TRUE),
  survival_curves = new_use("`survival_curves()`", needs_times, rows = TRUE),
  additive_hazard = new_use("`additive_hazard()`", needs_times, jackknife = paste(
    "It has no jackknife, because leaving a row out changes every risk set. Use",
    "`update(fit, se_type = \"HC0\")`."
  ), rows = TRUE),
  predict = new_use("`predict()` on new data", one_bridge_per_time),
  reduced_predict = new_use(
    "`predict()` that needs dropped columns, or a function of an ATT's or ATC's treatment",
    rows = TRUE
  ),
  row_values = new_use(
    "`predict()`, `fitted()`, `residuals()` or `augment()`", one_bridge_per_time,
    rows = TRUE
  ),
  rows = new_use("`weights()` or `model.frame()`", rows = TRUE),
  weights_plot = new_use("The plot of the weights in a `proximal()` fit", rows = TRUE)
))

checking_uses <- bar_regression(list(
  proxy_strength = new_use("`proxy_strength()`"),
  covariate_balance = new_use("`covariate_balance()`"),
  specification_tests = new_use(
    "`specification_tests()`",
    censored = "`summary()` tests the model of censoring.", rows = TRUE
  ),
  proxy_sensitivity = new_use("`proxy_sensitivity()`", rows = TRUE),
  violation_sensitivity = new_use(
    "`violation_sensitivity()`",
    censored = "A direct effect cannot be subtracted from a censored time.", rows = TRUE
  ),
  anderson_rubin = new_use(
    "The Anderson-Rubin interval",
    levels = "It needs a binary treatment or a numeric dose, and not a bridge for each level.",
    censored = "It needs an outcome that is not censored.", rows = TRUE
  ),
  proxy_agreement = new_use(
    "`proxy_agreement()`",
    levels = paste(
      "It needs a single effect. Pick two levels with `subset`, and fit those as a binary",
      "treatment: see `?proximal`."
    ),
    censored = "It needs an outcome that is not censored.", rows = TRUE
  ),
  proximal_boot = new_use("`proximal_boot()`", survey = paste(
    "Reweighting rows or clusters would ignore its strata, calibration and degrees of freedom. The",
    "fit's own intervals allow for those. For a survey bootstrap, fit to",
    "`survey::as.svrepdesign(design, type = \"subbootstrap\")`."
  ), rows = TRUE),
  negative_controls = new_use("`negative_controls()`", rows = TRUE),
  control_exposures = new_use(
    "`exposures` in `negative_controls()`",
    censored = "Its regression needs an outcome that is seen in every row.", rows = TRUE
  ),
  sandwich = new_use("The sandwich package", unknown_to_sandwich, rows = TRUE),
  robust_vcov = new_use(
    "`sandwich::vcovHC()`", unknown_to_sandwich,
    clustered = "It would ignore the clusters, which `vcov(fit)` allows for.", rows = TRUE
  )
))

uses <- c(fitting_uses, result_uses, checking_uses)

# Those of some kinds for which a use is refused.
refusing_kinds <- function(use, kinds) {
  row <- uses[[use]] %||% stop("There is no use ", use, ".")
  among(names(row$refused), kinds)
}

offers <- function(kinds, use) length(refusing_kinds(use, kinds)) == 0L

# Any `detail` names the argument at fault. Every obstacle is given, because the remedy for one
# alone would lead to another refusal. The other kinds' remedies are not for a regression.
check_offered <- function(kinds, use, detail = NULL) {
  refusing <- refusing_kinds(use, kinds)
  if (length(refusing) == 0L) {
    return(invisible())
  }
  if (refusing[1L] == "regression") refusing <- "regression"
  reasons <- uses[[use]]$refused[refusing]
  fail(
    uses[[use]]$call, " is not offered for ", kind_nouns[[refusing[1L]]], ". ", detail, reasons[1L],
    paste0(
      " Nor is it offered for ", kind_nouns[refusing[-1L]], ". ", reasons[-1L],
      collapse = "", recycle0 = TRUE
    ),
    class = "proxicausal_unsupported"
  )
}

# Some text that advises a use, or `NULL` if a fit of these kinds would refuse it.
advise <- function(kinds, use, ...) if (offers(kinds, use)) paste0(...)

# The proximal estimators that a fit of these kinds could have.
offered_estimators <- function(kinds) {
  single <- offers(kinds, "single_bridge")
  weighted <- single && (!"dose" %in% kinds || offers(kinds, "dose_weights"))
  c("pdr", "por", "pipw")[c(offers(kinds, "doubly_robust"), single, weighted)]
}
