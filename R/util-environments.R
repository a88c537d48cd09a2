# A formula holds the environment that it was made in, and saveRDS() would write all of that.

slim_environment <- function(expression, env, except = NULL, seen = list()) {
  slim <- new.env(parent = globalenv())
  symbols <- unique.default(all.names(expression))
  called <- without(symbols, all.vars(expression))
  for (symbol in without(symbols, c("~", without(except, called)))) {
    mode <- if (any(called == symbol)) "function" else "any"
    # An argument of the caller that was left missing cannot be read, and is not needed.
    object <- tryCatch(get0(symbol, env, mode), error = function(error) NULL)
    if (!is.null(object) && !identical(object, get0(symbol, baseenv()))) {
      slim[[symbol]] <- slim_function(object, seen)
    }
  }
  slim
}

# A user's function with only the objects that it names. Any other object is returned as it is.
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

# A call that can be saved. `do.call()` puts whole formulas and functions into a call.
slim_call <- function(call, name, labels) {
  if (is.function(call[[1L]])) call[[1L]] <- call("::", quote(proxicausal), as.name(name))
  for (j in seq_along(call)[-1L]) {
    if (is.object(call[[j]])) call[[j]] <- slim_argument(call[[j]], labels)
  }
  call
}

slim_argument <- function(object, labels) {
  if (inherits(object, "formula")) {
    environment(object) <- slim_environment(object, environment(object) %||% globalenv(), labels)
  } else if (inherits(object, "bridge_model")) {
    object[] <- lapply(object, slim_argument, labels)
  }
  object
}

# A reference to some objects that lasts as long as its holder, and that saving leaves behind.
unsaved_reference <- function(objects) {
  key <- new.env(parent = emptyenv())
  list(key = key, reference = rlang::new_weakref(key, list2env(objects, parent = emptyenv())))
}

# Those objects, or `NULL` once their holder has been saved and read.
referenced_objects <- function(holder) {
  if (!is.null(holder)) rlang::wref_value(holder$reference)
}
