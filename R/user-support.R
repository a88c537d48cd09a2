#' What each kind of fit supports
#'
#' Every call works on every fit, except as these tables say. A call that is not offered is an error
#' of class `proxicausal_unsupported`, which gives the reason and any alternative. A fit can be of
#' several kinds at once, such as a numeric dose with data in parts.
#'
#' Some calls also need a particular model. [covariate_balance()] needs a treatment bridge, for
#' example, and the Anderson-Rubin interval a linear outcome bridge. Their own pages say so.
#'
#' Methods for a single regression with a likelihood, such as `logLik()`, `anova()`, `terms()`,
#' `model.matrix()` and `sandwich::vcovOPG()`, are refused for every fit.
#'
#' @eval support_section("Options when fitting", fitting_uses)
#' @eval support_section("Results", result_uses)
#' @eval support_section("Checks and other variances", checking_uses)
#' @eval regression_section(c(fitting_uses, result_uses, checking_uses))
#' @name proximal-support
NULL

support_section <- function(title, uses) {
  refused <- vapply(uses, function(use) {
    nouns <- kind_nouns[among(without(names(kind_nouns), "regression"), names(use$refused))]
    if (length(nouns) == 0L) "(none)" else paste(nouns, collapse = "; ")
  }, "")
  c(
    paste0("@section ", title, ":"), "| this | is not offered for |", "| --- | --- |",
    paste("|", vapply(uses, `[[`, "", "call"), "|", refused, "|")
  )
}

regression_section <- function(uses) {
  c(
    "@section Two-stage regression:",
    "The tables leave out [proximal_regression()]. Of their rows, it supports only these:",
    paste("*", vapply(uses[regression_uses], `[[`, "", "call"))
  )
}
