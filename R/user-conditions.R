#' What each warning means, and what to do about it
#'
#' Every warning has a class of its own, listed here, and the class `proxicausal_warning`. A fit
#' keeps its warnings, and `print()` repeats them. Most say that an estimate or its interval should
#' not be taken at face value, so report those that you cannot cure.
#'
#' A fit's warnings come in order of importance: first a bias, then too narrow an interval. Where
#' one fault causes another, as weak proxies cause extreme weights, they make one warning, which has
#' both classes and the advice for the cause.
#'
#' [proxicausal-package] explains the words *bridge*, *root* and *rank*. Too low a `rank` is biased,
#' so wherever one is advised below, check it with [proxy_agreement()].
#'
#' @section The proxies and the bridges:
#' * `proxicausal_weak_proxies`: The two kinds of proxy are barely related (their F is below 10), so
#'   they say little about the confounder. Estimates may be biased and intervals too narrow. Report
#'   `confint(fit, method = "ar")`, which stays valid, and look for better proxies.
#'   [proxy_strength()] shows which are weak.
#' * `proxicausal_high_rank`: The proxies are strong at a lower rank, but not at the fit's. If there
#'   are only that many confounders, lower `rank`. A confounder that the proxies barely measure
#'   would bias the lower rank. The warning has the class above too.
#' * `proxicausal_curved_bridge`: A proxy is skewed, and a test finds that the bridge is not
#'   straight in it, or its long tail carries the weights. Estimates may be biased, and no variance
#'   mends that. Use [normal_scores()], as the warning shows. They cannot mend a proxy that is
#'   mostly one value, as rare codes and low counts are, and the warning then says so. If the only
#'   outcome proxies are such a factor or one or two such codes, a message says so with no test.
#' * `proxicausal_rare_levels`: A rare level was left out of the weights, and `pipw` may be biased
#'   by that. Report `pdr`, whose outcome bridge adjusts for it. Otherwise this is only a message.
#' * `proxicausal_many_proxies`: There are so many proxy columns that their combination fits the
#'   rows' noise, which biases estimates toward ordinary adjustment. Linear bridges on a data frame
#'   avoid that by cross-fitting, if a side has eight columns and each arm has ten clusters or rows.
#'   For any other fit, add up each side into one score, or keep the best. Weights can still
#'   follow that noise after cross-fitting. Then use `se_type = "HC3"`, or report `por`.
#' * `proxicausal_no_root`: No weights of the treatment bridge's form balance the outcome proxies
#'   between the arms, so the closest were used. `pdr` is then right only if the outcome bridge is,
#'   and whatever rests on the weights alone has no standard error. For a numeric dose, `pipw` is
#'   `NA`. Try a lower `rank`, other proxies, `flexible = TRUE`, or for categorical proxies
#'   `treatment_bridge = bridge_model(link = "identity", by_arm = TRUE)`. Otherwise report `por`,
#'   and do not claim double robustness.
#'   From [proximal_boot()], it counts the replicates in which this happened.
#' * `proxicausal_not_converged`: A model was not solved, and the estimators that need it are `NA`.
#'   If it ran out of iterations, raise `max_iterations` in [proximal_control()]. Otherwise try the
#'   identity link, a lower `rank` or fewer terms, or merge levels with few events.
#' * `proxicausal_unbalanced_weights`: The treatment bridge has efficient instruments, so its
#'   weights do not balance the arms. Results from them alone, such as `pipw`, can have intervals
#'   that are too narrow. Report `pdr`, or use the default instruments.
#' * `proxicausal_stiff_pipw`: The outcome bridge is curved in a numeric dose, but `pipw` is a
#'   polynomial of the fit's `degree` and cannot follow that curve. Raise `degree`, or report `por`.
#' * `proxicausal_varying_effect`: The effect varies with the chance of treatment, so the `por` of a
#'   bridge that pools the arms is not the average effect, and nor is a linear regression's. Use
#'   `outcome_bridge = bridge_model(by_arm = TRUE)`. From a flexible fit's Anderson-Rubin interval,
#'   which assumes a constant effect, it means that the interval leaves out the estimate. The
#'   proxies are not weak, so report the fit's own interval.
#' * `proxicausal_empty_set`: The Anderson-Rubin interval is `NA`, because the data reject every
#'   value of the effect. The outcome bridge has the wrong form, or a treatment proxy is invalid.
#'   Run [specification_tests()] and [proxy_agreement()].
#'
#' @section Too little information:
#' * `proxicausal_no_overlap`: Some kind of person occurs in one arm only, and is too common to be
#'   left out of the weights. Estimators that use weights are `NA`, and `por` extrapolates.
#'   Merge levels, use `subset`, or ask for the ATT or ATC
#'   if the warning names it. For a subgroup that lacks an arm, merge it with another.
#' * `proxicausal_extreme_weights`: A few rows carry an arm, whose effective sample size is under
#'   20% of its rows, or 40% for a dose, and under 1,000. So
#'   intervals may be too narrow. Look at `plot(fit, "weights")`. Use
#'   `se_type = "HC3"` or `flexible = TRUE`, or a `subset` in which both treatments are common.
#' * `proxicausal_small_sample`: There are too few clusters, too short a series, or too few rows in
#'   an arm or a subgroup, for the intervals to cover as often as they claim. Use `se_type = "HC3"`,
#'   and merge small subgroups. The bootstrap is no remedy. If it still warns, or the rows are a
#'   series, read the intervals as too narrow. [proximal-variances] gives the limits. A flexible fit
#'   also gives it when covariates single out clusters or periods that lie in one arm.
#'   From [proxy_agreement()], [specification_tests()] or `summary()`, it says that their tests may
#'   reject too often.
#' * `proxicausal_few_clusters`: The same warning has this class too when there are under ten
#'   clusters, or when a subgroup lies in a single cluster and has no standard error.
#' * `proxicausal_few_events`: An arm has under five events, so a comparison of the arms is rough.
#'   The events are a rare outcome's, a survival fit's by one of its `times`, a negative control's,
#'   or a regression's, overall or in a subgroup. Report the counts, and for survival each arm's
#'   interval from [survival_curves()]. For a rare outcome, see [proximal-variances]. It is also
#'   given if under one event is expected among those with a control exposure. Combine rare
#'   controls.
#' * `proxicausal_no_events`: The same warning has this class too if an arm of a survival fit has no
#'   event by the last of `times`.
#' * `proxicausal_few_lags`: Rows of a time series stay correlated for longer than the `lags` of
#'   [hac()], so intervals may be too narrow. Raise `lags`, or add covariates for trend and season.
#' * `proxicausal_extrapolation`: A dose in `at` is outside the data's range, or a `shift` takes
#'   over 5% of the doses outside it, or any past a limit such as 0. Only the model speaks for those
#'   doses. Ask for nearer ones.
#'
#' @section Censored outcomes:
#' * `proxicausal_heavy_censoring`: An arm has under a 5% chance of being followed to the last of
#'   `times`, or one event stands for very many rows. Late estimates rest on few rows, and their
#'   intervals may be too narrow. Use earlier `times`.
#' * `proxicausal_short_follow_up`: By the Cox model of censoring, over 5% of rows have under a 2%
#'   chance of being followed to the last of `times`, so their later events are missed. If follow-up
#'   ends because the study closed, use `censoring = ~1`. It has the class above too.
#' * `proxicausal_later_times`: The Cox model of censoring is fitted up to the last of `times`, and
#'   that moves an earlier estimate by over half a standard error. Up to four earlier times are
#'   checked. The model is wrong for the later times, so ask for the earlier ones alone.
#' * `proxicausal_dependent_censoring`: Censoring is related to a covariate or proxy, which biases
#'   `por`, and the fit has no other proximal estimator. Use `pdr`.
#' * `proxicausal_curve_ends`: Some weights are negative, and nearly cancel the others among the
#'   rows at risk. The curve is `NA` from there. Use earlier `times`, or `pipw`.
#' * `proxicausal_past_last_time`: One of `times` is after the last row's event. Check their units.
#' * `proxicausal_status_order`: A level of the status counts as an event, but its name suggests
#'   censoring, or the reverse. Only the first level means censored, so reorder the levels. For a
#'   numeric status that is named like censoring, say which value is the event.
#' * `proxicausal_outdated_fit`: Version 0.2.0 made this fit, and its curves are biased if censoring
#'   is related to a covariate. It keeps its old numbers. Fit it again.
#' * `proxicausal_censoring_model`: The Cox model of censoring has no finite solution, as when a
#'   level has no censored row. Use fewer terms in `censoring`, or merge levels.
#'
#' @section Results computed from a fit:
#' * `proxicausal_risk_out_of_range`: An estimated risk or survival curve is outside its possible
#'   range. For a binary outcome, `outcome_bridge = bridge_model(link = "logit")` keeps `por`
#'   inside. For a curve, use `times` at which each arm has had events and still has rows at risk.
#' * `proxicausal_undefined_ratio`: A ratio is `NA`, because an arm has no events or its estimated
#'   mean is not positive. An odds ratio also needs means below 1. Report the difference.
#' * `proxicausal_point_mass`: Many rows share the outcome's value at a quantile, so that quantile
#'   has no standard error. Compare the arms at that value with [counterfactual_cdf()], or for a
#'   censored outcome with [treatment_effect()].
#' * `proxicausal_split_pooling`: The results given to `mice::pool()` have different rows, so some
#'   rest on only some imputations. Default doses and times come from the data, so give `at` or
#'   `times`.
#' * `proxicausal_bridge_ratio`: A logit bridge's exponentiated coefficients were asked for. They
#'   are not odds ratios given the confounder. [treatment_effect()] gives the population's.
#' * `proxicausal_inestimable`: `predict()` gave `NA` for rows that need a column which the fit
#'   dropped as constant, empty or collinear. Predict for rows like those that were fitted.
#' * `proxicausal_refit`: Some refits of a sensitivity analysis gave warnings or failed. The
#'   result's `note` column says which. The warning also has the class of each of theirs, and
#'   `proxicausal_failed` if one ended in an error. Do not read those rows as evidence. A dose's
#'   `pipw` is refitted in each subgroup, and a negative control in the outcome's place, and they
#'   give this warning too.
#' * `proxicausal_failed`: A refit ended in an error, so its estimates are `NA`. The warning or the
#'   `note` column gives the reason.
#' * `proxicausal_failed_replicates`: Some samples of a bootstrap or a simulation study gave no
#'   estimate, and were left out. If they are many, the rest mislead: simplify the model.
#'
#' @section Negative controls:
#' * `proxicausal_unchecked_rows`: The controls' `data` was matched to the fit by the order of its
#'   rows, and shares too few columns with the fit to confirm it. Add the fit's other columns.
#' * `proxicausal_one_arm_control`: A control has many events, but none in one arm. It has no
#'   estimate and is in no test, but it shows bias by itself. Report its counts.
#' * `proxicausal_near_copies`: A control nearly repeats another, or the outcome. Keep one of each.
#' * `proxicausal_precluded_control`: A control can happen only during follow-up, or counts the
#'   outcome's own events. A real effect on the outcome then looks like bias. Give the control its
#'   time at risk, as an offset or in `Surv()`, and count its own event alone.
#' * `proxicausal_crude_rate`: A control's Poisson regression on the covariates has no solution, so
#'   its rate is per plain person-time. Merge levels, or combine rare controls.
#' * `proxicausal_inherited_offset`: The control outcomes were given the fit's offset. State theirs
#'   in `outcomes`, or `offset(0)` for none.
#'
#' @section Readings that may be wrong:
#' [proximal-guesses] says when each of these is given.
#' * `proxicausal_guessed_family`: Whole numbers were taken as a count, but look like a measurement,
#'   a score or codes. Give `family` or `proxy_family`.
#' * `proxicausal_guessed_scale`: Such an outcome and its controls were compared as ratios. Give
#'   `scale`.
#' * `proxicausal_guessed_level`: The level that counts as the event, or as treated, is named like
#'   its absence. Write `I(y == "case")`, or give `treated`.
#' * `proxicausal_coded_events`: A ratio was taken of an outcome that is 1 or 2. Write `I(y == 2)`.
#' * `proxicausal_guessed_numbers`: The codes of a labelled column, or of a regression's subgroups,
#'   were used as amounts. Write `haven::as_factor(x)`, `factor(x)` or `as.numeric(x)`.
#' * `proxicausal_guessed_rows`: A regression's rows were taken for people, and would give another
#'   result as the cells of a table. Give `person_time`.
#' * `proxicausal_lone_interaction`: A regression has a term such as `a:sex`, but does not adjust
#'   for `sex`. Add it to the covariates.
#' * `proxicausal_offset_scale`: An offset does not seem to be a natural logarithm. Write
#'   `offset(log(years))`, or `offset(I(x))` if it is one.
#' * `proxicausal_guessed_offset`: An outcome proxy may have been counted during follow-up, or a
#'   variable may have an offset that is not its own, or the same one twice. The warning says which,
#'   and what to write.
#' * `proxicausal_survival_ratio`: A survival fit's ratio is of the chances of having no event. For
#'   a risk ratio give `type = "incidence"`, and otherwise `type = "survival"`.
#' * `proxicausal_other_vcov`: `tidy()` was given a `vcov` for a regression's ordinary estimate,
#'   which may be the two-stage estimate's. Give `cluster` or `se_type` when fitting instead.
#'
#' @section The input:
#' * `proxicausal_suspect_factor`: A factor's levels are nearly all numbers, as when one stray cell
#'   made a numeric column text. It was used as categories. Correct the cells, or write `factor(x)`
#'   in the formula if categories are meant.
#' * `proxicausal_saved_table`: A term needs a whole data frame, as when your function reads one, so
#'   saving the fit saves that too. Make the term a column of `data`.
#' * `proxicausal_two_roles`: A regression's `weights` or `cluster` is also its outcome, its
#'   treatment or a proxy. Other fits refuse that. If it is meant, copy the column.
#' * `proxicausal_rounded_integers`: A 64-bit integer was rounded to a double, was matched with one,
#'   or may have been rounded by `read`. Subtract a starting value, use `factor()` for an
#'   identifier, or write constants with `bit64::as.integer64()`.
#' * `proxicausal_table_files`: Files listed in [partitions()] belong to a table with a log, such as
#'   a Delta table, and may hold rows that were changed or deleted. Export its current rows.
#' * `proxicausal_sparse_series`: The `lags` of [hac()] count in a step, such as a day, that is much
#'   shorter than the usual gap between rows, so they reach few rows. Multiply `lags` by that gap,
#'   or give each row's period number as `time`.
#' * `proxicausal_time_codes`: The `time` of [hac()] may be dates or periods written as numbers, in
#'   a calendar that the data do not settle. It was read as plain numbers, with a gap at each jump.
#'   If those gaps are not real, give dates, or number the periods in order.
#' * `proxicausal_outcome_copy`: A covariate or proxy reproduces the outcome, as a copy in other
#'   units does. Adjusting for it hides any effect, so take it out.
#' * `proxicausal_person_time_table`: The rows are cells of a table of events and person-time, and
#'   an estimator that weights them takes each cell for one person. Report `por`.
#' * `proxicausal_follow_up_offset`: The outcome is 0 or 1 and has an offset, which `pdr`, `pipw`
#'   and `aipw` adjust for as a covariate. If the offset is follow-up that the event ends, they are
#'   biased. Report `por`, or use [proximal_regression()] or [proximal_survival()].
#' * `proxicausal_changed_data`: [update()] of a saved fit found its data or another argument by
#'   name, and it is not what was fitted, or cannot be checked. Give it again.
#' * `proxicausal_unused_folds`: [proximal_control()] was given `folds` or `repeats`, but the fit's
#'   bridges are not flexible, so its estimates do not use them. Add `flexible = TRUE`, or leave
#'   them out.
#' * `proxicausal_incomplete_data`: The file given to [load_rhc()] does not have the published
#'   number of rows, so results will differ from the published ones. Get a complete copy.
#'
#' @section Errors and messages:
#' Errors have the class `proxicausal_error`, and name the argument or column at fault. A call that
#' this kind of fit does not support (see [proximal-support]) also has `proxicausal_unsupported`.
#' Separation in [proximal_regression()] also has `proxicausal_separation`.
#' Messages, such as those that count dropped rows or columns, have the class `proxicausal_message`.
#'
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(500)
#' data$noise <- rnorm(500) # No proxy of anything.
#' fit_noise <- function() {
#'   proximal(y ~ a, data, treatment_proxies = ~noise, outcome_proxies = ~w, estimators = "por")
#' }
#'
#' # Stop at one kind of warning, or silence that kind alone.
#' tryCatch(fit_noise(), proxicausal_weak_proxies = conditionMessage)
#' fit <- suppressWarnings(fit_noise(), classes = "proxicausal_weak_proxies")
#' fit
#' @name proximal-warnings
#' @aliases proximal-conditions
NULL
