# Which columns a model takes. `groups` are the proxies to reduce, and `arms` those to fit one by
# one, or NULL to pool them. `weighting` multiplies each row's equations, and the `offsets` have a
# coefficient of 1. `response` is a column to fit in place of the outcome. `merging` has the changes
# that merging some rare levels makes to the columns.
new_plan <- function(name, kind, link, model, instruments = model, groups = list(), arms = NULL,
                     target = NULL, efficient = FALSE, weighting = NULL, offsets = NULL,
                     response = NULL, merging = NULL) {
  list(
    name = name, kind = kind, link = link, model = model, instruments = instruments,
    groups = groups, arms = arms, target = target, efficient = efficient, weighting = weighting,
    offsets = offsets, response = response, merging = merging
  )
}

model_plan <- function(design, name, blocks) {
  plan <- switch(name,
    outcome_bridge = bridge_plan(design, name, blocks),
    treatment_bridge = weights_plan(design$treatment, design, blocks),
    ordinary_regression = ordinary_plan(design, blocks),
    regression_plan(name, blocks)
  )
  arms <- fitted_arms(design, name)
  if (is.null(arms)) {
    return(plan)
  }
  # Within an arm the treatment is constant, which only a model with no intercept can use.
  for (side in c("model", "instruments")) {
    if (1L %in% plan[[side]]) plan[[side]] <- without(plan[[side]], blocks$treatment)
  }
  revise(plan, arms = arms, target = design$target)
}

fitted_arms <- function(design, name) {
  if (!is.null(design$target)) {
    return(3L - design$target)
  }
  arms <- seq_along(design$treatment$arms)
  # Beyond two arms, each has its own logistic regression against the rest.
  one_against_rest <- name == "propensity_model" && length(arms) > 2L
  if (one_against_rest || isTRUE(design$bridges[[name]]$by_arm)) arms
}

bridge_plan <- function(design, name, blocks) {
  side <- bridge_sides[[name]]
  bridge <- design$bridges[[name]]
  roles <- c(model = side$own, instruments = side$other)
  columns <- function(role) c(1L, blocks$treatment, blocks[[role]], blocks$covariates)
  defaults <- roles[c(is.null(bridge$model), is.null(bridge$instruments))]
  adjusted <- if (side$kind != "outcome") blocks$offsets
  new_plan(
    name, side$kind, bridge$link, c(bridge$model %||% columns(side$own), adjusted),
    c(bridge$instruments %||% columns(side$other), adjusted),
    groups = lapply(defaults, function(role) list(role = role, columns = blocks[[role]])),
    efficient = bridge$efficient, offsets = bridge$offsets
  )
}

weights_plan <- function(treatment, design, blocks) UseMethod("weights_plan")

#' @export
weights_plan.default <- function(treatment, design, blocks) {
  bridge_plan(design, "treatment_bridge", blocks)
}

# One of the two regressions of `aipw`.
regression_plan <- function(name, blocks) {
  adjusted <- c(blocks$covariates, blocks$offsets, blocks$treatment_proxies, blocks$outcome_proxies)
  if (name == "propensity_model") {
    return(new_plan(name, "propensity", "logit", c(1L, adjusted)))
  }
  new_plan(name, "outcome", "identity", c(1L, blocks$treatment, adjusted))
}

# The outcome bridge's model as a regression, with every covariate and proxy that it does not read.
ordinary_plan <- function(design, blocks) {
  bridge <- design$comparator
  inputs <- function(at) unlist(design$inputs[column_variables(design, at)])
  read <- inputs(bridge$model)
  adjusted <- c(blocks$covariates, blocks$treatment_proxies, blocks$outcome_proxies)
  adjusted <- Filter(function(at) !all(inputs(at) %in% read), adjusted)
  model <- c(bridge$model %||% c(1L, blocks$treatment), adjusted)
  new_plan("ordinary_regression", "outcome", bridge$link, model, offsets = bridge$offsets)
}
