# What a fit must say of person-time, and of a dose's `pipw`.

person_time_table_conditions <- function(fit) {
  if (is.null(fit$proxies$canonical[["totals"]])) {
    return(NULL)
  }
  weighted <- among(fit$settings$estimators, c("pdr", "pipw", "aipw"))
  c(
    message_record(
      "person_time_table", "The rows look like the cells of a table of events and person-time. ",
      "Means are per cell, and standard errors come from the scatter of the cells, not of people."
    ),
    if (length(weighted) > 0L) {
      warning_record(
        "person_time_table",
        paste0("Counting each cell of the table as one person biases ", ticked(weighted), "."),
        "Use `estimators = \"por\"`, or fit the people's own rows."
      )
    }
  )
}

# Estimators that weight the rows adjust for an offset as for a covariate. An outcome of 0 and 1
# suggests that the offset is follow-up which the event ends, and so is no covariate.
follow_up_offset_warning <- function(fit) {
  design <- fit$design
  weighted <- among(fit$settings$estimators, c("pdr", "pipw", "aipw"))
  if (length(design$blocks$offsets) == 0L || length(weighted) == 0L) {
    return(NULL)
  }
  if (all(design$outcome$values %in% 0:1)) {
    warning_record(
      "follow_up_offset",
      paste0(
        "If the event ends the follow-up in ", offset_text(design), ", adjusting for it biases ",
        ticked(weighted), "."
      ),
      "Use `estimators = \"por\"`, or `proximal_regression()`."
    )
  }
}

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
