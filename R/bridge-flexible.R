# A flexible bridge as the means and the user see it. Its `role` is "h" or "q". An outcome bridge
# may have a `line`, which is in its splits' values but not in their coefficients.
new_flexible_bridge <- function(name, role, inputs, map, splits, line) {
  detail <- list(role = role, inputs = inputs, map = map, splits = splits)
  detail$line <- line
  new_bridge("flexible", name, balanced = FALSE, detail = detail)
}

# A bridge in one split of the rows into `folds`. The other fields are lists by arm: the penalties'
# `strengths`, the `coefficients` without each fold, each row's `values` from the bridge without its
# own fold, and the `directions` along which rows move the arm's plain mean. Keeping the directions
# saves that mean from making the cross-products again.
new_split <- function(folds, arms, strengths, coefficients, values, directions) {
  by_arm <- function(items) replace(vector("list", 2L), arms, items)
  list(
    folds = folds, strengths = by_arm(strengths), coefficients = by_arm(coefficients),
    values = by_arm(values), directions = by_arm(directions)
  )
}

# The models in each split, or `NULL` if they are not cross-fitted. They share a `memo`,
# which lasts only as long as they do.
model_splits <- function(models) {
  if (length(models) == 0L || !inherits(models[[1L]], "flexible_bridge")) {
    return(NULL)
  }
  memo <- new.env(parent = emptyenv())
  lapply(seq_along(models[[1L]]$detail$splits), function(j) {
    lapply(models, function(model) {
      revise(model, detail = c(revise(model$detail, splits = model$detail$splits[j]), memo = memo))
    })
  })
}

#' @export
apply_bridge.flexible_bridge <- function(bridge, design, views) {
  stopifnot(length(bridge$detail$splits) == 1L)
  split <- bridge$detail$splits[[1L]]
  structure(list(
    values = split$values, split = split, role = bridge$detail$role, design = design,
    features = core_features(design, bridge$detail), engine = core_engine(design$control),
    memo = bridge$detail$memo
  ), class = "applied_flexible")
}

all_plain <- function(dependences) all(vapply(dependences, `[[`, NA, "plain"))

#' @export
bridge_gradients.applied_flexible <- function(applied, dependences) {
  if (all_plain(dependences)) {
    return(list())
  }
  folds <- applied$split$folds
  by_item(cpp_flexible_sums(
    applied$features, rep(list(folds), length(dependences)), max(folds),
    lapply(dependences, `[[`, "sensitivity"), applied$engine
  ), dependences)
}

# The residuals come from bridges fitted without the row's fold, so the jackknife needs no more.
#' @export
add_correction.applied_flexible <- function(applied, dependences, gradients, influence) {
  if (length(dependences) == 0L) {
    return(0L)
  }
  arms <- vapply(dependences, `[[`, 0L, "view")
  directions <- if (all_plain(dependences)) {
    applied$split$directions[arms]
  } else {
    directions_for(applied, arms, gradients)
  }
  terms <- Map(function(arm, dependence) {
    residual <- flexible_residuals(applied$design, applied$role, arm, applied$values[[arm]])
    list(folds = applied$split$folds, residual = residual, column = dependence$column)
  }, arms, dependences)
  cpp_flexible_correct(
    influence, applied$features, applied$design$sampling$weights, terms,
    do.call(cbind, directions), applied$engine
  )
  0L
}

# All the sums in one arm share its factorisations.
directions_for <- function(applied, arms, gradients) {
  problem <- remembered_problems(applied)
  role <- applied$role
  for (arm in unique(arms)) {
    own <- which(arms == arm)
    joined <- do.call(cbind, gradients[own])
    gradients[own] <- by_item(cpp_flexible_directions(
      problem(arm), applied$split$strengths[[arm]], if (role == "h") joined,
      if (role == "q") joined, applied$engine
    )[[role]], own)
  }
  gradients
}

# A saved fit does not keep its cross-products, which would be most of its size, so they are made
# again here. The latest are remembered, because the other bridge of the pair needs the same ones.
remembered_problems <- function(applied) {
  memo <- applied$memo
  key <- list(applied$split$folds, applied$features$map)
  if (!identical(memo$key, key)) {
    memo$problem <- NULL
    design <- applied$design
    memo$problem <- arm_problems(design, applied$features, key[[1L]], design$outcome$values)
    memo$key <- key
  }
  memo$problem
}

# Each row's value in its own arm, from a function that gives an arm's values on all rows.
in_own_arm <- function(bridge, design, values_in) {
  target <- design$target
  arm <- design$treatment$arm
  if (is.null(target)) {
    return(ifelse(arm == 1L, values_in(1L), values_in(2L)))
  }
  values <- values_in(3L - target)
  if (bridge$detail$role == "q") replace(values, arm == target, 1) else values
}

split_average <- function(bridge, field, arm) {
  splits <- bridge$detail$splits
  Reduce(`+`, lapply(splits, function(split) split[[field]][[arm]])) / length(splits)
}

#' @export
bridge_values.flexible_bridge <- function(bridge, design) {
  in_own_arm(bridge, design, function(arm) split_average(bridge, "values", arm))
}

# New rows are in no fold, so they get the average of all the folds' bridges.
#' @export
predict_bridge.flexible_bridge <- function(bridge, design, newdata) {
  inputs <- bridge$detail$inputs
  outcome <- bridge$detail$role == "h"
  read <- unlist(lapply(inputs$bases[c(1L, if (outcome) 2L else 3L)], `[[`, "columns"))
  new <- design_on(
    revise(design, columns = inputs$columns), newdata, read,
    fixed_arm = if (outcome && !is.null(design$target)) 3L - design$target
  )
  values <- rep(NA_real_, nrow(newdata))
  if (new$design$n == 0L) {
    return(values)
  }
  features <- core_features(new$design, bridge$detail)
  engine <- core_engine(design$control)
  line <- bridge$detail$line
  start <- if (is.null(line)) matrix(0, 1L, 2L) else line_values(line, features$bases, engine)
  values[new$complete] <- in_own_arm(bridge, new$design, function(arm) {
    coefficients <- rowMeans(split_average(bridge, "coefficients", arm))
    start[, arm] +
      c(cpp_flexible_values(features, list(rep(1L, new$design$n)), coefficients, engine))
  })
  values
}
