# The design is all that a fit needs of the data, and refits start from it:
# * `n`, `outcome`, `treatment`, `weights` (mean 1, or NULL), `cluster` (codes, or NULL);
# * `values`, every variable, with `inputs`, `recipes` and `raw` to compute them on other rows;
# * `columns`, a table of numeric columns made from the variables (see design-columns.R);
# * `blocks` and `bridges`, which are choices of those columns;
# * `views`, the variables that change when treatment is set to each arm.

#' The one door for input: from a request to its design, and the messages about it
#'
#' `read_treatment` is a function of the treatment's values and label.
#' @param request A list from `read_request()`.
#' @param settings A list from `fit_settings()`.
#' @param read_treatment A function.
#' @noRd
build_design <- function(request, settings, read_treatment) {
  bridges <- list()
  for (name in names(bridge_sides)) bridges[[name]] <- as_bridge_model(request[[name]], name)
  roles <- read_roles(request)
  needed <- among(names(bridges), models_needed(settings$estimators))
  if (length(needed) > 0L) check_proxies_given(roles$sets)
  # A bridge that is not fitted still counts for the complete rows, so that they stay the same.
  for (name in names(bridges)) roles <- read_bridge(roles, bridges[[name]], name)
  frame <- read_frame(roles$catalogue, roles$sampling, request)
  signal_conditions(frame$records)

  design <- frame_design(frame, roles, read_treatment)
  read_already <- c(design$outcome$label, design$treatment$label, names(design$recipes))
  text_records <- check_text_columns(frame$raw[without(names(design$inputs), read_already)])
  signal_conditions(text_records)
  if (!is.null(design$cluster) && settings$se_type == "HC3") {
    fail("`se_type = \"HC3\"` is not offered with `cluster`. Use \"HC0\", or `proximal_boot()`.")
  }
  design <- add_role_columns(design, roles$sets)
  for (name in needed) design <- add_bridge_columns(design, roles$bridges[[name]], name)
  list(design = design, omitted = frame$omitted, records = c(frame$records, text_records))
}

#' A design with its rows and variables, and no columns yet
#' @param frame A list from `read_frame()`.
#' @param roles A list from `read_roles()`.
#' @param read_treatment A function.
#' @noRd
frame_design <- function(frame, roles, read_treatment) {
  outcome_label <- names(roles$sets$outcome$expressions)
  treatment_label <- names(roles$sets$treatment$expressions)
  treatment <- read_treatment(frame$values[[treatment_label]], treatment_label)
  others <- frame$values[without(names(frame$values), c(outcome_label, treatment_label))]
  values <- list("(Intercept)" = 1)
  for (label in names(others)) values[[label]] <- model_values(others[[label]], label)
  values[[treatment_label]] <- treatment$values
  treatment$values <- NULL

  # A column that is its own variable is kept once.
  repeated <- vapply(
    names(frame$raw), function(label) identical(frame$raw[[label]], values[[label]]), NA
  )
  weights <- frame$extras$weights
  if (!is.null(weights)) weights <- as.double(weights) / max(weights)
  recipes <- roles$catalogue$recipes
  for (label in names(recipes)) {
    recipes[[label]] <- freeze_recipe(recipes[[label]], frame$values[[label]])
  }
  list(
    n = length(frame$row_names), row_names = frame$row_names,
    outcome = read_outcome(frame$values[[outcome_label]], outcome_label), treatment = treatment,
    weights = if (!is.null(weights)) weights / mean(weights),
    weight_scale = if (!is.null(weights)) mean(frame$extras$weights),
    cluster = if (!is.null(frame$extras$cluster)) {
      cluster_codes(frame$extras$cluster, roles$sampling$cluster$label)
    },
    sampling_labels = lapply(roles$sampling, `[[`, "label"),
    values = values, raw = frame$raw[!repeated], inputs = roles$catalogue$inputs,
    recipes = recipes, roles = roles$columns
  )
}

#' Add the intercept and a block of columns for each role
#' @param design A design list.
#' @param sets A list of term sets.
#' @noRd
add_role_columns <- function(design, sets) {
  design$columns <- intercept_column()
  design$blocks <- list()
  for (role in c("treatment", "covariates", "treatment_proxies", "outcome_proxies")) {
    added <- add_columns(design, sets[[role]]$terms)
    design$columns <- added$columns
    design$blocks[[role]] <- added$at
  }
  design
}

#' Add a bridge. Its model and instruments stay `NULL` where they are the default blocks.
#' @param design A design list.
#' @param bridge A bridge list.
#' @param name A string.
#' @noRd
add_bridge_columns <- function(design, bridge, name) {
  for (part in c("model", "instruments")) {
    set <- bridge[[part]]
    if (is.null(set)) next
    added <- add_columns(design, set$terms, set$intercept)
    design$columns <- added$columns
    bridge[[part]] <- c(if (set$intercept) 1L, added$at)
  }
  design$bridges[[name]] <- bridge
  design
}

#' The input columns on the rows used
#' @param design A design list.
#' @noRd
raw_columns <- function(design) {
  labels <- unique(unlist(design$inputs, use.names = FALSE))
  c(design$raw, design$values[without(labels, names(design$raw))])[labels]
}

#' Each row's sampling weight, or 1
#' @param design A design list.
#' @noRd
row_weights <- function(design) design$weights %||% rep(1, design$n)

#' The labels of the variables that read a role's columns
#' @param design A design list.
#' @param role A character vector.
#' @noRd
role_variables <- function(design, role) {
  reads <- unlist(design$inputs, use.names = FALSE) %in% unlist(design$roles[role])
  unique(rep(names(design$inputs), lengths(design$inputs))[reads])
}
