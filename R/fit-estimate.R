# Fit the models of a design, and estimate each mean. This is all that a refit repeats. It raises
# errors, but only records its warnings, and those only with a `variance`. `guess` has earlier
# models to start from.
estimate_design <- function(design, settings, variance = TRUE, guess = NULL) {
  UseMethod("estimate_design", design$kind)
}

# The user's own fit, with a clock if it may be slow. Flexible bridges and parts count their steps.
estimate_with_clock <- function(design, settings) {
  large <- design$n * length(design$columns$key) > 1e6 || length(design$outcome[["times"]]) > 100L
  if (large && holds_rows(design) && !inherits(settings$method, "flexible_method")) {
    with_clock("Fitting", estimate_design(design, settings))
  } else {
    estimate_design(design, settings)
  }
}

#' @export
estimate_design.default <- function(design, settings, variance = TRUE, guess = NULL) {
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
    models <- fit_models(settings$method, setup, names)
    models <- c(models, derived_models(design$treatment, setup, models))
    found <- report$estimate(design, models, variance)
  })
  fit <- new_fit(found, report$leading$term, settings, screened$blocks, screened$dropped, proxies)
  revise(fit, conditions = if (variance) {
    c(
      outcome_copy_warning(design, store, fit$blocks), found$conditions,
      fit_conditions(fit, found$influence)
    )
  })
}

# The cross-product of every column and the outcome, in each of some arms.
arm_grams <- function(design, store, arms) {
  side_by_side(design, seq_len(max(0L, arms)), function(arm) {
    if (arm %in% arms) design_gram(design, stored_basis(store, seq_along(store$scale)), arm)
  })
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

# `blocks` are the columns that screening kept, and `dropped` labels the others. `coefficients` and
# `vcov` are those of the estimates that the fit leads with. `finish_fit()` fills in the rest.
new_fit <- function(found, terms, settings, blocks, dropped, proxies) {
  vcov <- if (!is.null(found$influence)) design_vcov(found$design, found$influence)
  if (!is.null(found$unseen)) vcov <- vcov + crossprod(found$unseen)
  if (!is.null(vcov)) dimnames(vcov) <- list(terms, terms)
  list(
    design = without_workspace(found$design), settings = settings, blocks = blocks,
    dropped = dropped, proxies = proxies, models = found$models, means = found$means,
    coefficients = `names<-`(found$estimate, terms), vcov = vcov, format_version = format_version,
    call = NULL, formula = NULL, na.action = NULL, conditions = NULL, fingerprint = NULL,
    origin = NULL
  )
}
