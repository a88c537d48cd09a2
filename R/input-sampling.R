# `weights`, `cluster` and `subset`, which are looked up in the data as in `lm()`, and the kind of
# variance that is asked for.

# The variance that was asked for. Its class is `kind`, and `data` is the data frame to fit.
new_variance <- function(kind, type, data = NULL, detail = NULL) {
  `class<-`(list(type = type, data = data, detail = detail), c(kind, "proximal_variance"))
}

as_variance <- function(data, se_type) UseMethod("as_variance")

#' @export
as_variance.default <- function(data, se_type) {
  if (inherits(se_type, "proximal_variance")) {
    return(revise(se_type, data = data))
  }
  if (!rlang::is_string(se_type) || !se_type %in% c("HC0", "HC3")) {
    fail("`se_type` must be \"HC0\", \"HC3\" or a call of `hac()`.")
  }
  new_variance(NULL, se_type, data)
}

# The columns that say how the rows were sampled, from the `given` weights and cluster.
sampling_columns <- function(variance, given, catalogue) UseMethod("sampling_columns")

#' @export
sampling_columns.default <- function(variance, given, catalogue) given

# The names of further columns that describe the sampling, which `~ .` must leave out.
sampling_inputs <- function(variance, catalogue) UseMethod("sampling_inputs")

#' @export
sampling_inputs.default <- function(variance, catalogue) NULL

refuse_beside_design <- function(name) {
  fail(
    "`", name, "` cannot be given with a survey design, which has its own weights, clusters and ",
    "variance. Leave it out, and describe the sampling in `svydesign()` or `svrepdesign()`."
  )
}

evaluate_argument <- function(argument, data) {
  tryCatch(evaluate_on_columns(argument$quosure, data), error = function(error) {
    unknown <- setdiff(data_symbols(rlang::quo_squash(argument$quosure)), names(data))
    fail(
      "`", argument$name, "` could not be evaluated: ",
      sub("[.]$", "", conditionMessage(error)), ".",
      if (length(unknown) > 0L && !inherits(error, "proxicausal_error")) {
        did_you_mean(unknown[1L], names(data))
      }
    )
  })
}

evaluate_on_columns <- function(quosure, data) {
  expression <- rlang::quo_get_expr(quosure)
  if (!is.call(expression) || !is.list(data)) {
    return(rlang::eval_tidy(quosure, data))
  }
  columns <- .subset(data, names(data) %in% named_columns(expression))
  load_class_packages(foreign_classes(columns))
  env <- rlang::quo_get_env(quosure)
  wide <- integer64_names(expression, columns, env)
  if (length(wide) > 0L) {
    load_class_packages(c(bit64 = "integer64"))
    quosure <- rlang::quo_set_expr(quosure, with_plain_arguments(expression, wide))
  }
  operators <- operators_for(expression, columns, env)
  rlang::eval_tidy(quosure, if (length(operators) > 0L) c(as.list(data), operators) else data)
}

# An argument kept unevaluated, or `NULL` if it was not given.
captured <- function(quosure, name) {
  if (rlang::quo_is_missing(quosure) || rlang::quo_is_null(quosure)) {
    return(NULL)
  }
  list(quosure = quosure, name = name)
}

# The `values` and `label` of an argument such as `weights`, and the `column` if it is a bare one.
# Besides an expression, a column's name or a one-sided formula of an expression will do.
read_sampling_column <- function(argument, catalogue) {
  values <- if (!is.null(argument)) evaluate_argument(argument, catalogue$data)
  if (is.null(values)) {
    return(NULL)
  }
  if (names_a_column(values, argument, catalogue$data)) {
    argument$quosure <- named_expression(values, argument)
    values <- evaluate_argument(argument, catalogue$data)
  }
  expression <- rlang::quo_squash(argument$quosure)
  written <- is.language(expression) && !has_objects(expression)
  label <- if (written) expression_label(expression) else argument$name
  if (inherits(values, "POSIXlt")) values <- as.POSIXct(values)
  if (!is.atomic(values) || length(values) != catalogue$rows) {
    fail(
      "`", argument$name, "` must be a column of `data`, or a vector with a value for each of its ",
      counted(catalogue$rows, "row"), ". ", ticked(label), " is neither."
    )
  }
  list(values = values, label = label, column = bare_column(expression, values, catalogue$data))
}

# In data of one row, a column of text is a single string too.
names_a_column <- function(value, argument, data) {
  inherits(value, "formula") || rlang::is_string(value) &&
    !(NROW(data) == 1L && any(all.vars(argument$quosure) %in% names(data)))
}

named_expression <- function(value, argument) {
  env <- rlang::quo_get_env(argument$quosure)
  if (rlang::is_string(value) && nzchar(value)) {
    return(rlang::new_quosure(as.name(value), env))
  }
  # In a formula for clusters, these operators mean crossing or nesting, and never arithmetic.
  crossing <- c(":", "|", if (argument$name == "cluster") c("+", "-", "*", "/", "%in%"))
  if (!is_one_sided(value) || rlang::is_call(value[[2L]], crossing)) {
    fail("`", argument$name, "` must be a single column. To cross several, use `interaction()`.")
  }
  rlang::new_quosure(value[[2L]], environment(value) %||% env)
}

# The column that `name`, `data$name` or `data[["name"]]` is, or `NULL` for any other expression.
bare_column <- function(expression, values, data) {
  if (rlang::is_call(expression, c("$", "[["))) {
    expression <- expression[[3L]]
    # Another data frame may have a column of the same name.
    if (is.call(expression) || !identical(data[[as.character(expression)]], values)) {
      return(NULL)
    }
  }
  if (is.symbol(expression) || rlang::is_string(expression)) {
    among(as.character(expression), names(data))
  }
}

sampling_values <- function(sampling_column) {
  values <- sampling_column$values
  # As doubles, long identifiers would round to each other.
  if (inherits(values, "integer64") && requireNamespace("bit64", quietly = TRUE)) {
    if (any(abs(values) > 2^53, na.rm = TRUE)) values <- as.character(values)
  }
  values <- unlabelled(readable_column(values, sampling_column$label))
  dim(values) <- NULL
  values
}

# The row numbers that `subset` keeps, or `NULL` for all.
read_subset <- function(argument, catalogue) {
  keep <- if (!is.null(argument)) evaluate_argument(argument, catalogue$data)
  if (is.null(keep)) {
    return(NULL)
  }
  keep <- short_as_double(keep)
  if (is.logical(keep) && length(keep) == catalogue$rows) {
    if (anyNA(keep)) {
      mention(
        "dropped_rows", "Left out ", counted(sum(is.na(keep)), "row"), " where `subset` is NA."
      )
    }
    rows <- which(keep)
  } else if (is_row_numbers(keep, catalogue$rows)) {
    rows <- seq_len(catalogue$rows)[keep]
  } else {
    fail("`subset` must be TRUE or FALSE for each row of `data`, or row numbers.")
  }
  if (length(rows) == 0L) fail("`subset` leaves no rows.", class = "proxicausal_no_rows")
  rows
}

is_row_numbers <- function(values, count) {
  is.numeric(values) && !anyNA(values) && all(values == round(values)) &&
    (all(values >= 1 & values <= count) || all(values <= -1 & values >= -count))
}

check_weights <- function(values, label) {
  if (is.character(values) && any(grepl("^-?[0-9]{16,}$", values))) {
    fail("The weights ", ticked(label), " have too many digits to hold exactly. Rescale them.")
  }
  if (is.character(values)) check_not_numbers(values, label)
  if (!is.numeric(values) && !is.logical(values)) {
    fail("The weights ", ticked(label), " must be numbers.")
  }
  negative <- sum(values < 0, na.rm = TRUE)
  if (negative > 0L) {
    fail("The weights ", ticked(label), " are negative in ", counted(negative, "row"), ".")
  }
  check_finite(values, label)
}
