# In the formulas given to `update()`, a dot stands for the old terms.

# An environment in which the names in a design's terms mean what they did.
with_constants <- function(design, parent) {
  objects <- lapply(unname(design$recipes), function(recipe) as.list(recipe$env, all.names = TRUE))
  objects <- unlist(objects, recursive = FALSE)
  list2env(as.list(objects), parent = parent)
}

# A new argument with the old terms in place of its dots, or `NULL` if it has none. Only a role's
# or a bridge's `value` is evaluated.
without_dots <- function(fit, name, value, caller) {
  if (name %in% names(bridge_sides)) {
    with_old_bridge(fit, name, value, eval(own_argument(fit, name, caller), caller))
  } else if (name %in% formula_arguments && has_dot(value)) {
    with_old_terms(fit, value, role_terms(fit, name), original_value(fit, name))
  }
}

role_terms <- function(fit, role) {
  fit$design[["stages"]]$written[[role]] %||%
    written_terms(fit$design, c(role, if (role == "covariates") "offsets"))
}

# The fit's main formula, changed by a `new` one.
updated_formula <- function(fit, new) {
  new <- stats::as.formula(new)
  old <- written_formula(fit)
  dotted <- vapply(as.list(new)[-1L], function(side) "." %in% all.vars(side), NA)
  kept <- as.list(old)[-1L][if (length(dotted) == 1L) c(TRUE, dotted) else dotted]
  `environment<-`(stats::update(old, new), joint_environment(fit, new, kept, old))
}

has_dot <- function(value) is_one_sided(value) && "." %in% all.vars(value)

# A formula with some `terms` of an `old` one in place of its dot.
with_old_terms <- function(fit, value, terms, old) {
  env <- joint_environment(fit, value, terms, old)
  stats::as.formula(call("~", replace_dot(value[[2L]], terms)), env)
}

# An environment in which the names of a `new` formula, and those of some `terms` of an `old` one,
# each mean what they did where they were written.
joint_environment <- function(fit, new, terms, old) {
  home <- environment(if (inherits(old, "formula")) old else written_formula(fit))
  if (is.null(fit$origin$saved)) home <- with_constants(fit$design, home)
  data <- origin_of(fit)$data
  columns <- c(".", names(data), if (!is.null(fit$call$data)) names(raw_columns(fit$design)))
  typed <- without(unique(names(outside_reads(new, columns))), "~")
  fresh <- readable_objects(typed, environment(new) %||% globalenv())
  kept <- readable_objects(names(do.call(c, lapply(terms, outside_reads, columns))), home)
  earlier <- readable_objects(typed, home)
  # A fit with no `data`, as in `with()`, has its columns where it was made.
  own <- if (is.null(fit$call$data)) Filter(function(value) NROW(value) >= fit$design$n, earlier)
  fresh[names(own)] <- own
  for (name in among(names(fresh), names(kept))) {
    if (!is_copy_of(kept[[name]], fresh[[name]])) {
      fail(ticked(name), " has one value in the new terms and another in the old. Rename it.")
    }
  }
  earlier[c(names(kept), names(fresh))] <- c(kept, fresh)
  list2env(earlier, parent = environment(new) %||% globalenv())
}

# A saved fit has only the fields of a constant that it read.
is_copy_of <- function(kept, whole) {
  if (same_object(kept, whole) || same_object(kept, slim_object(whole, list(), TRUE))) {
    return(TRUE)
  }
  is.list(kept) && rlang::is_named(kept) && all(names(kept) %in% names(whole)) &&
    all(vapply(names(kept), function(name) is_copy_of(kept[[name]], whole[[name]]), NA))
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
    bridge[[field]] <- with_old_terms(fit, bridge[[field]], list(old[[field]][[2L]]), old[[field]])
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
