# The roles of a two-stage regression. Its formula may have several terms in the treatment, and its
# outcome proxies may be censored or have an offset.

read_regression_roles <- function(request) {
  sets <- split_regression_formula(with_surv(request$formula))
  env <- sets$outcome$env
  sets$treatment_proxies <- term_set(request$treatment_proxies, "treatment_proxies", env)
  sets$outcome_proxies <- term_set(
    with_surv(request$outcome_proxies), "outcome_proxies", env, takes_offsets = TRUE
  )
  check_proxies_given(sets)
  catalogue <- new_catalogue(request$data, count_rows(request$data, sets$outcome))
  for (role in names(sets)) catalogue <- add_regression_variables(catalogue, sets[[role]], role)
  given <- lapply(request[c("weights", "cluster")], read_sampling_column, catalogue = catalogue)
  taken <- c(
    lapply(sets, set_inputs, catalogue = catalogue), lapply(given, `[[`, "column")
  )
  sets$covariates <- term_set(
    request$covariates, "covariates", env,
    dot = remaining_columns(
      request$data, unlist(c(taken, sampling_inputs(request$variance, catalogue)))
    )
  )
  catalogue <- add_regression_variables(catalogue, sets$covariates, "covariates")
  list(
    sets = sets, columns = regression_columns(sets, catalogue), catalogue = catalogue,
    sampling = sampling_columns(request$variance, given, catalogue), read_outcome = read_any_outcome
  )
}

add_regression_variables <- function(catalogue, set, role) {
  name <- c(role_arguments, right = "formula")[[role]]
  check_no_specials(set, name, "The regression has one baseline, and conditions on no matched set.")
  check_intercept_kept(set, name)
  add_variables(catalogue, set, name)
}

with_surv <- function(formula) {
  if (inherits(formula, "formula") && "Surv" %in% all.names(formula)) {
    survival_formula(formula)
  } else {
    formula
  }
}

read_any_outcome <- function(values, label) {
  if (inherits(values, "Surv")) {
    read_censored_outcome(values, label)
  } else {
    read_outcome(values, label)
  }
}

# The `outcome`, the whole `right` side, and its first variable as the `treatment`.
split_regression_formula <- function(formula) {
  if (!inherits(formula, "formula") || length(formula) != 3L || "." %in% all.vars(formula)) {
    fail(
      "`formula` must be like `outcome ~ treatment` or `outcome ~ treatment * sex`, with no `.`."
    )
  }
  env <- environment(formula) %||% globalenv()
  right <- formula_terms(formula[[3L]], "formula", env, takes_offsets = TRUE)
  first <- among(names(right$expressions), names(unlist(right$terms)))[1L]
  if (is.na(first)) fail("`formula` has no treatment on its right side.")
  list(
    outcome = response_terms(formula[[2L]], env),
    treatment = response_terms(right$expressions[[first]], env), right = right
  )
}

# The input columns of each role. An offset has no role, so both stages may have the same one. A
# censored proxy may share its time and status with the outcome, as a competing cause does.
regression_columns <- function(sets, catalogue) {
  inputs <- lapply(sets, function(set) unique(unlist(catalogue$inputs[names(unlist(set$terms))])))
  columns <- inputs[names(role_arguments)]
  columns["covariates"] <- list(union(inputs$covariates, without(inputs$right, inputs$treatment)))
  proxies <- sets$outcome_proxies$expressions[names(unlist(sets$outcome_proxies$terms))]
  censored <- vapply(proxies, rlang::is_call, NA, "Surv")
  sharing <- without(
    unlist(catalogue$inputs[names(proxies)[censored]]),
    unlist(catalogue$inputs[names(proxies)[!censored]])
  )
  same <- among(names(proxies), names(sets$outcome$expressions))
  if (length(same) > 0L) check_one_role(list(outcome = same, outcome_proxies = same))
  columns["outcome_proxies"] <- list(
    without(columns$outcome_proxies, among(sharing, columns$outcome))
  )
  check_one_role(columns)
  offsets <- unlist(lapply(sets, `[[`, "offsets"))
  check_barred(
    unlist(catalogue$inputs[offsets]), columns[c("treatment", "treatment_proxies")], "An offset",
    "Its coefficient would be assumed, and not estimated."
  )
  columns
}
