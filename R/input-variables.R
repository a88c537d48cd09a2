# A variable is an expression in a formula, and its inputs are the columns that it reads. The
# catalogue gathers both: `raw` has the input columns, `inputs` each variable's, and `recipes` how
# to compute each variable that is not a bare column.
new_catalogue <- function(data, rows, source = "`data`") {
  list(
    data = data, rows = rows, source = source, repeated = names(data)[duplicated(names(data))],
    raw = list(), inputs = list(), recipes = list()
  )
}

# Columns as a part of the data. No vector in the workspace can be another of its columns, whatever
# its length. `long` names the integer64 columns that a double would round in any of the parts.
as_part <- function(columns, rows, long = NULL) {
  structure(
    columns,
    class = "data.frame", row.names = .set_row_names(rows), part = list(long = long)
  )
}

# Without `data`, the columns are in the formula's environment.
count_rows <- function(data, outcome) {
  if (is.null(data)) {
    symbols <- data_symbols(outcome$expressions[[1L]])
    found <- Filter(Negate(is.function), lapply(symbols, get0, envir = outcome$env))
    rows <- max(0L, vapply(found, NROW, 0L))
    if (rows == 0L) fail("`data` is missing, and ", ticked(symbols), " was not found.")
    return(rows)
  }
  if (!is.data.frame(data)) {
    fail(
      "`data` must be a data frame, not an object of class ", quoted(class(data)[1L]), ".",
      if (inherits(data, "mids")) " For imputations, use `with(imputations, proximal(...))`."
    )
  }
  if (.row_names_info(data, 2L) == 0L) fail("`data` has no rows.")
  .row_names_info(data, 2L)
}

data_symbols <- function(expression) {
  if (!is.call(expression)) {
    return(if (is.symbol(expression)) without(as.character(expression), ""))
  }
  if (rlang::is_call(expression, c("::", ":::", "function"))) {
    return(NULL)
  }
  arguments <- as.list(expression)[-1L]
  if (rlang::is_call(expression, c("$", "@"))) arguments <- arguments[1L]
  unique(unlist(lapply(arguments, data_symbols)))
}

add_variables <- function(catalogue, set, name) {
  labels <- names(set$expressions)
  bare <- vapply(set$expressions, is.symbol, NA)
  used <- match(labels, term_variables(set), 0L) > 0L
  clash <- c(
    among(labels[bare], c(names(catalogue$recipes), labels[!bare], "(Intercept)")),
    if (!all(bare)) among(labels[!bare], c(names(catalogue$data), names(catalogue$raw)))
  )
  if (length(clash) > 0L) fail(ticked(clash), " is both a column and a term. Rename the column.")

  found <- find_columns(catalogue, labels[bare], set$env, name, required = TRUE)
  columns <- labels[bare & used]
  catalogue$raw[columns] <- found[columns]
  catalogue$inputs[columns] <- as.vector(columns, "list")
  for (label in labels[!bare & used]) catalogue <- add_recipe(catalogue, label, set, name)
  catalogue
}

add_recipe <- function(catalogue, label, set, name) {
  expression <- set$expressions[[label]]
  known <- catalogue$recipes[[label]]
  if (!is.null(known)) {
    changed <- changed_constant(known, set$env)
    if (!is.null(changed)) {
      fail(ticked(label), " is in two formulas, in which ", ticked(changed), " differs.")
    }
    return(catalogue)
  }
  found <- find_columns(catalogue, data_symbols(expression), set$env, name, required = FALSE)
  if (length(found) == 0L) {
    fail(ticked(label), " in `", name, "` uses no column of ", catalogue$source, ".")
  }
  catalogue$raw[names(found)] <- found
  catalogue$inputs[[label]] <- names(found)
  for (values in found) if (is.object(values)) load_class_packages(foreign_classes(list(values)))
  long <- vapply(found, is_long, NA) | names(found) %in% attr(catalogue$data, "part")$long
  if (any(long)) expression <- with_exact_integers(expression, names(found)[long])
  catalogue$recipes[[label]] <- new_recipe(expression, set$env, names(found))
  catalogue
}

# A name in a recipe that means something else in another environment, or `NULL`.
changed_constant <- function(recipe, env) {
  Find(function(symbol) {
    other <- get0(symbol, env)
    !is.null(other) && !same_object(other, get0(symbol, recipe$env))
  }, setdiff(all.names(recipe$written), recipe$inputs))
}

# Each formula that goes to a worker has its own copy of a user's function.
same_object <- function(left, right) {
  identical(left, right) || is.function(left) && is.function(right) &&
    isTRUE(all.equal(slim_function(left, list()), slim_function(right, list()), tolerance = 0))
}

# The columns that some names stand for, from the data or else from the formula's environment.
# A name that is not `required` may be a constant instead, and is then left out.
find_columns <- function(catalogue, labels, env, name, required) {
  columns <- names(catalogue$data)
  repeated <- among(labels, catalogue$repeated)
  if (length(repeated) > 0L) fail("`data` has more than one column named ", ticked(repeated), ".")
  known <- match(labels, columns, 0L) > 0L
  found <- .subset(catalogue$data %||% list(), labels[known])
  for (label in labels[!known]) {
    found[[label]] <- outside_column(catalogue, label, env, name, required)
  }
  found
}

# A column from the formula's environment, or `NULL` for a constant.
outside_column <- function(catalogue, label, env, name, required) {
  object <- get0(label, env)
  aligned <- is.null(attr(catalogue$data, "part")) && NROW(object) == catalogue$rows
  if (aligned && is.data.frame(object)) {
    fail(
      "`", name, "` uses the data frame ", ticked(label), ". Name columns directly, without `$`."
    )
  }
  if (aligned && !is.null(object) && is.atomic(object)) {
    return(object)
  }
  if (required || is.null(object)) refuse_absent_column(catalogue, label, name, object)
  NULL
}

refuse_absent_column <- function(catalogue, label, name, object) {
  if (is.null(catalogue$data) && !is.null(object) && is.atomic(object)) {
    fail(
      "`", name, "` names ", ticked(label), ", which has ", counted(NROW(object), "value"),
      ". It is not a column like the outcome, which has ", counted(catalogue$rows), "."
    )
  }
  fail(
    "`", name, "` names ", ticked(label), ", which is not a column of ", catalogue$source, ".",
    misread_file_hint(label, catalogue$data) %||% did_you_mean(label, names(catalogue$data)),
    if (catalogue$source == "the fit") {
      " A fit has only the columns that it uses, so add any other of `data` to `covariates`."
    }
  )
}

set_inputs <- function(catalogue, set) {
  inputs <- unlist(catalogue$inputs[term_variables(set)], use.names = FALSE)
  if (length(inputs) > 1L) unique.default(inputs) else inputs
}

# What a data frame that lacks a column shows of how its file was read, or `NULL`.
misread_file_hint <- function(label, data) {
  tops <- lapply(Filter(is_categorical, as.list(data)), function(values) {
    trimws(printable(utils::head(values, 20L)))
  })
  all_text <- length(tops) == length(data)
  invented <- grepl("^(X|V|X?\\.+|Unnamed..)[0-9]*$|^$", printable(names(data)))
  if (length(data) == 1L && is.null(attr(data, "part"))) {
    " It has one column only: check the file's separator, and that its first row is not a title."
  } else if (printable(label) %in% unlist(tops) && (mean(invented) >= 0.5 || all_text)) {
    " That name is in one of its first rows, so a title row was read as the header. Use `skip`."
  }
}
