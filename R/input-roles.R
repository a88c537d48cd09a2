role_arguments <- c(
  outcome = "formula", treatment = "formula", treatment_proxies = "treatment_proxies",
  outcome_proxies = "outcome_proxies", covariates = "covariates"
)

role_nouns <- c(
  outcome = "the outcome", treatment = "the treatment", treatment_proxies = "a treatment proxy",
  outcome_proxies = "an outcome proxy", covariates = "a covariate", weights = "the weights",
  cluster = "the cluster"
)

#' Read the roles of a request into term sets, the columns of each, and a catalogue
#' @param request A list from `read_request()`.
#' @noRd
read_roles <- function(request) {
  sets <- split_formula(request$formula)
  env <- sets$outcome$env
  catalogue <- new_catalogue(request$data, sets$outcome)
  for (role in c("treatment_proxies", "outcome_proxies")) {
    sets[[role]] <- term_set(request[[role]], role, env)
  }
  for (role in names(sets)) {
    catalogue <- add_variables(catalogue, sets[[role]], role_arguments[[role]])
  }
  columns <- lapply(sets, set_inputs, catalogue = catalogue)
  sampling <- lapply(request[c("weights", "cluster")], read_sampling_column, catalogue = catalogue)
  sampling_columns <- lapply(sampling, `[[`, "columns")
  check_one_role(c(columns, sampling_columns["cluster"]))
  check_one_role(c(columns, sampling_columns["weights"]))

  sets$covariates <- term_set(
    request$covariates, "covariates", env,
    dot = remaining_columns(request$data, unlist(c(columns, sampling_columns)))
  )
  catalogue <- add_variables(catalogue, sets$covariates, "covariates")
  columns["covariates"] <- list(set_inputs(catalogue, sets$covariates))
  check_one_role(columns)
  list(
    sets = sets, columns = columns, catalogue = catalogue, sampling = sampling,
    degree = request$degree %||% 1L
  )
}

#' The columns with no other role, as expressions
#' @param data A data frame, or `NULL`.
#' @param labels A character vector.
#' @noRd
remaining_columns <- function(data, labels) {
  if (is.null(data)) fail("`covariates = ~ .` needs `data`.")
  if (anyNA(names(data)) || !all(nzchar(names(data)))) {
    fail("`covariates = ~ .` cannot be used, because a column of `data` has no name.")
  }
  lapply(setdiff(names(data), labels), as.name)
}

#' Refuse a column in two roles
#' @param role_columns A list of column names by role.
#' @noRd
check_one_role <- function(role_columns) {
  labels <- unlist(role_columns, use.names = FALSE)
  repeated <- anyDuplicated(labels)
  if (repeated > 0L) {
    roles <- rep(names(role_columns), lengths(role_columns))[labels == labels[repeated]]
    fail(
      ticked(labels[repeated]), " is both ", role_nouns[[roles[1L]]], " and ",
      role_nouns[[roles[2L]]], ". A variable can have only one role."
    )
  }
}

#' Refuse a fit that needs proxies and lacks them
#' @param sets A list of term sets.
#' @noRd
check_proxies_given <- function(sets) {
  for (role in c("treatment_proxies", "outcome_proxies")) {
    if (length(sets[[role]]$terms) == 0L) {
      fail("`", role, "` is missing or empty. Only `estimators = \"aipw\"` works without proxies.")
    }
  }
}
