# A formula holds the environment that it was made in, and saveRDS() would write all of that.

# An environment with only what an expression reads from `env`, apart from the columns in `except`.
# Given `reads`, which must include the expression's own, a list keeps only the fields in those.
slim_environment <- function(expression, env, except = NULL, reads = NULL, seen = list()) {
  slim <- new.env(parent = globalenv())
  own <- outside_reads(expression, except)
  for (symbol in unique.default(names(own))) {
    mode <- if (all(vapply(own[names(own) == symbol], is.null, NA))) "function" else "any"
    # An argument of the caller that was left missing cannot be read, and is not needed.
    object <- tryCatch(get0(symbol, env, mode), error = function(error) NULL)
    if (is.null(object) || identical(object, get0(symbol, baseenv()))) next
    if (!is.null(reads)) object <- read_fields(object, reads[names(reads) == symbol], env)
    slim[[symbol]] <- slim_object(object, seen, !is.null(reads))
  }
  slim
}

# An object in which functions and formulas hold only what they name. With `narrow`, they hold only
# the fields that they name.
slim_object <- function(object, seen, narrow) {
  if (is.function(object)) {
    return(slim_function(object, seen, narrow))
  }
  if (!narrow || inherits(object, "family")) {
    return(object)
  }
  if (inherits(object, "formula")) {
    return(slim_held_formula(object, seen))
  }
  if (is.data.frame(object)) {
    return(structure(object, terms = slim_object(attr(object, "terms"), seen, narrow)))
  }
  if (typeof(object) != "list") {
    return(object)
  }
  `attributes<-`(lapply(unclass(object), slim_object, seen, narrow), attributes(object))
}

# A formula inside a constant, such as a model that a term predicts from.
slim_held_formula <- function(formula, seen) {
  env <- environment(formula)
  again <- any(vapply(seen, function(pair) identical(pair$original, formula), NA))
  environment(formula) <- if (is.null(env) || again) {
    globalenv()
  } else {
    seen <- c(seen, list(list(original = formula)))
    slim_environment(formula, env, NULL, outside_reads(formula), seen)
  }
  formula
}

# A user's function with only the objects that it names. Any other object is returned as it is.
slim_function <- function(object, seen, narrow = FALSE) {
  if (!rlang::is_closure(object) || isNamespace(environment(object))) {
    return(object)
  }
  for (pair in seen) {
    if (identical(pair$original, object)) {
      return(pair$slim)
    }
  }
  code <- without_source(call("function", formals(object), body(object)))
  slim <- eval(code, new.env(parent = globalenv()))
  attributes(slim) <- attributes(object)[without(names(attributes(object)), "srcref")]
  seen <- c(seen, list(list(original = object, slim = slim)))
  needs <- slim_environment(code, environment(object), NULL, if (narrow) outside_reads(code), seen)
  list2env(as.list(needs, all.names = TRUE), environment(slim))
  slim
}

# Code that was read with `keep.source` holds the text of its whole script.
without_source <- function(code) {
  if (!is.call(code) || !any(all.names(code) %in% c("function", "{"))) {
    return(code)
  }
  kept <- attributes(code)[without(names(attributes(code)), c("srcref", "srcfile", "wholeSrcref"))]
  parts <- lapply(as.list(unclass(code)), without_source)
  if (identical(parts[[1L]], quote(`function`))) {
    parts <- list(parts[[1L]], as.pairlist(lapply(parts[[2L]], without_source)), parts[[3L]], NULL)
  }
  code <- as.call(parts)
  if (length(kept) > 0L) attributes(code) <- kept
  code
}

# Whether code has objects in it that could not have been typed.
has_objects <- function(code) {
  if (!is.call(code)) {
    return(!is.symbol(code) && !is_literal(code))
  }
  if (is.object(code) || identical(code[[1L]], quote(`~`))) {
    return(is.object(code))
  }
  !identical(code[[1L]], quote(`function`)) && any(vapply(as.list(code), has_objects, NA))
}

is_literal <- function(code) {
  is.null(code) || is.atomic(code) && length(code) == 1L && is.null(attributes(code))
}

# Code as it is, or a name such as `<data.frame>` if it has any of those objects.
without_objects <- function(code) {
  if (rlang::is_quosure(code)) code <- rlang::quo_get_expr(code)
  if (has_objects(code)) as.name(paste0("<", class(code)[1L], ">")) else without_source(code)
}

# A formula, or a bridge's formulas, with only what they name apart from the columns in `labels`.
slim_argument <- function(object, labels, reads = NULL) {
  if (inherits(object, "formula")) {
    env <- slim_environment(object, environment(object) %||% globalenv(), labels, reads)
    object <- without_source(object)
    environment(object) <- env
  } else if (inherits(object, "bridge_model")) {
    object[] <- lapply(object, slim_argument, labels, reads)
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
