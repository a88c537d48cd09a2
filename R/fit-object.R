# The layout of a saved fit. A change to it needs a new number, and a step in `migrate()`.
format_version <- 3L

# The kinds of fit, each named for the function that makes it. All have the parent `proximal_fit`.
fit_classes <- c("proximal", "proximal_dose", "proximal_survival", "proximal_regression")

# Complete a fit for the user, and raise its conditions.
finish_fit <- function(fit, input, request, class, origin) {
  check_folds_used(fit)
  fit <- revise(fit, conditions = c(fit$conditions, saved_tables_warning(fit$design)))
  signal_conditions(fit$conditions)
  origin$saved <- saved_arguments(referenced_objects(origin), request$call, fit$design)
  fit <- revise(
    fit,
    design = with_saved_censoring(kept_design(fit$design), origin$saved),
    call = saved_call(request$call, class, origin$saved), formula = origin$saved$values$formula,
    na.action = input$omitted, fingerprint = design_fingerprint(fit$design),
    conditions = c(input$records, fit$conditions, reading_record(fit$design)),
    origin = origin
  )
  # The sandwich package looks here for a fit's clusters.
  structure(fit, class = c(class, "proximal_fit"), cluster = fit$design$sampling$cluster)
}

# The design as a fit keeps it.
kept_design <- function(design) UseMethod("kept_design", design$kind)

#' @export
kept_design.design_in_memory <- function(design) design

# A fit in today's format. Every function that is given one starts here, and keeps the result.
# It refuses a `use` that this kind of fit does not support. If the use reads the rows, it checks
# that they are still those that were fitted.
open_fit <- function(fit, use = "estimates") {
  if (!inherits(fit, fit_classes)) {
    fail("`fit` must come from ", enumerate(paste0("`", fit_classes, "()`"), last = "or"), ".")
  }
  fit <- migrate(fit)
  if (is_outdated(fit$design$outcome)) {
    fit$conditions <- unique(c(fit$conditions, outdated_curves_warning(fit$design$outcome)))
  }
  check_use(fit, use)
  fit
}

has_condition <- function(fit, kind) {
  paste0("proxicausal_", kind) %in% unlist(lapply(fit$conditions, `[[`, "class"))
}

fit_kinds <- function(fit) kinds_of(fit$design, fit$settings)

check_use <- function(fit, use) {
  check_offered(fit_kinds(fit), use)
  if (uses[[use]]$rows) check_rows(fit$design, fit$fingerprint)
}

has_intact_rows <- function(design, fingerprint) identical(design_fingerprint(design), fingerprint)

check_rows <- function(design, fingerprint) {
  if (holds_rows(design) && !has_intact_rows(design, fingerprint)) {
    fail(
      "The fit is damaged: it shares its columns with your data, which have since been sorted or ",
      "changed in place, as by `data.table::setorder()`. Its estimates still stand. For this ",
      "result, fit the model again."
    )
  }
}

# A fit's bridge, or an error that says how to get it.
fitted_bridge <- function(fit, name) {
  fit$models[[name]] %||% refuse_absent_bridge(fit, name)
}

refuse_absent_bridge <- function(fit, name) {
  needing <- estimators_needing(name, offered_estimators(fit_kinds(fit)))
  fail("This fit has no ", model_noun(name), ".", if (length(needing) > 0L) {
    paste0(
      " Fit it again with ", quoted(needing, last = "or"), " in `estimators`",
      if (is.null(fit$proxies)) ", and with both kinds of proxy", "."
    )
  })
}

fitted_values <- function(fit, name) in_core(bridge_values(fitted_bridge(fit, name), fit$design))

# The treatment bridge's values, for results that rest on it alone.
usable_weights <- function(fit, warn = FALSE) {
  check_treatment_bridge(fit, warn)
  fitted_values(fit, "treatment_bridge")
}

check_treatment_bridge <- function(fit, warn) {
  bridge <- fitted_bridge(fit, "treatment_bridge")
  if (!has_values(bridge)) {
    fail(
      "The treatment bridge could not be fitted, so there are no weights. See the fit's warnings."
    )
  }
  if (warn) signal_conditions(unbalanced_warning(fit))
  if (warn && !has_root(bridge)) {
    caution(
      "no_root",
      "The treatment bridge has no root, and this result rests on it alone. It uses the ",
      "closest balance, may be biased, and has no standard error. Try ",
      enumerate(utils::head(no_root_remedies(fit), -1L), last = "or"), ".",
      rank_check_advice(fit)
    )
  }
}

# Whom an estimand is about, to follow a noun.
population_text <- function(fit) estimands[[fit$settings$estimand]]$among

# Estimates on a fit's rows, with its warnings among their notes.
fit_estimates <- function(fit, estimate, std_error, keys, heading, notes = NULL, ...) {
  new_estimates(
    estimate,
    std_error = std_error, keys = keys, df = fit$design$sampling$df, nobs = fit$design$n,
    heading = heading, notes = c(notes, warning_lines(fit$conditions)), ...
  )
}

#' @export
estimates_of.proximal_fit <- function(object, component = "effect", with_vcov = TRUE) {
  fit <- open_fit(object)
  report <- fit_report(fit)
  own <- c(effect = "leading", if (!is.null(report$ordinary)) c(ordinary = "ordinary"))
  check_choice(component, "component", union(c("effect", "slope", names(bridge_sides)), names(own)))
  if (component %in% names(own)) {
    return(reported_estimates(fit, own[[component]], report))
  }
  if (component == "slope") {
    return(slope_estimates(fit))
  }
  check_use(fit, "coefficients")
  if (component == "outcome_bridge") check_use(fit, "outcome_coefficients")
  bridge_estimates(fit$design, fit, fitted_bridge(fit, component), with_vcov)
}

bridge_estimates <- function(design, fit, bridge, with_vcov) {
  UseMethod("bridge_estimates", design$kind)
}

#' @export
bridge_estimates.design_in_memory <- function(design, fit, bridge, with_vcov) {
  if (with_vcov) check_rows(design, fit$fingerprint)
  found <- in_core(bridge_coefficients(bridge, design, with_vcov))
  coefficient_estimates(
    design, bridge, found$estimate, if (with_vcov) design_vcov(design, found$influence)
  )
}

coefficient_estimates <- function(design, bridge, estimate, vcov) {
  new_estimates(
    estimate, vcov, if (!is.null(vcov)) sqrt(diag(vcov)),
    df = design$sampling$df, nobs = design$n,
    logged = design$bridges[[bridge$name]]$link != "identity"
  )
}
