# The Anderson-Rubin set for `por`. An effect is an angle, centre + scale * tan(angle), and the
# proxies' coefficients are a direction, so that infinite values are points like any other.

# Why a fit's outcome bridge gives no Anderson-Rubin set, or `NULL` if it gives one.
ar_obstacle <- function(fit) {
  design <- fit$design
  if (is.null(design$bridges$outcome_bridge)) {
    needed <- if (is_flexible(fit)) "pdr" else "por"
    return(paste0(
      "the fit has no outcome bridge. Add \"", needed, "\" to `estimators`",
      if (is.null(fit$proxies)) ", and give both kinds of proxy"
    ))
  }
  plan <- model_plan(design, "outcome_bridge", fit$blocks)
  columns <- ar_columns(fit)
  reasons <- c(
    "for an ATT or ATC it needs a linear outcome bridge" = is_flexible(fit) &&
      !is.null(design$target),
    "it needs the identity link in the outcome bridge" = plan$link != "identity",
    ar_treatment_obstacles(design$treatment, design, plan),
    "the outcome bridge has no outcome proxy" = length(columns$w) == 0L,
    "there are too many ways to choose `rank` of the outcome proxies" =
      choose(length(columns$w), ar_width(fit, columns)) > most_weak_sets,
    "the proxies have too many columns, so merge their levels or use fewer" =
      (length(columns$z) + 1) * (ar_width(fit, columns) + 2) > most_ar_moments,
    "there are too few clusters" = too_few_for_ar(design$sampling, length(columns$z))
  )
  if (any(reasons)) names(which(reasons))[1L]
}

# Each value of the statistic reads the square of this many numbers, hundreds of times.
most_ar_moments <- 2000

too_few_for_ar <- function(sampling, proxies) sampling$units <= 2L * (proxies + 1L)

# How many outcome proxies one set takes. If they outnumber the treatment proxies, there is a set
# for each choice of `rank` of them. Their leading canonical combinations cannot be used instead,
# because with weak proxies those are poorly estimated.
ar_width <- function(fit, columns) {
  if (length(columns$w) <= length(columns$z)) {
    length(columns$w)
  } else {
    min(fit$proxies$rank, length(columns$z))
  }
}

choices_of <- function(count, size) utils::combn(count, size, simplify = FALSE)

# A sentence that advises the set, or `NULL` if it would be refused. A flexible ATT or ATC has none
# of its own, but the same fit with linear bridges may.
ar_advice <- function(fit) {
  linear <- is_flexible(fit) && !is.null(fit$design$target)
  if (linear) fit$settings$method <- NULL
  # With many outcome proxies the set takes minutes, and is the whole line.
  few <- length(fit$blocks$outcome_proxies) <= 10L
  if (few && offers(fit_kinds(fit), "anderson_rubin") && is.null(ar_obstacle(fit))) {
    paste0(
      "The Anderson-Rubin interval, `confint(",
      if (linear) "update(fit, flexible = FALSE)" else "fit",
      if (!is_flexible(fit)) ", \"por\"", ", method = \"ar\")`, ",
      if (is.null(scarce_events_text(fit$design))) "stays valid" else "allows for weak proxies",
      if (is_flexible(fit)) " if the effect is the same for everyone", ". "
    )
  }
}

# The set's variance comes from the events that were seen, so an arm with hardly any makes it too
# narrow. This says so in words, or is `NULL`.
scarce_events_text <- function(design) {
  values <- design$outcome$values
  arm <- design$treatment$arm
  if (is.null(arm) || !all(values == 0 | values == 1)) {
    return(NULL)
  }
  events <- tabulate(arm[values == 1], length(design$treatment$counts))
  rarer <- pmin(events, design$treatment$counts - events)
  if (min(rarer) < 5L) {
    paste0(
      "the rarer outcome is in ", if (min(rarer) == 0L) "none" else paste("only", min(rarer)),
      " of the rows", count_text(design$treatment, which.min(rarer))
    )
  }
}

# The estimator whose name the interval goes by.
ar_estimator <- function(fit) if (is_flexible(fit)) "pdr" else "por"

# The reasons why the effect might not be a single coefficient: a logical for each, named by its
# wording.
ar_treatment_obstacles <- function(treatment, design, plan) UseMethod("ar_treatment_obstacles")

#' @export
ar_treatment_obstacles.binary_treatment <- function(treatment, design, plan) {
  varying <- treatment_columns(design, union(plan$model, plan$instruments))
  additive <- is.null(plan$arms) && identical(varying, design$blocks$treatment) &&
    all(varying %in% intersect(plan$model, plan$instruments))
  c(
    "it needs an outcome bridge that is additive in the treatment, and not by arm" =
      is.null(design$target) && !additive,
    "for an ATT or ATC it needs an outcome bridge without treatment terms of its own" =
      !is.null(design$target) && length(varying) > 0L
  )
}

#' @export
ar_treatment_obstacles.dose_treatment <- function(treatment, design, plan) {
  straight <- vapply(plan[c("model", "instruments")], is_straight_line, NA, design = design)
  c("it needs a model and instruments that are straight lines in the dose" = !all(straight))
}

ar_columns <- function(fit) {
  dropped <- unlist(lapply(fit$models$outcome_bridge$equations, `[[`, "dropped"))
  plan <- bridge_plan(fit$design, "outcome_bridge", fit$blocks)
  shared <- intersect(plan$model, plan$instruments)
  treatment <- treatment_columns(fit$design, c(plan$model, plan$instruments))
  kept <- function(at) at[!fit$design$columns$label[at] %in% dropped]
  list(
    x = setdiff(shared, treatment), w = kept(setdiff(plan$model, c(shared, treatment))),
    z = kept(setdiff(plan$instruments, c(shared, treatment)))
  )
}

# The hull of the set, as `confint()` returns it.
ar_interval <- function(fit, level) {
  obstacle <- ar_obstacle(fit)
  if (!is.null(obstacle)) fail("The Anderson-Rubin interval does not apply: ", obstacle, ".")
  wald <- reported_estimates(fit, "effects")
  at <- match(ar_estimator(fit), names(wald$estimate), 1L)
  sets <- fitted_ar_sets(fit)
  pieces <- in_core(
    common_pieces(sets$choices, sets$moments_of, level, wald$estimate[at], wald$std_error[at])
  )
  if (nrow(pieces) == 0L) {
    caution(
      "empty_set", "The Anderson-Rubin set is empty: the data reject every effect. The outcome ",
      "bridge is misspecified, or a treatment proxy is invalid."
    )
  }
  interval <- interval_matrix(hull_of(pieces), ar_estimator(fit), NULL, level)
  remark_on_set(fit, hull_of(pieces), wald$estimate[[at]])
  scarce <- scarce_events_text(fit$design)
  if (!is.null(scarce)) {
    caution(
      "small_sample", "The sample is small: ", scarce, ", so the Anderson-Rubin interval may be ",
      "too narrow."
    )
  }
  if (nrow(pieces) > 1L) {
    shown <- enumerate(paste(rounded(pieces[, 1L]), "to", rounded(pieces[, 2L])))
    mention(
      "set_in_pieces", "The Anderson-Rubin set is in pieces, ", shown, ". This is their hull."
    )
    attr(interval, "pieces") <- pieces
  }
  interval
}

remark_on_set <- function(fit, hull, estimate) {
  strong <- isTRUE(fit$proxies$f_statistic >= weak_f)
  if (is_flexible(fit) && strong && isTRUE(estimate < hull[1L] || estimate > hull[2L])) {
    caution(
      "varying_effect",
      "The Anderson-Rubin interval leaves out the fit's own estimate, though the ",
      "proxies are not weak. It assumes that the effect is the same for everyone, which seems not ",
      "to hold. Report the fit's own interval."
    )
  }
  if (strong && any(is.infinite(hull)) && ar_width(fit, ar_columns(fit)) > fit$proxies$rank) {
    mention(
      "unbounded_set", "The Anderson-Rubin interval allows a confounder for each outcome proxy, ",
      "whatever `rank` is. For one that assumes the fit's rank, keep that many outcome proxies."
    )
  }
}

# The `choices` of the outcome proxies, and a function that gives the moments of one.
fitted_ar_sets <- function(fit) {
  variables <- if (is_flexible(fit)) in_core(flexible_ar_variables(fit)) else ar_variables(fit)
  count <- ncol(variables$factors) - 2L
  instruments <- qr.Q(qr(variables$instruments, tol = 0))
  list(
    choices = choices_of(count, ar_width(fit, ar_columns(fit))),
    moments_of = function(chosen) {
      moments <- ar_moments(fit$design, instruments, variables$factors[, c(chosen, count + 1:2)])
      revise(moments, second = (variables[["inflation"]] %||% 1) * moments$second)
    }
  )
}

# The weighted `instruments` (Z, A) and the `factors` (W, A, Y), with the covariates taken out.
#
# For an ATT or ATC that is done in the arm where the bridge is fitted. The last instrument marks
# the target arm, less the other arm's rows in the proportions that carry the regression there.
ar_variables <- function(fit) {
  design <- fit$design
  columns <- ar_columns(fit)
  arm <- fit$models$outcome_bridge$equations[[1L]]$arm
  treated <- treatment_amounts(design$treatment, design)
  values <- cbind(column_matrix(design, c(columns$z, columns$w)), treated, design$outcome$values)
  found <- regress_out(design, values, columns$x, 1L %in% columns$x, arm)
  residuals <- found$residuals
  z <- seq_along(columns$z)
  effect <- ncol(values) - 1L
  instruments <- residuals[, c(z, effect)]
  weights <- row_weights(design)
  if (!is.null(arm)) {
    target <- design$treatment$arm == design$target
    residuals[, effect] <- treated - (arm - 1L)
    at <- found$qr$pivot[seq_len(found$qr$rank)]
    regressors <- found$regressors[, at, drop = FALSE]
    inverse <- chol2inv(qr.R(found$qr), found$qr$rank)
    carried <- regressors %*% inverse %*% crossprod(regressors, weights * target)
    instruments <- cbind(residuals[, z] * !target, ifelse(target, 1, -carried))
  }
  list(instruments = sqrt(weights) * instruments, factors = sqrt(weights) * residuals[, -z])
}

# The same for a flexible fit, with the covariates' curves taken out.
flexible_ar_variables <- function(fit) {
  found <- proxy_residuals(fit)
  values <- sqrt(row_weights(fit$design)) * found$values
  list(
    instruments = values[, c(found$z, 2L)],
    factors = cbind(values[, c(found$w, 2L)], found$unit * values[, 1L]),
    inflation = found$inflation
  )
}

# The sums and second moments of every orthonormal instrument times every factor. The factors are
# made orthonormal too, which changes no statistic.
ar_moments <- function(design, instruments, factors) {
  sampling <- design$sampling
  factors <- qr(factors, tol = 0)
  regressors <- sweep(qr.Q(factors), 2L, sign(diag(qr.R(factors))), `*`)
  pairs <- new_pairs(cbind(instruments, regressors), NULL, ncol(instruments))
  second <- pairs_vcov(sampling, pairs, design_engine(design))[-1L, -1L]
  # As in the fit's own variance, the jackknife has no factor for the number of clusters.
  if (sampling$type == "HC3") second <- second * (1 - 1 / sampling$units)
  new_ar_moments(crossprod(instruments, regressors), second, qr.R(factors), sampling$df)
}

# `upper` is the triangle that takes the orthonormal factors back to their own scales, in which an
# effect times the `unit` is one in the data's.
new_ar_moments <- function(sums, second, upper, df, unit = 1) {
  last <- ncol(sums) - 1:0
  upper <- upper[last, last]
  list(
    sums = sums, second = second, df = c(nrow(sums) - ncol(sums) + 2L, df),
    centre = unit * upper[1L, 2L] / upper[1L, 1L], scale = unit * abs(upper[2L, 2L] / upper[1L, 1L])
  )
}
