# A term set is a formula taken apart: `expressions` (its variables, named by their labels),
# `terms` (for each, a named vector with 1 where a factor takes contrasts and 2 where it takes
# every level), `intercept` and `env`.

most_columns <- 5000L

#' The term set of a one-sided formula or of column names
#'
#' `dot` gives the terms that `.` stands for, and is evaluated only if the formula has one.
#' @param role A formula, a character vector or `NULL`.
#' @param name A string.
#' @param env An environment.
#' @param dot A list of expressions, or `NULL`.
#' @noRd
term_set <- function(role, name, env, dot = NULL) {
  if (is.null(role) || is.character(role)) {
    return(named_terms(role, name, env))
  }
  if (!is_one_sided(role)) {
    fail("`", name, "` must be a one-sided formula, such as `~ x1 + x2`, or column names.")
  }
  right <- role[[2L]]
  if ("." %in% all.vars(right)) {
    if (is.null(dot)) fail("`", name, "` cannot use `.`. Name its columns.")
    right <- do.call(substitute, list(right, list(. = call("(", join_calls("+", dot)))))
  }
  formula_terms(right, name, environment(role) %||% env)
}

#' The term set of column names
#' @param labels A character vector.
#' @param name A string.
#' @param env An environment.
#' @noRd
named_terms <- function(labels, name, env) {
  labels <- unique.default(as.character(labels))
  if (anyNA(labels) || !all(nzchar(labels))) fail("`", name, "` has an empty or missing name.")
  expressions <- lapply(labels, as.name)
  names(expressions) <- labels
  list(expressions = expressions, terms = main_effects(labels), intercept = TRUE, env = env)
}

#' One term for each variable
#' @param labels A character vector.
#' @noRd
main_effects <- function(labels) {
  coding <- rep(1L, length(labels))
  names(coding) <- labels
  lapply(seq_along(coding), function(j) coding[j])
}

#' The term set of a formula's right-hand side
#' @param right An expression.
#' @param name A string.
#' @param env An environment.
#' @noRd
formula_terms <- function(right, name, env) {
  if (length(all.vars(right)) > most_columns) {
    fail("`", name, "` has over ", counted(most_columns, "column"), ", the most that can be fit.")
  }
  if (is_plain_sum(right)) {
    return(named_terms(all.vars(right), name, env))
  }
  parsed <- tryCatch(stats::terms.formula(call("~", right)), error = function(error) {
    fail("`", name, "` is not a valid model formula: ", conditionMessage(error), ".")
  })
  expressions <- as.list(attr(parsed, "variables"))[-1L]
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
  list(
    expressions = expressions, terms = terms, intercept = attr(parsed, "intercept") == 1L, env = env
  )
}

#' Whether an expression is names joined by `+`, which needs no `terms()`
#' @param expression An expression.
#' @noRd
is_plain_sum <- function(expression) {
  leaves <- length(all.vars(expression, unique = FALSE))
  symbols <- all.names(expression)
  length(symbols) == 2L * leaves - 1L && sum(symbols == "+") == leaves - 1L
}

#' Refuse terms that other packages give a meaning that they do not have here
#' @param expression An expression.
#' @param name A string.
#' @noRd
check_term_call <- function(expression, name) {
  if (rlang::is_call(expression, "offset")) {
    fail("`", name, "` has an `offset()`, which is not supported. Use it as a covariate.")
  }
  if (rlang::is_call(expression, c("|", "cluster"))) {
    fail(
      "`", name, "` has the term ", ticked(expression_label(expression)),
      ". Give clusters in `cluster`, and fixed effects as factors."
    )
  }
}

#' Join expressions with an operator, as a balanced tree that cannot overflow the stack
#' @param operator A string.
#' @param expressions A list of expressions.
#' @noRd
join_calls <- function(operator, expressions) {
  if (length(expressions) < 2L) {
    return(if (length(expressions) == 0L) 1 else expressions[[1L]])
  }
  left <- seq_len(length(expressions) %/% 2L)
  call(operator, join_calls(operator, expressions[left]), join_calls(operator, expressions[-left]))
}

#' Each term of a term set as an expression
#' @param set A term set.
#' @noRd
term_expressions <- function(set) {
  lapply(set$terms, function(term) join_calls(":", set$expressions[names(term)]))
}

#' The labels of the variables that a term set's terms use
#' @param set A term set.
#' @noRd
term_variables <- function(set) unique.default(as.character(names(unlist(set$terms))))

#' The outcome and the treatment of `outcome ~ treatment`, each as a term set
#' @param formula A formula.
#' @noRd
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

#' The term set of a formula's left-hand side
#' @param expression An expression.
#' @param env An environment.
#' @noRd
response_terms <- function(expression, env) {
  if (rlang::is_call(expression, "Surv")) refuse_survival(expression_label(expression))
  expressions <- list(expression)
  names(expressions) <- expression_label(expression)
  list(
    expressions = expressions, terms = main_effects(names(expressions)), intercept = TRUE, env = env
  )
}

#' Refuse a censored outcome
#' @param label A string.
#' @noRd
refuse_survival <- function(label) {
  fail(
    "The outcome ", ticked(label), " is a `Surv()` object, and censored outcomes are not ",
    "supported. Use an outcome that is seen for every row, such as death within 30 days."
  )
}
