#' The matrix that takes a part's theta to coefficients of its model's columns
#' @param design A design list.
#' @param part A part list.
#' @noRd
coefficient_map <- function(design, part) {
  unknowns <- seq_len(sum(part$sizes[1:2]))
  map <- (part$mix %||% diag(length(part$columns)))[, unknowns, drop = FALSE] / part$scale
  if (part$centred) map[1L, ] <- map[1L, ] - colSums(map * part$centre)
  map <- map[match(part$model, part$columns), , drop = FALSE]
  rownames(map) <- design$columns$label[part$model]
  map[rowSums(map != 0) > 0L, , drop = FALSE]
}

#' A bridge's coefficients, and their covariance if `with_vcov`
#' @param fit A fit list.
#' @param name A string.
#' @param with_vcov `TRUE` or `FALSE`.
#' @noRd
bridge_coefficients <- function(fit, name, with_vcov) {
  design <- fit$design
  parts <- fitted_bridge(fit, name)
  maps <- lapply(parts, function(part) {
    map <- coefficient_map(design, part)
    if (length(parts) > 1L) {
      arm <- paste0(design$treatment$label, design$treatment$arms[part$arm])
      rownames(map) <- paste0(arm, ":", rownames(map))
    }
    map
  })
  estimate <- unlist(Map(function(part, map) {
    (map %*% if (is_usable(part)) part$theta else rep(NA_real_, ncol(map)))[, 1L]
  }, parts, maps))
  names(estimate) <- unlist(lapply(maps, rownames))
  if (!with_vcov) {
    return(list(estimate = estimate))
  }
  vcov <- fit_vcov(fit, do.call(cbind, Map(coefficient_influence, list(fit), parts, maps)))
  dimnames(vcov) <- list(names(estimate), names(estimate))
  list(estimate = estimate, vcov = vcov)
}

#' Each row's influence on a part's coefficients, which is `NA` without a root
#' @param fit A fit list.
#' @param part A part list.
#' @param map A numeric matrix.
#' @noRd
coefficient_influence <- function(fit, part, map) {
  if (length(part$bread) == 0L) {
    return(matrix(NA_real_, fit$design$n, nrow(map)))
  }
  tcrossprod(in_core(cpp_coefficient_influence(
    part_bridge(fit$design, part, observed = TRUE), fit$settings$se_type == "HC3",
    core_control(fit$settings$control)
  )), map)
}
