# The user's terms, `weights`, `cluster` and `subset` are computed in each part alone. These checks
# refuse any that would come out differently on all the rows together.

# The rows, over all parts, on which the expressions are checked.
checked_rows <- 20000L

# An expression to check. An argument is evaluated on the data as they are, and a term on readable
# columns. The order of its levels matters if it is the `main` formula's outcome or treatment.
new_computation <- function(expression, env, inputs, is_term, main = FALSE) {
  list(expression = expression, env = env, inputs = inputs, is_term = is_term, main = main)
}

run_computation <- function(computation, columns, expression = computation$expression) {
  if (computation$is_term) {
    run_expression(expression, own_columns(columns[computation$inputs], NULL), computation$env)
  } else {
    evaluate_on_columns(rlang::new_quosure(expression, computation$env), columns)
  }
}

# Everything that is computed from a part's columns, by its label.
part_computations <- function(roles, request, data) {
  main <- c(names(roles$sets$outcome$expressions), names(roles$sets$treatment$expressions))
  recipes <- Filter(Negate(has_fixed_knots), roles$catalogue$recipes)
  terms <- Map(function(recipe, label) {
    new_computation(recipe$written, recipe$env, recipe$inputs, TRUE, label %in% main)
  }, recipes, names(recipes))
  arguments <- lapply(request[c("weights", "cluster", "subset")], argument_computation, data)
  c(terms, arguments[lengths(arguments) > 0L])
}

has_fixed_knots <- function(recipe) {
  call <- recipe$written
  rlang::is_call(call, c("ns", "bs")) && is.symbol(call[[2L]]) && !is.null(call$knots) &&
    !any(unlist(lapply(as.list(call)[-(1:2)], all.vars)) %in% recipe$inputs)
}

# It is `NULL` for an argument that is absent or a bare column.
argument_computation <- function(argument, data) {
  if (is.null(argument)) {
    return(NULL)
  }
  # An error here may only be for want of other parts' levels, and is raised when the part is used.
  value <- tryCatch(
    suppressWarnings(evaluate_argument(argument, data)), proxicausal_error = function(error) NA
  )
  if (is.null(value)) {
    return(NULL)
  }
  named <- names_a_column(value, argument, data)
  quosure <- if (named) named_expression(value, argument) else argument$quosure
  expression <- rlang::quo_squash(quosure)
  inputs <- among(names(data), named_columns(expression))
  if (length(inputs) == 0L || (argument$name == "subset" && !is.logical(value))) {
    evaluate_argument(argument, data)
    fail("For data in parts, `", argument$name, "` must be computed from the parts' own columns.")
  }
  if (argument$name == "subset") check_conditions_read(expression, names(data))
  if (is.call(expression)) new_computation(expression, rlang::quo_get_env(quosure), inputs, FALSE)
}

# In `year > 2020 & age > 65`, a `year` that is found in the workspace would keep every row or none.
# The user surely meant a column, so that is an error.
check_conditions_read <- function(condition, columns) {
  if (rlang::is_call(condition, c("&", "("))) {
    lapply(as.list(condition)[-1L], check_conditions_read, columns)
  } else if (!any(named_columns(condition) %in% columns) && length(all.vars(condition)) > 0L) {
    fail(
      "The condition ", ticked(expression_label(condition)), " in `subset` uses no column of the ",
      "parts, and none is taken from the workspace."
    )
  }
}

# What the checks need from one part: for each computation, the `columns` that it reads and the
# `values` that it gives, on `count` rows or so.
sample_computations <- function(computations, data, count) {
  separated <- Map(separate_groups, computations, names(computations), list(as.list(data)))
  samples <- lapply(separated, function(one) {
    lapply(one$computations, function(computation) {
      columns <- one$columns[computation$inputs]
      values <- try_computing(function(inputs) run_computation(computation, inputs), columns)
      if (NROW(values) != nrow(data)) values <- NULL
      shown <- c(columns, if (!is.null(values)) list(values))
      # A function may need a rare category to be there, as `relevel()` does.
      rare <- lapply(shown, function(column) first_distinct(sort_key(column), 100L))
      rows <- sort(unique(c(telling_rows(shown, count), unlist(rare, use.names = FALSE))))
      list(
        computation = computation, columns = slice_columns(columns, rows),
        values = rows_of(values, rows)
      )
    })
  })
  list(samples = samples, groups = lapply(separated, `[[`, "groups"))
}

# `duplicated(id)` and `ave(x, id)` read only the rows of one group, so an argument may use them if
# no group spans two parts. Each such call becomes a column. That leaves `computations` that must
# each ignore other rows, and the `groups` of each call.
separate_groups <- function(computation, label, columns) {
  calls <- if (!computation$is_term) {
    unique(find_calls(computation$expression, function(call) is_grouped(call, computation)))
  }
  inner <- list()
  groups <- list()
  outer <- computation
  for (call in calls) {
    name <- expression_label(call)
    run <- function(expression) run_computation(computation, columns, expression)
    columns[[name]] <- run(call)
    outer$expression <- replace_call(outer$expression, call, as.name(name))
    outer$inputs <- c(outer$inputs, name)
    arguments <- unname(as.list(call)[-1L][rlang::names2(call)[-1L] == ""])
    keys <- if (rlang::is_call(call, "ave")) arguments[-1L] else arguments
    # These count a group's rows, and do not read its values.
    if (rlang::is_symbol(call$FUN, c("length", "seq_along"))) arguments <- keys
    groups[[name]] <- group_labels(lapply(keys, run), rlang::is_call(call, "ave"))
    inner <- c(inner, lapply(Filter(is.call, arguments), function(argument) {
      revise(computation, expression = argument)
    }))
  }
  list(computations = c(list(outer), inner), columns = columns, groups = groups)
}

is_grouped <- function(call, computation) {
  name <- Find(function(name) rlang::is_call(call, name), c("duplicated", "ave"))
  if (is.null(name)) {
    return(FALSE)
  }
  own <- get0(name, computation$env, "function")
  tags <- rlang::names2(call)[-1L]
  identical(own, get(name, asNamespace("stats"))) && all(tags %in% c("", "FUN", "fromLast")) &&
    sum(tags == "") > (name == "ave") && !any(all.vars(call$FUN) %in% computation$inputs)
}

# The distinct groups that some columns make. `ave()` leaves a row with a missing key alone.
group_labels <- function(keys, skip_missing) {
  keys <- unlist(lapply(keys, function(key) {
    if (is.matrix(key) || is.data.frame(key)) as.list(as.data.frame(key)) else list(key)
  }), recursive = FALSE)
  if (skip_missing) keys <- take_rows(keys, which(!Reduce(`|`, lapply(keys, is.na))))
  if (length(keys) == 1L && !is.object(keys[[1L]])) {
    return(unique(keys[[1L]]))
  }
  unique(do.call(paste, c(lapply(unname(keys), identifier_text), sep = ", ")))
}

# The outermost calls in an expression that pass a `test`.
find_calls <- function(expression, test) {
  if (!is.call(expression) || rlang::is_call(expression, "function")) {
    return(NULL)
  }
  if (test(expression)) {
    return(list(expression))
  }
  unlist(lapply(unname(as.list(expression)[-1L]), find_calls, test), recursive = FALSE)
}

replace_call <- function(expression, old, new) {
  if (identical(expression, old)) {
    return(new)
  }
  for (j in seq_along(expression)[-1L]) {
    if (is.call(expression[[j]])) expression[[j]] <- replace_call(expression[[j]], old, new)
  }
  expression
}

# `sampled` has the result of `sample_computations()` for each part, by its label. `known` has the
# values of all parts for the factors that they make.
check_computations <- function(sampled, common, known) {
  for (label in names(sampled[[1L]]$samples)) {
    for (j in seq_along(sampled[[1L]]$samples[[label]])) {
      samples <- lapply(sampled, function(part) part$samples[[label]][[j]])
      # A worker's copy of the environment may be from before those values were known.
      if (length(known) > 0L) share_factor_values(list(samples[[1L]]$computation$env), known)
      check_computation(samples, label, common)
    }
    for (call in names(sampled[[1L]]$groups[[label]])) {
      shared <- shared_identifier(lapply(sampled, function(part) part$groups[[label]][[call]]))
      if (!is.null(shared)) {
        fail(
          ticked(label), " needs all the rows of each group in ", ticked(call), " at once, but ",
          shared, ". Divide the rows by that group, or make it a column."
        )
      }
    }
  }
}

check_computation <- function(samples, label, common) {
  computation <- samples[[1L]]$computation
  compute <- function(columns) run_computation(computation, columns)
  columns <- bind_parts(lapply(samples, `[[`, "columns"), common)
  values <- try_computing(compute, columns)
  if (!is.null(values) && !joins_up(samples, values)) refuse_all_rows(label)
  # A term that fails if any value is missing, such as `poly(x, 2)`, is computed on the complete
  # rows.
  if (all(is.na(values))) {
    columns <- slice_columns(columns, which(!Reduce(`|`, lapply(columns, missing_rows))))
    values <- try_computing(compute, columns)
  }
  given <- any(vapply(samples, function(sample) !all(is.na(sample$values)), NA))
  if (NROW(values) == 0L && !given) {
    return(invisible())
  }
  row_wise <- NROW(values) > 0L && NROW(values) == NROW(columns[[1L]]) &&
    ignores_other_rows(compute, columns, values, computation$main)
  if (!row_wise) refuse_all_rows(label)
  for (name in among(common$unsettled, names(columns))) {
    check_order_unused(compute, columns, values, name, label)
  }
}

# Whether each part, computed alone, gave the `values` that its rows get when the parts are joined.
joins_up <- function(samples, values) {
  counts <- vapply(samples, function(sample) NROW(sample$columns[[1L]]), 0L)
  NROW(values) == sum(counts) && all(mapply(function(sample, count, end) {
    rows <- end - count + seq_len(count)
    is.null(sample$values) || same_values(sample$values, rows_of(values, rows))
  }, samples, counts, cumsum(counts)))
}

check_order_unused <- function(compute, columns, values, name, label) {
  levels <- levels(columns[[name]])
  for (order in list(rev(levels), c(levels[-1L], levels[1L]))) {
    columns[[name]] <- like_template(columns[[name]], with_levels(columns[[name]], order), name)
    other <- try_computing(compute, columns)
    if (!is.null(other) && !same_values(other, values)) {
      fail(
        ticked(label), " depends on the order of the levels of ", ticked(name), ", which the ",
        "parts do not settle. Give it the same levels in every part."
      )
    }
  }
}

refuse_all_rows <- function(label) {
  fail(
    ticked(label),
    " needs all the rows at once, and no part has them. Compute it beforehand, as a column of the ",
    "parts. Or, if it only takes numbers such as knots or a mean from the rows, write those out, ",
    "as in `splines::ns(x, knots = c(40, 60))`, `poly(x, 2, raw = TRUE)` or `I((x - 50) / 10)`."
  )
}
