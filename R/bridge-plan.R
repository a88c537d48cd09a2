# Which columns each model takes. A plan has the model's `name`, `kind`, `link`, `model` and
# `instruments` columns, the `groups` of proxies to reduce, and the `arms` to fit (NULL if pooled).

estimator_models <- list(
  pdr = list(h = "outcome_bridge", q = "treatment_bridge"),
  por = list(h = "outcome_bridge"),
  pipw = list(q = "treatment_bridge"),
  aipw = list(h = "outcome_regression", q = "propensity_model")
)

#' The models that some estimators need
#' @param estimators A character vector.
#' @noRd
models_needed <- function(estimators) {
  unique(unlist(estimator_models[estimators], use.names = FALSE))
}

#' A model's name in words
#' @param name A string.
#' @noRd
model_noun <- function(name) sub("_", " ", name, fixed = TRUE)

#' The target arm of an estimand, or `NULL` for everyone
#' @param estimand A string.
#' @noRd
target_arm <- function(estimand) if (estimand != "ATE") match(estimand, c("ATC", "ATT"))

#' The plan of a model
#' @param design A design list.
#' @param name A string.
#' @param blocks A list of column positions by role.
#' @param target An integer, or `NULL`.
#' @noRd
model_plan <- function(design, name, blocks, target) {
  plan <- if (name %in% names(bridge_sides)) {
    bridge_plan(design, name, blocks)
  } else {
    regression_plan(name, blocks)
  }
  if (!is.null(target)) {
    plan$arms <- 3L - target
  } else if (plan$by_arm) {
    plan$arms <- seq_along(design$treatment$arms)
  }
  if (!is.null(plan$arms)) {
    # Within an arm the treatment is constant, which only a model with no intercept can use.
    for (part in c("model", "instruments")) {
      if (1L %in% plan[[part]]) plan[[part]] <- without(plan[[part]], blocks$treatment)
    }
  }
  c(plan, list(name = name, target = target))
}

#' The plan of a bridge
#' @param design A design list.
#' @param name A string.
#' @param blocks A list of column positions by role.
#' @noRd
bridge_plan <- function(design, name, blocks) {
  side <- bridge_sides[[name]]
  plan <- design$bridges[[name]]
  plan$kind <- side$kind
  if (side$kind == "treatment" && !is.null(design$polynomial)) {
    return(dose_plan(design, plan, blocks))
  }
  for (part in c("model", "instruments")) {
    if (!is.null(plan[[part]])) next
    role <- if (part == "model") side$own else side$other
    plan[[part]] <- c(1L, blocks$treatment, blocks[[role]], blocks$covariates)
    plan$groups <- c(plan$groups, list(list(role = role, columns = blocks[[role]])))
  }
  plan
}

#' The plan of one of the two regressions of `aipw`
#' @param name A string.
#' @param blocks A list of column positions by role.
#' @noRd
regression_plan <- function(name, blocks) {
  outcome <- name == "outcome_regression"
  columns <- c(
    1L, if (outcome) blocks$treatment, blocks$covariates, blocks$treatment_proxies,
    blocks$outcome_proxies
  )
  list(
    kind = if (outcome) "outcome" else "propensity", link = if (outcome) "identity" else "logit",
    model = columns, instruments = columns, by_arm = FALSE, efficient = FALSE
  )
}
