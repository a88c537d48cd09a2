#' Estimate a treatment's effect from two kinds of proxy
#'
#' Estimates the effect of a binary treatment despite unmeasured confounding, by the proximal
#' estimators of Cui, Pu, Shi, Miao and Tchetgen Tchetgen. It needs two kinds of proxy of the
#' confounder. For a numeric exposure see [proximal_dose()], and for censored times see
#' [proximal_survival()].
#'
#' @section Proxies and bridges:
#' A *treatment proxy* (negative control exposure) reflects the confounder, and has no effect on the
#' outcome except through treatment. An *outcome proxy* (negative control outcome) reflects it too,
#' and is affected by neither the treatment nor the treatment proxies. The data cannot confirm this.
#' Swapping the two kinds changes the estimate without any error, so name both arguments.
#'
#' A *bridge* is a model in the proxies that does the job of one in the unmeasured confounder. The
#' *outcome bridge* stands in for an outcome regression. The *treatment bridge* stands in for
#' inverse propensity weights, and is fitted to balance the outcome proxies and covariates. It has a
#' *root* if some coefficients do that exactly. If none do, there is a warning.
#'
#' @section Estimators:
#' * `por`, proximal outcome regression, needs the outcome bridge to be right. At the defaults it
#'   is two-stage least squares.
#' * `pipw`, proximal inverse probability weighting, needs the treatment bridge to be right.
#' * `pdr`, the proximal doubly robust estimator, needs either to be right. Lead your report with
#'   it.
#' * `aipw` is the ordinary doubly robust estimator, for comparison. It adjusts for the covariates
#'   and all proxies, and assumes no unmeasured confounding.
#'
#' At the defaults `pdr` and `pipw` are **exactly equal** whenever the treatment bridge has a root,
#' so `vcov()` is singular. That is no bug: the weights balance every column of the outcome bridge.
#' Their agreement is therefore no evidence. Their means for each arm agree only if the treatment
#' bridge is fitted in each arm separately, with `bridge_model(by_arm = TRUE)`.
#'
#' @section Flexible bridges:
#' The default bridges are linear, and one curved covariate can make both wrong. With
#' `flexible = TRUE` each arm's bridges are penalised kernel regressions, which learn curves and
#' interactions and always have a solution. Each row's values come from bridges fitted without its
#' fold. [set.seed()] fixes the folds, and [proximal_control()] says how many there are.
#'
#' The estimators are then `pdr` and `aipw`. Whatever rests on one penalised bridge alone is biased,
#' and is refused: `por`, `pipw`, [counterfactual_cdf()], [quantile_effect()] and
#' [marginal_model()]. There are no bridge coefficients, and the weights can be negative. With weak
#' proxies the estimate slides toward ordinary adjustment while its interval stays narrow, so heed
#' that warning. `vignette("flexible-bridges")` has the method and how well it does.
#'
#' @section Data:
#' Columns may be numbers, logicals, factors, text, dates, matrices, `integer64` or haven's labelled
#' vectors. Labelled vectors count as their numbers, so use `haven::as_factor()` on categories. A
#' formula means what it means to [lm()]: its terms are computed on all rows, before any is dropped.
#' Only bases such as `poly()` and `splines::ns()` are built on the rows that are used.
#'
#' Rows with a missing value in any role, bridge, weight or cluster are dropped, and so are rows of
#' zero weight. Of constant or collinear columns, the later one is dropped. Each gives a message.
#' Text that looks like misread numbers is an error; wrap it in `factor()` if categories are meant.
#' The terms may make at most 5,000 columns.
#'
#' No weights can balance a level of a covariate that one arm lacks. For the ATE, a rare one is left
#' out of the weights' model, with a message that names it. A skewed proxy may need
#' [normal_scores()]. `vignette("real-data")` shows how the intervals do on such data.
#'
#' @inheritSection bridge_model Offsets
#'
#' @section Warnings:
#' Warnings stay in the fit, and `print()` repeats them. [proximal-warnings] gives the class, the
#' meaning and the remedy of each. Errors have class `proxicausal_error`.
#'
#' @param formula A formula, `outcome ~ treatment`. The outcome is numeric, logical or a two-level
#'   factor, whose second level counts as 1.
#' @param data A data frame, a design from the survey package (see [proximal-variances]), or
#'   [partitions()] for data larger than memory. If it is missing, columns come from the formula's
#'   environment, as inside `with()`.
#' @param treatment_proxies,outcome_proxies Each a one-sided formula or a character vector of column
#'   names: the negative control exposures, and the negative control outcomes. They may be left out
#'   when `estimators` is `"aipw"`.
#' @param covariates A one-sided formula, a character vector of column names, or `NULL`. `~ .`
#'   means every column with no other role.
#' @param estimand A string: the average effect in everyone (`"ATE"`), in the treated (`"ATT"`) or
#'   in the controls (`"ATC"`). Each is treated minus control.
#' @param estimators A character vector: any of `"pdr"`, `"por"`, `"pipw"` and `"aipw"`. Only the
#'   bridges that they need are fitted.
#' @param outcome_bridge,treatment_bridge Each a [bridge_model()] or a one-sided formula, to change
#'   that bridge's terms or link.
#' @param rank A whole number, `"auto"` or `NULL`: the number of unmeasured confounders that the
#'   proxies measure. Default bridges reduce each kind of proxy to that many combinations, those
#'   most correlated with the other kind. `NULL` takes the number of columns of the kind that has
#'   fewer, and `"auto"` the result of sequential rank tests at 5%, but at least 1. Too low a rank
#'   is biased. Where dozens of columns would overfit, the combinations are cross-fitted.
#' @param treated A single value, or `NULL`: the treated level. By default it is 1, `TRUE`, the
#'   larger number, a factor's second level, or the text that is later in the alphabet.
#' @param weights A numeric vector of sampling weights, looked up in `data` as in [lm()].
#' @param cluster A vector that identifies clusters, looked up in `data`. It and `weights` may also
#'   be a column's name in a string or a one-sided formula.
#' @param subset A logical vector or row numbers, looked up in `data`.
#' @param na.action A function or its name: [na.omit()], [na.exclude()] or [na.fail()]. The default
#'   is `getOption("na.action")`.
#' @param se_type `"HC0"`, the usual robust (sandwich) standard errors; `"HC3"`, a jackknife that
#'   covers better with few rows, few clusters or extreme weights; or [hac()] for a time series. See
#'   [proximal-variances].
#' @param control A list from [proximal_control()].
#' @param flexible `TRUE` or `FALSE`: whether to learn the bridges' form from the data. See
#'   "Flexible bridges".
#' @param ... Must be empty. It catches misspelt arguments.
#'
#' @return An object of class `proximal`; see [proximal-methods]. It is plain R data, and keeps the
#'   columns that it used, so a saved fit holds those data too.
#' @references Cui Y, Pu H, Shi X, Miao W, Tchetgen Tchetgen E (2024). Semiparametric proximal
#'   causal inference. *Journal of the American Statistical Association*, 119(546), 1348-1359.
#' @seealso [proxy_strength()], [covariate_balance()] and [specification_tests()] to check a fit;
#'   [treatment_effect()] for ratios and subgroups; [proxicausal-package] for which call suits which
#'   study.
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(2000) # The true effect is 2.
#' fit <- proximal(y ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' fit
#' summary(fit)
#' update(fit, estimand = "ATT")
#'
#' curved <- simulate_proximal(2000, "curved_covariates") # The true effect is 1.
#' proximal(y ~ a, curved,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2, flexible = TRUE
#' )
#' @export
proximal <- function(formula, data, treatment_proxies, outcome_proxies, covariates = NULL,
                     estimand = "ATE", estimators = c("pdr", "por", "pipw", "aipw"),
                     outcome_bridge = bridge_model(), treatment_bridge = bridge_model(),
                     rank = NULL, treated = NULL, weights = NULL, cluster = NULL, subset,
                     na.action, se_type = "HC0", control = proximal_control(),
                     flexible = FALSE, ...) {
  check_no_dots(...)
  if (check_flag(flexible, "flexible") && missing(estimators)) estimators <- flexible_estimators
  settings <- new_settings(estimand, estimators, binary_estimators, rank, control)
  if (flexible) {
    settings <- flexible_settings(
      settings, list(outcome_bridge = outcome_bridge, treatment_bridge = treatment_bridge)
    )
  }
  request <- read_request(match.call(), environment())
  check_uncensored(request, if (flexible) "flexible")
  input <- build_design(request, settings, function(values, label) {
    read_binary_treatment(values, label, treated, if (flexible) "flexible")
  })
  design <- complete_design(input$design$treatment, input$design)
  origin <- new_origin(request, environment(), parent.frame())
  fit <- estimate_with_clock(design, settings)
  finish_fit(fit, input, request, "proximal", origin)
}
