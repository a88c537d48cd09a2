# The census is the first pass. It records what each part holds, and picks its witnesses: a few rows
# that show the levels and extremes of all its others.

# The `roles` and `frame` of a part, with no frame if none of its rows is used. `recipes` replace
# those that the part would fix for itself.
part_frame <- function(request, data, recipes) {
  request$data <- data
  suppressMessages({
    roles <- read_roles(request)
    for (name in names(bridge_sides)) {
      roles <- read_bridge(roles, as_bridge_model(request[[name]], name), name)
    }
    written <- roles$catalogue$recipes
    roles$catalogue$recipes <- recipes(written)
    frame <- tryCatch(read_frame(roles, request), proxicausal_no_rows = function(error) NULL)
  })
  list(roles = roles, frame = frame, recipes = written)
}

take_census <- function(data, request) {
  census <- list(fingerprint = part_fingerprint(data), read = nrow(data), kept = 0, dropped = 0)
  if (nrow(data) == 0L) {
    return(census)
  }
  census$kinds <- vapply(data, column_kind, "")
  census$levels <- lapply(Filter(is.factor, data), levels)
  # A spline's outer knots come from all the parts, so here its variable stands for it.
  part <- part_frame(request, data, function(recipes) {
    lapply(recipes, function(recipe) {
      if (has_fixed_knots(recipe)) {
        new_recipe(recipe$written[[2L]], recipe$env, recipe$inputs)
      } else {
        recipe
      }
    })
  })
  check_row_by_row(
    part$recipes, request,
    data[unique(round(seq(1, nrow(data), length.out = 500L))), , drop = FALSE]
  )
  frame <- part$frame
  census$gaps <- vapply(data[names(part$roles$catalogue$raw)], function(values) {
    if (anyNA(values)) sum(missing_rows(values)) else 0
  }, 0)
  if (is.null(frame)) {
    census$dropped <- length(tryCatch(
      suppressMessages(read_subset(request$subset, part$roles$catalogue)) %||% seq_len(nrow(data)),
      proxicausal_no_rows = function(error) NULL
    ))
    return(census)
  }
  rows <- witness_rows(frame, part$roles)
  cluster <- frame$extras$cluster
  census[c("kept", "dropped")] <- list(length(frame$row_names), length(frame$omitted))
  c(census, list(
    witnesses = take_rows(as.list(data), if (is.null(frame$rows)) rows else frame$rows[rows]),
    weight = sum(as.double(frame$extras$weights)),
    cluster_range = if (is.numeric(cluster)) range(cluster)
  ))
}

part_fingerprint <- function(data) {
  text <- vapply(data, is.character, NA)
  labels <- lapply(
    data, function(values) if (is.character(values)) unique(values) else levels(values)
  )
  codes <- replace(as.list(data), text, Map(match, data[text], labels[text]))
  codes <- codes[vapply(codes, typeof, "") %in% c("double", "integer", "logical")]
  control <- core_control(proximal_control(threads = 1L))
  sums <- c(nrow(data), cpp_fingerprints(codes, control))
  rlang::hash(
    c(sprintf("%.0f", sums), printable(c(names(data), unlist(labels, use.names = FALSE))))
  )
}

# What a column holds, in words. A file gives no type to one that is all missing.
column_kind <- function(values) {
  if (is.logical(values)) {
    return(if (all(is.na(values))) NA_character_ else "logical")
  }
  if (is_categorical(values)) {
    return("text or a factor")
  }
  timed <- among(class(values), c("Date", "POSIXct", "difftime"))
  paste(
    c(timed, if (length(timed) == 0L) mode(values), attr(values, "units"), ncol(values)),
    collapse = " "
  )
}

has_fixed_knots <- function(recipe) {
  call <- recipe$written
  rlang::is_call(call, c("ns", "bs")) && is.symbol(call[[2L]]) && !is.null(call$knots) &&
    !any(unlist(lapply(as.list(call)[-(1:2)], all.vars)) %in% recipe$inputs)
}

# Refuse a term or an argument whose value in one row depends on the others.
check_row_by_row <- function(recipes, request, data) {
  arguments <- lapply(request[c("weights", "cluster", "subset")], argument_recipe, data)
  recipes <- c(Filter(Negate(has_fixed_knots), recipes), arguments[lengths(arguments) > 0L])
  for (j in seq_along(recipes)) {
    recipe <- recipes[[j]]
    inputs <- own_columns(as.list(data)[recipe$inputs], NULL)
    inputs <- take_rows(inputs, which(!Reduce(`|`, lapply(inputs, missing_rows))))
    values <- suppressWarnings(try_recipe(recipe, "", inputs))
    known <- which(!missing_rows(values))
    if (length(known) < 2L) next
    if (!is_row_wise(recipe, "", take_rows(inputs, known), rows_of(values, known))) {
      refuse_all_rows(names(recipes)[j])
    }
  }
}

argument_recipe <- function(argument, data) {
  value <- if (!is.null(argument)) evaluate_argument(argument, data)
  if (is.null(value)) {
    return(NULL)
  }
  named <- rlang::is_string(value) || inherits(value, "formula")
  quosure <- if (named) named_expression(value, argument) else argument$quosure
  inputs <- among(data_symbols(rlang::quo_squash(quosure)), names(data))
  if (length(inputs) == 0L || (argument$name == "subset" && !is.logical(value))) {
    fail("For data in parts, `", argument$name, "` must be computed from the parts' own columns.")
  }
  new_recipe(rlang::quo_squash(quosure), rlang::quo_get_env(quosure), inputs)
}

refuse_all_rows <- function(label) {
  fail(
    ticked(label),
    " needs all the rows at once, and no part has them. Write its numbers out, as in ",
    "`splines::ns(x, knots = c(40, 60))`, `poly(x, 2, raw = TRUE)`, `I((x - 50) / 10)` or ",
    "`cut(x, c(0, 50, 100))`, or make it a column."
  )
}

# Rows that show each level and each cell of an interaction in each arm, that a variable has more
# than two values, and the extremes that the fit needs.
witness_rows <- function(frame, roles) {
  values <- frame$values
  codes <- lapply(values, function(column) {
    if (is_categorical(column) || is_two_valued(column)) match(column, unique(column))
  })
  treatment <- names(roles$sets$treatment$expressions)
  arm <- codes[[treatment]] %||% 1L
  sets <- c(
    roles$sets, unlist(lapply(roles$bridges, `[`, c("model", "instruments")), recursive = FALSE)
  )
  terms <- lapply(unlist(lapply(sets, `[[`, "terms"), recursive = FALSE), names)
  cells <- lapply(unique(c(terms, as.list(names(values)))), function(labels) {
    cell <- Reduce(function(left, right) {
      joint <- left + max(left) * (right - 1)
      match(joint, unique(joint))
    }, codes[labels][lengths(codes[labels]) > 0L], arm)
    if (length(cell) > 1L && any(lengths(codes[labels]) > 0L)) which(!duplicated(cell))
  })
  outcome <- values[[names(roles$sets$outcome$expressions)]]
  ranged <- c(values[c(treatment, names(frame$recipes))], lapply(unique(arm), function(one) {
    if (is.numeric(outcome)) replace(outcome, arm != one, NA)
  }))
  extremes <- lapply(
    Filter(is.numeric, ranged), function(column) c(which.min(column), which.max(column))
  )
  distinct <- c(
    lapply(c(values, frame$extras), first_distinct, 3L),
    list(first_distinct(values[[treatment]], 12L))
  )
  sort(unique((unlist(c(cells, extremes, distinct)) - 1L) %% length(frame$row_names) + 1L))
}

first_distinct <- function(values, count) {
  rows <- which(!duplicated(values[seq_len(min(NROW(values), 1000L))]))
  if (length(rows) < count) rows <- which(!duplicated(values))
  utils::head(rows, count)
}
