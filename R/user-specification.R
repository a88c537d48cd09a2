#' Test the bridges' specification
#'
#' A fit rests on two models, its [bridges][proxicausal-package]. A small p-value is evidence
#' against a bridge's *form*, so add terms or use `flexible = TRUE`. In the comparison with ordinary
#' adjustment, it is evidence of unmeasured confounding. A large p-value does not show that the
#' proxies are valid.
#'
#' * `por vs pdr` tests the outcome bridge: if it is right, the two estimators agree.
#' * `pdr vs aipw` tests whether adjusting for the covariates and proxies would suffice.
#' * `outcome bridge score` and `treatment bridge score` test whether each bridge's equations also
#'   hold for terms that it was not fitted against: the squares of the other kind of proxy, and
#'   their products with the treatment.
#' * `outcome bridge Hansen J` and `treatment bridge Hansen J` appear when [bridge_model()] was
#'   given more `instruments` than coefficients, and test the spare ones.
#' * `linear vs flexible` compares the fit's `pdr` (or else its `por` or `pipw`) with that of
#'   `proximal(flexible = TRUE)`. It tests whether the bridges' form changes the estimate, as a
#'   curve or an interaction can. Its folds are always the same, and your random numbers are left
#'   as they were.
#' * `proxy agreement` appears when there are more proxies than the fit's rank, and tests them
#'   against each other. If it rejects, see [proxy_agreement()]. It is skipped above 1,000 moments,
#'   as with two factors of over 32 levels.
#'
#' Where a few rows or clusters carry a test's variance, its p-value is from an F distribution,
#' which allows for that. If an arm has effectively under 30 rows or 10 clusters, the tests may
#' still reject too often, and there is a warning of class `proxicausal_small_sample`.
#'
#' A flexible fit has no form to test, and gets only `pdr vs aipw` and `proxy agreement`.
#'
#' With several levels, the first two test all their contrasts at once. A numeric dose has
#' `por vs ordinary` in their place, which tests whether the two curves have the same shape. Its
#' outcome bridge's score test also adds the next power of the dose, and its treatment bridge's adds
#' the squares times the dose.
#'
#' @param fit A fit of class `proximal` or `proximal_dose`.
#' @param flexible `TRUE` or `FALSE`: whether to run `linear vs flexible`, which takes as long as a
#'   flexible fit. `summary()` skips it above 20,000 rows or 100 columns.
#'
#' @return A data frame with `test`, its chi-squared `statistic`, `df`, `p.value` and `note`. A test
#'   that cannot be computed is `NA`, and its `note` says why.
#' @examples
#' fit <- proximal(y ~ a, simulate_proximal(2000),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' specification_tests(fit)
#' @export
specification_tests <- function(fit, flexible = TRUE) {
  fit <- open_fit(fit, "specification_tests")
  check_flag(flexible, "flexible")
  tests <- with_clock("Specification tests", applicable_tests(fit, flexible))
  table <- data.frame(test = names(tests), do.call(rbind, tests))
  skipped <- nzchar(table$note)
  small <- if (!all(skipped)) small_tests_warning(fit$design)
  signal_conditions(small)
  result_table(table, "proximal_tests", "Specification tests", c(
    paste0(table$test, " is NA: ", table$note, ".")[skipped],
    warning_lines(c(fit$conditions, small))
  ))
}

applicable_tests <- function(fit, flexible) {
  tests <- if (is_flexible(fit)) {
    list("pdr vs aipw" = confounding_contrast(fit))
  } else if (has_flexible_test(fit)) {
    c(parametric_tests(fit), list("linear vs flexible" = flexible_contrast(fit, flexible)))
  } else {
    parametric_tests(fit)
  }
  if (can_test_agreement(fit) && any(spare_proxies(fit$blocks, fit$proxies$rank) > 0L)) {
    tests[["proxy agreement"]] <- agreement_test(fit)
  }
  tests
}

parametric_tests <- function(fit) {
  tests <- contrast_tests(fit$design$treatment, fit)
  for (name in names(bridge_sides)) {
    tests[[paste(model_noun(name), "score")]] <- bridge_test(fit, name, score_test)
  }
  for (name in names(bridge_sides)) {
    spare <- vapply(fit$models[[name]]$equations, function(one) spare_instruments(one$sizes), 0L)
    if (any(spare > 0L)) {
      tests[[paste(model_noun(name), "Hansen J")]] <- bridge_test(fit, name, hansen_test)
    }
  }
  tests
}

test_claims <- c(
  "por vs pdr" = "the outcome bridge fits", "pdr vs aipw" = "ordinary adjustment would suffice",
  "por vs ordinary" = "ordinary adjustment would suffice",
  "outcome bridge score" = "the outcome bridge fits",
  "treatment bridge score" = "the treatment bridge fits",
  "outcome bridge Hansen J" = "spare instruments agree",
  "treatment bridge Hansen J" = "spare instruments agree",
  "linear vs flexible" = "the bridges' form does not matter",
  "proxy agreement" = "the proxies agree with each other"
)

# The test that two estimators agree, given some models.
contrast_test <- function(fit, estimators, models, scale = "difference") {
  if (!all(models_needed(estimators) %in% names(models))) {
    return(
      test_row(note = paste("it needs", ticked(setdiff(estimators, "por")), "in `estimators`"))
    )
  }
  means <- estimate_means(fit$design, models, view_queries(fit$design, estimators))
  count <- length(fit$design$views)
  means <- link_means(means, scale, rep(estimators, each = count))
  effects <- lapply(c(0L, count), function(before) {
    contrast_means(means, before + 2:count, rep(before + 1L, count - 1L))
  })
  sizes <- lapply(effects, function(effect) standard_errors(fit$design, effect$influence))
  wald_test(
    fit, effects[[2L]]$estimate - effects[[1L]]$estimate,
    effects[[2L]]$influence - effects[[1L]]$influence, do.call(pmax, sizes),
    "the two are equal by construction", by_rows = TRUE
  )
}

# `por` against `pdr`, with the treatment bridge held fixed. If the term for estimating that bridge
# were included, the test would almost never reject.
outcome_bridge_contrast <- function(fit) {
  models <- fit$models
  if (!is.null(models$treatment_bridge)) {
    models$treatment_bridge <- hold_fixed(models$treatment_bridge)
  }
  contrast_test(fit, c("por", "pdr"), models)
}

confounding_contrast <- function(fit) contrast_test(fit, c("pdr", "aipw"), fit$models)

bridge_test <- function(fit, name, fun) {
  bridge <- fit$models[[name]]
  if (is.null(bridge)) {
    return(test_row(note = "the bridge was not fitted"))
  }
  if (!has_root(bridge)) {
    return(test_row(note = "the bridge has no root"))
  }
  in_core(fun(fit, bridge$equations))
}
