#' Refit with changed arguments
#'
#' In a formula for the proxies, the covariates or a [bridge_model()], `.` stands for the terms that
#' it had. If the fit was made in a function, every argument that is not changed has the value that
#' it had there, whether `data` is a data frame, a survey design or [partitions()].
#'
#' If it was made where `update()` is called, or at the top level, its arguments are evaluated
#' again, as for [lm()]. So a column that you have added since can be used, and a message says if
#' the fitted data or another argument have changed. It is a warning if the name now holds wholly
#' other data, as after a loop.
#'
#' An `outcome_bridge` or `treatment_bridge` is replaced whole, so give its `link` or `by_arm` again
#' in [bridge_model()].
#'
#' @section Saved fits:
#' A saved fit holds the columns that its models use, their row names, and the constants that its
#' terms read. Of `lookup$x` or `lookup[rows, "x"]` it holds only `x`. An object that a term passes
#' whole to a function, as in `predict(model, ...)`, is held whole. Data that [do.call()] put in the
#' call are left out.
#'
#' When such a fit is read back and updated:
#' * Its formulas and settings have the values that they had.
#' * Its data are found by name, and checked. If they are missing or are not those that were fitted,
#'   the fit's own columns are used where they suffice. Otherwise missing data are an error, and
#'   changed data are used with a warning.
#' * `weights`, `cluster` and `subset` are checked against the fitted rows, and keep the values that
#'   they had there. If the update needs other rows' values, you must give the argument again.
#' * There is a warning if an object that was found by name cannot be checked, as with new `data`
#'   or a fit that was saved by version 0.3.0 or earlier.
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
  typed <- NULL
  for (j in seq_along(changes)) {
    typed <- c(typed, typed_names(names(changes)[j], changes[[j]], ...elt(j)))
    changes[j] <- list(without_dots(fit, names(changes)[j], ...elt(j), caller) %||% changes[[j]])
  }
  if (!missing(formula.)) {
    changes$formula <- updated_formula(fit, formula.)
    typed <- c(typed, all.vars(stats::as.formula(formula.)))
  }
  kept <- without(names(fit$call)[-1L], c(names(changes), left_missing(fit)))
  call <- with_changes(own_call(fit, kept, caller), changes)
  found <- with_saved_rows(fit, call, kept, typed, caller, check_flag(evaluate, "evaluate"))
  if (!evaluate) {
    return(found$call)
  }
  class <- among(class(fit), fit_classes)
  refit <- eval(`[[<-`(found$call, 1L, call("::", quote(proxicausal), as.name(class))), caller)
  check_rebuilt_rows(fit, refit, found$rebuilt)
  check_same_data(fit, refit, names(changes), found)
  # With a fit's own columns, its covariates are written out afresh.
  rewritten <- c(found$rebuilt, if ("data" %in% found$rebuilt) "covariates")
  check_same_arguments(fit, refit, without(kept, c("data", rewritten)))
  # The rows that the fit dropped are still missing, and a later update may need them.
  if ("data" %in% found$rebuilt) refit["na.action"] <- list(fit$na.action %||% refit$na.action)
  # The data that were given to a saved fit went into the call as an object.
  if (!is.null(changes$data) && !has_objects(changes$data)) {
    refit$call$data <- without_source(changes$data)
    refit$origin$saved$inlined <- without(refit$origin$saved$inlined, "data")
  }
  as_update_of(fit, refit, kept, found$rebuilt)
}

# The names in a changed argument that may be columns. Only a formula's `value` is evaluated.
typed_names <- function(name, written, value) {
  if (name %in% c(formula_arguments, "censoring")) {
    named_columns(value)
  } else if (name %in% quoted_arguments) {
    named_columns(written)
  } else if (name == "se_type") {
    all.vars(written)
  }
}

with_changes <- function(call, changes) {
  for (name in names(changes)) {
    if (!is.null(changes[[name]]) || name %in% names(call)) call[[name]] <- changes[[name]]
  }
  call
}

# Arguments that a function passed on to the fit, but was not given itself.
left_missing <- function(fit) fit$origin$saved$missing

# A fit's call, in which the `kept` arguments mean for the caller what they meant for the fit.
own_call <- function(fit, kept, caller) {
  call <- fit$call[c(TRUE, !names(fit$call)[-1L] %in% left_missing(fit))]
  for (name in kept) call[name] <- list(own_argument(fit, name, caller))
  call
}

# An argument as it was written if that will do, and otherwise its value.
own_argument <- function(fit, name, caller) {
  written <- fit$call[[name]]
  origin <- origin_of(fit)
  home <- origin$homes[[name]]
  if (!is.language(written)) {
    return(written)
  }
  if (is.null(home)) {
    return(saved_argument(fit, name, caller))
  }
  if (name %in% fit$origin$saved$inlined || !is_in_sight(home, caller)) {
    return(origin$arguments[[name]])
  }
  if (name == "data" || identical(home, caller)) {
    written
  } else if (name %in% quoted_arguments) {
    rlang::new_quosure(written, home)
  } else {
    eval(written, home)
  }
}

is_in_sight <- function(env, caller) {
  !identical(env, emptyenv()) &&
    any(vapply(c(caller, rlang::env_parents(caller), globalenv()), identical, NA, env))
}

# The refit, with its `kept` arguments as they were written, and where. Those that were `rebuilt`
# from a saved fit hold for these rows alone, so the next update must find them again.
as_update_of <- function(fit, refit, kept, rebuilt) {
  kept <- among(kept, names(refit$call))
  # A fit from an earlier release may have data in its call.
  inlined <- if (is.null(fit$origin$saved)) {
    Filter(function(name) has_objects(fit$call[[name]]), kept)
  }
  written <- without(kept, inlined)
  refit$call[[1L]] <- saved_head(fit$call[[1L]], among(class(fit), fit_classes))
  refit$call[written] <- lapply(as.list(fit$call)[written], without_source)
  saved <- refit$origin$saved
  saved$inlined <- c(without(saved$inlined, written), among(fit$origin$saved$inlined, kept))
  for (name in rebuilt) saved$sampling[[name]] <- fit$origin$saved$sampling[[name]]
  refit$origin$saved <- saved
  labels <- among(rebuilt, names(refit$design$sampling$labels))
  refit$design$sampling$labels[labels] <- fit$design$sampling$labels[labels]
  origin <- origin_of(refit)
  # The arguments of a saved fit were written in no frame that is left.
  origin$homes[kept] <- lapply(kept, function(name) origin_of(fit)$homes[[name]] %||% emptyenv())
  origin$homes[rebuilt] <- NULL
  refit
}
