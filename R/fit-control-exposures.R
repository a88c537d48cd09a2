# The coefficients of negative control exposures, in a regression of the outcome on them and on all
# that ordinary adjustment takes, with each of those also times the treatment.

# Each column's `estimate`, the rows' `influence` on it, the number of `rows` that it used, and the
# `sources` of its variance. An exposure is fitted on its own complete rows, beside the others that
# are complete there.
exposure_effects <- function(fit, exposures, link) {
  missing <- lapply(exposures, missing_rows)
  found <- lapply(unique(unname(missing)), function(absent) {
    if (all(absent)) fail("A control exposure is missing in every row of the fit.")
    own <- vapply(missing, identical, NA, absent)
    beside <- vapply(missing, function(other) !any(other & !absent), NA)
    design <- if (any(absent)) design_on_rows(fit$design, !absent) else fit$design
    values <- take_rows(c(exposures[beside & !own], exposures[own]), if (any(absent)) !absent)
    found <- in_core(exposure_coefficients(design, fit$blocks, values, names(which(own)), link))
    influence <- matrix(0, fit$design$n, length(found$estimate))
    influence[!absent, ] <- found$influence
    list(
      estimate = found$estimate, influence = influence,
      rows = rep(design$n, length(found$estimate)),
      sources = lapply(found$at, exposure_source, found$regression, link, !absent)
    )
  })
  gather <- function(field) lapply(found, `[[`, field)
  list(
    estimate = unlist(gather("estimate")), influence = do.call(cbind, gather("influence")),
    rows = unlist(gather("rows")), sources = unlist(gather("sources"), recursive = FALSE)
  )
}

exposure_coefficients <- function(design, blocks, values, wanted, link) {
  offsets <- if (link != "identity") blocks$offsets
  adjusted <- without(unlist(blocks[c(measured_roles, "offsets")], use.names = FALSE), offsets)
  treatment <- column_matrix(design, blocks$treatment)
  added <- add_numbers(
    design, stats::setNames(lapply(asplit(treatment, 2L), as.vector), colnames(treatment))
  )
  model <- c(1L, added$at, adjusted)
  for (by in if (length(adjusted) > 0L) added$at) {
    added <- append_columns(added$design, product_columns(added$design, adjusted, by))
    model <- c(model, added$at)
  }
  values <- Map(model_values, values, names(values))
  Map(check_finite, values, names(values))
  added <- add_columns(with_values(added$design, values), main_effects(names(values)))
  design <- revise(added$design, views = list(list()))
  model <- c(model, added$at)
  setup <- new_setup(design, build_store(design, c(model, offsets)))
  equation <- fit_equation(setup, new_plan("regression", "outcome", link, model, offsets = offsets))
  at <- added$at[design$columns$term[added$at] %in% wanted]
  known <- at %in% equation$outputs & equation$status == "root"
  result <- list(
    estimate = stats::setNames(rep(NA_real_, length(at)), design$columns$label[at]),
    influence = matrix(0, design$n, length(at)), at = at,
    regression = list(design = design, model = model, offsets = offsets)
  )
  if (any(known)) {
    found <- linear_last_stage(design, equation, at[known], NULL, TRUE)
    result$estimate[known] <- found$estimate
    result$influence[, known] <- found$influence
  }
  if (!all(known)) warn_of_exposures(names(result$estimate)[!known], design, equation)
  result
}

warn_of_exposures <- function(labels, design, equation) {
  reason <- if (equation$status == "root") {
    "it is constant, or determined by the treatment, the covariates and the other exposures."
  } else {
    paste0(
      "its regression has no finite solution, as when a level has no event in an arm. The cause ",
      "is mainly ", ticked(runaway_terms(design, equation)),
      ". Merge levels, or use `scale = \"difference\"`."
    )
  }
  caution(c("refit", "failed"), "The control exposure ", ticked(labels), " is NA, because ", reason)
}
