#' Intervals for clusters, small samples, time series and surveys
#'
#' How the rows were sampled changes a fit's variance, and with it every standard error, interval,
#' test and plot that follows from the fit. Only the weights change an estimate, except that a
#' flexible fit keeps clusters and stretches of time whole in its folds, unless a level could then
#' not be learned.
#'
#' | The rows are | Give | Intervals |
#' | --- | --- | --- |
#' | independent | nothing | normal |
#' | few, or very unevenly weighted | `se_type = "HC3"` | normal |
#' | in many clusters | `cluster` | normal |
#' | in few or unequal clusters | `cluster` and `se_type = "HC3"` | t, on the clusters less one |
#' | one series in time | `se_type = hac()`: see [hac()] | normal |
#' | from a survey | its design as `data` | t, on the design's degrees of freedom |
#'
#' `df.residual()` gives the degrees of freedom, which are `Inf` for normal intervals.
#' `vignette("variances")` has the equations and the measured
#' coverage.
#'
#' @section Small samples:
#' `"HC3"` is a one-step jackknife, which leaves out each row or cluster in turn. At the default
#' `se_type`, a warning of class `proxicausal_small_sample` comes with any of these, in a fit or in
#' a subgroup of [treatment_effect()]:
#' * an arm with an effective size under 30, under any estimator's weights;
#' * under 30 clusters, or clusters so unequal that they count as under 20;
#' * an arm that lies in effectively under 10 clusters.
#'
#' The other variances have limits of their own, and each warning names what to do. The bootstrap is
#' no remedy for a small sample.
#'
#' @section Few events:
#' The sandwich sees only the events that happened, so an arm that by chance had few gets too small
#' a standard error. If an arm has under five, the variance of its mean gains what two more would
#' add: `2 / n^2`, where `n` is the arm's effective size. Differences and ratios follow, in
#' subgroups too. Under uneven weights each event counts for less, down to a third. The events are
#' the rows that differ from the outcome's least or greatest value, if they are under a fifth of
#' their arm. Events of unequal size, such as costs, each count as their squared mean size over
#' their mean squared size within the arms, and may then be up to half of the arm.
#'
#' The bootstrap, [marginal_model()], [counterfactual_cdf()], [proxy_agreement()] and the sandwich
#' package lack that term, and warn.
#'
#' @section Surveys:
#' `data` can be a design from `survey::svydesign()` or `survey::svrepdesign()`, with strata,
#' stages, finite populations and calibration. The survey package computes the variance of the total
#' of the rows' influences, which are their contributions to the estimate's error. Replicate weights
#' are applied to that total, and the models are not refitted, so the result agrees with
#' `survey::withReplicates()` only in large samples.
#'
#' A finite population correction gives the variance about what a census would find. A census sees
#' only one of each person's potential outcomes, so its own variance is added. For a simple sample
#' that undoes the correction, and standard errors are larger than the survey package's. This holds
#' for `fpc`, for units taken with certainty, and for replicates that carry a correction in their
#' scales or weights, and the printout says so. Give `fpc` if a large share was sampled: without
#' it, strata and calibration get credit for precision that even a census would not have. A fit
#' saved by version 0.2.0 keeps its variance until it is made again.
#'
#' A survey warns of under 10 clusters, of an arm in effectively under 9, and of clusters that are
#' very unequal. With replicate weights, a cluster is the rows that lose weight together.
#'
#' The rows left by `subset` and missing values are a domain, just as if the design had been subset,
#' with the domain's degrees of freedom. Rows with no weight in the design, such as those outside a
#' calibrated design's subset, are never counted as missing, and no term of a formula reads them.
#' Subgroups of [treatment_effect()] keep the fit's degrees of freedom. The
#' options `survey.lonely.psu`, `survey.adjust.domain.lonely` and `survey.ultimate.cluster` apply as
#' they were when the fit was made. The fit keeps the design's structure and weights, but no
#' variable that it did not use.
#'
#' These are errors:
#' * `weights`, `cluster`, `se_type` or `covariates = ~ .` beside a design;
#' * designs in several phases or frames, in a database, or with joint sampling probabilities;
#' * negative weights, which linear calibration can give;
#' * [proximal_boot()], and the sandwich package's variances, which would ignore the design.
#'
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(1200)
#' data$clinic <- rep(1:24, each = 50)
#' proximal(y ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2,
#'   cluster = clinic, se_type = "HC3"
#' )
#'
#' if (requireNamespace("survey", quietly = TRUE)) {
#'   data$region <- data$clinic %% 6
#'   data$weight <- 1 + data$region
#'   design <- survey::svydesign(~clinic, strata = ~region, weights = ~weight, data = data)
#'   proximal(y ~ a, design, treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2)
#' }
#' @name proximal-variances
NULL
