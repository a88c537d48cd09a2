# What an expression reads from outside itself, so that nothing else need be saved with it.

# Each use of a name that an expression does not itself define, named by that name. It is `NULL` for
# a function that is called, and otherwise lists the subscripts that follow, as in `lookup$x`.
outside_reads <- function(expression, bound = NULL) {
  variables <- all.vars(expression, unique = FALSE)
  symbols <- all.names(expression)
  # Most formulas have only names and operators, and need no walk.
  if (length(variables) + sum(symbols %in% c("~", "+", "-", "*", ":", "(")) != length(symbols)) {
    return(walk_reads(expression, bound))
  }
  variables <- without(variables, bound)
  `names<-`(rep(list(list()), length(variables)), variables)
}

walk_reads <- function(expression, bound) {
  if (is.symbol(expression)) {
    name <- without(as.character(expression), c("", bound))
    return(stats::setNames(rep(list(list()), length(name)), name))
  }
  if (!is.call(expression) || rlang::is_call(expression, c("::", ":::"))) {
    return(list())
  }
  parts <- as.list(unclass(expression))
  each <- function(parts, bound) do.call(c, unname(lapply(parts, walk_reads, bound)))
  if (!is.symbol(parts[[1L]])) {
    return(each(parts, bound))
  }
  head <- as.character(parts[[1L]])
  switch(head,
    "function" = each(c(as.list(parts[[2L]]), parts[3L]), c(bound, names(parts[[2L]]))),
    "for" = c(walk_reads(parts[[3L]], bound), each(parts[4L], c(bound, as.character(parts[[2L]])))),
    "<-" = ,
    "=" = each(parts[c(if (is.call(parts[[2L]])) 2L, 3L)], bound),
    "{" = block_reads(parts[-1L], bound),
    "@" = walk_reads(parts[[2L]], bound),
    "+" = each(summands(expression), bound),
    "$" = ,
    "[" = ,
    "[[" = subscript_reads(expression, bound),
    c(stats::setNames(list(NULL), head), each(parts[-1L], bound))
  )
}

# A long sum is too deep to recurse into.
summands <- function(expression) {
  terms <- list()
  while (rlang::is_call(expression, "+", 2L)) {
    terms[length(terms) + 1L] <- list(expression[[3L]])
    expression <- expression[[2L]]
  }
  c(terms, if (rlang::is_call(expression, "+")) as.list(expression)[-1L] else list(expression))
}

# A name is a block's own from the statement that assigns it.
block_reads <- function(statements, bound) {
  reads <- list()
  for (statement in statements) {
    reads <- c(reads, walk_reads(statement, bound))
    if (rlang::is_call(statement, c("<-", "=")) && is.symbol(statement[[2L]])) {
      bound <- c(bound, as.character(statement[[2L]]))
    }
  }
  reads
}

subscript_reads <- function(expression, bound) {
  steps <- reads <- list()
  while (rlang::is_call(expression, c("$", "[", "[["))) {
    steps <- c(list(list(call = expression, bound = bound)), steps)
    if (!rlang::is_call(expression, "$")) {
      reads <- c(reads, do.call(c, unname(lapply(as.list(expression)[-(1:2)], walk_reads, bound))))
    }
    expression <- expression[[2L]]
  }
  inner <- walk_reads(expression, bound)
  if (is.symbol(expression)) inner[] <- list(steps)
  c(inner, reads)
}

# An object with only the fields that some `reads` take, or all of it if that cannot be told.
read_fields <- function(object, reads, env) {
  if (!is.list(object) && !is.environment(object) || any(lengths(reads) == 0L)) {
    return(object)
  }
  steps <- lapply(reads, `[[`, 1L)
  fields <- lapply(steps, subscript_names, env)
  if (any(lengths(fields) == 0L)) {
    return(object)
  }
  if (any(vapply(steps, function(step) rlang::is_call(step$call, "["), NA))) {
    known <- is.data.frame(object) && all(unlist(fields) %in% names(object))
    return(if (known) only_columns(object, unique(unlist(fields))) else object)
  }
  lapply(stats::setNames(nm = unique(unlist(fields))), function(field) {
    own <- which(vapply(fields, identical, NA, field))
    # `$` matches part of a name, and may have a method.
    take <- as.call(list(steps[[own[1L]]]$call[[1L]], object, field))
    value <- tryCatch(eval(take, baseenv()), error = function(error) NULL)
    read_fields(value, lapply(reads[own], `[`, -1L), env)
  })
}

# The names in `x$name`, `x[[names]]` or `x[rows, names]`, or `NULL` if they are not constant text.
subscript_names <- function(step, env) {
  call <- step$call
  if (rlang::is_call(call, "$")) {
    return(as.character(call[[3L]]))
  }
  single <- rlang::is_call(call, "[[")
  if (length(call) != 4L - single) {
    return(NULL)
  }
  last <- as.expression(as.list(call)[length(call)])
  if (!all(all.names(last) %in% c("c", without(all.vars(last), step$bound)))) {
    return(NULL)
  }
  names <- tryCatch(eval(last, env), error = function(error) NULL)
  if (is.character(names) && (!single || length(names) == 1L)) names
}

only_columns <- function(data, labels) {
  structure(
    .subset(data, labels),
    row.names = .row_names_info(data, 0L), class = without(class(data), "grouped_df")
  )
}
