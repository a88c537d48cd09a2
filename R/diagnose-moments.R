# Tests of a bridge's moments: the score test and Hansen's J.

#' Each row's weighted residual, and its derivative in the index, at some coefficients
#' @param design A design list.
#' @param part A part list.
#' @param control A control list.
#' @param theta A numeric vector.
#' @noRd
part_residuals <- function(design, part, control, theta = part$theta) {
  form <- residual_form(design, part)
  index <- linear_index(part_basis(design, part), part, control, theta)
  gain <- row_weights(design) * (form$gain %||% 1)
  # Rows that the part does not fit may be far outside its range.
  index[gain == 0] <- 0
  list(
    residual = gain * curve_value(form$curve, index) - row_weights(design) * form$response,
    gain = gain, slope = gain * curve_slope(form$curve, index)
  )
}

#' The Wald test of a bridge's moments at added instruments, allowing for its estimation
#' @param fit A fit list.
#' @param parts A list of parts.
#' @param control A control list.
#' @noRd
score_test <- function(fit, parts, control) {
  design <- fit$design
  weights <- row_weights(design)
  proxies <- column_matrix(design, fit$blocks[[bridge_sides[[parts[[1L]]$name]]$other]])
  proxies <- sweep(proxies, 2L, colMeans(weights * proxies))
  pieces <- lapply(parts, function(part) {
    pooled <- is.null(part$arm)
    added <- cbind(proxies^2, if (pooled) (design$treatment$arm - 1L) * proxies)
    rows <- part_residuals(design, part, control)
    moments <- rows$residual * added
    if (pooled && part$kind == "treatment") {
      moments <- moments - weights * cbind(0 * proxies, proxies)
    }
    bridge <- part_bridge(design, part, observed = TRUE)
    correction <- cpp_correction(bridge, rows$gain * added, fit$settings$se_type == "HC3", control)
    list(moments = moments, influence = moments - weights %o% colMeans(moments) + correction)
  })
  moments <- do.call(cbind, lapply(pieces, `[[`, "moments"))
  wald_test(
    fit, colSums(moments), do.call(cbind, lapply(pieces, `[[`, "influence")),
    sqrt(colSums(moments^2)), "its instruments already span the added ones"
  )
}

#' Hansen's J, with the weight matrix that the fit's weights and clusters call for
#'
#' Estimation ignores clusters, so the criterion is minimised again to first order. Without weights
#' or clusters that changes nothing.
#' @param fit A fit list.
#' @param parts A list of parts.
#' @param control A control list.
#' @noRd
hansen_test <- function(fit, parts, control) {
  pieces <- lapply(parts, gmm_pieces, design = fit$design, control = control)
  gather <- function(field) do.call(cbind, lapply(pieces, `[[`, field))
  first <- gather("first")
  if (!is.null(fit$design$cluster) && max(fit$design$cluster) <= ncol(first)) {
    return(test_row(note = "there are too few clusters"))
  }
  owner <- rep(seq_along(pieces), vapply(pieces, function(piece) ncol(piece$first), 0L))
  jacobian <- do.call(cbind, lapply(seq_along(pieces), function(j) {
    block <- matrix(0, length(owner), ncol(pieces[[j]]$jacobian))
    block[owner == j, ] <- pieces[[j]]$jacobian
    block
  }))
  upper <- tryCatch(chol(fit_vcov(fit, first)), error = function(error) NULL)
  if (is.null(upper)) {
    return(test_row(note = "the moments' covariance is singular"))
  }
  whitened <- backsolve(upper, cbind(colSums(gather("final")), jacobian), transpose = TRUE)
  left <- qr.resid(qr(whitened[, -1L], tol = 0), whitened[, 1L])
  test_row(sum(left^2), nrow(jacobian) - ncol(jacobian))
}

#' A part's moments by row at its first and final steps, and its Jacobian
#' @param design A design list.
#' @param part A part list.
#' @param control A control list.
#' @noRd
gmm_pieces <- function(design, part, control) {
  basis <- part_basis(design, part)
  at <- instrument_positions(part)
  instruments <- basis_matrix(basis, at, control)
  target <- part_target(design, part)
  target <- if (is.null(target)) 0 else row_weights(design) * basis_matrix(target, at, control)
  final <- part_residuals(design, part, control)
  theta <- if (length(part$first_step) > 0L) part$first_step else part$theta
  list(
    first = part_residuals(design, part, control, theta)$residual * instruments - target,
    final = final$residual * instruments - target,
    jacobian = crossprod(
      instruments, final$slope * basis_matrix(basis, seq_along(part$theta), control)
    )
  )
}
