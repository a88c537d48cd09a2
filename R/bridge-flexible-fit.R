# Fitting flexible bridges. An outcome model and its weights share features, folds and
# cross-products, and so are fitted together.

#' @export
fit_models.flexible_method <- function(method, stage, names) {
  design <- stage$design
  splits <- with_own_seed(method$seed, draw_splits(design))
  estimators <- estimators_needing(names, flexible_estimators)
  work <- design$n * length(splits) * length(estimators)
  fit_all <- function(tick) {
    progress <- function(rows) if (!is.null(tick)) tick(amount = rows)
    pairs <- lapply(estimators, fit_flexible_pair, stage, splits, method$seed, progress)
    unlist(pairs, recursive = FALSE)[names]
  }
  # A replicate, which needs no variance, is already counted by a bar.
  long <- stage$variance && work * length(unlist(stage$blocks)) > 2e6
  if (long) with_ticks(work, fit_all) else fit_all(NULL)
}

fit_flexible_pair <- function(estimator, stage, splits, seed, progress) {
  design <- stage$design
  inputs <- flexible_inputs(stage, proximal = estimator == "pdr")
  bases <- core_bases(design, inputs)
  response <- list(
    outcome = design$outcome$values, arm = design$treatment$arm, weights = design$sampling$weights
  )
  # The stream is not that of the folds, so that the centres do not favour some of them.
  map <- with_own_seed(-seed, feature_map(bases, response, core_control(design$control)))
  fitted <- lapply(splits, fit_split, design, list(bases = bases, map = map), progress)
  names <- unlist(estimator_models[[estimator]])
  stats::setNames(lapply(names(names), function(role) {
    new_flexible_bridge(names[[role]], role, inputs, map, lapply(fitted, `[[`, role))
  }), names)
}

# The arms that have bridges. The target arm of an ATT or ATC needs none.
bridged_arms <- function(design) without(1:2, design$target)

# A function that gives an arm's problem, as the core takes it.
arm_problems <- function(design, features, folds, progress = identity) {
  count <- max(folds)
  cross <- cpp_flexible_cross(
    features, design$outcome$values - mean(design$outcome$values), design$sampling$weights,
    folds + count * (design$treatment$arm - 1L), 2L * count, progress, core_control(design$control)
  )
  target <- as.double(1:2 %in% (design$target %||% 1:2))
  function(arm) list(map = features$map, cross = cross, target = target, arm = arm)
}

# The weighted residuals of the outcome bridge's equation (h) or the treatment bridge's (q). Each is
# also the derivative of the arm's mean in the other bridge's values.
flexible_residuals <- function(design, role, arm, values) {
  own <- design$treatment$arm == arm
  weights <- design$sampling$weights
  if (role == "h") {
    return(sensitivity(weights, own, design$outcome$values, own, values))
  }
  population <- if (!is.null(design$target)) design$treatment$arm == design$target
  sensitivity(weights, population, 1, own, values)
}

# Each of the two bridges in one split.
fit_split <- function(folds, design, features, progress) {
  control <- core_control(design$control)
  problem <- arm_problems(design, features, folds, progress)
  arms <- bridged_arms(design)
  strengths <- lapply(arms, function(arm) cpp_flexible_tune(problem(arm), control))
  coefficients <- Map(function(arm, chosen) {
    solved <- cpp_flexible_solve(problem(arm), chosen, control)
    solved$h[1L, ] <- solved$h[1L, ] + mean(design$outcome$values)
    solved
  }, arms, strengths)
  # From here on, an item is one bridge in one arm.
  roles <- rep(c("h", "q"), length(arms))
  coefficients <- unlist(coefficients, recursive = FALSE)
  item_folds <- rep(list(folds), length(roles))
  values <- cpp_flexible_values(features, item_folds, do.call(cbind, coefficients), control)
  values <- lapply(seq_along(roles), function(j) values[, j])
  residuals <- Map(flexible_residuals, list(design), roles, rep(arms, each = 2L), values)
  gaps <- by_item(cpp_flexible_sums(features, item_folds, max(folds), residuals, control), roles)
  directions <- unlist(lapply(seq_along(arms), function(j) {
    cpp_flexible_directions(
      problem(arms[j]), strengths[[j]], gaps[[2L * j]], gaps[[2L * j - 1L]], control
    )
  }), recursive = FALSE)
  lapply(c(h = "h", q = "q"), function(role) {
    own <- roles == role
    new_split(folds, arms, strengths, coefficients[own], values[own], directions[own])
  })
}

# A matrix of several items' columns, as a matrix for each.
by_item <- function(array, items) {
  count <- ncol(array) / length(items)
  lapply(seq_along(items), function(j) array[, (j - 1L) * count + seq_len(count), drop = FALSE])
}
