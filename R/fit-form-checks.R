# Two faults of a bridge's form that ordinary data have, and that the user's own fit is tested for: a
# skewed proxy that bends it, and an effect that varies where the bridge pools the arms. Each is a
# score test, of the bridge's residuals against an instrument that it was not fitted to.

# The levels of the two tests.
form_levels <- c(curve = 0.05, variation = 0.02)

# The records of both warnings. Flexible bridges have no form to be wrong.
form_warnings <- function(setup, settings, models) {
  design <- setup$design
  if (is.null(setup$proxies) || inherits(settings$method, "flexible_method") || !rests_on_proxies(design)) {
    return(NULL)
  }
  shapes <- proxy_shapes(setup)
  curved <- any(vapply(shapes, `[[`, NA, "suspect"))
  pooled <- pools_effect(design, settings, models)
  tested <- if (curved || pooled) tested_equations(setup, models)
  if (length(tested$equations) == 0L) {
    return(NULL)
  }
  found <- added_moments(tested$design, tested$equations, form_probe(setup, shapes, curved, pooled))
  p_value <- function(at) {
    at <- rep_len(at, length(found$sums))
    test <- wald_test(list(design = design), found$sums[at], found$influence[, at, drop = FALSE], found$sizes[at], "")
    test$p.value
  }
  of_variation <- seq_len(length(found$sums) / length(tested$equations)) == pooled
  skewed <- if (curved) skewed_proxies(shapes, found$powers)
  if (length(skewed) > 0L && isTRUE(p_value(!of_variation) < form_levels[["curve"]])) {
    return(curved_bridge_warning(design, settings, skewed))
  }
  if (pooled) pooled_effect_warning(found, design, settings)
}

# Whether the fit has a `por` that is one effect for everyone.
pools_effect <- function(design, settings, models) {
  "por" %in% settings$estimators && inherits(design$treatment, "binary_treatment") &&
    is_pooled(models$outcome_bridge)
}

# The solved `equations` whose residuals are tested, and the `design` that they belong to. Linear
# stages give the estimate of a linear outcome bridge, and so do the default weights. Other stages
# need each first stage to be right.
tested_equations <- function(setup, models) {
  design <- setup$design
  links <- c(design[["stages"]]$link, vapply(design[["stages"]]$proxies, `[[`, "", "link"))
  if (any(links != "identity")) {
    return(list(design = with_outcome_column(setup)$design, equations = models$first_stage$equations))
  }
  bridge <- models$outcome_bridge %||% linear_outcome_bridge(setup)
  if (is.null(bridge) || !has_root(bridge)) {
    return(NULL)
  }
  if (inherits(design$outcome, "censored_outcome")) {
    if (any(vapply(bridge$equations, function(one) spare_instruments(one$sizes), 0) > 0)) {
      return(NULL)
    }
    design <- revise(design, outcome = weighted_events(design))
    bridge <- with_outcome(bridge, design)
  }
  list(design = design, equations = bridge$equations)
}

# The default outcome bridge of a fit that has none, or `NULL` if it cannot be fitted.
linear_outcome_bridge <- function(setup) {
  setup$design$bridges$outcome_bridge <- list(link = "identity", efficient = FALSE)
  tryCatch(
    fit_models.parametric_method(NULL, setup, "outcome_bridge")$outcome_bridge,
    proxicausal_error = function(error) NULL
  )
}

# The events by the last time, over Kaplan and Meier's chance of being seen, as an outcome.
weighted_events <- function(design) {
  outcome <- revise(design$outcome, columns = NULL, coefficients = NULL)
  new_outcome(censoring_model(revise(design, outcome = outcome))$event_weights, outcome$label)
}

# How to make the added instruments on any rows.
# * `indices`: combinations of the `basis`. The first is a linear chance of treatment, if the bridge
#   is `pooled`. Each other is the covariates' part in predicting a variate of the outcome proxies.
# * `slopes`: the treatment proxies' part in that, once those with `shapes` are straightened.
form_probe <- function(setup, shapes, curved, pooled) {
  store <- setup$store
  blocks <- setup$blocks
  z <- blocks$treatment_proxies
  at <- c(1L, blocks$covariates, z)
  responses <- if (pooled) store$gram[at, blocks$treatment] * store$scale[blocks$treatment]
  if (curved) {
    variates <- setup$proxies$all_rows$outcome_proxies * store$scale[blocks$outcome_proxies]
    variates <- variates[, seq_len(min(setup$proxies$rank, 3L)), drop = FALSE]
    responses <- cbind(responses, store$gram[at, blocks$outcome_proxies, drop = FALSE] %*% variates)
  }
  indices <- cbind(solve(store$gram[at, at] + diag(1e-9, length(at)), responses))
  own <- match(z, at)
  curves <- seq_len(ncol(indices)) > pooled
  slopes <- indices[own, curves, drop = FALSE]
  indices[own, curves] <- 0
  list(
    basis = stored_basis(store, at), indices = indices, slopes = slopes,
    proxies = stored_basis(store, z), shapes = if (curved) shapes,
    treated = if (pooled) store$centre[blocks$treatment]
  )
}

# The added `instruments` of a probe on a design's rows, with the sums that describe them: the
# `powers` of each proxy that may be skewed, and those of the `chance` of treatment under the weights
# that a pooled bridge gives the rows' effects.
probe_values <- function(design, probe) {
  weights <- design$sampling$weights
  indices <- cpp_times(core_basis(design, probe$basis), probe$indices, design_engine(design))
  found <- list(instruments = list())
  if (!is.null(probe$treated)) {
    chance <- indices[, 1L]
    treated <- design$treatment$arm - (1 + probe$treated)
    pooling <- (treated - chance)^2
    if (!is.null(weights)) pooling <- pooling * weights
    found$chance <- c(sum(pooling), crossprod(pooling, chance), crossprod(pooling * chance, chance))
    found$instruments <- list(treated * chance)
  }
  if (is.null(probe$shapes)) {
    return(found)
  }
  straight <- straightened_proxies(design, probe$proxies, probe$shapes)
  found$powers <- straight$powers
  by_proxies <- straight$values %*% probe$slopes
  for (j in seq_len(ncol(by_proxies))) {
    square <- (by_proxies[, j] + indices[, ncol(indices) - ncol(by_proxies) + j])^2
    found$instruments <- c(found$instruments, list(by_proxies[, j], square))
  }
  found
}

# The `sums` of each equation's residuals times a probe's instruments, the `influence` on them, and
# the `sizes` that their errors would have if nothing cancelled. The probe's own sums come too.
added_moments <- function(design, equations, probe) UseMethod("added_moments", design$kind)

#' @export
added_moments.design_in_memory <- function(design, equations, probe) {
  terms <- added_terms(design, equations, probe)
  totals <- added_totals(terms)
  c(totals, list(sizes = sqrt(totals$squares), influence = added_influence(terms, totals)))
}

#' @export
added_moments.design_in_parts <- function(design, equations, probe) {
  totals <- sum_parts(design, part_added_totals, equations, probe)
  cross <- sum_parts(design, part_added_cross, equations, probe, totals)
  c(totals, list(sizes = sqrt(totals$squares), influence = summed_influence(design$sampling, cross)))
}

part_added_totals <- function(design, equations, probe) {
  added_totals(added_terms(design, equations, probe))
}

part_added_cross <- function(design, equations, probe, totals) {
  part_sandwich(design, added_influence(added_terms(design, equations, probe), totals))
}

added_terms <- function(design, equations, probe) {
  values <- probe_values(design, probe)
  # The jackknife would cost more than the fit, and a score test does not need it.
  design$sampling$type <- "HC0"
  each <- lapply(equations, function(equation) {
    rows <- equation_residuals(design, equation)
    list(
      moments = vapply(values$instruments, `*`, rows$residual, rows$residual),
      applied = apply_as_observed(parametric_bridge(equation$name, list(equation)), design),
      dependences = column_dependences(lapply(values$instruments, sensitivity, weights = rows$gain))
    )
  })
  list(each = each, chance = values$chance, powers = values$powers)
}

added_totals <- function(terms) {
  gather <- function(summary) unlist(lapply(terms$each, function(one) summary(one$moments)))
  list(
    sums = gather(colSums), squares = gather(function(moments) diag(crossprod(moments))),
    gradients = lapply(terms$each, function(one) bridge_gradients(one$applied, one$dependences)),
    chance = terms$chance, powers = terms$powers
  )
}

added_influence <- function(terms, totals) {
  do.call(cbind, Map(function(one, gradients) {
    influence <- one$moments + 0
    inherit_error(influence, one$applied, one$dependences, gradients)
    influence
  }, terms$each, totals$gradients))
}

# A pooled bridge weights each row's effect by the variance of its treatment. If the effect varies
# with the chance of treatment by z standard errors, and those weights move the mean chance by k of its
# standard deviations, `por` is off by about z k of its own standard errors.
pooled_effect_warning <- function(found, design, settings) {
  statistic <- found$sums[1L] / standard_errors(design, found$influence[, 1L])
  means <- found$chance[-1L] / found$chance[1L]
  bias <- abs(statistic * means[1L]) / sqrt(means[2L] - means[1L]^2)
  critical <- stats::qt(1 - form_levels[["variation"]] / 2, covariance_df(design$sampling, design$n))
  if (isTRUE(abs(statistic) > critical && bias > 0.5)) {
    warning_record(
      "varying_effect",
      paste0(
        "The effect varies with the chance of treatment, so `por`, whose bridge pools the arms, is ",
        "not the average effect: it is off by roughly ", signif(bias, 2L), " standard errors."
      ),
      "Use `outcome_bridge = bridge_model(by_arm = TRUE)`",
      if ("pdr" %in% settings$estimators) ", or report `pdr`", "."
    )
  }
}
