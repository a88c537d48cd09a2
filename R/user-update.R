#' Refit with changed arguments
#'
#' In a formula for the proxies, the covariates or a [bridge_model()], `.` stands for the terms that
#' it had. If the fit was made in a function, every argument that is not changed has the value that
#' it had there, whether `data` is a data frame, a survey design or [partitions()].
#'
#' If it was made where `update()` is called, or at the top level, its arguments are evaluated
#' again, as for [lm()]. So a column that you have added since can be used, and a message says if
#' the fitted data or another argument have changed.
#'
#' A fit that was saved and read back finds its data by name, and
#' warns if they are not those that it was fitted to.
#'
#' An `outcome_bridge` or `treatment_bridge` is replaced whole, so give its `link` or `by_arm` again
#' in [bridge_model()].
#'
#' @param object A fit from any of the package's fitting functions.
#' @param formula. A formula, such as `log(.) ~ .`.
#' @param ... Arguments to change. `NULL` removes one.
#' @param evaluate `TRUE` to fit, or `FALSE` to get the call.
#' @return A new fit, or its call.
#' @examples
#' data <- simulate_proximal(1000)
#' fit <- proximal(y ~ a, data, treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~x1)
#' update(fit, covariates = ~ . + x2, estimand = "ATT")
#' @aliases update.proximal
#' @export
update.proximal_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name.
  fit <- open_fit(object)
  caller <- parent.frame()
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  if (length(changes) > 0L && !rlang::is_named(changes)) fail("Arguments to change must be named.")
  for (j in seq_along(changes)) {
    changes[j] <- list(without_dots(fit, names(changes)[j], ...elt(j), caller) %||% changes[[j]])
  }
  if (!missing(formula.)) changes$formula <- updated_formula(fit, formula.)
  kept <- without(names(fit$call)[-1L], names(changes))
  call <- with_changes(own_call(fit, kept, caller), changes)
  if (!check_flag(evaluate, "evaluate")) {
    return(call)
  }
  class <- among(class(fit), fit_classes)
  refit <- eval(`[[<-`(call, 1L, call("::", quote(proxicausal), as.name(class))), caller)
  check_same_data(fit, refit, names(changes))
  check_same_arguments(fit, refit, without(kept, "data"))
  as_update_of(fit, refit, kept)
}

with_changes <- function(call, changes) {
  for (name in names(changes)) {
    if (!is.null(changes[[name]]) || name %in% names(call)) call[[name]] <- changes[[name]]
  }
  call
}

# A fit's call, in which the `kept` arguments mean for the caller what they meant for the fit.
own_call <- function(fit, kept, caller) {
  call <- fit$call
  origin <- origin_of(fit)
  for (name in kept) {
    left_missing <- name %in% without(names(origin$homes), names(origin$arguments))
    if (left_missing) call[[name]] <- NULL else call[name] <- list(own_argument(fit, name, caller))
  }
  call
}

# An argument as it was written if that will do, and otherwise its value.
own_argument <- function(fit, name, caller) {
  written <- fit$call[[name]]
  origin <- origin_of(fit)
  home <- origin$homes[[name]]
  if (!is.language(written) || identical(home, caller)) {
    return(written)
  }
  if (is.null(home)) {
    return(saved_argument(fit, name, caller))
  }
  if (!is_in_sight(home, caller)) {
    return(origin$arguments[[name]])
  }
  if (name %in% quoted_arguments) {
    rlang::new_quosure(written, home)
  } else if (name == "data") {
    written
  } else {
    eval(written, home)
  }
}

is_in_sight <- function(env, caller) {
  any(vapply(c(caller, rlang::env_parents(caller), globalenv()), identical, NA, env))
}

# A saved fit has lost its environments, but keeps the terms and constants of its formulas.
saved_argument <- function(fit, name, caller) {
  written <- fit$call[[name]]
  env <- with_constants(fit$design, caller)
  if (name == "censoring") {
    attr(fit$design$outcome$columns, "formula") %||% written
  } else if (is.object(written) || !name %in% formula_arguments) {
    written
  } else if ("~" %in% all.names(written)) {
    eval(written, env)
  } else if (name %in% measured_roles) {
    stats::as.formula(call("~", join_calls("+", role_terms(fit, name))), env)
  } else if (name == "formula") {
    fit$formula
  } else {
    written
  }
}

# The refit, with its `kept` arguments as they were written, and where.
as_update_of <- function(fit, refit, kept) {
  kept <- among(kept, names(refit$call))
  refit$call[c(1L, match(kept, names(refit$call)))] <- c(fit$call[[1L]], as.list(fit$call)[kept])
  origin <- origin_of(refit)
  # For a saved fit these arguments were found by name, so there is no frame in which they were
  # written.
  origin$homes[kept] <- origin_of(fit)$homes[kept] %||% list(emptyenv())
  refit
}
