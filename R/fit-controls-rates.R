# Control outcomes that are counts over person-time, on a fit whose models take no offset. An arm's
# rate is its mean count over its mean expected count. Plain person-time would not do: a treatment
# that keeps the old alive gives its arm older person-time, and so a higher rate.

# The `expected` counts of some controls, estimated in the outcome's place. `offset` is on the rows
# of the `design`. The result has the fields of `estimate_in_place()`, and each control's `models`.
estimate_expected <- function(controls, offset, fit, design, scale, base) {
  models <- lapply(controls, expected_counts, design, offset)
  expected <- Map(new_control, lapply(models, `[[`, "values"), names(controls))
  found <- estimate_in_place(expected, fit, design, scale, base)
  crude <- names(Filter(function(model) is.null(model$bridge), models))
  found$records <- c(found$records, if (length(crude) > 0L) {
    warning_record(
      "crude_rate",
      paste0(
        "The rate of ", ticked(crude), " could not be modelled by the covariates, so it is per ",
        "plain person-time. An effect on survival can then show there as bias."
      ),
      "A level with no events does that. Merge levels, or combine rare controls."
    )
  })
  c(found, list(models = models))
}

# Each row's expected count as `values`, from the Poisson regression of a control on the treatment
# and covariates, with everyone's treatment set alike. Its `bridge` is `NULL` if it has no solution.
expected_counts <- function(control, design, offset) {
  offset <- offset - max(offset)
  added <- add_numbers(design, list("log person-time" = offset))
  outcome <- new_outcome(as.double(control$outcome$values), control$label)
  design <- revise(added$design, outcome = outcome)
  model <- c(1L, design$blocks$treatment, design$blocks$covariates)
  equation <- in_core(fit_equation(
    new_setup(design, build_store(design, c(model, added$at))),
    new_plan("rate_model", "outcome", "log", model, offsets = added$at)
  ))
  if (equation$status != "root") {
    return(list(values = exp(offset)))
  }
  bridge <- predictor_bridge(equation)
  list(values = exp(offset + bridge_values(bridge, design)), bridge = bridge, design = design)
}

# The log ratios of the expected counts for the controls with some `labels`, and their influence.
# The error of the rates' models is allowed for where the means are weighted sums. It is small,
# because it acts only through the gap between the arms' person-time in their covariates.
expected_effects <- function(expected, labels, keys) {
  found <- group_effects(expected, keys, "ratio")
  if (!is.null(expected[["base"]])) {
    linear <- fitted_linear_means(expected$base, keys$estimator)
    means <- combined_means(linear, treated_minus_untreated)[[1L]]
    for (j in which(!is.na(found$estimate))) {
      model <- expected$models[[j]]
      if (is.null(model$bridge)) next
      shares <- lapply(means, function(mean) {
        proportions(row_weights(model$design) * mean$outcome_weight * model$values)
      })
      found$influence[, j] <- found$influence[, j] + in_core(inherited_error(
        model$design, model$bridge, list(sensitivity(NULL, shares[[2L]] - shares[[1L]]))
      ))
    }
  }
  at <- match(labels, expected$labels)
  influence <- found$influence[, at, drop = FALSE]
  list(estimate = found$estimate[at], influence = replace(influence, is.na(influence), 0))
}
