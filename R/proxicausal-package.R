#' Estimate causal effects despite unmeasured confounding
#'
#' Adjustment removes only the confounding that was measured. Often the real confounder, such as
#' frailty, is seen only through noisy signs of it, its *proxies*. Proximal causal inference removes
#' that confounding too, if the proxies can be split into two kinds.
#'
#' @section Two kinds of proxy:
#' * A **treatment proxy** (Z, or negative control exposure) reflects the confounder, and has no
#'   effect on the outcome except through treatment. Next week's air pollution is one, in a study of
#'   today's.
#' * An **outcome proxy** (W, or negative control outcome) reflects the confounder, and is affected
#'   by neither the treatment nor the treatment proxies. Last year's hospital admissions are one, in
#'   a study of this year's vaccine.
#'
#' The data cannot prove that a proxy is valid, or show that you have swapped the two kinds. So
#' choose them from what you know of the subject, and name both arguments in every call.
#'
#' The proxies must also be rich enough to reflect all of the confounder's variation, a condition
#' called *completeness*. Each kind needs at least as many proxies as there are unmeasured
#' confounders, and a categorical proxy as many levels as the confounder. So binary proxies of a
#' continuous confounder leave some bias.
#'
#' @section From your controls to the call:
#' | you have | you can | with |
#' | --- | --- | --- |
#' | one kind of control | detect bias | an `"aipw"` fit, then [negative_controls()] |
#' | control outcomes alone | subtract or calibrate the bias | those, then [corrected_effect()] |
#' | both kinds | remove the bias | [proximal()] |
#' | both, and some to spare | test them against each other | a fit, then [proxy_agreement()] |
#' | both, in a case-control sample | estimate an odds ratio | [proximal_regression()] |
#'
#' @section From your data to the call:
#' | your study has | use |
#' | --- | --- |
#' | a binary treatment | [proximal()] |
#' | curves of unknown form | [proximal()] with `flexible = TRUE` |
#' | a binary outcome or a count | a fit, then [treatment_effect()] for the population's ratio |
#' | events or counts as outcome proxies | [proximal_regression()], for a conditional ratio |
#' | a numeric exposure, or several treatments | [proximal_dose()] |
#' | times to an event | [proximal_survival()] |
#' | clusters | `cluster = id`: see [proximal-variances] |
#' | a complex survey | its design as `data`: see the same page |
#' | a time series | [hac()] as the `se_type` |
#' | more rows than fit in memory | [partitions()] as `data` |
#'
#' The package does not do treatments that change over time, mediation, delayed entry, interval
#' censoring or synthetic control.
#'
#' @section Words used in these pages:
#' * **Arm**: the rows that had one treatment, such as the treated or the untreated, who are also
#'   called the controls.
#' * **Outcome bridge**: a function of the treatment, outcome proxies and covariates that stands in
#'   for a regression of the outcome on the unmeasured confounder. It is fitted so that its errors
#'   are unrelated to the treatment proxies.
#' * **Treatment bridge**: a function of the treatment, treatment proxies and covariates that stands
#'   in for inverse propensity weights. It is fitted so that the weighted arms have the same means
#'   of the outcome proxies and covariates.
#' * **Instruments**: the columns that a bridge is fitted against. By default they are its own, with
#'   the other kind of proxy swapped in.
#' * **Root**: coefficients that solve a bridge's equations exactly. The treatment bridge may have
#'   none. The weights that come nearest, its **closest balance**, are then used, with a warning.
#' * **Rank**: how many unmeasured confounders the proxies are taken to measure.
#' * `por`, `pipw` and `pdr`: the proximal estimators that use the outcome bridge, the treatment
#'   bridge, and both. `pdr` is doubly robust: it needs only one of the bridges to be right.
#' * `aipw` and `ordinary`: ordinary adjustment for the covariates and proxies, for comparison.
#'
#' @section Papers to start from:
#' * Negative controls: Lipsitch, Tchetgen Tchetgen and Cohen (2010), Negative controls: a tool for
#'   detecting confounding and bias in observational studies, *Epidemiology*, 21, 383-388. Shi, Miao
#'   and Tchetgen Tchetgen (2020), A selective review of negative control methods in epidemiology,
#'   *Current Epidemiology Reports*, 7, 190-202.
#' * The idea: Tchetgen Tchetgen, Ying, Cui, Shi and Miao (2024), An introduction to proximal causal
#'   inference, *Statistical Science*, 39, 375-390.
#' * Why two proxies suffice: Miao, Geng and Tchetgen Tchetgen (2018), Identifying causal effects
#'   with proxy variables of an unmeasured confounder, *Biometrika*, 105, 987-993.
#' * The estimators of [proximal()]: Cui, Pu, Shi, Miao and Tchetgen Tchetgen (2024), Semiparametric
#'   proximal causal inference, *Journal of the American Statistical Association*, 119, 1348-1359.
#' * That of [proximal_regression()]: Liu, Park, Li and Tchetgen Tchetgen (2025), Regression-based
#'   proximal causal inference, *American Journal of Epidemiology*, 194, 2030-2036.
#'
#' @seealso [proximal-support] for which calls and options go together, [proximal-warnings] for
#'   what each warning means, and [proximal-guesses] for what is read from the values. If the
#'   vignettes are installed,
#'   `vignette("proxicausal")` is a first analysis from start to end.
#' @useDynLib proxicausal, .registration = TRUE
#' @importFrom Rcpp evalCpp
#' @importFrom rlang .data
#' @importFrom stats coef confint df.residual fitted formula gaussian model.frame nobs predict
#' @importFrom stats residuals update vcov weights
"_PACKAGE"

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment
