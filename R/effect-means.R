# Counterfactual means. A mean takes plain columns of values, and each bridge that made one adds
# its own correction to the influence.

# One mean to estimate, in one `view`, from the `models` named `h` and `q`. `outcome` replaces the
# design's, and `group` restricts the mean to some rows. With a `centre`, the weights are scaled to
# their total, and `centre` is the mean that this gives.
mean_query <- function(models, view, outcome = NULL, group = NULL, centre = NULL) {
  list(h = models$h, q = models$q, view = view, outcome = outcome, group = group, centre = centre)
}

# The names of an estimator's models `h` and `q`.
models_of <- function(treatment, estimator) UseMethod("models_of")

#' @export
models_of.default <- function(treatment, estimator) estimator_models[[estimator]]

#' @export
models_of.dose_treatment <- function(treatment, estimator) {
  if (estimator == "pipw") list(h = "dose_response") else estimator_models[[estimator]]
}

# Every view of every estimator, with the views varying fastest.
view_queries <- function(design, estimators, group = NULL) {
  queries <- list()
  for (estimator in estimators) {
    models <- models_of(design$treatment, estimator)
    for (view in seq_along(design$views)) {
      queries[[length(queries) + 1L]] <- mean_query(models, view, group = group)
    }
  }
  queries
}

# Each mean's `estimate`, each row's `influence` on it, and the `effective_size` of its weights.
# A mean whose models failed is `NA`. One that rests on a fixed bridge alone has `NA` influence.
estimate_means <- function(design, models, queries, variance = TRUE) {
  in_core({
    # Weights that do not add up to their population would make an effect move with the outcome's
    # origin.
    loose <- which(vapply(queries, function(query) {
      is.null(query$h) && (!is.null(query$group) || isFALSE(models[[query$q]]$balanced))
    }, NA))
    if (length(loose) > 0L) {
      plain <- reduce_means(design, models, queries[loose], FALSE)
      queries[loose] <- Map(revise, queries[loose], centre = plain$estimate / plain$total)
    }
    average_over_splits(design, models, queries, variance)
  })
}

# Cross-fitted bridges give a mean for each split of the rows into folds.
average_over_splits <- function(design, models, queries, variance) {
  splits <- model_splits(models)
  if (is.null(splits)) {
    return(reduce_means(design, models, queries, variance))
  }
  averaged <- c("estimate", if (variance) "influence", "total", "effective_size")
  sums <- NULL
  for (split in splits) {
    means <- reduce_means(design, split, queries, variance)
    by_split <- cbind(sums$by_split, means$estimate)
    if (!is.null(sums)) means[averaged] <- Map(`+`, sums[averaged], means[averaged])
    sums <- revise(means, by_split = by_split)
  }
  if (length(splits) > 1L) sums[averaged] <- lapply(sums[averaged], `/`, length(splits))
  sums
}

reduce_means <- function(design, models, queries, variance) UseMethod("reduce_means", design$kind)

#' @export
reduce_means.design_in_memory <- function(design, models, queries, variance) {
  columns <- mean_columns(design, models, queries)
  totals <- mean_totals(columns, variance)
  changes <- if (variance) mean_influence(columns, totals)
  new_means(totals$sums, columns$standing, changes$influence, changes$saturated %||% 0L)
}

# `total` is the sum of a mean's weights as a share of its population. `saturated` counts the rows
# that the jackknife could not leave out. `by_split` has each split's estimates, if there are
# splits.
new_means <- function(sums, standing, influence, saturated) {
  sums[standing == "none", ] <- NA
  if (!is.null(influence) && any(standing != "full")) influence[, standing != "full"] <- NA
  list(
    estimate = sums[, 1L] / sums[, 2L], influence = influence, total = sums[, 3L] / sums[, 2L],
    effective_size = sums[, 3L]^2 / sums[, 4L], saturated = saturated, by_split = NULL
  )
}

# * `means`: the queries as the core takes them.
# * `standing`: what each has, which is "full", an "estimate" with no standard error, or "none".
# * `applied`: the bridges. Those that are not held fixed are `estimated`, and have `dependences`.
mean_columns <- function(design, models, queries) {
  views <- list()
  for (query in queries) {
    for (name in c(query$h, query$q)) {
      if (!any(views[[name]] == query$view)) views[[name]] <- c(views[[name]], query$view)
    }
  }
  models <- models[among(names(models), names(views))]
  views <- lapply(views, without, design$target)
  applied <- apply_bridges(models, design, views)
  arms <- lapply(seq_along(design$treatment$arms), `==`, design$treatment$arm)
  values <- lapply(applied, `[[`, "values")
  means <- lapply(queries, plain_mean, design$outcome$values, values, arms, design$target)
  fixed <- names(models)[vapply(models, `[[`, NA, "fixed")]
  weights <- design$sampling$weights
  dependences <- dependences_of(means, without(names(models), fixed), weights)
  list(
    means = list(rows = design$n, weights = weights, each = means), applied = applied,
    standing = vapply(means, mean_standing, "", fixed), dependences = dependences,
    estimated = taken_together(applied[names(dependences)]),
    engine = design_engine(design), jackknife = jackknife_of(design$sampling)
  )
}

# A query's columns, with the names of the bridges that they are `from`.
plain_mean <- function(query, outcome, values, arms, target) {
  view <- query$view
  group <- query$group
  population <- within_group(if (!is.null(target)) arms[[target]], group)
  from <- c(h = query$h, q = query$q)
  mean <- list(
    outcome = query$outcome %||% outcome, population = population, arm = population, h = 0, q = 1,
    view = view, from = character(),
    plain = all(is.null(query$outcome), is.null(group), length(from) == 2L)
  )
  if (any(target == view)) {
    return(mean)
  }
  for (role in names(from)) {
    column <- values[[from[[role]]]][[view]]
    if (is.null(column)) {
      return(revise(mean, from = NULL, h = 0))
    }
    mean[[role]] <- column
  }
  mean$from <- from
  mean$arm <- if (is.null(query$q)) 0 else within_group(arms[[view]], group)
  if (is.null(query$centre)) {
    return(mean)
  }
  revise(mean, population = mean$arm * mean$q, h = query$centre)
}

within_group <- function(rows, group) if (is.null(group)) rows else (rows %||% TRUE) & group

mean_standing <- function(mean, fixed) {
  fixed_alone <- length(mean$from) == 1L && any(fixed == mean$from)
  if (is.null(mean$from)) "none" else if (fixed_alone) "estimate" else "full"
}

# For each of the models with some `names`, how the means depend on it.
dependences_of <- function(means, names, weights) {
  dependences <- rep(list(list()), length(names))
  names(dependences) <- names
  for (j in seq_along(means)) {
    mean <- means[[j]]
    for (role in names(mean$from)) {
      name <- mean$from[[role]]
      if (is.null(dependences[[name]])) next
      derivative <- if (role == "h") {
        sensitivity(weights, mean$population, 1, mean$arm, mean$q)
      } else {
        sensitivity(weights, mean$arm, mean$outcome, mean$arm, mean$h)
      }
      dependence <- new_dependence(mean$view, j, derivative, mean$plain)
      dependences[[name]] <- c(dependences[[name]], list(dependence))
    }
  }
  dependences
}

# Every sum over the rows that the means and their influence need.
mean_totals <- function(columns, variance) {
  list(
    sums = cpp_mean_sums(columns$means, columns$engine),
    gradients = if (variance) bridge_gradients(columns$estimated, columns$dependences)
  )
}

mean_influence <- function(columns, totals) {
  sizes <- totals$sums[, 2L]
  influence <- cpp_mean_deviations(columns$means, totals$sums[, 1L] / sizes, columns$engine)
  saturated <- inherit_error(influence, columns$estimated, columns$dependences, totals$gradients)
  cpp_divide_by_sizes(influence, columns$means, sizes, columns$jackknife, columns$engine)
  list(influence = influence, saturated = saturated)
}

# The `estimate` and `influence` of some means, or of their differences from others, and any
# `unseen` changes to those.
contrast_means <- function(means, plus, minus = NULL) {
  influence <- means$influence
  found <- if (is.null(minus)) {
    list(estimate = means$estimate[plus], influence = influence[, plus, drop = FALSE])
  } else {
    list(
      estimate = means$estimate[plus] - means$estimate[minus],
      influence = if (!is.null(influence)) in_core(cpp_column_differences(influence, plus, minus))
    )
  }
  unseen <- means[["unseen"]]
  if (!is.null(unseen)) {
    found$unseen <- unseen[, plus, drop = FALSE] - if (is.null(minus)) 0 else unseen[, minus]
  }
  found
}
