# A formula holds the environment that it was made in, and saveRDS() would write all of that.

#' A new environment with only the objects that an expression names
#' @param expression An expression.
#' @param env An environment.
#' @param except A character vector.
#' @param seen A list of the functions already met.
#' @noRd
slim_environment <- function(expression, env, except = NULL, seen = list()) {
  slim <- new.env(parent = globalenv())
  called <- setdiff(all.names(expression), all.vars(expression))
  for (symbol in setdiff(all.names(expression), setdiff(except, called))) {
    mode <- if (symbol %in% called) "function" else "any"
    # An argument of the caller that was left missing cannot be read, and is not needed.
    object <- tryCatch(get0(symbol, env, mode), error = function(error) NULL)
    if (!is.null(object) && !identical(object, get0(symbol, baseenv()))) {
      slim[[symbol]] <- slim_function(object, seen)
    }
  }
  slim
}

#' A user's function with only the objects that it names. Any other object is returned as it is.
#' @param object Any object.
#' @param seen A list of the functions already met.
#' @noRd
slim_function <- function(object, seen) {
  if (!rlang::is_closure(object) || isNamespace(environment(object))) {
    return(object)
  }
  for (pair in seen) {
    if (identical(pair$original, object)) {
      return(pair$slim)
    }
  }
  slim <- utils::removeSource(object)
  environment(slim) <- new.env(parent = globalenv())
  needs <- slim_environment(
    as.call(c(quote(list), body(object), formals(object))), environment(object),
    except = names(formals(object)), seen = c(seen, list(list(original = object, slim = slim)))
  )
  list2env(as.list(needs, all.names = TRUE), environment(slim))
  slim
}

#' A recipe that gives new rows the same basis, and can be saved
#' @param recipe A recipe list.
#' @param values A vector or matrix.
#' @noRd
freeze_recipe <- function(recipe, values) {
  recipe$expression <- stats::makepredictcall(values, recipe$expression)
  recipe$env <- slim_environment(recipe$expression, recipe$env, except = recipe$inputs)
  recipe
}

#' A call that can be saved. `do.call()` puts whole formulas and functions into a call.
#' @param call A call.
#' @param name A string.
#' @param labels A character vector.
#' @noRd
slim_call <- function(call, name, labels) {
  if (is.function(call[[1L]])) call[[1L]] <- call("::", quote(proxicausal), as.name(name))
  for (j in seq_along(call)[-1L]) {
    if (is.object(call[[j]])) call[[j]] <- slim_argument(call[[j]], labels)
  }
  call
}

#' An argument with slim environments in its formulas
#' @param object Any object.
#' @param labels A character vector.
#' @noRd
slim_argument <- function(object, labels) {
  if (inherits(object, "formula")) {
    environment(object) <- slim_environment(object, environment(object) %||% globalenv(), labels)
  } else if (inherits(object, "bridge_model")) {
    object[] <- lapply(object, slim_argument, labels)
  }
  object
}
