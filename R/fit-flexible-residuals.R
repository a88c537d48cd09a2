# Columns less their cross-fitted ridge regressions on a flexible fit's features of the covariates.

ridge_strengths <- 10^(-1:5)

# The residual `values`, in the folds of the fit's first split. All columns get one penalty, a tenth
# of the least that any of them would choose. If each had its own, they would keep different shares
# of a common curve, which would look like a fault in the proxies. Fitting ties the rows together,
# so a sum of their products has a variance that is larger by the factor `inflation`.
flexible_residuals_of <- function(fit, values) {
  design <- fit$design
  detail <- fit$models$outcome_bridge$detail
  features <- covariate_features(design, detail)
  engine <- design_engine(design)
  weights <- design$sampling$weights
  folds <- detail$splits[[1L]]$folds
  items <- rep(list(folds), ncol(values))
  count <- max(folds)
  grams <- cell_grams(cpp_flexible_cross(features, 0, weights, folds, count, identity, engine))
  grams <- lapply(grams, function(gram) gram[-nrow(gram), -nrow(gram)])
  columns <- lapply(asplit(values, 2L), function(column) sensitivity(weights, c(column)))
  sums <- cpp_flexible_sums(features, items, count, columns, engine)
  sums <- lapply(seq_len(count), function(fold) sums[, seq(fold, ncol(sums), count), drop = FALSE])
  penalty <- cpp_flexible_penalty(features, engine)
  penalty_at <- function(strength) diag(penalty$fixed + 1e-6) + strength * penalty$tuned
  losses <- vapply(ridge_strengths, function(strength) {
    held_out_ridge(grams, sums, penalty_at(strength))$loss
  }, numeric(ncol(values)))
  chosen <- penalty_at(ridge_strengths[min(apply(losses, 1L, which.min))] / 10)
  coefficients <- aperm(held_out_ridge(grams, sums, chosen)$coefficients, c(1L, 3L, 2L))
  gram <- Reduce(`+`, grams)
  parameters <- sum(chol2inv(chol(gram + chosen)) * gram)
  list(
    values = values -
      cpp_flexible_values(features, items, matrix(coefficients, nrow(gram)), engine),
    inflation = 1 + parameters / design$n * count / (count - 1)
  )
}

# The covariates are the first inputs, so the rest of the map can simply be left off.
covariate_features <- function(design, detail) {
  map <- detail$map
  list(bases = core_bases(design, detail$inputs)[1L], map = list(
    inputs = map$inputs[input_blocks(map$inputs) == 1L],
    products = map$products[map$products[, 1L] == 1, , drop = FALSE],
    kernels = Filter(function(kernel) kernel$block == 1L, map$kernels)
  ))
}

# The `coefficients` of each column without each fold, and each column's squared `loss` on the folds
# left out, less a constant. `grams` and `sums` have each fold's cross-products.
held_out_ridge <- function(grams, sums, penalty) {
  gram <- Reduce(`+`, grams) + penalty
  total <- Reduce(`+`, sums)
  loss <- 0
  coefficients <- array(0, c(dim(total), length(grams)))
  for (fold in seq_along(grams)) {
    upper <- chol(gram - grams[[fold]])
    own <- backsolve(upper, backsolve(upper, total - sums[[fold]], transpose = TRUE))
    loss <- loss + colSums(own * (grams[[fold]] %*% own - 2 * sums[[fold]]))
    coefficients[, , fold] <- own
  }
  list(coefficients = coefficients, loss = loss)
}
