# What the parameters, bayestestR and insight packages need of a result. Their default methods read
# a summary's columns by position, and take a data frame's columns for posterior draws.

#' Use with parameters, mice and sandwich
#'
#' These functions of other packages work with fits and their results. For broom, modelsummary and
#' `mice::pool()`, see [proximal-methods].
#'
#' @section parameters, insight and bayestestR:
#' `model_parameters()`, `ci()`, `p_value()` and `standard_error()` give the numbers of [tidy()],
#' and take its `component` and `vcov`. The first two take `ci` and `exponentiate` too. With
#' `exponentiate`, `model_parameters()` gives the ratio's standard error, as it does for [glm()].
#' Functions that need posterior draws, such as `bayestestR::hdi()`, refuse a table of estimates.
#' Give `compare_parameters()` the results of `model_parameters()`, and not the fits.
#' `pool_parameters()` tests a table of ratios against 0, so pool those with `mice::pool()`.
#'
#' @section Joint tests with mice:
#' `mice::D1()` and `mice::D2()` compare two lists of nested [proximal_regression()] fits, such as
#' those with and without an interaction. Give the larger model first.
#'
#' With normal intervals a fit has infinite degrees of freedom, which `D1()` cannot take, so it is
#' told that they are a billion. As for `lm()`, its p-value is right only if the number of terms
#' tested, times the imputations less one, is above 4. So test one term with at least six
#' imputations, or read its row of `mice::pool()`. Compare `a * sex` with `a + sex`, and not `a:sex`
#' with `a`, because mice tests that the terms which only the larger has are 0. It matches terms by
#' name, so write the variables in the same order in both models.
#'
#' `mice::D3()` and `mice::pool.r.squared()` need a likelihood and an R-squared, which a fit does
#' not have.
#'
#' @section The jackknife with sandwich:
#' `sandwich::vcovJK()` and `sandwich::vcovBS(type = "jackknife")` refit once without each row or
#' cluster. They refuse flexible fits, surveys, time series and data in parts. With many rows,
#' `se_type = "HC3"` is a much faster approximation.
#'
#' @name proximal-other-packages
#' @evalNamespace easystats_methods()
NULL

# bayestestR's generics that have a method for a data frame of draws.
posterior_generics <- paste0("bayestestR::", c(
  "bayesfactor_parameters", "bayesfactor_restricted", "bci", "describe_posterior",
  "equivalence_test", "estimate_density", "eti", "hdi", "map_estimate", "p_direction", "p_map",
  "p_significance", "point_estimate", "rope", "si", "spi"
))

easystats_methods <- function() {
  classes <- c("proximal_fit", parentless_classes, estimate_classes, "proximal_table")
  methods <- c(
    "parameters::model_parameters" = "parameters_table", "bayestestR::ci" = "interval_table",
    "parameters::p_value" = "p_value_table", "insight::get_parameters" = "coefficient_table",
    "insight::get_statistic" = "statistic_table"
  )
  c(
    sprintf("S3method(%s,%s,%s)", names(methods), rep(classes, each = length(methods)), methods),
    sprintf("S3method(%s,proximal_table,refuse_posterior_method)", posterior_generics)
  )
}

refuse_posterior_method <- function(...) {
  fail(
    "`", get(".Generic"), "()` needs posterior draws, and this is a table of estimates. Use ",
    "`tidy()`, `confint()` or `parameters::model_parameters()`.",
    class = "proxicausal_unsupported"
  )
}

# `tidy()`, given the arguments that these packages pass to every model. Those that only name a
# default or a layout are dropped, and `tidy()` refuses any other that it does not have.
tidy_for_easystats <- function(model, .level, ...) {
  arguments <- list(...)
  defaults <- list(
    component = c("all", "conditional"), method = "wald", ci_method = "wald", bootstrap = FALSE,
    include_reference = FALSE, include_info = FALSE, summary = FALSE
  )
  needless <- vapply(seq_along(arguments), function(j) {
    name <- rlang::names2(arguments)[j]
    is.null(arguments[[j]]) || name %in% c("pretty_names", "wb_component") ||
      name %in% names(defaults) && isTRUE(arguments[[j]] %in% defaults[[name]])
  }, NA)
  other <- among(names(arguments), c("level", "conf.level"))
  if (length(other) > 0L) fail("There is no argument ", ticked(other), ". Give the level as `ci`.")
  if (!is.null(.level)) check_level(.level, "ci")
  rlang::exec(tidy, model, conf.level = .level, !!!arguments[!needless])
}

own_level <- function(model) estimates_of(model)$level

# `ci = NULL` leaves the interval out. The default is the level that the result was made with.
parameters_table <- function(model, ci = own_level(model), exponentiate = FALSE, ..., digits = 2L,
                             ci_digits = digits, p_digits = 3L) {
  tidied <- tidy_for_easystats(model, ci, conf.int = !is.null(ci), exponentiate = exponentiate, ...)
  df <- estimates_of(model)$df
  ratio <- exponentiate || estimates_of(model)$ratio
  # A ratio's standard error is by the delta method, from that of its logarithm.
  error <- if (exponentiate) {
    tidied$estimate * tidy_for_easystats(model, ci, ...)$std.error
  } else {
    tidied$std.error
  }
  columns <- list(
    Parameter = tidied$term, Coefficient = tidied$estimate, SE = error, CI = ci,
    CI_low = tidied[["conf.low"]], CI_high = tidied[["conf.high"]],
    z = if (is.infinite(df)) tidied[["statistic"]], t = if (is.finite(df)) tidied[["statistic"]],
    df_error = if (!is.null(tidied[["statistic"]])) df, p = tidied[["p.value"]]
  )
  structure(
    as.data.frame(columns[lengths(columns) > 0L]),
    class = c("proximal_parameters", "parameters_model", "see_parameters_model", "data.frame"),
    ci = ci, exponentiate = ratio, digits = digits, ci_digits = ci_digits, p_digits = p_digits,
    model_class = class(model), pretty_names = stats::setNames(nm = tidied$term),
    pretty_labels = stats::setNames(nm = tidied$term),
    coefficient_name = if (ratio) "Ratio" else "Coefficient",
    keys = tidied[without(names(tidied), c(estimate_names, "statistic", "p.value"))]
  )
}

# modelsummary reads `model_parameters()` through this, and can arrange a table by its keys.
#' @exportS3Method insight::standardize_names
standardize_names.proximal_parameters <- function(data, style = "easystats", # nolint: object_name.
                                                  ...) { # nolint: object_length.
  keys <- attr(data, "keys")
  table <- NextMethod()
  if (identical(style, "broom") && !is.null(keys) && !is.null(table[["term"]])) {
    labels <- without(names(keys), "term")
    table[labels] <- keys[match(table$term, keys$term), labels, drop = FALSE]
  }
  table
}

interval_table <- function(x, ci = own_level(x), ...) {
  if (length(ci) == 0L) check_level(ci, "ci")
  do.call(rbind, lapply(ci, function(level) {
    table <- tidy_for_easystats(x, level, ...)
    data.frame(
      Parameter = table$term, CI = level, CI_low = table$conf.low, CI_high = table$conf.high
    )
  }))
}

p_value_table <- function(model, ...) {
  table <- tested_table(model, ...)
  data.frame(Parameter = table$term, p = table$p.value)
}

statistic_table <- function(x, ...) {
  table <- tested_table(x, ...)
  structure(
    data.frame(Parameter = table$term, Statistic = table$statistic),
    statistic = if (is.finite(estimates_of(x)$df)) "t-statistic" else "z-statistic"
  )
}

tested_table <- function(model, ...) {
  table <- tidy_for_easystats(model, NULL, ...)
  if (is.null(table[["p.value"]])) {
    fail(
      "These estimates are not effects, so they have no test. Use `treatment_effect()` on the fit.",
      class = "proxicausal_unsupported"
    )
  }
  table
}

coefficient_table <- function(x, ...) {
  table <- tidy_for_easystats(x, NULL, ...)
  data.frame(Parameter = table$term, Estimate = table$estimate)
}
