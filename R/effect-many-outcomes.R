# The influence on one estimator's contrasts for many outcomes. It is written straight into the
# result, so that no second matrix of that size is needed.

# Fills the columns of the `results`' `influence` that follow those `skipped`. `add_terms` is a
# function of the results, some of the `means` and their outcome model as the core takes them. It
# adds all but the error of the weights, for which it leaves the results' `residuals`.
fill_influence <- function(results, linear, means, add_terms) {
  weighted <- Filter(function(mean) {
    "q" %in% names(mean$from) && !linear$models[[mean$from[["q"]]]]$fixed
  }, means)
  if (length(weighted) == 0L) results$residuals <- list()
  fresh <- TRUE
  for (group in by_outcome_system(linear, means)) {
    add_terms(
      c(results, fresh = fresh), lapply(group$means, core_mean, group$system), group$system$core
    )
    fresh <- FALSE
  }
  if (length(weighted) > 0L) inherit_from_weights(results, linear, weighted)
}

# A pooled bridge is the same in both views, so one dependence can stand for both arms.
inherit_from_weights <- function(results, linear, weighted) {
  name <- weighted[[1L]]$from[["q"]]
  pooled <- is_pooled(linear$models[[name]])
  dependences <- lapply(if (pooled) weighted[1L] else weighted, function(mean) {
    Map(function(residual, column) {
      rows <- if (!pooled) mean$arm
      new_dependence(mean$view, column, sensitivity(linear$design$sampling$weights, residual, rows))
    }, results$residuals, results$skipped + seq_along(results$residuals))
  })
  inherit_error(results$influence, linear$applied[[name]], unlist(dependences, recursive = FALSE))
}

# Some `means` in groups, each with the `system` of the outcome model that they use, or `NULL`.
by_outcome_system <- function(linear, means) {
  systems <- lapply(means, function(mean) {
    if ("h" %in% names(mean$from)) {
      Find(function(system) mean$view %in% system$views, linear$applied[[mean$from[["h"]]]]$systems)
    }
  })
  keys <- vapply(systems, function(system) c(system$views, 0L)[1L], 0)
  lapply(unique(keys), function(key) {
    list(system = systems[[match(key, keys)]], means = means[keys == key])
  })
}

# A mean as the core takes it, with its `view` as a slot of the `system`.
core_mean <- function(mean, system = NULL) {
  mean$weighted_rows <- if ("q" %in% names(mean$from)) mean$arm else 0
  revise(mean, view = c(system$slots[match(mean$view, system$views)], 0L)[1L])
}

# Whether some models' means are the same weighted sums of any outcome, with a sandwich variance.
has_linear_means <- function(design, models) {
  plain <- function(equation) {
    gives_weights(equation) || (equation$link == "identity" && is.null(equation$precision))
  }
  linear <- function(model) {
    inherits(model, "parametric_bridge") && model$balanced &&
      all(vapply(model$equations, plain, NA))
  }
  inherits(design$treatment, "binary_treatment") && is.null(jackknife_of(design$sampling)) &&
    all(vapply(models, linear, NA))
}

# Outcomes are taken this many at a time.
outcomes_per_batch <- 25L

# One estimator's contrast of the arms on some `scale`, for each of some `outcomes`. Their influence
# fills the columns of a matrix that follow those `skipped`. An undefined estimate is `NA`, and its
# column 0.
contrast_outcomes <- function(linear, outcomes, scale, influence, skipped) {
  design <- linear$design
  engine <- design_engine(design)
  means <- combined_means(linear, treated_minus_untreated)[[1L]]
  weights <- lapply(means, function(mean) row_weights(design) * mean$outcome_weight)
  estimates <- cpp_outcome_sums(outcomes, weights, design$n, engine)
  defined <- scale == "difference" | colSums(estimates > 0) == 2L
  slopes <- c(-1, 1) / if (scale == "ratio") estimates else 1 + 0 * estimates
  slopes[, !defined] <- 0
  batches <- split(seq_along(outcomes), (seq_along(outcomes) - 1L) %/% outcomes_per_batch)
  residuals <- cpp_zero_columns(design$n, length(batches[[1L]]))
  for (at in batches) {
    own <- lapply(1:2, function(arm) {
      c(means[[arm]], list(estimates = estimates[arm, at], slopes = slopes[arm, at]))
    })
    results <- list(
      influence = influence, residuals = residuals[seq_along(at)], skipped = skipped + at[1L] - 1L
    )
    fill_influence(results, linear, own, function(results, means, core) {
      thetas <- if (!is.null(core)) outcome_thetas(core, outcomes[at], engine)
      cpp_add_contrast_terms(
        results, outcomes[at], design$sampling$weights, means, core, thetas, engine
      )
    })
  }
  estimates[, !defined] <- NA
  if (scale == "ratio") {
    log(estimates[2L, ] / estimates[1L, ])
  } else {
    estimates[2L, ] - estimates[1L, ]
  }
}
