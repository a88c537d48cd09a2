# The Anderson-Rubin set for `por`. An effect is an angle, centre + scale * tan(angle), and the
# proxies' coefficients are a direction, so that infinite values are points like any other.

# Why a fit's outcome bridge gives no Anderson-Rubin set, or `NULL` if it gives one.
ar_obstacle <- function(fit) {
  design <- fit$design
  if (is.null(design$bridges$outcome_bridge)) {
    return("the fit has no outcome bridge. Add \"por\" to `estimators`")
  }
  plan <- model_plan(design, "outcome_bridge", fit$blocks)
  columns <- ar_columns(fit)
  reasons <- c(
    "it needs the identity link in the outcome bridge" = plan$link != "identity",
    ar_treatment_obstacles(design$treatment, design, plan),
    "the outcome bridge has no outcome proxy" = length(columns$w) == 0L,
    "there are more outcome proxy columns than treatment proxy columns" =
      length(columns$w) > length(columns$z),
    "there are too few clusters" = design$sampling$units <= 2L * (length(columns$z) + 1L)
  )
  if (any(reasons)) names(which(reasons))[1L]
}

# A sentence that advises the set, or `NULL` if it would be refused. A flexible fit has none of its
# own, but the same fit with linear bridges may.
ar_advice <- function(fit) {
  if (offers(without(fit_kinds(fit), "flexible"), "anderson_rubin") && is.null(ar_obstacle(fit))) {
    paste0(
      "The Anderson-Rubin interval, `confint(",
      if (is_flexible(fit)) "update(fit, flexible = FALSE)" else "fit",
      ", \"por\", method = \"ar\")`, stays valid. "
    )
  }
}

# Whether each reason holds that the effect is not one coefficient, named by that reason.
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
  at <- match("por", names(wald$estimate), 1L)
  pieces <- ar_pieces(ar_moments(fit), level, wald$estimate[at], wald$std_error[at])
  if (nrow(pieces) == 0L) {
    caution(
      "empty_set", "The Anderson-Rubin set is empty: the data reject every effect. The outcome ",
      "bridge is misspecified, or a treatment proxy is invalid."
    )
  }
  hull <- if (nrow(pieces) > 0L) range(pieces) else c(NA_real_, NA_real_)
  interval <- interval_matrix(hull, "por", NULL, level)
  if (nrow(pieces) > 1L) {
    shown <- enumerate(paste(rounded(pieces[, 1L]), "to", rounded(pieces[, 2L])))
    mention(
      "set_in_pieces", "The Anderson-Rubin set is in pieces, ", shown, ". This is their hull."
    )
    attr(interval, "pieces") <- pieces
  }
  interval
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

# The sums and second moments of every instrument times every factor. Both sets are made
# orthonormal, which changes no statistic.
ar_moments <- function(fit) {
  design <- fit$design
  variables <- ar_variables(fit)
  instruments <- qr.Q(qr(variables$instruments, tol = 0))
  factors <- qr(variables$factors, tol = 0)
  count <- ncol(variables$factors)
  upper <- qr.R(factors)[count - 1:0, count - 1:0]
  regressors <- sweep(qr.Q(factors), 2L, sign(diag(qr.R(factors))), `*`)
  products <- regressors[, rep(seq_len(count), each = ncol(instruments))] * c(instruments)
  list(
    sums = matrix(colSums(products), ncol(instruments)), second = design_vcov(design, products),
    df = c(ncol(instruments) - count + 2L, design$sampling$df),
    centre = upper[1L, 2L] / upper[1L, 1L], scale = abs(upper[2L, 2L] / upper[1L, 1L])
  )
}
