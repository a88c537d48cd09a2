# The design is all that a fit needs of the data, and refits start from it.
new_design <- function(n, row_names, outcome, treatment, sampling, control, target,
                       values, raw, inputs, recipes, roles, columns = intercept_column(),
                       blocks = list(), bridges = list(), views = NULL, gaps = NULL,
                       comparator = NULL, parts = NULL, stages = NULL, folds = NULL,
                       directions = NULL) {
  list(
    kind = new_kind("design_in_memory"),
    n = n, row_names = row_names, outcome = outcome, treatment = treatment, sampling = sampling,
    control = control,
    # The arm whose members the means are about, or NULL for everyone.
    target = target,
    # Each variable as the models take it. `raw` has what differs from that in the data's own form.
    values = values, raw = raw,
    # The input columns of each variable and of each role, and how to compute from them.
    inputs = inputs, recipes = recipes, roles = roles,
    # A table of numeric columns. A role's block and a bridge's model are choices of them.
    columns = columns, blocks = blocks, bridges = bridges,
    # For each treatment that can be set, the variables that then change.
    views = views,
    # The levels of covariates that an arm lacks.
    gaps = gaps,
    # The outcome bridge's model, link and offsets, if `ordinary` is to copy them.
    comparator = comparator,
    # For data in parts, how to read them and what has been summed.
    parts = parts,
    # For a two-stage regression, `new_stages()`.
    stages = stages,
    # If the proxies' directions are cross-fitted, each row's fold and the proxies' summary.
    folds = folds, directions = directions
  )
}

# The one door for input: from a request to its `design`, the rows `omitted` and the `records` of
# its messages. `read_treatment` is a function of the treatment's values and label.
build_design <- function(request, settings, read_treatment) {
  UseMethod("build_design", request$variance)
}

#' @export
build_design.default <- function(request, settings, read_treatment) {
  method <- request$method <- settings$method
  roles <- read_model_terms(method, read_roles(request), request, settings)
  frame <- read_frame(roles, request)
  signal_conditions(frame$records)
  design <- frame_design(frame, roles, request$variance, settings, read_treatment)
  read_already <- c(design$outcome$label, design$treatment$label, names(design$recipes))
  text_records <- check_text_columns(frame$values[without(names(design$inputs), read_already)])
  signal_conditions(text_records)
  models <- add_models(method, add_role_columns(design, roles$sets), roles, settings)
  columns <- c(frame$raw, frame$values[names(frame$recipes)])
  guesses <- c(guess_warnings(models$design, columns, request), models$records)
  signal_conditions(guesses)
  list(
    design = models$design, omitted = frame$omitted,
    records = c(frame$records, text_records, guesses)
  )
}

# The roles with the terms of any models that the user wrote out.
read_model_terms <- function(method, roles, request, settings) UseMethod("read_model_terms")

# The `design` with the columns of a method's models, and the `records` of what it must say of them.
add_models <- function(method, design, roles, settings) UseMethod("add_models")

#' @export
read_model_terms.default <- function(method, roles, request, settings) {
  if (any(names(bridge_sides) %in% models_needed(settings$estimators))) {
    check_proxies_given(roles$sets)
  }
  # A bridge that is not fitted still counts for the complete rows, so that they stay the same.
  for (name in names(bridge_sides)) {
    roles <- read_bridge(roles, as_bridge_model(request[[name]], name), name)
  }
  roles
}

# A design with its rows and variables, and no columns yet.
frame_design <- function(frame, roles, variance, settings, read_treatment) {
  outcome_label <- names(roles$sets$outcome$expressions)
  treatment_label <- names(roles$sets$treatment$expressions)
  read <- read_treatment(frame$values[[treatment_label]], treatment_label)
  others <- frame$values[without(names(frame$values), c(outcome_label, treatment_label))]
  values <- c(list("(Intercept)" = 1), Map(roles$read_variable, others, names(others)))
  values[[treatment_label]] <- read$values
  raw <- c(frame$raw, frame$values[names(frame$recipes)])
  # A column that is its own variable is kept once.
  repeated <- vapply(names(raw), function(label) identical(raw[[label]], values[[label]]), NA)
  new_design(
    n = length(frame$row_names), row_names = frame$row_names,
    outcome = roles$read_outcome(frame$values[[outcome_label]], outcome_label),
    treatment = read$treatment, sampling = read_sampling(variance, frame, roles$sampling),
    control = settings$control, target = estimands[[settings$estimand]]$target,
    values = values, raw = raw[!repeated], inputs = roles$catalogue$inputs,
    recipes = frame$recipes, roles = roles$columns
  )
}

add_role_columns <- function(design, sets) {
  roles <- c("treatment", measured_roles)
  terms <- lapply(sets[roles], `[[`, "terms")
  added <- add_columns(design, unlist(terms, recursive = FALSE, use.names = FALSE))
  owner <- rep(rep(roles, lengths(terms)), added$counts)
  blocks <- list()
  for (role in roles) blocks[[role]] <- unique.default(added$at[owner == role])
  added <- add_offset_columns(added$design, sets$covariates$offsets)
  if (length(added$at) > 0L) blocks$offsets <- added$at
  revise(added$design, blocks = blocks)
}

#' @export
add_models.default <- function(method, design, roles, settings) {
  needed <- among(names(bridge_sides), models_needed(settings$estimators))
  for (name in needed) {
    added <- add_bridge_columns(design, roles$bridges[[name]])
    design <- added$design
    design$bridges[[name]] <- added$bridge
  }
  outcome <- roles$bridges$outcome_bridge
  unused <- without(outcome$offsets, roles$sets$covariates$offsets)
  if ("ordinary" %in% settings$estimators) {
    added <- add_bridge_columns(design, outcome)
    design <- revise(added$design, comparator = added$bridge)
  } else if (length(unused) > 0L && !"outcome_bridge" %in% needed) {
    refuse_unused_offset(unused)
  }
  binary_ate <- inherits(design$treatment, "binary_treatment") && is.null(design$target)
  if (isTRUE(design$bridges$treatment_bridge$efficient) && !binary_ate) {
    fail("Efficient instruments for `treatment_bridge` need a binary treatment and the ATE.")
  }
  list(design = design)
}

# A bridge's model and instruments stay `NULL` where they are the default blocks.
add_bridge_columns <- function(design, bridge) {
  for (side in c("model", "instruments")) {
    set <- bridge[[side]]
    if (is.null(set)) next
    added <- add_columns(design, set$terms, set$intercept)
    design <- added$design
    bridge[[side]] <- c(if (set$intercept) 1L, added$at)
  }
  added <- add_offset_columns(design, bridge$offsets)
  if (length(added$at) > 0L) bridge$offsets <- added$at
  list(design = added$design, bridge = bridge)
}

holds_rows <- function(design) is.null(design$parts)

# The outcome bridge as it was asked for, if it or the comparator is fitted.
outcome_model <- function(design) design$bridges$outcome_bridge %||% design$comparator

# What was asked of the models that use the proxies to remove confounding: the bridges, or the
# stages of a regression. One with no `model` takes the default columns.
proximal_models <- function(design) {
  stages <- design[["stages"]]
  if (is.null(stages)) design$bridges else list(second_stage = stages)
}

# The link of the model that gives the outcome's mean, or `NULL` if only `aipw`'s is fitted.
outcome_link <- function(design) (design[["stages"]] %||% outcome_model(design))$link

with_values <- function(design, values) {
  design$values[names(values)] <- values
  design
}

# Variables or input columns in the data's own form, on the rows used.
frame_values <- function(design, labels) c(design$raw, design$values)[labels]

raw_columns <- function(design) {
  frame_values(design, unique(unlist(design$inputs, use.names = FALSE)))
}

# The labels of the variables that read a role's columns.
role_variables <- function(design, role) {
  columns <- unlist(design$roles[role], use.names = FALSE)
  reads <- match(unlist(design$inputs, use.names = FALSE), columns, 0L) > 0L
  unique.default(rep(names(design$inputs), lengths(design$inputs))[reads])
}

measured_roles <- c("covariates", "treatment_proxies", "outcome_proxies")

# The terms of some blocks, as they were written.
written_terms <- function(design, blocks) {
  lapply(unique(design$columns$variable[unlist(design$blocks[blocks])]), function(variables) {
    join_calls(":", lapply(names(design$values)[variables], function(label) {
      design$recipes[[label]]$written %||% as.name(label)
    }))
  })
}

# A checksum of the design's columns. They share memory with the user's data, so this shows whether
# those have been changed in place since the fit.
design_fingerprint <- function(design) {
  columns <- c(design$values, design$raw, list(design$outcome$values))
  readable <- vapply(columns, typeof, "") %in% c("double", "integer", "logical")
  cpp_fingerprints(columns[readable], design_engine(design))
}

outcome_text <- function(design) {
  paste(printable(c(design$outcome$label, design$outcome$event)), collapse = " = ")
}
