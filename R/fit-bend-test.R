# The test that a bridge is straight in its proxies, which is run if one of them may be skewed.

# Its p-value, or `NA` if there is nothing to test.
bend_p_value <- function(setup, models, shapes) {
  tested <- if (has_linear_stages(setup$design)) {
    bridge_to_test(setup$design, models$outcome_bridge %||% linear_outcome_bridge(setup))
  } else {
    list(design = with_outcome_column(setup)$design, equations = models$first_stage$equations)
  }
  if (length(tested$equations) == 0L) {
    return(NA_real_)
  }
  found <- bend_moments(tested$design, tested$equations, bend_probe(setup, shapes))
  wald_test(setup["design"], found$sums, found$influence, found$sizes, "")$p.value
}

# Linear stages give the estimate of a linear outcome bridge, as the default weights do, so that
# bridge is tested. Any other regression needs its first stages to be right.
has_linear_stages <- function(design) {
  stages <- design[["stages"]]
  all(c(stages$link, vapply(stages$proxies, `[[`, "", "link")) == "identity")
}

# The default outcome bridge of a fit that has none, or `NULL` if it cannot be fitted.
linear_outcome_bridge <- function(setup) {
  blocks <- setup$blocks
  shared <- c(1L, blocks$treatment, blocks$covariates, blocks$offsets)
  plan <- new_plan(
    "outcome_bridge", "outcome", "identity", c(shared, blocks$outcome_proxies),
    c(shared, blocks$treatment_proxies),
    lapply(proxy_roles, function(role) list(role = role, columns = blocks[[role]]))
  )
  tryCatch(fit_plan(setup, plan), proxicausal_error = function(error) NULL)
}

# How to make the added instruments on any rows. Each leading variate of the outcome proxies is
# predicted from the `basis` of the instruments. The `covariates`' coefficients are kept apart from
# the `slopes` of the treatment `proxies`, which are straightened first.
bend_probe <- function(setup, shapes) {
  store <- setup$store
  blocks <- setup$blocks
  found <- instrument_regression(setup, blocks$outcome_proxies)
  variates <- setup$proxies$all_rows$outcome_proxies * store$scale[blocks$outcome_proxies]
  leading <- seq_len(min(setup$proxies$rank, 3L))
  coefficients <- found$coefficients %*% variates[, leading, drop = FALSE]
  own <- found$basis$columns %in% blocks$treatment_proxies
  list(
    basis = found$basis, covariates = coefficients * !own, shapes = shapes,
    slopes = coefficients[own, , drop = FALSE],
    proxies = stored_basis(store, blocks$treatment_proxies)
  )
}

# For each variate, the straightened proxies' part in its prediction, and the square of the whole.
# Slopes would overfit many codes, so their one instrument is a curve of their plain sum.
bend_instruments <- function(design, probe) {
  at <- probe$proxies$columns
  shapes <- Filter(function(shape) shape$role == "treatment_proxies", probe$shapes)
  kinds <- vapply(shapes, `[[`, "", "kind")
  curves <- function(shapes) lapply(shapes, function(shape) tanh(shape_values(design, shape)))
  codes <- shapes[kinds == "codes"]
  if (length(codes) > 0L && length(codes[[1L]]$basis$columns) > max(2, length(at) / 2)) {
    return(curves(codes))
  }
  proxies <- basis_matrix(design, core_basis(design, probe$proxies), seq_along(at))
  for (shape in shapes[kinds %in% c("plain", "scored")]) {
    j <- match(shape$basis$columns, at)
    proxies[, j] <- straightened(proxies[, j], shape$ends)
  }
  own <- proxies %*% probe$slopes
  rest <- cpp_times(core_basis(design, probe$basis), probe$covariates, design_engine(design))
  squares <- (own + rest)^2
  # With no long tail to blame, the covariates' own square would find their curves instead.
  if (!"plain" %in% vapply(probe$shapes, `[[`, "", "kind")) squares <- squares - rest^2
  each <- seq_len(ncol(own))
  c(
    lapply(each, function(j) own[, j]), lapply(each, function(j) squares[, j]),
    curves(shapes[kinds == "combined"])
  )
}

# Standardised values with one long tail, as the logarithm that puts their mean midway between their
# `ends`. Two long tails are both pulled in. Normal scores would need a sort of all the rows.
straightened <- function(values, ends) {
  near <- min(abs(ends))
  far <- max(abs(ends))
  if (far < lopsided * near) {
    return(asinh(2 * values) / 1.5)
  }
  side <- sign(sum(ends))
  start <- near^2 / (far - near)
  side * 3 * log1p(side * values / (near + start)) / log1p(near / start)
}

# The `sums` of each equation's residuals times the instruments of a `bend_probe()`, the `influence`
# on them, and the `sizes` that their errors would have if nothing cancelled.
bend_moments <- function(design, equations, probe) UseMethod("bend_moments", design$kind)

#' @export
bend_moments.design_in_memory <- function(design, equations, probe) {
  terms <- bend_terms(design, equations, probe)
  totals <- bend_totals(terms)
  list(sums = totals$sums, sizes = sqrt(totals$squares), influence = bend_influence(terms, totals))
}

#' @export
bend_moments.design_in_parts <- function(design, equations, probe) {
  totals <- sum_parts(design, part_bend_sums, equations, probe)
  cross <- sum_parts(design, part_bend_sums, equations, probe, totals)
  list(
    sums = totals$sums, sizes = sqrt(totals$squares),
    influence = summed_influence(design$sampling, cross)
  )
}

part_bend_sums <- function(design, equations, probe, totals = NULL) {
  terms <- bend_terms(design, equations, probe)
  if (is.null(totals)) bend_totals(terms) else part_sandwich(design, bend_influence(terms, totals))
}

bend_terms <- function(design, equations, probe) {
  instruments <- bend_instruments(design, probe)
  # The jackknife would cost more than the fit, and a score test does not need it.
  design$sampling$type <- "HC0"
  lapply(equations, function(equation) {
    rows <- equation_residuals(design, equation)
    list(
      moments = matrix(vapply(instruments, `*`, rows$residual, rows$residual), design$n),
      applied = apply_as_observed(parametric_bridge(equation$name, list(equation)), design),
      dependences = column_dependences(lapply(instruments, sensitivity, weights = rows$gain))
    )
  })
}

bend_totals <- function(terms) {
  gather <- function(summary) unlist(lapply(terms, function(one) summary(one$moments)))
  list(
    sums = gather(colSums), squares = gather(function(moments) diag(crossprod(moments))),
    gradients = lapply(terms, function(one) bridge_gradients(one$applied, one$dependences))
  )
}

bend_influence <- function(terms, totals) {
  do.call(cbind, Map(function(one, gradients) {
    influence <- one$moments + 0
    inherit_error(influence, one$applied, one$dependences, gradients)
    influence
  }, terms, totals$gradients))
}
