# A fit's effects along the values of one violation. They come from algebra wherever that is sure to
# give what a refit would, and from a refit elsewhere.

violated_design <- function(design, case, value) {
  proxy <- design$values[[case$proxy]]
  if (case$violation == "proxy_on_outcome") {
    # Centred, so that the proxy's origin cannot matter to a bridge that has no intercept.
    shifted <- design$outcome$values - value * (proxy - mean(proxy))
    return(revise(design, outcome = revise(design$outcome, values = shifted)))
  }
  shifted <- list(proxy - value * treatment_amounts(design$treatment, design))
  with_values(design, stats::setNames(shifted, case$proxy))
}

# Two functions of a value. `effects` gives the `estimate` and `std_error` of the effects at some
# positions. `row` gives those of all, with a refit's `note`.
violation_path <- function(fit, case, start) {
  owners <- required_effects(fit_report(fit))$keys$estimator
  # The weights take most of a refit's time, so those that need them serve every estimator.
  tables <- list()
  refit <- function(value, at = seq_along(owners)) {
    estimators <- if (all(owners[at] == "por")) "por" else unique(owners)
    key <- paste(sprintf("%a", value), length(estimators))
    if (is.null(tables[[key]])) {
      refresh_bar()
      settings <- revise(fit$settings, estimators = estimators)
      tables[[key]] <<- refit_table(violated_design(fit$design, case, value), settings, 0.95)
    }
    table <- tables[[key]]
    rows <- match(at, which(owners %in% estimators))
    list(estimate = table$estimate[rows], std_error = table$std.error[rows], note = table$note[1L])
  }
  column <- if (!is.null(start)) own_column(start$fit, case$proxy)
  if (is.null(column)) {
    return(list(effects = refit, row = refit))
  }
  derive <- derived_effects(start, case, column, owners)
  could_copy <- copy_screen(start, case, column)
  least_effective <- pmin(0.02 * (effective_sizes(start$fit) %||% 0), 500)
  # The weights' effective sizes are all else that can change a note.
  notes <- list()
  list(
    effects = function(value, at) derive(value, at) %||% refit(value, at),
    row = function(value) {
      found <- if (!could_copy(value)) derive(value, seq_along(owners))
      # Where a few rows carry the weights, a refit's search from zero may end somewhere else. A row
      # of the table is the refit's, while a tipping point follows the fit's own root.
      if (is.null(found) || !isTRUE(all(found$effective > least_effective))) {
        return(refit(value))
      }
      if (is.null(found$effective)) {
        return(c(found, note = start$note))
      }
      moved <- start$fit
      moved$means$effective_size <- rep(found$effective, length(moved$settings$estimators))
      state <- paste(
        is.null(extreme_weights_warning(moved, c("pdr", "pipw"))),
        any(found$effective < least_sizes(moved$design$sampling)[["rows"]])
      )
      if (is.null(notes[[state]])) {
        notes[[state]] <<- refit_note(revise(moved, conditions = fit_conditions(moved, NULL)))
      }
      c(found, note = notes[[state]])
    }
  )
}

# What the algebra starts from: the `fit` with no violation, with its `note`, its `effects` and its
# `store`. It is `NULL` for a kind of fit that needs refits.
violation_start <- function(fit) {
  design <- fit$design
  plain <- all(
    !is_flexible(fit), is.null(offset_text(design)), is.null(design[["folds"]]),
    is.null(fit$means[["unseen"]]),
    inherits(design$sampling, c("independent_sampling", "clustered_sampling")),
    !vapply(design$bridges, function(bridge) isTRUE(bridge$efficient), NA)
  )
  start <- if (plain) quick_refit(design, fit$settings, fit$models)
  spare <- vapply(start$fit$models$outcome_bridge$equations, function(equation) {
    spare_instruments(equation$sizes)
  }, 0)
  if (!is.null(start) && all(spare == 0) && !has_condition(start$fit, "outcome_copy")) {
    c(start, list(note = refit_note(start$fit), store = in_core(build_store(design))))
  }
}

# A refit from some earlier `models`, as its `fit` and its `effects`, or `NULL` if it fails.
quick_refit <- function(design, settings, models) {
  fit <- tryCatch(
    estimate_design(design, settings, guess = models), proxicausal_error = function(error) NULL
  )
  if (!is.null(fit)) list(fit = fit, effects = contrast_of(fit$means, fit_report(fit)$effects))
}

# The position of a proxy's column, or `NULL` if it was dropped or is also in a product.
own_column <- function(fit, label) {
  design <- fit$design
  at <- which(columns_using(design, seq_along(design$columns$key), label))
  alone <- length(at) == 1L && length(design$columns$variable[[at]]) == 1L
  if (alone && at %in% unlist(fit$blocks)) at
}

# A function of a value and of some effects' positions, which gives `NULL` if they need a refit.
# Every effect is linear in the outcome. With a default outcome bridge W - gamma A spans the same
# columns, so `por` is linear in gamma.
derived_effects <- function(start, case, column, owners) {
  on_outcome <- case$violation == "proxy_on_outcome"
  default <- vapply(start$fit$design$bridges, function(bridge) {
    is.null(bridge$model) && is.null(bridge$instruments)
  }, NA)
  straight <- on_outcome | owners == "por"
  if (!on_outcome && !all(default)) {
    return(function(value, at) NULL)
  }
  line <- if (any(straight)) effects_line(start, case, owners, straight)
  curve <- if (!all(straight)) weights_curve(start, column, !straight)
  # Far out, a shifted column is nearly collinear with the others, and may be dropped.
  joined_effects(line, curve, straight, reach = 64 * case$range)
}

# The `straight` effects from the `line`, and the others from the `curve`. Either may be `NULL`.
joined_effects <- function(line, curve, straight, reach) {
  function(value, at) {
    if (abs(value) > reach) {
      return(NULL)
    }
    estimate <- std_error <- numeric(length(straight))
    effective <- NULL
    for (linear in unique.default(straight[at])) {
      method <- if (linear) line else curve
      own <- if (!is.null(method)) method(value)
      if (is.null(own)) {
        return(NULL)
      }
      estimate[straight == linear] <- own$estimate
      std_error[straight == linear] <- own$std_error
      if (!linear) effective <- own$effective
    }
    list(estimate = estimate[at], std_error = std_error[at], effective = effective)
  }
}

# The `straight` effects as a function of the value. Each row's influence is linear too, so one more
# refit gives the whole line.
effects_line <- function(start, case, owners, straight) {
  fit <- start$fit
  settings <- revise(fit$settings, estimators = unique(owners[straight]))
  end <- quick_refit(violated_design(fit$design, case, case$range), settings, fit$models)$effects
  if (is.null(end)) {
    return(NULL)
  }
  estimate <- start$effects$estimate[straight]
  influence <- start$effects$influence[, straight, drop = FALSE]
  vcov <- design_vcov(fit$design, cbind(influence, end$influence - influence))
  first <- seq_along(estimate)
  second <- length(first) + first
  terms <- cbind(diag(vcov)[first], 2 * vcov[cbind(first, second)], diag(vcov)[second])
  rise <- end$estimate - estimate
  function(value) {
    share <- value / case$range
    variance <- c(terms %*% share^(0:2))
    if (!any(variance < 1e-6 * terms[, 1L], na.rm = TRUE)) {
      list(estimate = estimate + share * rise, std_error = sqrt(variance))
    }
  }
}

# The `weighted` effects as a function of gamma. `pdr` and `pipw` are equal with these bridges.
weights_curve <- function(start, column, weighted) {
  fit <- start$fit
  if (!has_plain_weights(fit)) {
    return(NULL)
  }
  solve_at <- shifted_weights(fit, column)
  first <- solve_at(0)
  errors <- sqrt(diag(fit$vcov))[weighted]
  gaps <- c(first$estimate - fit$coefficients[weighted], first$std_error - errors)
  if (!is.null(first) && isTRUE(all(abs(gaps) < 1e-6 * errors))) solve_at
}

# With weak proxies there can be several roots, and a refit reports the one that it reaches first.
has_plain_weights <- function(fit) {
  design <- fit$design
  equations <- unlist(lapply(fit$models, `[[`, "equations"), recursive = FALSE)
  all(
    inherits(design$treatment, "binary_treatment"), is.null(jackknife_of(design$sampling)),
    length(equations) == length(fit$models), has_root(list(equations = equations)),
    lengths(lapply(equations, `[[`, "dropped")) == 0L, length(design$gaps) == 0L,
    fit$proxies$f_statistic >= weak_f, fit$settings$control$max_iterations >= 50L
  )
}

# A function of the value that is `FALSE` only if a refit could find no copy of the outcome. No
# violation changes the outcome's residual on all the columns, and a few rows show that a variable
# does not rise or fall with it.
copy_screen <- function(start, case, column) {
  design <- start$fit$design
  store <- start$store
  y <- store$outcome
  left <- c(residual_covariance(store$gram, y, c(1L, unlist(start$fit$blocks))))
  outcome <- design$outcome$values
  tied <- outcome == outcome[1L]
  rows <- c(spaced_rows(design$n), rbind(which(tied)[1:15], which(!tied)[1:15]))
  rows <- rows[!is.na(rows)]
  proxy <- design$values[[case$proxy]][rows]
  in_order_of <- function(values, outcome) {
    values <- by_outcome(values, outcome)
    in_step(values[-1L] - values[-length(rows)], outcome[-1L] - outcome[-length(rows)])
  }
  if (case$violation == "treatment_on_proxy") {
    amounts <- treatment_amounts(design$treatment, design)[rows]
    return(function(value) {
      left < 2 * copy_share || in_order_of(proxy - value * amounts, outcome[rows])
    })
  }
  at <- unlist(start$fit$blocks[measured_roles], use.names = FALSE)
  few <- lapply(at, function(one) {
    take_rows(Filter(Negate(is.matrix), design$values[column_variables(design, one)]), rows)
  })
  function(value) {
    slope <- value * store$scale[column] / store$scale[y]
    variance <- 1 - 2 * slope * store$gram[column, y] + slope^2
    related <- (store$gram[at, y] - slope * store$gram[at, column])^2 > 0.19^2 * variance
    left < 2 * copy_share * max(1, variance) || any(vapply(
      unlist(few[related], recursive = FALSE), in_order_of, NA, outcome[rows] - value * proxy
    ))
  }
}
