# A parametric bridge on new rows.

#' @export
predict_bridge.parametric_bridge <- function(bridge, design, newdata) {
  first <- bridge$equations[[1L]]
  dropped <- dropped_from_model(design, bridge, names(newdata))
  new <- design_on(
    design, newdata, c(first$model, dropped, first$offsets),
    labels = unlist(lapply(first$excluded, function(gap) names(gap$cell))),
    # The outcome bridge of an ATT or ATC is one arm's, whatever the row's own treatment.
    fixed_arm = if (!gives_weights(first) && !is.null(first$target)) first$arm
  )
  values <- rep(NA_real_, nrow(newdata))
  if (new$design$n == 0L) {
    return(values)
  }
  values[new$complete] <- bridge_values(bridge, without_corrections(new$design))
  unknown <- Reduce(`|`, lapply(bridge$equations, inestimable_rows, design, new$design, dropped))
  if (any(unknown)) {
    caution(
      "inestimable", "The prediction is NA in ", counted(sum(unknown), "row"), " of `newdata`, ",
      "where it needs a column that the fit dropped as constant, empty or collinear."
    )
    values[new$complete[unknown]] <- NA
  }
  values
}

# The columns that screening took from a default model, if the new data have what they need.
dropped_from_model <- function(design, bridge, available) {
  if (!is.null(design$bridges[[bridge$name]]$model)) {
    return(NULL)
  }
  blocks <- design$blocks[c("covariates", bridge_sides[[bridge$name]]$own)]
  Filter(function(at) {
    all(unlist(design$inputs[column_variables(design, at)]) %in% available)
  }, without(unlist(blocks, use.names = FALSE), bridge$equations[[1L]]$model))
}

# Whether each new row breaks a linear relation that held among the columns in the fitted rows.
inestimable_rows <- function(equation, design, new, dropped) {
  if (length(dropped) + length(equation$dropped) + length(equation$unidentified) == 0L) {
    return(FALSE)
  }
  check_offered(kinds_of(design), "reduced_predict")
  at <- c(equation$model, dropped)
  columns <- function(rows) column_matrix(rows, at, view_values(rows, equation$arm))
  fitted <- columns(design)[fitted_rows(design, equation) %||% TRUE, , drop = FALSE]
  centre <- colMeans(fitted) * (1L %in% at & at != 1L)
  spread <- apply(abs(sweep(fitted, 2L, centre)), 2L, max)
  spread <- ifelse(spread > 1e-12 * abs(centre), spread, pmax(abs(centre), 1))
  standard <- function(values) sweep(sweep(values, 2L, centre), 2L, spread, `/`)
  singular <- svd(standard(fitted), nu = 0L, nv = length(at))
  null <- singular$v[, -seq_len(sum(singular$d > 1e-8 * singular$d[1L])), drop = FALSE]
  rows <- standard(columns(new))
  escapes <- rowSums(abs(rows %*% null)) > 1e-6 * pmax(1, sqrt(rowSums(rows^2)))
  escapes & (fitted_rows(new, equation) %||% TRUE)
}
