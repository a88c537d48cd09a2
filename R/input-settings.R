# `target` is the arm whose members an estimand is about, and is `NULL` for everyone.
estimands <- list(
  ATE = list(target = NULL, title = "average treatment effect (ATE)", among = ""),
  ATT = list(
    target = 2L, title = "average effect on the treated (ATT)", among = " among the treated"
  ),
  ATC = list(
    target = 1L, title = "average effect on the controls (ATC)", among = " among the controls"
  )
)

# The model that gives each estimator its outcomes, h, and the one that gives its weights, q.
estimator_models <- list(
  pdr = list(h = "outcome_bridge", q = "treatment_bridge"),
  por = list(h = "outcome_bridge"),
  pipw = list(q = "treatment_bridge"),
  aipw = list(h = "outcome_regression", q = "propensity_model"),
  ordinary = list(h = "ordinary_regression"),
  two_stage = list(h = "second_stage")
)

models_needed <- function(estimators) {
  unique.default(unlist(estimator_models[estimators], use.names = FALSE))
}

estimators_needing <- function(labels, estimators) {
  Filter(function(estimator) any(estimator_models[[estimator]] %in% labels), estimators)
}

model_noun <- function(name) sub("_", " ", name, fixed = TRUE)

# The checked options of a fit. The class of `method` picks the kind of bridge. With
# `pooled_proxies`, as in a fit of format 1, every bridge takes its variates from all rows.
new_settings <- function(estimand, estimators, choices, rank, control,
                         method = new_kind("parametric_method"),
                         pooled_proxies = FALSE) {
  if (!inherits(control, "proximal_control")) fail("`control` must come from `proximal_control()`.")
  if (!is.null(rank) && !identical(rank, "auto")) {
    if (!is.numeric(rank)) fail("`rank` must be a whole number or \"auto\".")
    rank <- check_count(rank, "rank")
  }
  list(
    estimand = check_choice(estimand, "estimand", names(estimands)),
    estimators = check_choice(estimators, "estimators", choices, several = TRUE),
    rank = rank, control = control, method = method, pooled_proxies = pooled_proxies
  )
}

# The `seed` fixes the folds and the kernel's centres, so that a refit has the same ones.
flexible_method <- function(seed) structure(list(seed = seed), class = "flexible_method")

two_stage_method <- function() new_kind("two_stage_method")

is_flexible <- function(fit) inherits(fit$settings$method, "flexible_method")

# The estimators that assume no unmeasured confounding.
comparators <- c("aipw", "ordinary")

binary_estimators <- c("pdr", "por", "pipw", "aipw")
flexible_estimators <- c("pdr", "aipw")

# The settings with flexible bridges. `models` are the user's, which must ask for no form.
flexible_settings <- function(settings, models) {
  if (!all(settings$estimators %in% flexible_estimators)) check_offered("flexible", "single_bridge")
  for (name in names(models)) {
    model <- as_bridge_model(models[[name]], name)
    if (!identical(revise(model, by_arm = FALSE), as_bridge_model(NULL, name))) {
      check_offered("flexible", "own_form", paste0("So `", name, "` cannot have one. "))
    }
  }
  revise(settings, method = flexible_method(sample.int(.Machine$integer.max, 1L)))
}
