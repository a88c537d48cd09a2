# Counterfactual means of many outcomes at once. With a linear outcome bridge every mean is a
# weighted sum of the outcome, and its weights are the same for all outcomes.

outcome_model_names <- c("outcome_bridge", "outcome_regression")

# The plain `means` of some queries, which come in pairs of arms, with what they were made from.
# Each has its population's `size` and each row's `outcome_weight`. Weights that are not balanced
# are `scaled` to their total.
linear_means <- function(design, models, queries) {
  columns <- mean_columns(design, models, queries)
  loadings <- matrix(0, design$n, length(queries))
  for (name in among(outcome_model_names, names(columns$applied))) {
    add_outcome_loadings(columns$applied[[name]], columns$dependences[[name]], loadings)
  }
  sums <- cpp_mean_sums(columns$means, columns$engine)
  means <- lapply(seq_along(queries), function(j) {
    mean <- columns$means$each[[j]]
    scaled <- identical(names(mean$from), "q") && !models[[mean$from]]$balanced
    size <- sums[j, if (scaled) 3L else 2L]
    weight <- sum_products(design, list(
      column_product(1 / size, mean$arm, mean$q), column_product(1 / size, loadings, pick = j)
    ))
    c(
      mean,
      list(size = size, scaled = scaled, outcome_weight = weight, standing = columns$standing[j])
    )
  })
  list(
    design = design, models = models, queries = queries, applied = columns$applied, means = means,
    totals = new_means(sums, columns$standing, NULL, 0L)
  )
}

# For each estimator and each vector of `signs`, the means that it combines, each with its `sign`
# and its `position`.
combined_means <- function(linear, signs) {
  cells <- expand.grid(signs = seq_along(signs), estimator = seq_len(length(linear$means) / 2L))
  Map(function(sign, estimator) {
    at <- 2L * (estimator - 1L) + which(sign != 0)
    Map(c, linear$means[at], sign = sign[sign != 0], position = at)
  }, signs[cells$signs], cells$estimator)
}

# Those `means` as one weighted sum.
new_combination <- function(means, design) {
  list(
    means = means,
    outcome_weight = sum_products(design, lapply(means, function(mean) {
      column_product(mean$sign, mean$outcome_weight)
    })),
    population = (means[[1L]]$population %||% 1) / means[[1L]]$size
  )
}

# factor * left * right, where `left` may be the column `pick` of a matrix. NULL stands for 1.
column_product <- function(factor, left, right = NULL, pick = 0L) {
  list(factor = factor, left = left, right = right, pick = pick)
}

sum_products <- function(design, products) {
  cpp_sum_products(products, design$n, design_engine(design))
}

# The `estimate` of each combination for each outcome, with the outcomes varying fastest, and each
# row's `influence` on it if the outcomes were known.
combination_means <- function(linear, combinations, outcomes, variance) {
  design <- linear$design
  engine <- design_engine(design)
  each <- lapply(combinations, function(combination) {
    lapply(outcomes, function(outcome) {
      list(
        outcome = outcome, population = combination$population, arm = combination$outcome_weight,
        h = 0, q = 1
      )
    })
  })
  plain <- list(
    rows = design$n, weights = design$sampling$weights, each = unlist(each, recursive = FALSE)
  )
  estimate <- cpp_mean_sums(plain, engine)[, 1L]
  if (!variance) {
    return(list(estimate = estimate))
  }
  if (!is.null(jackknife_of(design$sampling)) || any(vapply(linear$means, `[[`, NA, "scaled"))) {
    found <- one_outcome_at_a_time(linear, combinations, outcomes)
    return(c(list(estimate = estimate), found))
  }
  influence <- cpp_mean_deviations(plain, estimate, engine)
  add_bridge_terms(linear, combinations, outcomes, influence)
  list(estimate = estimate, influence = influence)
}

add_bridge_terms <- function(linear, combinations, outcomes, influence) {
  applied <- linear$applied
  starts <- (seq_along(combinations) - 1L) * length(outcomes)
  gather <- function(job, name, ...) {
    unlist(Map(function(combination, start) {
      means <- Filter(function(mean) name %in% mean$from, combination$means)
      if (length(means) > 0L) job(means, start, ...)
    }, combinations, starts), recursive = FALSE)
  }
  fitted <- list()
  for (name in among(outcome_model_names, names(applied))) {
    uses <- gather(outcome_model_uses, name)
    fitted[[name]] <- add_linear_terms(applied[[name]], outcomes, uses, influence)
  }
  for (name in without(names(applied), outcome_model_names)) {
    bridge <- linear$models[[name]]
    if (bridge$fixed) next
    dependences <- gather(weights_dependences, name, linear$design, bridge, outcomes, fitted)
    inherit_error(influence, applied[[name]], dependences)
  }
}

outcome_model_uses <- function(means, start) {
  lapply(means, function(mean) {
    list(
      view = mean$view, first_column = start + 1L, sign = mean$sign,
      outcome_weight = mean$outcome_weight, population = (mean$population %||% 1) / mean$size
    )
  })
}

# A pooled bridge is the same in both views, so one dependence can stand for both arms.
weights_dependences <- function(means, start, design, bridge, outcomes, fitted) {
  groups <- if (is_pooled(bridge)) list(means) else lapply(means, list)
  unlist(lapply(groups, function(group) {
    mean <- group[[1L]]
    rows <- sum_products(design, lapply(group, function(mean) {
      column_product(mean$sign / mean$size, mean$arm, design$sampling$weights)
    }))
    h <- if ("h" %in% names(mean$from)) fitted[[mean$from[["h"]]]]
    lapply(seq_along(outcomes), function(j) {
      new_dependence(mean$view, start + j, sensitivity(rows, outcomes[[j]], NULL, h[[j]] %||% 0, 1))
    })
  }), recursive = FALSE)
}

# The jackknife's steps, and weights that are scaled to their total, share nothing across outcomes.
one_outcome_at_a_time <- function(linear, combinations, outcomes) {
  design <- linear$design
  models <- linear$models
  influence <- matrix(0, design$n, length(combinations) * length(outcomes))
  positions <- lapply(combinations, function(combination) {
    vapply(combination$means, `[[`, 0L, "position")
  })
  wanted <- unique(unlist(positions))
  linear_models <- among(outcome_model_names, unlist(lapply(linear$queries[wanted], `[[`, "h")))
  for (j in seq_along(outcomes)) {
    design <- revise(design, outcome = new_outcome(outcomes[[j]], design$outcome$label))
    models[linear_models] <- lapply(models[linear_models], with_outcome, design)
    found <- estimate_means(design, models, linear$queries[wanted])
    for (k in seq_along(combinations)) {
      influence[, (k - 1L) * length(outcomes) + j] <-
        found$influence[, match(positions[[k]], wanted), drop = FALSE] %*%
        vapply(combinations[[k]]$means, `[[`, 0, "sign")
    }
  }
  list(influence = influence, saturated = found$saturated)
}
