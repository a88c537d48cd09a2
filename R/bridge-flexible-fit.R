# Fitting flexible bridges. An outcome model and its weights share features, folds and
# cross-products, and so are fitted together.

#' @export
fit_models.flexible_method <- function(method, setup, names) {
  design <- setup$design
  splits <- with_own_seed(method$seed, draw_splits(setup))
  estimators <- estimators_needing(names, flexible_estimators)
  work <- design$n * length(splits) * length(estimators)
  with_bar(work, "Flexible bridges", function(tick) {
    progress <- function(rows) if (!is.null(tick)) tick(amount = rows)
    pairs <- lapply(estimators, fit_flexible_pair, setup, splits, method$seed, progress)
    unlist(pairs, recursive = FALSE)[names]
  })
}

fit_flexible_pair <- function(estimator, setup, splits, seed, progress) {
  design <- setup$design
  engine <- core_engine(design$control)
  inputs <- flexible_inputs(setup, proximal = estimator == "pdr")
  bases <- core_bases(design, inputs)
  response <- list(
    outcome = design$outcome$values, arm = design$treatment$arm, weights = design$sampling$weights
  )
  # The kernel's centres are drawn from a different random stream than the folds, so that they do
  # not favour one fold.
  map <- with_own_seed(-seed, feature_map(bases, response, engine))
  line <- outcome_line(bases, map$inputs, response, engine)
  start <- if (!is.null(line)) line_values(line, bases, engine)
  fitted <- lapply(splits, fit_split, design, list(bases = bases, map = map), start, progress)
  names <- unlist(estimator_models[[estimator]])
  stats::setNames(lapply(names(names), function(role) {
    own <- lapply(fitted, `[[`, role)
    new_flexible_bridge(names[[role]], role, inputs, map, own, if (role == "h") line)
  }), names)
}

# The arms that have bridges. The target arm of an ATT or ATC needs none.
bridged_arms <- function(design) without(1:2, design$target)

# A function that gives an arm's problem, as the core takes it.
arm_problems <- function(design, features, folds, outcome, progress = identity) {
  count <- max(folds)
  cross <- cpp_flexible_cross(
    features, outcome - mean(outcome), design$sampling$weights,
    folds + count * (design$treatment$arm - 1L), 2L * count, progress, core_engine(design$control)
  )
  target <- as.double(1:2 %in% (design$target %||% 1:2))
  function(arm) list(map = features$map, cross = cross, target = target, arm = arm)
}

# Each cell's symmetric matrix, from the core's lower triangles side by side.
cell_grams <- function(cross) {
  lapply(by_item(cross, seq_len(ncol(cross) / nrow(cross))), function(lower) {
    upper <- upper.tri(lower)
    replace(lower, upper, t(lower)[upper])
  })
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

# Each of the two bridges in one split. `start` has the values of any line in each arm.
fit_split <- function(folds, design, features, start, progress) {
  engine <- core_engine(design$control)
  outcome <- design$outcome$values
  if (!is.null(start)) outcome <- outcome - start[cbind(seq_len(design$n), design$treatment$arm)]
  problem <- arm_problems(design, features, folds, outcome, progress)
  arms <- bridged_arms(design)
  strengths <- lapply_with_progress(arms, function(arm) cpp_flexible_tune(problem(arm), engine))
  coefficients <- Map(function(arm, chosen) {
    solved <- cpp_flexible_solve(problem(arm), chosen, engine)
    solved$h[1L, ] <- solved$h[1L, ] + mean(outcome)
    solved
  }, arms, strengths)
  # From here on, an item is one bridge in one arm.
  roles <- rep(c("h", "q"), length(arms))
  coefficients <- unlist(coefficients, recursive = FALSE)
  item_folds <- rep(list(folds), length(roles))
  values <- cpp_flexible_values(features, item_folds, do.call(cbind, coefficients), engine)
  if (!is.null(start)) values[, roles == "h"] <- values[, roles == "h"] + start[, arms]
  values <- lapply(seq_along(roles), function(j) values[, j])
  residuals <- Map(flexible_residuals, list(design), roles, rep(arms, each = 2L), values)
  gaps <- by_item(cpp_flexible_sums(features, item_folds, max(folds), residuals, engine), roles)
  directions <- unlist(lapply(seq_along(arms), function(j) {
    cpp_flexible_directions(
      problem(arms[j]), strengths[[j]], gaps[[2L * j]], gaps[[2L * j - 1L]], engine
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
