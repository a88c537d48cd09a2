# A term set is a formula taken apart by `terms()`: `expressions` (its variables, named by their
# labels), `terms` (for each, a named vector with 1 where a factor takes contrasts and 2 where it
# takes every level), `intercept`, `env`, and the labels of any `offsets`.

most_columns <- 5000L

# The term set of a one-sided formula or of column names.
# `dot` gives the terms that `.` stands for, and is evaluated only if the formula has one.
term_set <- function(role, name, env, dot = NULL, takes_offsets = name == "covariates") {
  if (is.null(role) || is.character(role)) {
    return(named_terms(role, name, env))
  }
  if (!is_one_sided(role)) {
    fail("`", name, "` must be a one-sided formula, such as `~ x1 + x2`, or column names.")
  }
  right <- role[[2L]]
  if ("." %in% all.vars(right)) {
    if (is.null(dot)) fail("`", name, "` cannot use `.`. Name its columns.")
    right <- replace_dot(right, dot)
  }
  formula_terms(right, name, environment(role) %||% env, takes_offsets)
}

replace_dot <- function(right, expressions) {
  do.call(substitute, list(right, list(. = call("(", join_calls("+", expressions)))))
}

named_terms <- function(labels, name, env) {
  labels <- unique.default(as.character(labels))
  if (anyNA(labels) || !all(nzchar(labels))) fail("`", name, "` has an empty or missing name.")
  expressions <- lapply(labels, as.name)
  names(expressions) <- labels
  list(expressions = expressions, terms = main_effects(labels), intercept = TRUE, env = env)
}

main_effects <- function(labels) {
  terms <- vector("list", length(labels))
  for (j in seq_along(labels)) terms[[j]] <- `names<-`(1L, labels[j])
  terms
}

formula_terms <- function(right, name, env, takes_offsets = FALSE) {
  if (length(all.vars(right)) > most_columns) {
    fail("`", name, "` has over ", counted(most_columns, "column"), ", the most that can be fit.")
  }
  if (is_plain_sum(right)) {
    return(named_terms(all.vars(right), name, env))
  }
  right <- renamed(right, "offset", offset_alias)
  parsed <- tryCatch(stats::terms.formula(call("~", right)), error = function(error) {
    fail("`", name, "` is not a valid model formula: ", conditionMessage(error), ".")
  })
  expressions <- as.list(renamed(attr(parsed, "variables"), offset_alias, "offset"))[-1L]
  names(expressions) <- vapply(expressions, expression_label, "")
  for (expression in expressions[!vapply(expressions, is.symbol, NA)]) {
    check_term_call(expression, name)
  }
  coding <- attr(parsed, "factors")
  terms <- lapply(seq_along(attr(parsed, "order")), function(j) {
    term <- coding[, j]
    names(term) <- names(expressions)
    term[term > 0L]
  })
  set <- list(
    expressions = expressions, terms = terms, intercept = attr(parsed, "intercept") == 1L, env = env
  )
  separate_offsets(set, name, takes_offsets)
}

# Whether an expression is names joined by `+`, which needs no `terms()`.
is_plain_sum <- function(expression) {
  leaves <- length(all.vars(expression, unique = FALSE))
  symbols <- all.names(expression)
  length(symbols) == 2L * leaves - 1L && sum(symbols == "+") == leaves - 1L
}

check_term_call <- function(expression, name) {
  if (rlang::is_call(expression, c("|", "cluster"))) {
    fail(
      "`", name, "` has the term ", ticked(expression_label(expression)),
      ". Give clusters in `cluster`, and fixed effects as factors."
    )
  }
}

# Join expressions with an operator, as a balanced tree that cannot overflow the stack.
join_calls <- function(operator, expressions) {
  if (length(expressions) < 2L) {
    return(if (length(expressions) == 0L) 1 else expressions[[1L]])
  }
  left <- seq_len(length(expressions) %/% 2L)
  call(operator, join_calls(operator, expressions[left]), join_calls(operator, expressions[-left]))
}

term_expressions <- function(set) {
  lapply(set$terms, function(term) join_calls(":", set$expressions[names(term)]))
}

term_variables <- function(set) {
  unique.default(as.character(c(names(unlist(set$terms)), set$offsets)))
}

split_formula <- function(formula) {
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    fail("`formula` must have the form `outcome ~ treatment`.")
  }
  env <- environment(formula) %||% globalenv()
  treatment <- if (!"." %in% all.vars(formula)) formula_terms(formula[[3L]], "formula", env)
  single <- length(treatment$expressions) == 1L && length(treatment$terms) == 1L
  if (!single || !treatment$intercept) {
    fail(
      "`formula` must be `outcome ~ treatment` alone, not ", ticked(deparse1(formula)),
      ". Put covariates in `covariates`."
    )
  }
  list(outcome = response_terms(formula[[2L]], env), treatment = treatment)
}

response_terms <- function(expression, env) {
  expressions <- list(expression)
  names(expressions) <- expression_label(expression)
  list(
    expressions = expressions, terms = main_effects(names(expressions)), intercept = TRUE, env = env
  )
}

refuse_survival <- function(label) {
  fail(
    ticked(label), " is a `Surv()` object. A censored time can only be the outcome of ",
    "`proximal_survival()`, which takes the same arguments, or the outcome or an outcome proxy of ",
    "a two-stage regression."
  )
}
