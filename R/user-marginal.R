#' Fit a marginal structural model
#'
#' Models the counterfactual outcome as a function of the treatment and, if you like, covariates, by
#' a regression weighted with the [treatment bridge][proxicausal-package]. The standard errors
#' allow for estimating the weights. The model is not doubly robust: if no weights
#' balance the arms exactly (the bridge has no root), there is a warning and no standard error. A
#' flexible fit is refused. After an ATT or ATC fit, the model describes the target arm.
#'
#' @param fit A fit of class `proximal`, with a treatment bridge.
#' @param formula A formula in the treatment and the fit's covariates, and no proxy. Its left side,
#'   which may be left out, is the outcome or a function of it. The treatment is coded as in
#'   [bridge_model()].
#' @param family A [family] object, function or name, with its canonical link: `gaussian()`,
#'   `binomial()` or `poisson()`, or their quasi forms. For a binary outcome, `gaussian()` gives
#'   risk differences and `poisson()` gives log risk ratios.
#'
#' @return An object of class `proximal_marginal`, with `print()`, `coef()`, `vcov()`, `confint()`,
#'   `nobs()` and `tidy()` methods. `tidy(exponentiate = TRUE)` exponentiates the estimates and
#'   intervals.
#' @examples
#' set.seed(1)
#' fit <- proximal(y ~ a, simulate_proximal(2000),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' marginal_model(fit, y ~ a * x1)
#' tidy(marginal_model(fit, I(y > 5) ~ a, family = binomial()), exponentiate = TRUE)
#' @export
marginal_model <- function(fit, formula, family = gaussian()) {
  fit <- open_fit(fit, "marginal_model")
  warn_of_unseen_events(fit)
  link <- canonical_link(family, "`family`")
  check_treatment_bridge(fit, warn = TRUE)
  marginal <- marginal_design(fit$design, formula)
  design <- marginal$design
  if (link == "log") signal_conditions(coded_events_warning(design$outcome))
  in_core({
    setup <- new_setup(design, build_store(design, union(1L, marginal$at)))
    model <- weighted_regression(
      setup, fit$models$treatment_bridge, "marginal_model", marginal$at, link
    )
    found <- bridge_coefficients(model, design, TRUE)
  })
  dropped <- model$equations[[1L]]$dropped
  if (length(dropped) > 0L) {
    mention("dropped_columns", "Dropped ", ticked(dropped), " from the model", dropped_reason)
  }
  estimates <- influence_estimates(design, found$estimate, found$influence)
  structure(list(
    format_version = format_version, coefficients = estimates$estimate, vcov = estimates$vcov,
    nobs = design$n, df = estimates$df,
    heading = paste0(
      "Marginal structural model of ", outcome_text(design), population_text(fit), ", ", link,
      " link"
    ),
    notes = c(
      treatment_coding_note(design),
      warning_lines(fit$conditions)
    )
  ), class = "proximal_marginal")
}

treatment_coding_note <- function(design) {
  label <- design$treatment$label
  if (is.null(attr(design$values[[label]], "contrasts"))) {
    return(paste0("Treatment compares ", comparison_text(design, "with"), "."))
  }
  paste(
    ticked(label), "is coded by its contrasts, as in `lm()`, so its coefficient is not the",
    "difference between the arms. For that, make it a plain, unordered factor."
  )
}

# The `design` with a marginal model's outcome and columns, and the positions `at` of those.
marginal_design <- function(design, formula) {
  if (!inherits(formula, "formula")) fail("`formula` must be a formula, such as `y ~ a + x`.")
  proxies <- c("treatment_proxies", "outcome_proxies")
  set <- term_set(if (length(formula) == 3L) formula[-2L] else formula, "formula", baseenv())
  values <- further_variables(
    design, set, "formula", c("outcome", proxies),
    "A marginal model takes the treatment and covariates."
  )
  if (length(formula) == 3L) {
    response <- further_variables(
      design, response_terms(formula[[2L]], set$env), "formula",
      c("treatment", "covariates", proxies),
      "The left side must be the outcome, or a function of it."
    )
    design <- revise(design, outcome = read_outcome(response[[1L]], names(response)))
  }
  # The fit's bridge still reads its own variables, so these are coded under other positions.
  if (design$treatment$label %in% names(values)) {
    values[design$treatment$label] <- design$values[design$treatment$label]
  }
  own <- c(design$values, Map(model_values, values, names(values)))
  hidden <- stats::setNames(own, replace(names(own), seq_along(design$values), ""))
  added <- add_columns(revise(design, values = hidden), set$terms, set$intercept)
  list(design = revise(added$design, values = own), at = c(if (set$intercept) 1L, added$at))
}

#' @export
estimates_of.proximal_marginal <- function(object, component = "effect", with_vcov = TRUE) {
  check_choice(component, "component", "effect")
  model <- migrate(object)
  new_estimates(
    model$coefficients, model$vcov,
    df = model$df, nobs = model$nobs, logged = TRUE, heading = model$heading, notes = model$notes
  )
}

#' @export
print.proximal_marginal <- print.proximal_boot
