# A recipe computes a variable from its `inputs`. `written` is the user's expression, and
# `expression` has a basis's knots and centres fixed. Where the variable was computed on more rows
# than were kept, `context` may hold the `inputs` on those rows and the kept `rows` among them.
new_recipe <- function(written, env, inputs, expression = written, context = NULL) {
  list(written = written, expression = expression, env = env, inputs = inputs, context = context)
}

# A recipe that gives new rows the same basis, and can be saved.
freeze_recipe <- function(recipe, values, context) {
  # `makepredictcall()` would give `scale(x, 1, 2)` its centre and scale a second time, by name.
  written <- recipe$written
  if (rlang::is_call(written, "scale")) written <- match.call(base::scale, written)
  expression <- without_source(stats::makepredictcall(values, written))
  both <- call("c", expression, recipe$written)
  env <- slim_environment(both, recipe$env, recipe$inputs, outside_reads(both, recipe$inputs))
  new_recipe(without_source(recipe$written), env, recipe$inputs, expression, context)
}

# Some functions refuse labelled columns, and can have their numbers instead.
run_expression <- function(expression, inputs, env) {
  inputs <- c(inputs, operators_for(expression, inputs, env))
  if (!any(vapply(inputs, inherits, NA, "haven_labelled"))) {
    return(eval(expression, inputs, env))
  }
  tryCatch(
    eval(expression, inputs, env),
    error = function(error) eval(expression, lapply(inputs, unlabelled), env)
  )
}

# `extra` has any further values that `expression` names.
evaluate_recipe <- function(recipe, label, raw, expression = recipe$expression, extra = NULL) {
  inputs <- raw[recipe$inputs]
  values <- tryCatch(
    run_expression(expression, c(inputs, extra), recipe$env),
    error = function(error) {
      check_text_columns(Filter(is.character, lapply(inputs, unlabelled)))
      Map(check_finite, inputs, names(inputs))
      fail(ticked(label), " could not be computed: ", conditionMessage(error))
    }
  )
  values <- unlabelled(readable_column(values, label))
  if (NROW(values) != NROW(inputs[[1L]])) fail(ticked(label), " must give one value for each row.")
  values
}

try_recipe <- function(...) tryCatch(evaluate_recipe(...), proxicausal_error = function(error) NULL)

variable_from <- function(recipes, label, raw) {
  recipe <- recipes[[label]]
  if (is.null(recipe)) unlabelled(raw[[label]]) else evaluate_recipe(recipe, label, raw)
}

# A variable on all rows, as `model.frame()` computes it. Its `values` are `final`, except for two
# kinds of term that are computed later, on the rows that are kept: a basis such as `ns()`, and a
# term that fails with missing values, such as `poly(x, 2)` or `x - mean(x)`. For those, `values`
# shows only which rows are missing.
draft_variable <- function(recipe, label, raw) {
  warnings <- list()
  attempt <- function(expression) {
    values <- withCallingHandlers(
      try_recipe(recipe, label, raw, expression),
      warning = function(condition) {
        warnings <<- c(warnings, list(condition))
        invokeRestart("muffleWarning")
      }
    )
    if (!all(missing_rows(values))) values
  }
  values <- attempt(recipe$written)
  fixed <- if (!is.null(values)) stats::makepredictcall(values, recipe$written)
  if (identical(fixed, recipe$written)) {
    for (condition in warnings) warning(condition)
    return(list(values = values, final = TRUE))
  }
  # A lag inside a basis is still taken on all rows.
  arguments <- lapply(as.list(recipe$written), function(argument) {
    if (is.call(argument)) attempt(argument)
  })
  known <- arguments[lengths(arguments) > 0L]
  if (is.null(values)) {
    gaps <- lapply(if (length(known) > 0L) known else raw[recipe$inputs], missing_rows)
    values <- ifelse(Reduce(`|`, gaps), NA, 0)
  }
  list(values = values, final = FALSE, arguments = arguments)
}

# A drafted variable on the `rows` that are kept, of which `raw` has the inputs.
finish_variable <- function(draft, recipe, label, raw, rows) {
  if (draft$final) {
    return(rows_of(draft$values, rows))
  }
  at <- which(lengths(draft$arguments) > 0L)
  extra <- stats::setNames(take_rows(draft$arguments[at], rows), sprintf(".argument%d", at))
  expression <- recipe$written
  expression[at] <- lapply(names(extra), as.name)
  values <- evaluate_recipe(recipe, label, raw, expression, extra)
  if (anyNA(values)) {
    fail(
      ticked(label), " cannot be computed on all rows, and is missing in some of those that are ",
      "left. Make it a column of `data`."
    )
  }
  values
}
