# Residuals from weighted least squares on some columns, in the rows of one `arm` or in all. They
# are given for every row, with the `regressors` and their decomposition `qr` in the fitted rows.
regress_out <- function(design, values, at, intercept = TRUE, arm = NULL) {
  root <- sqrt(arm_weights(design, arm) %||% 1)
  regressors <- column_matrix(design, setdiff(at, 1L))
  if (intercept) {
    # Centring first keeps a large origin from costing digits.
    regressors <- cbind(1, sweep(regressors, 2L, colMeans(regressors)))
    values <- sweep(values, 2L, colMeans(values))
  }
  decomposed <- qr(root * regressors, tol = 1e-9)
  slopes <- qr.coef(decomposed, root * values)
  slopes[is.na(slopes)] <- 0
  list(residuals = values - regressors %*% slopes, regressors = regressors, qr = decomposed)
}
