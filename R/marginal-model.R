#' Fit a marginal structural model
#'
#' Models the counterfactual outcome as a function of the treatment and, if you like, covariates,
#' by a regression weighted with the treatment bridge. The standard errors include the estimation of
#' that bridge. The model rests on the bridge alone: if it has no root, there is a warning and no
#' standard error. After an ATT or ATC fit, the model describes the target arm.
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
#' fit <- proximal(y ~ a, simulate_proximal(2000), ~z, ~w, ~ x1 + x2)
#' marginal_model(fit, y ~ a * x1)
#' tidy(marginal_model(fit, I(y > 5) ~ a, family = binomial()), exponentiate = TRUE)
#' @export
marginal_model <- function(fit, formula, family = gaussian()) {
  check_fit(fit)
  link <- canonical_link(family)
  check_treatment_bridge(fit, warn = TRUE)
  marginal <- marginal_design(fit$design, formula)
  result <- in_core(weighted_regression(
    marginal$design, fit$models$treatment_bridge, marginal$at, link, fit$settings$se_type,
    core_control(fit$settings$control)
  ))
  if (length(result$dropped) > 0L) {
    mention(
      "dropped_columns", "Dropped ", ticked(result$dropped), " from the model", dropped_reason
    )
  }
  vcov <- fit_vcov(fit, result$influence)
  dimnames(vcov) <- rep(list(names(result$estimate)), 2L)
  structure(list(
    format_version = format_version, coefficients = result$estimate, vcov = vcov, nobs = nobs(fit),
    heading = paste0(
      "Marginal structural model of ", outcome_text(marginal$design), population_text(fit), ", ",
      link, " link"
    ),
    notes = c(
      paste0("Treatment compares ", comparison_text(fit$design, "with"), "."), warning_lines(fit)
    )
  ), class = "proximal_marginal")
}

#' The link of a family, which must be its canonical one
#' @param family A family object, function or name.
#' @noRd
canonical_link <- function(family) {
  links <- c(
    gaussian = "identity", binomial = "logit", quasibinomial = "logit", poisson = "log",
    quasipoisson = "log"
  )
  if (rlang::is_string(family) && family %in% names(links)) {
    family <- getExportedValue("stats", family)
  }
  if (is.function(family)) family <- family()
  if (!inherits(family, "family") || !identical(unname(links[family$family]), family$link)) {
    fail(
      "`family` must be `gaussian()`, `binomial()` or `poisson()`, with its canonical link. For a ",
      "binary outcome, `gaussian()` gives risk differences and `poisson()` log risk ratios."
    )
  }
  family$link
}

#' A design with a marginal model's outcome and columns, and the positions `at` of those
#' @param design A design list.
#' @param formula A formula.
#' @noRd
marginal_design <- function(design, formula) {
  if (!inherits(formula, "formula")) fail("`formula` must be a formula, such as `y ~ a + x`.")
  proxies <- c("treatment_proxies", "outcome_proxies")
  set <- term_set(if (length(formula) == 3L) formula[-2L] else formula, "formula", baseenv())
  values <- catalogue_values(fit_catalogue(
    design, set, "formula", c("outcome", proxies),
    "A marginal model takes the treatment and covariates."
  ))
  if (length(formula) == 3L) {
    response <- catalogue_values(fit_catalogue(
      design, response_terms(formula[[2L]], set$env), "formula",
      c("treatment", "covariates", proxies),
      "The left side must be the outcome, or a function of it."
    ))
    design$outcome <- read_outcome(response[[1L]], names(response))
  }
  values[[design$treatment$label]] <- NULL
  coded <- Map(model_values, values, names(values))
  for (label in names(coded)) {
    known <- design$values[[label]]
    if (!is.null(design$recipes[[label]]) && !isTRUE(all.equal(known, coded[[label]]))) {
      fail(ticked(label), " has other values here than in the fit. Write it differently.")
    }
    design$values[[label]] <- known %||% coded[[label]]
  }
  added <- add_columns(design, set$terms, set$intercept)
  design$columns <- added$columns
  list(design = design, at = c(if (set$intercept) 1L, added$at))
}

#' @export
vcov.proximal_marginal <- function(object, ...) object$vcov

#' @export
nobs.proximal_marginal <- function(object, ...) object$nobs

#' @export
confint.proximal_marginal <- function(object, parm = NULL, level = 0.95, ...) {
  check_no_dots(...)
  wald_matrix(object$coefficients, object$vcov, parm, level)
}

#' @export
tidy.proximal_marginal <- function(x, conf.int = TRUE, conf.level = 0.95, exponentiate = FALSE,
                                   ...) {
  table <- tidy_estimates(x$coefficients, x$vcov, conf.int, conf.level)
  scaled <- intersect(names(table), c("estimate", "conf.low", "conf.high"))
  if (check_flag(exponentiate, "exponentiate")) table[scaled] <- exp(table[scaled])
  table
}

#' @export
print.proximal_marginal <- function(x, digits = 3L, ...) {
  table <- tidy(x)[c("term", estimate_names, "p.value")]
  print(result_table(table, NULL, x$heading, x$notes), digits = digits)
  invisible(x)
}
