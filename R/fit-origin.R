# What a fit was made from, for `update()` and the sandwich package. Saving a fit leaves it behind,
# but for the part that `saved_arguments()` makes.

# Arguments that are looked up in the data, and so are kept unevaluated.
quoted_arguments <- c("weights", "cluster", "subset")

# The `data` frame, the value of each of the `arguments` that was given, and the `homes` in which
# they were written. `frame` is that of the fitting function, which was called from `home`.
new_origin <- function(request, frame, home) {
  labels <- among(names(request$call), names(frame))
  columns <- c(".", names(request$data))
  arguments <- list()
  for (name in labels) {
    if (any(quoted_arguments == name)) {
      arguments[name] <- list(frozen(request[[name]]$quosure, columns))
    } else if (!eval(call("missing", as.name(name)), frame)) {
      arguments[name] <- list(frozen(frame[[name]], columns))
    }
  }
  homes <- rep(list(home), length(labels))
  names(homes) <- labels
  unsaved_reference(list(data = request$data, arguments = arguments, homes = homes))
}

# A formula or quosure with the values that its constants have now. A loop may change them later.
frozen <- function(value, columns) {
  if (!is.call(value)) {
    if (inherits(value, "bridge_model")) value[] <- lapply(value, frozen, columns)
    return(value)
  }
  constants <- without(all.vars(value), columns)
  env <- if (length(constants) > 0L) environment(value)
  if (!is.null(env)) {
    environment(value) <- list2env(readable_objects(constants, env), parent = env)
  }
  value
}

# An argument of the caller that was left missing cannot be read, and is not needed.
readable_objects <- function(symbols, env) {
  objects <- lapply(stats::setNames(nm = symbols), function(symbol) {
    tryCatch(get0(symbol, env), error = function(error) NULL)
  })
  objects[!vapply(objects, is.null, NA)]
}

origin_of <- function(fit) referenced_objects(fit$origin)

# The value that an argument had, or `NULL` if the fit does not know it.
original_value <- function(fit, name) {
  origin_of(fit)$arguments[[name]] %||% fit$origin$saved$values[[name]]
}

written_formula <- function(fit) origin_of(fit)$arguments$formula %||% fit$formula
