#' Refit with changed arguments
#'
#' In a formula for the proxies, the covariates or a [bridge_model()], `.` stands for the terms that
#' it had. Formulas that are not changed keep their environment. If the fit was made in a function,
#' the arguments that are not changed, such as `data` and `subset`, mean what they meant there.
#'
#' An `outcome_bridge` or `treatment_bridge` is replaced whole, so give its `link` or `by_arm` again
#' in [bridge_model()].
#'
#' @param object A fit from any of the package's fitting functions.
#' @param formula. A formula, such as `log(.) ~ .`.
#' @param ... Arguments to change. `NULL` removes one.
#' @param evaluate `TRUE` to fit, or `FALSE` to get the call.
#' @return A new fit, or its call.
#' @examples
#' data <- simulate_proximal(1000)
#' fit <- proximal(y ~ a, data, treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~x1)
#' update(fit, covariates = ~ . + x2, estimand = "ATT")
#' @export
update.proximal <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name.
  fit <- open_fit(object)
  caller <- parent.frame()
  call <- call_with_environments(fit, caller)
  if (!missing(formula.)) call$formula <- stats::update(written_formula(fit), formula.)
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) > 0L && !rlang::is_named(changes)) fail("Arguments to change must be named.")
  for (j in seq_along(changes)) {
    name <- names(changes)[j]
    value <- without_dots(fit, name, ...elt(j), eval(call[[name]], caller)) %||% changes[[j]]
    if (!is.null(value) || name %in% names(call)) call[[name]] <- value
  }
  if (!check_flag(evaluate, "evaluate")) {
    return(call)
  }
  eval(call, with_local_names(fit, changes, caller))
}

written_formula <- function(fit) referenced_objects(fit$origin)$formula %||% fit$formula

# A formula that was typed in the call would take the environment of whoever evaluates that again.
call_with_environments <- function(fit, caller) {
  call <- fit$call
  given <- referenced_objects(fit$origin)
  if (identical(environment(written_formula(fit)), caller)) {
    return(call)
  }
  for (name in among(formula_arguments, names(call))) {
    if (is.object(call[[name]]) || !"~" %in% all.names(call[[name]])) next
    call[[name]] <- given[[name]] %||% eval(call[[name]], with_constants(fit$design, caller))
  }
  call
}

# The caller's environment, under the local objects that the fit's own call named. Otherwise a fit
# made in a function would be refitted to any other data of the same name.
with_local_names <- function(fit, changes, caller) {
  home <- environment(written_formula(fit))
  if (!made_out_of_sight(fit, home, caller)) {
    return(caller)
  }
  kept <- as.list(fit$call)[without(names(fit$call)[-1L], names(changes))]
  kept <- kept[!vapply(kept, rlang::is_call, NA, "~")]
  symbols <- without(unlist(lapply(kept, data_symbols)), unlist(lapply(changes, data_symbols)))
  objects <- lapply(stats::setNames(nm = symbols), function(symbol) {
    tryCatch(get0(symbol, home), error = function(error) NULL)
  })
  list2env(Filter(Negate(is.null), objects), parent = caller)
}

# Whether the fit was made in the frame `home`, which the caller cannot see.
made_out_of_sight <- function(fit, home, caller) {
  visible <- c(caller, rlang::env_parents(caller), globalenv())
  data <- referenced_objects(fit$origin)$data
  !is.null(data) && rlang::is_call(fit$call$formula, "~") &&
    !any(vapply(visible, identical, NA, home)) &&
    (!is.symbol(fit$call$data) || identical(get0(as.character(fit$call$data), home), data))
}

# An environment in which the names in a design's terms mean what they did.
with_constants <- function(design, parent, except = NULL) {
  objects <- lapply(unname(design$recipes), function(recipe) as.list(recipe$env, all.names = TRUE))
  objects <- unlist(objects, recursive = FALSE)
  list2env(as.list(objects[!names(objects) %in% except]), parent = parent)
}

# A new argument with the old terms in place of its dots, or `NULL` if it has none. Only a role's
# or a bridge's `value` is evaluated.
without_dots <- function(fit, name, value, old) {
  if (name %in% names(bridge_sides)) {
    with_old_bridge(fit, name, value, old)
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
  old <- as_bridge_model(referenced_objects(fit$origin)[[name]] %||% old, name)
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
