# Saved objects of earlier formats, in today's. No number in them changes.

migrate <- function(object) {
  version <- object[["format_version"]]
  if (identical(version, format_version)) {
    return(object)
  }
  if (!identical(version, 1L) && !identical(version, 2L)) {
    fail("This fit was saved in a format that this version cannot read. Update proxicausal.")
  }
  if (inherits(object, fit_classes)) {
    return(fit_from_format_2(if (version == 1L) fit_from_format_1(object) else object))
  }
  # A bootstrap or a marginal model. In format 1 its intervals were normal ones.
  if (version == 1L) object[c("df", "nobs")] <- list(Inf, object[["nobs"]] %||% NA_integer_)
  object$format_version <- format_version
  object
}

# Format 2 had no parent class, and marked a regression in its design and not in its method.
fit_from_format_2 <- function(fit) {
  if (inherits(fit, "proximal_regression")) {
    fit$design$kind <- new_kind("design_in_memory")
    fit$settings$method <- two_stage_method()
  }
  fit$format_version <- format_version
  `class<-`(fit, union(class(fit), "proximal_fit"))
}

fit_from_format_1 <- function(old) {
  saved <- old$settings
  settings <- new_settings(
    saved$estimand, saved$estimators, saved$estimators, saved[["rank"]], saved$control,
    pooled_proxies = TRUE
  )
  design <- design_from_format_1(old$design, saved)
  models <- Map(function(name, equations) {
    bridge <- parametric_bridge(name, lapply(equations, equation_from_format_1))
    revise(bridge, balanced = TRUE)
  }, names(old$models), old$models)
  # R evaluates this argument only if it is used, which is for a dose alone.
  derived <- in_core(
    derived_models(design$treatment, new_setup(design, build_store(design)), models)
  )
  proxies <- old[["proxies"]]
  if (!is.null(proxies)) {
    proxies$canonical[c("rows", "arm")] <- list(design$n, NULL)
    proxies[c("all_rows", "arms")] <- list(proxies$canonical, list())
  }
  leading <- design_report(design, settings$estimators)$leading
  found <- means_findings(leading, design, c(models, derived), old$means)
  fit <- revise(
    new_fit(found, leading$term, settings, old$blocks, old$dropped, proxies),
    call = old$call, formula = old$formula, na.action = old[["na.action"]],
    conditions = old[["conditions"]], fingerprint = design_fingerprint(design)
  )
  structure(fit, class = class(old), cluster = design$sampling$cluster)
}

design_from_format_1 <- function(old, settings) {
  sampling <- new_sampling(
    "independent", settings$se_type, old[["weights"]], old[["weight_scale"]],
    labels = old$sampling_labels
  )
  if (!is.null(old$cluster)) {
    sampling <- with_clusters(sampling, old$cluster, sampling$labels$cluster)
  }
  recipes <- lapply(
    old$recipes, function(recipe) new_recipe(recipe$expression, recipe$env, recipe$inputs)
  )
  # Format 1 coded every factor by indicators, and did not keep a term in its own form.
  values <- lapply(old$values, function(values) {
    if (is.factor(values)) code_levels(values, levels(values)) else values
  })
  inputs <- c(old$raw, old$values)
  terms <- Map(function(recipe, label) {
    tryCatch(evaluate_recipe(recipe, label, inputs), error = function(error) old$values[[label]])
  }, recipes, names(recipes))
  raw <- c(inputs[!duplicated(names(inputs)) & names(inputs) %in% unlist(old$inputs)], terms)
  new_design(
    old$n, old$row_names,
    new_outcome(old$outcome$values, old$outcome$label, old$outcome[["event"]]),
    treatment_from_format_1(old), sampling, settings$control, estimands[[settings$estimand]]$target,
    values, raw, old$inputs, recipes, old$roles, columns_from_format_1(old$columns, values),
    old$blocks, old[["bridges"]] %||% list(), old$views, old[["gaps"]]
  )
}

treatment_from_format_1 <- function(design) {
  old <- design$treatment
  polynomial <- design[["polynomial"]]
  if (!is.null(polynomial)) {
    polynomial$range <- range(design$values[[old$label]])
    labels <- design$columns$label[polynomial$powers]
    polynomial$variables <- stats::setNames(seq_along(labels), labels)
    return(new_treatment(
      "dose", old$label, design$n,
      at = design$doses, reported = design$reported, polynomial = polynomial
    ))
  }
  new_treatment(
    if (is.null(design[["doses"]])) "binary" else "levels", old$label, tabulate(old$arm), old$arms,
    old$arm,
    reported = design[["reported"]] %||% 1:2
  )
}

# A product of one column of each variable is a column of the term that codes every factor in full.
columns_from_format_1 <- function(old, values) {
  product <- lengths(old$variable) > 1L
  coding <- lapply(old$variable, function(at) {
    if (length(at) > 1L) 1L + vapply(unname(values[at]), is.factor, NA) else integer()
  })
  pick <- unlist(Map(function(at, picks) {
    widths <- vapply(values[at], function(column) max(nlevels(column), NCOL(column)), 0L)
    as.integer(1L + sum(pmax(picks - 1L, 0L) * cumprod(c(1L, widths))[seq_along(at)]))
  }, old$variable, old$pick))
  pick[!product] <- unlist(old$pick[!product])
  new_columns(old$variable, coding, pick, old$label, old$term, old$key)
}

equation_from_format_1 <- function(old) {
  old$sizes <- do.call(new_sizes, as.list(unname(old$sizes)))
  do.call(new_equation, old[among(names(old), names(formals(new_equation)))])
}
