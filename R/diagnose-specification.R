#' Test the bridges' specification
#'
#' A small p-value is evidence against a bridge's *form*, or for unmeasured confounding. A large one
#' does not show that the proxies are valid: that cannot be tested.
#'
#' * `por vs pdr` tests the outcome bridge: if it is right, the two estimators agree.
#' * `pdr vs aipw` tests whether adjusting for the covariates and proxies would suffice.
#' * `outcome bridge score` and `treatment bridge score` test each bridge's equation at added
#'   instruments: the squares of the other side's proxies, and their products with the treatment.
#' * `outcome bridge Hansen J` and `treatment bridge Hansen J` test the spare instruments of a
#'   bridge that has some, and are left out otherwise.
#'
#' @param fit A fit of class `proximal`.
#'
#' @return A data frame with `test`, its chi-squared `statistic`, `df`, `p.value` and `note`. A test
#'   that cannot be computed is `NA`, and its `note` says why.
#' @examples
#' fit <- proximal(y ~ a, simulate_proximal(2000), ~z, ~w, ~ x1 + x2)
#' specification_tests(fit)
#' @export
specification_tests <- function(fit) {
  check_fit(fit)
  tests <- list(
    "por vs pdr" = outcome_bridge_contrast(fit), "pdr vs aipw" = confounding_contrast(fit)
  )
  for (name in names(bridge_sides)) {
    tests[[paste(model_noun(name), "score")]] <- bridge_test(fit, name, score_test)
  }
  for (name in names(bridge_sides)) {
    if (any(vapply(fit$models[[name]], function(part) part$sizes[3L] > part$sizes[2L], NA))) {
      tests[[paste(model_noun(name), "Hansen J")]] <- bridge_test(fit, name, hansen_test)
    }
  }
  table <- data.frame(test = names(tests), do.call(rbind, tests))
  skipped <- nzchar(table$note)
  result_table(
    table, "proximal_tests", "Specification tests",
    c(paste0(table$test, " is NA: ", table$note, ".")[skipped], warning_lines(fit))
  )
}

test_claims <- c(
  "por vs pdr" = "the outcome bridge fits", "pdr vs aipw" = "ordinary adjustment would suffice",
  "outcome bridge score" = "the outcome bridge fits",
  "treatment bridge score" = "the treatment bridge fits",
  "outcome bridge Hansen J" = "spare instruments agree",
  "treatment bridge Hansen J" = "spare instruments agree"
)

#' One row of the table
#' @param statistic A number.
#' @param df An integer.
#' @param note A string.
#' @noRd
test_row <- function(statistic = NA_real_, df = NA_integer_, note = "") {
  list2DF(list(
    statistic = statistic, df = df, p.value = stats::pchisq(statistic, df, lower.tail = FALSE),
    note = note
  ))
}

#' A Wald test of estimates, in the directions where they vary
#'
#' `scale` has the size that each one's standard error would have if nothing cancelled, and `text`
#' is the note for when none varies.
#' @param fit A fit list.
#' @param estimate,scale Each a numeric vector.
#' @param influence A numeric matrix.
#' @param text A string.
#' @noRd
wald_test <- function(fit, estimate, influence, scale, text) {
  if (anyNA(estimate) || anyNA(influence)) {
    return(test_row(note = "a model that it needs could not be fitted"))
  }
  scale[scale == 0] <- 1
  spectrum <- eigen(fit_vcov(fit, influence) / tcrossprod(scale), symmetric = TRUE)
  varies <- spectrum$values > 1e-10
  if (!any(varies)) {
    return(test_row(note = text))
  }
  if (!is.null(fit$design$cluster) && sum(varies) >= max(fit$design$cluster) - 1L) {
    return(test_row(note = "there are too few clusters"))
  }
  rotated <- crossprod(spectrum$vectors[, varies, drop = FALSE], estimate / scale)
  test_row(sum(rotated^2 / spectrum$values[varies]), sum(varies))
}

#' The test that two estimators agree, given some models
#' @param fit A fit list.
#' @param estimators A character vector.
#' @param models A named list of models.
#' @noRd
contrast_test <- function(fit, estimators, models) {
  if (!all(models_needed(estimators) %in% names(models))) {
    return(
      test_row(note = paste("it needs", ticked(setdiff(estimators, "por")), "in `estimators`"))
    )
  }
  means <- fit_means(fit, arm_requests(fit$design, estimators), models)
  influence <- arm_difference(means$influence)
  wald_test(
    fit, diff(arm_difference(means$estimate)), influence[, 2L] - influence[, 1L],
    max(standard_errors(fit, influence)), "the two are equal by construction"
  )
}

#' `por` against `pdr`. With the term for the treatment bridge, it would almost never reject.
#' @param fit A fit list.
#' @noRd
outcome_bridge_contrast <- function(fit) {
  models <- fit$models
  if (!is.null(models$treatment_bridge)) {
    models$treatment_bridge <- hold_fixed(models$treatment_bridge)
  }
  contrast_test(fit, c("por", "pdr"), models)
}

#' `pdr` against `aipw`
#' @param fit A fit list.
#' @noRd
confounding_contrast <- function(fit) contrast_test(fit, c("pdr", "aipw"), fit$models)

#' Apply a test to a bridge, if it has a root
#' @param fit A fit list.
#' @param name A string.
#' @param fun A function.
#' @noRd
bridge_test <- function(fit, name, fun) {
  parts <- fit$models[[name]]
  if (is.null(parts)) {
    return(test_row(note = "the bridge was not fitted"))
  }
  if (!has_root(parts)) {
    return(test_row(note = "the bridge has no root"))
  }
  in_core(fun(fit, parts, core_control(fit$settings$control)))
}
