# In the formulas given to `update()`, a dot stands for the old terms.

# An environment in which the names in a design's terms mean what they did.
with_constants <- function(design, parent, except = NULL) {
  objects <- lapply(unname(design$recipes), function(recipe) as.list(recipe$env, all.names = TRUE))
  objects <- unlist(objects, recursive = FALSE)
  list2env(as.list(objects[!names(objects) %in% except]), parent = parent)
}

# A new argument with the old terms in place of its dots, or `NULL` if it has none. Only a role's
# or a bridge's `value` is evaluated.
without_dots <- function(fit, name, value, caller) {
  if (name %in% names(bridge_sides)) {
    with_old_bridge(fit, name, value, eval(own_argument(fit, name, caller), caller))
  } else if (name %in% formula_arguments) {
    blocks <- c(name, if (name == "covariates") "offsets")
    with_old_terms(fit$design, value, written_terms(fit$design, blocks))
  }
}

has_dot <- function(value) is_one_sided(value) && "." %in% all.vars(value)

# A formula with some `terms` in place of its dot, or `NULL` if it has none.
with_old_terms <- function(design, value, terms) {
  if (has_dot(value)) {
    env <- with_constants(design, environment(value), all.vars(value))
    stats::as.formula(call("~", replace_dot(value[[2L]], terms)), env)
  }
}

# A bridge with the `old` one's terms in place of its dots, or `NULL` if it has none.
with_old_bridge <- function(fit, name, value, old) {
  bridge <- if (is_one_sided(value)) bridge_model(value) else value
  if (!inherits(bridge, "bridge_model") || !any(vapply(bridge, has_dot, NA))) {
    return(NULL)
  }
  old <- as_bridge_model(old, name)
  for (field in c("model", "instruments")) {
    if (!is_one_sided(old[[field]]) || !has_dot(bridge[[field]])) next
    bridge[[field]] <- with_old_terms(fit$design, bridge[[field]], list(old[[field]][[2L]]))
  }
  if (!is_one_sided(value)) {
    return(bridge)
  }
  if (!identical(old[-1L], as_bridge_model(NULL, name)[-1L])) {
    mention(
      "replaced_bridge", "A bare formula gives `", name, "` its default `link`, `instruments` and ",
      "`by_arm` again. To keep them, give them in `bridge_model()`."
    )
  }
  bridge$model
}
