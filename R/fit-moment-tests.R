# Tests of a bridge's moments: the score test and Hansen's J.

# One row of a table of tests. With few `residual_df` the statistic is read against an F, as
# Hotelling's is, since the covariance that it inverts is itself uncertain.
test_row <- function(statistic = NA_real_, df = NA_integer_, note = "", residual_df = Inf) {
  shrunk <- statistic * (1 - (df - 1) / residual_df)
  p_value <- stats::pf(shrunk / df, df, residual_df - df + 1, lower.tail = FALSE)
  list2DF(list(statistic = statistic, df = df, p.value = p_value, note = note))
}

# A Wald test of estimates, in the directions where they vary.
# `scale` has the size that each one's standard error would have if nothing cancelled, and `text`
# is the note for when none varies. `by_rows` says to read the degrees of freedom from the rows'
# influences, as a printed p-value needs.
wald_test <- function(fit, estimate, influence, scale, text, by_rows = FALSE) {
  if (anyNA(estimate) || anyNA(influence)) {
    return(test_row(note = "a model that it needs could not be fitted"))
  }
  scale[scale == 0] <- 1
  spectrum <- eigen(design_vcov(fit$design, influence) / tcrossprod(scale), symmetric = TRUE)
  varies <- spectrum$values > 1e-10
  if (!any(varies)) {
    return(test_row(note = text))
  }
  if (sum(varies) >= fit$design$sampling$units - 1L) {
    return(test_row(note = "there are too few clusters"))
  }
  rotated <- crossprod(spectrum$vectors[, varies, drop = FALSE], estimate / scale)
  directions <- spectrum$vectors[, varies, drop = FALSE] / scale
  design <- fit$design
  df <- if (by_rows) influence_df(design, as.matrix(influence), directions) else design$sampling$df
  test_row(sum(rotated^2 / spectrum$values[varies]), sum(varies), "", df)
}

# The degrees of freedom of the covariance of influences in some `directions`. A few rows or
# clusters may carry most of it, as with a small arm, skewed weights or a skewed outcome. It is then
# as uncertain as that of fewer normal ones, whose squared leverages would have the same sum. From
# 50 on, that is ignored.
influence_df <- function(design, influence, directions) {
  sampling <- design$sampling
  engine <- design_engine(design)
  units <- sampling$cluster %||% sampling$detail[["stage"]]$units
  if (!is.null(units)) influence <- rowsum(influence, units, reorder = FALSE)
  cross <- crossprod(directions, cpp_sandwich(influence, NULL, engine) %*% directions)
  spectrum <- eigen(cross, symmetric = TRUE)
  count <- ncol(directions)
  whitening <- directions %*% spectrum$vectors %*%
    diag(1 / sqrt(pmax(spectrum$values, 1e-12)), count)
  leverages <- rowSums(cpp_times(matrix_basis(influence), whitening, engine)^2)
  effective <- min(nrow(influence), count * (count + 2) / sum(leverages^2)) - 1
  min(sampling$df, if (effective < 50) effective)
}

# What is too small for a test to keep its size, in words, or `NULL` if nothing is. The jackknife
# does not help a test, so these limits are the same for every variance.
too_few_to_test <- function(design) {
  units <- unit_sizes(design$sampling, design, TRUE)
  rows <- effective_rows(design, NULL)
  of_arm <- function(sizes) {
    paste0("the rows", if (length(sizes) > 1L) count_text(design$treatment, which.min(sizes)))
  }
  fewest <- min(Inf, units$arms, units$all)
  if (fewest < 10 - 1e-8) {
    paste(of_arm(units$arms), "lie in effectively", counted(round(fewest), units$noun))
  } else if (min(rows) < 30 - 1e-8) {
    paste(of_arm(rows), "have an effective size of", rounded(min(rows)))
  }
}

small_tests_warning <- function(design) {
  text <- too_few_to_test(design)
  if (!is.null(text)) {
    warning_record(
      "small_sample",
      paste0("The sample is small for these tests: ", text, ", so they may reject too often."),
      "Read a small p-value with caution."
    )
  }
}

# A Wald test of estimates whose covariance has `df` degrees of freedom.
joint_test <- function(estimate, vcov, df) {
  if (length(estimate) >= df) {
    return(test_row(note = "there are too few clusters or periods"))
  }
  scale <- sqrt(pmax(diag(vcov), .Machine$double.xmin))
  correlation <- vcov / tcrossprod(scale)
  scaled <- estimate / scale
  # A large matrix that is far from singular needs no eigenvectors, which are far slower. No
  # eigenvalue is below 1 over the trace of the inverse.
  upper <- if (length(scaled) > 100L) tryCatch(chol(correlation), error = function(error) NULL)
  if (!is.null(upper) && sum(diag(chol2inv(upper))) < 1e10) {
    return(test_row(sum(backsolve(upper, scaled, transpose = TRUE)^2), length(scaled), "", df))
  }
  inverse <- pseudo_inverse(correlation)
  test_row(sum(scaled * (inverse %*% scaled)), attr(inverse, "rank"), "", df)
}

# The Wald test of a bridge's moments at added instruments, allowing for its estimation.
score_test <- function(fit, equations) {
  design <- fit$design
  weights <- row_weights(design)
  # Columns are kept apart, so that no step copies a matrix as wide as a factor's levels.
  proxies <- lapply(fit$blocks[[bridge_sides[[equations[[1L]]$name]]$other]], function(at) {
    values <- c(column_matrix(design, at))
    values - mean(weights * values)
  })
  by_equation <- lapply(equations, function(equation) {
    added <- added_instruments(design$treatment, design, equation, proxies)
    rows <- equation_residuals(design, equation)
    sensitivities <- lapply(added$values, sensitivity, weights = rows$gain)
    own <- parametric_bridge(equation$name, list(equation))
    influence <- inherited_error(design, own, sensitivities)
    sums <- sizes <- numeric(ncol(influence))
    for (j in seq_along(sums)) {
      moments <- rows$residual * added$values[[j]] - weights * (added$targets[[j]] %||% 0)
      sums[j] <- sum(moments)
      sizes[j] <- sqrt(crossprod(moments))
      influence[, j] <- influence[, j] + (moments - weights * (sums[j] / design$n))
    }
    list(sums = sums, sizes = sizes, influence = influence)
  })
  gather <- function(field, join) Reduce(join, lapply(by_equation, `[[`, field))
  wald_test(
    fit, gather("sums", c), gather("influence", cbind), gather("sizes", c),
    "its instruments already span the added ones", by_rows = TRUE
  )
}

# A list of the `values` of the instruments that the score test adds, and one of each row's
# `targets` for them, which is `NULL` if all are 0.
added_instruments <- function(treatment, design, equation, proxies) UseMethod("added_instruments")

#' @export
added_instruments.default <- function(treatment, design, equation, proxies) {
  pooled <- is.null(equation$arm)
  list(
    values = c(lapply(proxies, `^`, 2), if (pooled) lapply(proxies, `*`, treatment$arm - 1L)),
    targets = if (pooled && gives_weights(equation)) c(as.list(numeric(length(proxies))), proxies)
  )
}

# A dose's weights need not keep a proxy's spread, only leave it unrelated to the dose, so their
# test is of a weighted covariance. The next power of the dose shows a bend that the outcome bridge
# lacks.
#' @export
added_instruments.dose_treatment <- function(treatment, design, equation, proxies) {
  polynomial <- treatment$polynomial
  powers <- column_matrix(design, polynomial$powers[c(1L, polynomial$degree + 1L)])
  squares <- lapply(proxies, `^`, 2)
  if (!gives_weights(equation)) {
    return(list(values = c(squares, lapply(proxies, `*`, powers[, 1L]), list(powers[, 2L]))))
  }
  weights <- row_weights(design) * equation_values(design, equation)
  centred <- function(values) values - mean(weights * values)
  list(values = lapply(lapply(squares, centred), `*`, centred(powers[, 1L])))
}

# Hansen's J, with the weight matrix that the fit's weights and clusters call for.
# Estimation ignores clusters, so the criterion is minimised again to first order. Without weights
# or clusters that changes nothing.
hansen_test <- function(fit, equations) {
  by_equation <- lapply(equations, gmm_terms, design = fit$design)
  gather <- function(field) do.call(cbind, lapply(by_equation, `[[`, field))
  first <- gather("first")
  if (fit$design$sampling$units <= ncol(first)) {
    return(test_row(note = "there are too few clusters"))
  }
  owner <- rep(seq_along(by_equation), vapply(by_equation, function(one) ncol(one$first), 0L))
  jacobian <- do.call(cbind, lapply(seq_along(by_equation), function(j) {
    block <- matrix(0, length(owner), ncol(by_equation[[j]]$jacobian))
    block[owner == j, ] <- by_equation[[j]]$jacobian
    block
  }))
  upper <- tryCatch(chol(design_vcov(fit$design, first)), error = function(error) NULL)
  if (is.null(upper)) {
    return(test_row(note = "the moments' covariance is singular"))
  }
  whitened <- backsolve(upper, cbind(colSums(gather("final")), jacobian), transpose = TRUE)
  left <- qr.resid(qr(whitened[, -1L], tol = 0), whitened[, 1L])
  test_row(sum(left^2), nrow(jacobian) - ncol(jacobian), "", fit$design$sampling$df)
}

# An equation's moments by row at its first and final steps, and its Jacobian.
gmm_terms <- function(design, equation) {
  system <- core_system(design, equation)
  at <- instrument_positions(equation$sizes)
  instruments <- basis_matrix(design, system$basis, at)
  target <- if (is.null(system$target)) {
    0
  } else {
    row_weights(design) * basis_matrix(design, system$target, at)
  }
  final <- equation_residuals(design, equation)
  theta <- if (length(equation$first_step) > 0L) equation$first_step else equation$theta
  model <- basis_matrix(design, system$basis, model_positions(equation$sizes))
  list(
    first = equation_residuals(design, equation, theta)$residual * instruments - target,
    final = final$residual * instruments - target,
    jacobian = crossprod(instruments, final$slope * model)
  )
}
