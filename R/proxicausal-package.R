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
#' Each kind needs at least as many proxies as there are unmeasured confounders. Spare ones can
#' be tested against each other. But the data cannot prove that a proxy is valid, or show that you
#' have swapped the two kinds. So choose them from what you know of the subject, and name both
#' arguments in every call.
#'
#' @section Which call:
#' | your study has | use |
#' | --- | --- |
#' | a binary treatment | [proximal()] |
#' | negative controls of only one kind | an `"aipw"` fit, then [negative_controls()] |
#' | odds ratios, rate ratios or a case-control sample | [proximal_regression()] |
#' | more proxies than confounders | a fit, then [proxy_agreement()] |
#' | curves of unknown form | [proximal()] with `flexible = TRUE` |
#' | a binary outcome or a count | a fit, then [treatment_effect()] for ratios |
#' | a numeric exposure | [proximal_dose()] |
#' | several treatments | [proximal_dose()] |
#' | times to an event | [proximal_survival()] |
#' | clusters | `cluster = id`: see [proximal-variances] |
#' | a complex survey | its design as `data`: see the same page |
#' | a time series | [hac()] as the `se_type` |
#' | more rows than fit in memory | [partitions()] as `data` |
#'
#' @section Words used in these pages:
#' * **Arm**: the rows that had one treatment, such as the treated or the controls.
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
#' @seealso [proximal-support] for which calls and options go together, and [proximal-warnings] for
#'   what each warning means. If the vignettes are installed,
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
