role_arguments <- c(
  outcome = "formula", treatment = "formula", treatment_proxies = "treatment_proxies",
  outcome_proxies = "outcome_proxies", covariates = "covariates"
)

role_nouns <- c(
  outcome = "the outcome", treatment = "the treatment", treatment_proxies = "a treatment proxy",
  outcome_proxies = "an outcome proxy", covariates = "a covariate", weights = "the weights",
  cluster = "the cluster"
)

# Read the roles of a request into term sets, the columns of each, and a catalogue.
read_roles <- function(request) {
  sets <- formula_sets(request$method, request)
  env <- sets$outcome$env
  catalogue <- new_catalogue(request$data, count_rows(request$data, sets$outcome))
  arguments <- c(role_arguments, right = "formula")
  for (role in names(sets)) catalogue <- add_variables(catalogue, sets[[role]], arguments[[role]])
  columns <- lapply(sets, set_inputs, catalogue = catalogue)
  given <- lapply(request[c("weights", "cluster")], read_sampling_column, catalogue = catalogue)
  taken <- lapply(given, `[[`, "column")
  sets$covariates <- term_set(
    request$covariates, "covariates", env,
    dot = c(
      remaining_columns(
        request$data, unlist(c(columns, taken, sampling_inputs(request$variance, catalogue)))
      ),
      crossed_terms(sets$right, columns$treatment, catalogue)
    )
  )
  catalogue <- add_variables(catalogue, sets$covariates, "covariates")
  columns["covariates"] <- list(set_inputs(catalogue, sets$covariates))
  for (role in names(sets)) {
    check_intercept_kept(sets[[role]], if (role == "right") "formula" else role)
  }
  roles <- settle_roles(request$method, list(
    sets = sets, columns = columns, catalogue = catalogue, degree = request$degree %||% 1L,
    sampling_names = taken[lengths(taken) > 0L],
    read_outcome = request$read_outcome %||% read_outcome, read_variable = model_values
  ))
  check_one_role(roles$columns)
  c(roles, list(sampling = sampling_columns(request$variance, given, catalogue)))
}

# The term sets of the outcome, the treatment and both kinds of proxy. A method whose formula may
# have more than the treatment adds that formula's whole `right` side.
formula_sets <- function(method, request) UseMethod("formula_sets")

#' @export
formula_sets.default <- function(method, request) {
  sets <- split_formula(request$formula)
  for (role in c("treatment_proxies", "outcome_proxies")) {
    sets[[role]] <- term_set(request[[role]], role, sets$outcome$env)
  }
  sets
}

# The roles as a method takes them, once every variable's input columns are known.
settle_roles <- function(method, roles) UseMethod("settle_roles")

#' @export
settle_roles.default <- function(method, roles) {
  check_sampling_roles(roles)
  roles
}

# The weights or the cluster cannot be the outcome, the treatment or a proxy. A term may read them,
# as a rate reads its denominator.
check_sampling_roles <- function(roles) {
  barred <- without(names(role_arguments), "covariates")
  for (name in names(roles$sampling_names)) {
    whole <- lapply(roles$sets[barred], function(set) names(set$expressions))
    check_one_role(c(Map(among, roles$columns[barred], whole), roles$sampling_names[name]))
  }
}

# What a formula's `right` side crosses with the `treatment`, as expressions. In `a:sex`, `sex`
# still needs a term of its own, which a dot among the covariates gives it.
crossed_terms <- function(right, treatment, catalogue) {
  crossed <- lapply(right$terms, function(term) {
    own <- vapply(catalogue$inputs[names(term)], function(read) any(read %in% treatment), NA)
    if (any(own) && !all(own)) join_calls("*", unname(right$expressions[names(term)[!own]]))
  })
  unique(crossed[lengths(crossed) > 0L])
}

# The columns with no other role, as expressions.
remaining_columns <- function(data, labels) {
  if (is.null(data)) fail("`covariates = ~ .` needs `data`.")
  if (anyNA(names(data)) || !all(nzchar(names(data)))) {
    fail("`covariates = ~ .` cannot be used, because a column of `data` has no name.")
  }
  lapply(setdiff(names(data), labels), as.name)
}

check_one_role <- function(role_columns) {
  labels <- unlist(role_columns, use.names = FALSE)
  repeated <- anyDuplicated(labels)
  if (repeated > 0L) {
    roles <- rep(names(role_columns), lengths(role_columns))[labels == labels[repeated]]
    fail(
      ticked(labels[repeated]), " is both ", role_nouns[[roles[1L]]], " and ",
      role_nouns[[roles[2L]]], ". A variable can have only one role. If a lag or a lead of it is ",
      "meant, make that a column of `data`."
    )
  }
}

check_proxies_given <- function(sets) {
  for (role in c("treatment_proxies", "outcome_proxies")) {
    if (length(sets[[role]]$terms) == 0L) {
      fail(
        "`", role, "` is missing or empty, and a proximal estimate needs both kinds of proxy. ",
        "Negative controls of one kind can still detect bias, and help to correct it. Fit by ",
        "ordinary adjustment, with no proxies: proximal() and proximal_survival() do that with ",
        "\"aipw\" as the `estimators`, and proximal_dose() with \"ordinary\". Then see ",
        "`?negative_controls`."
      )
    }
  }
}

# Refuse a formula that `used` the columns of some `barred` roles.
check_barred <- function(used, barred, subject, reason) {
  for (role in names(barred)) {
    wrong <- among(used, barred[[role]])
    if (length(wrong) > 0L) {
      fail(
        subject, " cannot use ", ticked(wrong[1L]), ", which is ", role_nouns[[role]], ". ", reason
      )
    }
  }
}

check_intercept_kept <- function(set, name) {
  if (!set$intercept) {
    mention(
      "kept_intercept", "`", name, "` cannot remove the intercept, so it is kept. Only a ",
      "bridge's own `model` can."
    )
  }
}
