# The formulas and settings of a fit that was saved, and has lost the frames that it was made in.

# An argument's original value. Those that depend on the rows are left to `with_saved_rows()`.
saved_argument <- function(fit, name, caller) {
  written <- fit$call[[name]]
  values <- fit$origin$saved$values
  if (name %in% c("data", quoted_arguments)) {
    written
  } else if (name %in% names(values)) {
    in_sight_of(values[[name]], fit, caller)
  } else if (is.object(written)) {
    written
  } else {
    unrecorded_argument(fit, name, caller)
  }
}

# A saved formula that can find the caller's columns, but whose other names mean what they did.
in_sight_of <- function(value, fit, caller) {
  if (inherits(value, "bridge_model")) value[] <- lapply(value, in_sight_of, fit, caller)
  if (!inherits(value, "formula")) {
    return(value)
  }
  # A dot stands for other formulas' terms, and so needs their constants.
  formulas <- c(if (has_dot(value)) formulas_in(fit$origin$saved$values), value)
  base <- without(unique(all.names(value)), unlist(fit$design$inputs))
  env <- list2env(readable_objects(base, baseenv()), parent = caller)
  for (formula in formulas) list2env(as.list(environment(formula), all.names = TRUE), env)
  environment(value) <- env
  value
}

# An argument that the fit did not record, as none did up to version 0.3.0.
unrecorded_argument <- function(fit, name, caller) {
  written <- fit$call[[name]]
  env <- with_constants(fit$design, caller)
  if (name == "censoring") {
    return(attr(fit$design$outcome$columns, "formula") %||% ~1)
  }
  if (name %in% formula_arguments && rlang::is_call(written, "~")) {
    return(eval(written, env))
  }
  if (name %in% measured_roles) {
    return(stats::as.formula(call("~", join_calls("+", role_terms(fit, name))), env))
  }
  if (name == "formula") fit$formula else unrecorded_setting(fit, name, env, caller)
}

unrecorded_setting <- function(fit, name, env, caller) {
  written <- fit$call[[name]]
  unknown <- Filter(function(name) !is_from_r(name, caller), names_outside_formulas(written))
  shown <- shown_settings(fit)
  if (name %in% names(shown) && length(unknown) > 0L) {
    return(shown[[name]])
  }
  value <- tryCatch(eval(written, env), error = function(error) refuse_lost_argument(name))
  if (length(unknown) > 0L) caution_unchecked(name)
  value
}

# Whether a name such as `binomial` still means what R gives it.
is_from_r <- function(name, caller) {
  own <- get0(name, asNamespace("stats"), inherits = FALSE) %||% get0(name, baseenv())
  !is.null(own) && identical(get0(name, caller), own)
}

names_outside_formulas <- function(code) {
  if (!is.call(code)) {
    return(all.vars(code))
  }
  if (!rlang::is_call(code, c("~", "::"))) {
    unlist(lapply(as.list(code)[-1L], names_outside_formulas))
  }
}

# The arguments whose values can be read from the rest of a fit.
shown_settings <- function(fit) {
  design <- fit$design
  c(
    fit$settings[c("estimand", "estimators", "rank", "control")],
    list(flexible = is_flexible(fit), times = design$outcome[["times"]]),
    if (design$sampling$type %in% c("HC0", "HC3")) list(se_type = design$sampling$type)
  )
}

caution_unchecked <- function(name) {
  caution(
    "changed_data", "`update()` found ", ticked(name), " by name, and cannot check that it is ",
    "what the saved fit had. Give ", ticked(name), " again."
  )
}

refuse_lost_argument <- function(name) {
  fail(
    "The saved fit does not hold all that this update needs of ", ticked(name), ", and the ",
    "original was not found. Give ", ticked(name), " to `update()`."
  )
}
