# The matrix that takes an equation's theta to coefficients of its model's columns, which are `at`.
coefficient_map <- function(design, equation) {
  map <- mix_of(equation)[, model_positions(equation$sizes), drop = FALSE] / equation$scale
  if (equation$centred) map[1L, ] <- map[1L, ] - colSums(map * equation$centre)
  map <- map[match(equation$model, equation$columns), , drop = FALSE]
  rownames(map) <- design$columns$label[equation$model]
  map <- in_own_units(design$treatment, design, map, equation$model)
  map[rowSums(map != 0) > 0L, , drop = FALSE]
}

# A map to the coefficients of the columns `at`, with the treatment in the units that it came in.
in_own_units <- function(treatment, design, map, at) UseMethod("in_own_units")

#' @export
in_own_units.default <- function(treatment, design, map, at) map

# A column and its products with the standardised powers are one polynomial, which is expanded.
#' @export
in_own_units.dose_treatment <- function(treatment, design, map, at) {
  polynomial <- treatment$polynomial
  families <- c(
    list(c(1L, polynomial$powers)),
    if (!is.null(polynomial$products)) asplit(polynomial$products, 1L)
  )
  for (family in families) {
    rows <- match(among(family, at), at)
    if (length(rows) < 2L) next
    map[rows, ] <- expansion(polynomial, length(rows) - 1L) %*% map[rows, , drop = FALSE]
    stem <- if (family[1L] != 1L) paste0(design$columns$label[family[1L]], ":")
    rownames(map)[rows[-1L]] <- paste0(stem, power_labels(treatment$label, length(rows) - 1L))
  }
  map
}

# Column j + 1 has the coefficients of ((dose - centre) / scale)^j, by the binomial theorem.
expansion <- function(polynomial, degree) {
  outer(0:degree, 0:degree, function(k, j) {
    choose(j, k) * (-polynomial$centre)^pmax(j - k, 0L) / polynomial$scale^j
  })
}

power_labels <- function(label, degree) {
  c(label, sprintf("I(%s^%d)", label, seq_len(degree)[-1L]))
}

#' @export
bridge_coefficients.parametric_bridge <- function(bridge, design, with_influence) {
  treatment <- design$treatment
  by_equation <- lapply(bridge$equations, function(equation) {
    found <- equation_coefficients(design, equation, with_influence, known = !bridge$fixed)
    if (length(bridge$equations) > 1L) {
      arm <- paste0(treatment$label, treatment$arms[equation$arm])
      names(found$estimate) <- paste0(arm, ":", names(found$estimate))
    }
    found
  })
  list(
    estimate = unlist(lapply(by_equation, `[[`, "estimate")),
    influence = do.call(cbind, lapply(by_equation, `[[`, "influence"))
  )
}

# The influence is `NA` without a root, or unless it can be `known`.
equation_coefficients <- function(design, equation, with_influence, known = TRUE,
                                  inherited = NULL) {
  map <- coefficient_map(design, equation)
  theta <- if (is_usable(equation)) equation$theta else rep(NA_real_, ncol(map))
  result <- list(estimate = stats::setNames(c(map %*% theta), rownames(map)))
  if (!with_influence) {
    return(result)
  }
  result$influence <- if (known && length(equation$bread) > 0L) {
    cpp_coefficient_influence(
      core_bridge(design, equation, inherited = inherited), map, jackknife_of(design$sampling),
      design_engine(design)
    )
  } else {
    matrix(NA_real_, design$n, nrow(map))
  }
  result
}
