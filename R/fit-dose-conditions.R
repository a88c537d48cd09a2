# What a fit must say of a dose's `pipw`.

stiff_pipw_warning <- function(fit) {
  design <- fit$design
  degree <- design$treatment$polynomial$degree
  if (is.null(degree) || !"pipw" %in% fit$settings$estimators) {
    return(NULL)
  }
  curves <- curves_beyond_degree(design, outcome_model(design)$model)
  if (length(curves) > 0L) {
    shape <- if (degree == 1L) "a straight line" else paste("a polynomial of degree", degree)
    warning_record(
      "stiff_pipw",
      paste0("`pipw` is ", shape, " in the dose, and cannot follow ", ticked(curves), "."),
      "Raise `degree`, or use `estimators = \"por\"`."
    )
  }
}

# The functions of the dose alone, among the columns `at`, that are not polynomials of its degree.
curves_beyond_degree <- function(design, at) {
  labels <- among(column_variables(design, at), names(design$recipes))
  labels <- Filter(function(label) all(design$inputs[[label]] %in% design$roles$treatment), labels)
  if (length(labels) == 0L) {
    return(NULL)
  }
  powers <- qr(column_matrix(design, c(1L, design$blocks$treatment)))
  Filter(function(label) {
    values <- scale(as.matrix(unclass(design$values[[label]]) + 0))
    any(abs(qr.resid(powers, replace(values, is.na(values), 0))) > 1e-6)
  }, labels)
}
