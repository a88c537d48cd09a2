# The roles of a two-stage regression. Its formula may have several terms in the treatment, and its
# outcome proxies may be censored or have an offset.

# The treatment is the first variable on the formula's right side.
#' @export
formula_sets.two_stage_method <- function(method, request) {
  formula <- with_surv(request$formula)
  if (!inherits(formula, "formula") || length(formula) != 3L || "." %in% all.vars(formula)) {
    fail(
      "`formula` must be like `outcome ~ treatment` or `outcome ~ treatment * sex`, with no `.`."
    )
  }
  env <- environment(formula) %||% globalenv()
  right <- formula_terms(formula[[3L]], "formula", env, takes_offsets = TRUE)
  first <- among(names(right$expressions), names(unlist(right$terms)))[1L]
  if (is.na(first)) fail("`formula` has no treatment on its right side.")
  sets <- list(
    outcome = response_terms(formula[[2L]], env),
    treatment = response_terms(right$expressions[[first]], env), right = right,
    treatment_proxies = term_set(request$treatment_proxies, "treatment_proxies", env),
    outcome_proxies = without_constant_offsets(term_set(
      with_surv(request$outcome_proxies), "outcome_proxies", env, takes_offsets = TRUE
    ))
  )
  check_proxies_given(sets)
  sets
}

# The terms of the formula's right side become the treatment's if they read it, and are otherwise
# covariates.
#' @export
settle_roles.two_stage_method <- function(method, roles) {
  sets <- roles$sets
  catalogue <- roles$catalogue
  for (role in names(sets)) {
    check_no_specials(
      sets[[role]], c(role_arguments, right = "formula")[[role]],
      "The regression has one baseline, and conditions on no matched set."
    )
  }
  # A regression has always taken these, and some are right, such as clusters that share a dose.
  tryCatch(check_sampling_roles(roles), proxicausal_error = function(error) {
    caution("two_roles", sub(" A variable can.*", "", conditionMessage(error)), " ", paste(
      "Weights or clusters that are one of the model's own variables can bias the estimate or its",
      "standard error. If that is meant, give them as a column of their own."
    ))
  })
  right <- sets$right
  first <- names(sets$treatment$expressions)
  if (length(right$expressions) > 1L && first %in% names(sets$covariates$expressions)) {
    fail(
      ticked(first), " is a covariate, and also the first variable on the right of `formula`, ",
      "which is the treatment. A variable can have only one role, so put the treatment first."
    )
  }
  treated <- vapply(right$terms, function(term) {
    any(unlist(catalogue$inputs[names(term)]) %in% roles$columns$treatment)
  }, NA)
  sets$covariates$terms <- c(right$terms[!treated], sets$covariates$terms)
  sets$covariates$offsets <- union(right$offsets, sets$covariates$offsets)
  sets$treatment$terms <- lapply(right$terms[treated], coded_beside, sets$covariates$terms)
  proxies <- names(unlist(sets$outcome_proxies$terms))
  revise(
    roles,
    sets = sets[names(role_arguments)], columns = regression_columns(roles$sets, catalogue),
    read_outcome = read_any_outcome,
    read_variable = function(values, label) {
      if (inherits(values, "Surv") && label %in% proxies) {
        return(excess_events(read_censored_outcome(values, label)))
      }
      # As in `glm()`, a logical's coefficient is named by its level.
      named <- is.logical(values) && label %in% names(right$expressions)
      values <- model_values(if (named) factor(values) else values, label)
      # Each level of an outcome proxy has a regression of its own, whatever its contrasts.
      if (is.factor(values) && label %in% proxies) code_levels(values, levels(values)) else values
    }
  )
}

# `terms()` gives a factor every level in a term if the rest of that term is not in the formula.
# Where the rest is among the `covariates`, the factor takes its contrasts, as in a single formula.
coded_beside <- function(term, covariates) {
  for (label in names(term)[term == 2L]) {
    rest <- without(names(term), label)
    if (any(vapply(covariates, function(other) setequal(names(other), rest), NA))) {
      term[[label]] <- 1L
    }
  }
  term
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

# Each row's event, less the events expected in its follow-up by Nelson and Aalen's estimate. It
# stands for a censored proxy wherever the proxies' relation to each other is measured.
excess_events <- function(outcome) {
  count <- length(outcome$values)
  sets <- cpp_risk_sets(outcome$values, outcome$order, rep(1L, count), rep(TRUE, count))
  events <- as.double(outcome$status > 0L)
  hazards <- cpp_step_sums(sets, events, FALSE) / cpp_step_sums(sets, rep(1, count), TRUE)
  events - drop(cpp_sums_while_at_risk(sets, hazards))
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
  offsets <- unlist(lapply(sets, `[[`, "offsets"))
  check_barred(
    unlist(catalogue$inputs[offsets]), columns[c("treatment", "treatment_proxies")], "An offset",
    "Its coefficient would be assumed, and not estimated."
  )
  columns
}

censored_proxies <- function(design) {
  censored <- lapply(design[["stages"]]$proxies, `[[`, "censored")
  censored[lengths(censored) > 0L]
}
