# The Anderson-Rubin set for `por`. An effect is an angle, centre + scale * tan(angle), and the
# proxies' coefficients are a direction, so that infinite values are points like any other.

#' Why a fit has no Anderson-Rubin set, or `NULL` if it has one
#' @param fit A fit list.
#' @noRd
ar_obstacle <- function(fit) {
  design <- fit$design
  part <- fit$models$outcome_bridge[[1L]]
  if (!is.null(design$doses)) {
    return("it needs a binary treatment")
  }
  if (fit$settings$estimand != "ATE") {
    return("it is for the ATE alone")
  }
  if (is.null(part)) {
    return("the fit has no outcome bridge. Add \"por\" to `estimators`")
  }
  varying <- part$columns[columns_using(design, part$columns, names(design$views[[1L]]))]
  columns <- ar_columns(fit)
  reasons <- c(
    "it needs the identity link in the outcome bridge" = part$link != "identity",
    "it needs an outcome bridge that is additive in the treatment, and not by arm" =
      !is.null(part$arm) || !identical(varying, design$blocks$treatment) || !columns$has_treatment,
    "the outcome bridge has no outcome proxy" = length(columns$w) == 0L,
    "there are more outcome proxy columns than treatment proxy columns" =
      length(columns$w) > length(columns$z)
  )
  if (any(reasons)) names(which(reasons))[1L]
}

#' The outcome bridge's unreduced columns: `x` shared, `w` the model's own and `z` the instruments'
#' @param fit A fit list.
#' @noRd
ar_columns <- function(fit) {
  part <- fit$models$outcome_bridge[[1L]]
  plan <- bridge_plan(fit$design, "outcome_bridge", fit$blocks)
  shared <- intersect(plan$model, plan$instruments)
  treatment <- fit$design$blocks$treatment
  kept <- function(at) at[!fit$design$columns$label[at] %in% part$dropped]
  list(
    x = setdiff(shared, treatment), has_treatment = all(treatment %in% shared),
    w = kept(setdiff(plan$model, shared)), z = kept(setdiff(plan$instruments, shared))
  )
}

#' The hull of the set, as `confint()` returns it
#' @param fit A fit list.
#' @param level A number.
#' @noRd
ar_interval <- function(fit, level) {
  obstacle <- ar_obstacle(fit)
  if (!is.null(obstacle)) fail("The Anderson-Rubin interval does not apply: ", obstacle, ".")
  pieces <- ar_pieces(ar_moments(fit), level, fit$coefficients[1L], sqrt(fit$vcov[1L, 1L]))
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

#' The sums and second moments of every instrument times every one of (Y, A, W)
#'
#' Both sets are made orthonormal, which changes no statistic.
#' @param fit A fit list.
#' @noRd
ar_moments <- function(fit) {
  design <- fit$design
  columns <- ar_columns(fit)
  treatment <- design$blocks$treatment
  values <- cbind(column_matrix(design, c(columns$z, columns$w, treatment)), design$outcome$values)
  residuals <- scaled_residuals(design, values, columns$x, 1L %in% columns$x)
  z <- seq_along(columns$z)
  instruments <- qr.Q(qr(residuals[, c(z, ncol(values) - 1L)], tol = 0))
  factors <- qr(residuals[, -z], tol = 0)
  count <- length(columns$w) + 2L
  upper <- qr.R(factors)[count - 1:0, count - 1:0]
  regressors <- sweep(qr.Q(factors), 2L, sign(diag(qr.R(factors))), `*`)
  products <- regressors[, rep(seq_len(count), each = ncol(instruments))] * c(instruments)
  df <- ncol(instruments) - length(columns$w)
  if (!is.null(design$cluster) && max(design$cluster) <= 2L * ncol(instruments)) {
    fail("The Anderson-Rubin interval does not apply: there are too few clusters.")
  }
  list(
    sums = matrix(colSums(products), ncol(instruments)), second = fit_vcov(fit, products), df = df,
    centre = upper[1L, 2L] / upper[1L, 1L], scale = abs(upper[2L, 2L] / upper[1L, 1L])
  )
}

#' The statistic at one effect, minimised over the directions of the coefficients
#' @param moments A list from `ar_moments()`.
#' @param angle A number.
#' @noRd
ar_statistic <- function(moments, angle) {
  size <- nrow(moments$sums)
  count <- ncol(moments$sums) - 1L
  span <- rbind(diag(count), 0)
  span[count + 0:1, count] <- c(-sin(angle), cos(angle))
  sums <- moments$sums %*% span
  lift <- kronecker(span, diag(size))
  # second[i, j, k, l] pairs instruments i and j at regressors k and l.
  second <- aperm(
    array(crossprod(lift, moments$second %*% lift), rep(c(size, count), 2L)), c(1, 3, 2, 4)
  )
  dim(second) <- c(size^2, count^2)
  multipliers <- function(direction) {
    solve(matrix(second %*% c(tcrossprod(direction)), size), sums %*% direction, tol = 0)
  }
  value <- function(direction) sum(multipliers(direction) * sums %*% direction)
  gradient <- function(direction) {
    prices <- multipliers(direction)
    2 * (crossprod(sums, prices) - matrix(c(tcrossprod(prices)) %*% second, count) %*% direction)
  }
  starts <- ar_directions(sums)
  best <- utils::head(order(apply(starts, 2L, value)), 2L)
  min(vapply(best, function(j) {
    stats::optim(
      starts[, j], value, gradient,
      method = "BFGS", control = list(reltol = 1e-10)
    )$value
  }, 0))
}

#' Directions to start from: the stationary ones under constant variance, and those between them
#' @param sums A numeric matrix.
#' @noRd
ar_directions <- function(sums) {
  axes <- eigen(crossprod(sums), symmetric = TRUE)$vectors
  weakest <- axes[, ncol(axes)]
  others <- axes[, -ncol(axes), drop = FALSE]
  between <- lapply(c(-3:-1, 1:4) * pi / 8, function(turn) cos(turn) * weakest + sin(turn) * others)
  do.call(cbind, c(list(weakest), between))
}

#' The set's pieces, one row each
#'
#' The grid is fine near a Wald interval, where a narrow piece would be.
#' @param moments A list from `ar_moments()`.
#' @param level,estimate,std_error Each a number.
#' @noRd
ar_pieces <- function(moments, level, estimate, std_error) {
  critical <- stats::qchisq(level, moments$df)
  excess <- function(angle) ar_statistic(moments, angle) - critical
  near <- atan((estimate + std_error * c(-6, -3:3, 6) - moments$centre) / moments$scale)
  angles <- sort(unique(c(seq(-pi / 2, pi / 2, length.out = 25L), near[is.finite(near)])))
  scan <- scan_with_turns(excess, angles)
  angles <- scan$angles
  excesses <- scan$values
  inside <- excesses <= 0
  ends <- vapply(which(diff(inside) != 0L), function(j) {
    stats::uniroot(
      excess, angles[j + 0:1],
      f.lower = excesses[j], f.upper = excesses[j + 1L], tol = 1e-12
    )$root
  }, 0)
  ends <- c(
    if (inside[1L]) -Inf, moments$centre + moments$scale * tan(ends),
    if (inside[length(inside)]) Inf
  )
  matrix(ends, ncol = 2L, byrow = TRUE, dimnames = list(NULL, c("from", "to")))
}

#' A function on a grid, with the dips above zero and peaks below it, which may hide a crossing
#' @param fun A function.
#' @param angles A numeric vector.
#' @noRd
scan_with_turns <- function(fun, angles) {
  values <- vapply(angles, fun, 0)
  count <- length(angles)
  size <- abs(values)
  before <- c(1L, seq_len(count - 1L))
  after <- c(2:count, count)
  one_side <- sign(values[before]) == sign(values) & sign(values[after]) == sign(values)
  varies <- pmax(size[before], size[after]) > size + 1e-6
  for (j in which(one_side & varies & size <= size[before] & size <= size[after])) {
    turn <- stats::optimize(
      fun, angles[c(before[j], after[j])],
      maximum = values[j] < 0, tol = 1e-6
    )
    angles <- c(angles, turn[[1L]])
    values <- c(values, turn$objective)
  }
  list(angles = sort(angles), values = values[order(angles)])
}
