# Fit the models of a design, and estimate each mean. This is all that a refit repeats. It raises
# errors, but only records its warnings, and those only with a `variance`. `guess` has earlier
# models to start from. The user's `own` fit also decides whether to cross-fit, which its refits
# follow, and is tested for faults of form.
estimate_design <- function(design, settings, variance = TRUE, guess = NULL, own = FALSE) {
  UseMethod("estimate_design", design$kind)
}

# The user's own fit, with a clock if it may be slow. Flexible bridges and parts count their steps.
estimate_with_clock <- function(design, settings) {
  large <- design$n * length(design$columns$key) > 1e6 || length(design$outcome[["times"]]) > 100L
  if (large && holds_rows(design) && !inherits(settings$method, "flexible_method")) {
    with_clock("Fitting", estimate_design(design, settings, own = TRUE))
  } else {
    estimate_design(design, settings, own = TRUE)
  }
}

#' @export
estimate_design.default <- function(design, settings, variance = TRUE, guess = NULL, own = FALSE) {
  design <- with_workspace(revise(design, control = settings$control))
  report <- design_report(design, settings$estimators)
  in_core({
    names <- models_needed(settings$estimators)
    store <- build_store(design)
    screened <- screen_roles(design, store)
    grams <- arm_grams(design, store, unlist(lapply(names, fitted_arms, design = design)))
    proxies <- read_proxies(design, store, screened, settings, grams, variance)
    setup <- new_setup(
      design, store, grams, screened$blocks, proxies, variance || report$needs_jacobian, guess
    )
    setup <- cross_fitted(setup, settings, own)
    design <- setup$design
    models <- fit_models(settings$method, setup, names)
    models <- c(models, derived_models(design$treatment, setup, models))
    # In parts, the tests of form then take no passes of their own.
    results <- side_by_side(design, 1:2, function(job) {
      switch(job,
        report$estimate(design, models, variance),
        if (own) form_warning(setup, settings, models)
      )
    })
    found <- results[[1L]]
  })
  fit <- new_fit(
    found, report$leading$term, settings, screened$blocks, screened$dropped, setup$proxies
  )
  if (!variance) {
    return(fit)
  }
  conditions <- c(
    outcome_copy_warning(design, setup$store, fit$blocks), found$conditions,
    fit_conditions(fit, found$influence)
  )
  if (own) conditions <- prioritised(c(conditions, results[[2L]], rare_outcome_warning(fit)))
  revise(fit, conditions = conditions)
}

# The proxies' summary, or `NULL` without both kinds of proxy.
read_proxies <- function(design, store, screened, settings, grams, variance) {
  default_models <- has_default_model(design)
  if (!is.null(settings$rank) && length(default_models) > 0L && !any(default_models)) {
    fail("`rank` applies to default bridge models only. Leave out `rank`, or each `model`.")
  }
  if (is.null(screened$canonical)) {
    return(NULL)
  }
  pooled <- any(lengths(lapply(names(design$bridges), fitted_arms, design = design)) == 0L)
  if (settings$pooled_proxies) grams <- list()
  proxies <- summarise_proxies(design, store, screened, settings$rank, pooled, grams, variance)
  if (any(default_models) && proxies$canonical$correlation[proxies$rank] < 1e-9) {
    refuse_singular(names(which(default_models))[1L])
  }
  proxies
}

# The setup with cross-fitted directions if it needs them. Only the user's `own` fit draws folds, so
# its refits are made in the same way.
cross_fitted <- function(setup, settings, own) {
  design <- setup$design
  proxies <- setup$proxies
  if (!inherits(settings$method, "parametric_method") || is.null(proxies)) {
    return(setup)
  }
  if (own && can_cross_fit(design, proxies)) setup$design$folds <- draw_direction_folds(setup)
  if (is.null(setup$design[["folds"]]) || all(lengths(setup$blocks[proxy_roles]) <= proxies$rank)) {
    return(setup)
  }
  # Reweighted rows would add their own noise to the directions, so the bootstrap keeps the fit's.
  if (setup$variance) with_cross_fitting(setup) else revise(setup, proxies = design$directions)
}

can_cross_fit <- function(design, proxies) {
  has_many_columns(proxies) && overfitting(proxies) > 0.3 && any(has_default_model(design)) &&
    holds_rows(design) && min(colSums(rbind(arms_of_units(design)))) >= direction_folds
}

# `blocks` are the columns that screening kept, and `dropped` labels the others. `coefficients` and
# `vcov` are those of the estimates that the fit leads with. `finish_fit()` fills in the rest.
new_fit <- function(found, terms, settings, blocks, dropped, proxies) {
  vcov <- if (!is.null(found$influence)) found_vcov(found$design, found)
  if (!is.null(vcov)) dimnames(vcov) <- list(terms, terms)
  list(
    design = without_workspace(found$design), settings = settings, blocks = blocks,
    dropped = dropped, proxies = proxies, models = found$models, means = found$means,
    coefficients = `names<-`(found$estimate, terms), vcov = vcov, format_version = format_version,
    call = NULL, formula = NULL, na.action = NULL, conditions = NULL, fingerprint = NULL,
    origin = NULL
  )
}
