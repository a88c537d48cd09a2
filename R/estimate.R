#' Fit the models of a design, and estimate each arm's mean
#'
#' This is all that a refit repeats. It raises errors, but leaves warnings to `fit_conditions()`.
#' `guess` holds the models of an earlier fit to start from.
#' @param design A design list.
#' @param settings A list from `fit_settings()`.
#' @param variance A string.
#' @param guess A list of models, or `NULL`.
#' @noRd
estimate_design <- function(design, settings, variance = settings$se_type, guess = NULL) {
  in_core({
    control <- core_control(settings$control)
    target <- target_arm(settings$estimand)
    store <- build_store(design, control)
    screened <- screen_roles(design, store, control)
    stage <- list(
      design = design, store = store, proxies = proxy_summary(design, screened$canonical, settings),
      gaps = design$gaps, control = control, variance = variance != "none", guess = guess
    )
    models <- list()
    for (name in models_needed(settings$estimators)) {
      models[[name]] <- fit_model(stage, model_plan(design, name, screened$blocks, target))
    }
    list(
      design = design, settings = settings, blocks = screened$blocks, dropped = screened$dropped,
      proxies = stage$proxies, means = design_means(design, models, settings, variance, control),
      models = lapply(models, lapply, `[[<-`, "system", NULL)
    )
  })
}

#' Each estimator's mean in each arm or at each dose
#' @param design A design list.
#' @param models A named list of models.
#' @param settings A list from `fit_settings()`.
#' @param variance A string.
#' @param control A control list.
#' @noRd
design_means <- function(design, models, settings, variance, control) {
  if (!is.null(design$polynomial)) {
    return(dose_means(design, models, settings$estimators, variance, control))
  }
  requests <- arm_requests(design, settings$estimators)
  estimate_means(design, models, requests, target_arm(settings$estimand), variance, control)
}

#' The proxies' canonical pairs, the rank kept and its F, or `NULL` without both kinds of proxy
#' @param design A design list.
#' @param canonical A list from `canonical_pairs()`.
#' @param settings A list from `fit_settings()`.
#' @noRd
proxy_summary <- function(design, canonical, settings) {
  default_models <- vapply(design$bridges, function(bridge) is.null(bridge$model), NA)
  if (!is.null(settings$rank) && length(default_models) > 0L && !any(default_models)) {
    fail("`rank` applies to default bridge models only. Leave out `rank`, or each `model`.")
  }
  if (is.null(canonical)) {
    return(NULL)
  }
  rank <- choose_rank(canonical, settings$rank, design$n)
  if (any(default_models) && canonical$correlation[rank] < 1e-9) {
    refuse_singular(names(which(default_models))[1L])
  }
  list(canonical = canonical, rank = rank, f_statistic = cragg_donald(canonical, rank, design$n))
}

#' Treated minus control, from values with the two arms of each estimator side by side
#' @param values A vector or matrix.
#' @noRd
arm_difference <- function(values) {
  if (!is.matrix(values)) {
    return(values[c(FALSE, TRUE)] - values[c(TRUE, FALSE)])
  }
  cpp_pair_differences(values)
}

#' Add the effects of a binary treatment and their covariance
#' @param fit A fit list.
#' @noRd
add_effects <- function(fit) {
  estimators <- fit$settings$estimators
  fit$coefficients <- stats::setNames(arm_difference(fit$means$estimate), estimators)
  fit$vcov <- fit_vcov(fit, arm_difference(fit$means$influence))
  dimnames(fit$vcov) <- list(estimators, estimators)
  fit
}
