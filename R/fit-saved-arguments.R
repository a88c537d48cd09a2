# What a fit saves of its arguments. It may be shared, so this holds no data that it did not use.

# From a fit's `origin` and `call`:
# * `values`: its formulas and settings.
# * `sampling`: those of `weights`, `cluster` and `subset` that can be computed from the data alone.
# * `missing`: the arguments that a function passed on, but was not given itself.
# * `inlined`: the arguments that the call had as objects, as from `do.call()`.
# * `count`: the rows of the data frame, used or not.
# * `columns`: a hash of each of its columns' names, which `update()` must not take for constants.
saved_arguments <- function(origin, call, design) {
  given <- origin$arguments
  columns <- names(origin$data)
  labels <- c(".", columns, unlist(design$inputs, use.names = FALSE))
  values <- given[without(names(given), c("data", quoted_arguments))]
  formulas <- among(names(values), c(formula_arguments, "censoring"))
  # A constant that two formulas share must keep the same fields in both.
  reads <- do.call(c, lapply(unname(formulas_in(values[formulas])), outside_reads, labels))
  values[formulas] <- lapply(values[formulas], slim_argument, labels, as.list(reads))
  for (name in among(names(values), c("family", "proxy_family"))) {
    values[name] <- list(family_names(values[[name]]))
  }
  if (is.list(values[["se_type"]])) values$se_type <- saved_variance(values$se_type, columns)
  sampling <- list()
  for (name in among(quoted_arguments, names(given))) {
    sampling[[name]] <- saved_sampling(given[[name]], name, columns)
  }
  list(
    values = values, sampling = sampling, missing = without(names(origin$homes), names(given)),
    inlined = without(names(call)[vapply(call, has_objects, NA)], ""), count = nrow(origin$data),
    columns = name_hashes(columns)
  )
}

name_hashes <- function(names) vapply(printable(names), rlang::hash, "", USE.NAMES = FALSE)

# A term's own function may need a whole table, which is then saved with the fit.
saved_tables_warning <- function(design) {
  tables <- unique(unlist(lapply(design$recipes, function(recipe) {
    names(Filter(holds_table, as.list(recipe$env, all.names = TRUE)))
  })))
  if (length(tables) > 0L) {
    warning_record(
      "saved_table",
      paste0("A term needs ", ticked(tables), ", which brings a whole table into the fit."),
      "Saving the fit saves that too. Before you share it, make the term a column of `data`."
    )
  }
}

holds_table <- function(object, seen = list()) {
  if (is.data.frame(object)) {
    return(nrow(object) >= 30L && length(object) > 2L)
  }
  if (rlang::is_closure(object)) object <- environment(object)
  if (is.environment(object)) {
    if (nzchar(environmentName(object)) || any(vapply(seen, identical, NA, object))) {
      return(FALSE)
    }
    seen <- c(seen, object)
    object <- as.list(object, all.names = TRUE)
  }
  is.list(object) && any(vapply(unclass(object), holds_table, NA, seen))
}

formulas_in <- function(values) {
  bridges <- vapply(values, inherits, NA, "bridge_model")
  values <- c(values[!bridges], unlist(lapply(values[bridges], unclass), recursive = FALSE))
  values[vapply(values, is.call, NA)]
}

# A family's functions hold environments, and its name says all that a fit needs.
family_names <- function(family) {
  if (is.function(family)) family <- tryCatch(family(), error = function(error) NULL)
  if (inherits(family, "family")) {
    return(family$family)
  }
  if (is.list(family)) lapply(family, family_names) else family
}

# The result of `hac()`, or `NULL` if its times are not in the data.
saved_variance <- function(variance, columns) {
  time <- variance$detail$time
  if (is.null(time)) {
    return(variance)
  }
  variance$detail$time$quosure <- saved_sampling(time$quosure, "time", columns)$quosure
  if (!is.null(variance$detail$time$quosure)) variance
}

# An argument that is looked up in the data, as a `quosure` and the `columns` that it reads. It is
# `NULL` if it reads a vector or table from elsewhere, which may hold identifiers.
saved_sampling <- function(quosure, name, columns) {
  if (is.null(quosure)) {
    return(list(quosure = NULL))
  }
  code <- rlang::quo_get_expr(quosure)
  env <- rlang::quo_get_env(quosure)
  if (!is.language(code) && !rlang::is_string(code)) {
    return(list(quosure = anonymous_values(code, name)))
  }
  held <- if (is.symbol(code)) readable_objects(without(as.character(code), columns), env)
  value <- if (length(held) > 0L) held[[1L]] else code
  if (inherits(value, "formula") || rlang::is_string(value)) {
    named <- named_expression(value, list(quosure = quosure, name = name))
    return(saved_sampling(named, name, columns))
  }
  saved_expression(code, env, columns)
}

saved_expression <- function(code, env, columns) {
  if (has_objects(code) || any(all.names(code) %in% c(".env", "get", "eval"))) {
    return(NULL)
  }
  env <- slim_environment(code, env, c(".data", columns), outside_reads(code, columns))
  if (is_small(env)) {
    read <- among(c(named_columns(code), named_columns(as.list(env))), columns)
    list(quosure = rlang::new_quosure(without_source(code), env), columns = read)
  }
}

anonymous_values <- function(values, name) {
  if (name == "cluster") {
    return(match(values, unique(values[!is.na(values)])))
  }
  if (is.object(values)) unname(values) else as.vector(values)
}

# Whether an object holds only single values and code.
is_small <- function(object, seen = list()) {
  if (is.function(object)) object <- environment(object)
  if (is.environment(object)) {
    if (isNamespace(object) || any(vapply(seen, identical, NA, object))) {
      return(TRUE)
    }
    seen <- c(seen, object)
    object <- as.list(object, all.names = TRUE)
  }
  if (is.list(object)) all(vapply(object, is_small, NA, seen)) else length(object) <= 1L
}

# A call that can be saved. Formulas and settings that it had as objects stay so.
saved_call <- function(call, name, saved) {
  call[[1L]] <- saved_head(call[[1L]], name)
  for (label in names(call)[-1L]) {
    whole <- label %in% saved$inlined && label %in% names(saved$values) &&
      (!is.call(call[[label]]) || is.object(call[[label]]))
    call[label] <- if (whole) saved$values[label] else list(without_objects(call[[label]]))
  }
  call
}

saved_head <- function(head, name) {
  if (has_objects(head)) call("::", quote(proxicausal), as.name(name)) else head
}

# The censoring model keeps its own copy of its formula.
with_saved_censoring <- function(design, saved) {
  if (!is.null(attr(design$outcome[["columns"]], "formula"))) {
    attr(design$outcome$columns, "formula") <- saved$values$censoring
  }
  design
}
