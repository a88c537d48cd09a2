# The `design` on the `complete` rows of new data, with the variables that some `columns` need.
# Every row has the treatment of `fixed_arm`, if there is one.
design_on <- function(design, newdata, columns, labels = NULL, fixed_arm = NULL) {
  if (!is.data.frame(newdata)) fail("`newdata` must be a data frame.")
  label <- design$treatment$label
  made <- c("(Intercept)", label, names(design$treatment$polynomial$variables))
  needed <- setdiff(c(column_variables(design, columns), labels), made)
  raw <- new_inputs(design, c(needed, if (is.null(fixed_arm)) label), newdata, fixed_arm)
  values <- lapply(stats::setNames(nm = needed), function(name) {
    code_like(new_variable(design, name, raw), design$values[[name]], name)
  })
  Map(check_finite, values, needed)
  given <- if (is.null(fixed_arm)) {
    match_treatment(design$treatment, new_variable(design, label, raw))
  } else {
    rep(fixed_arm, nrow(newdata))
  }
  complete <- which(!Reduce(`|`, lapply(values, missing_rows), is.na(given)))
  # The instruments get no weight in a prediction, so any constant can stand for them.
  design <- revise(design, n = length(complete), values = lapply(design$values, any_value))
  design <- with_values(design, take_rows(values, complete))
  list(design = assign_treatment(design$treatment, design, given[complete]), complete = complete)
}

# A stand-in for one row of a variable whose value will not matter. A fit of data in parts keeps no
# rows, so it gets a 1.
any_value <- function(values) {
  row <- rows_of(values, if (NROW(values) > 0L) 1L else NA_integer_)
  if (anyNA(row)) row[] <- if (is.factor(row)) levels(row)[1L] else as.vector(1, typeof(row))
  row
}

new_inputs <- function(design, labels, newdata, arm) {
  inputs <- unique(unlist(design$inputs[labels], use.names = FALSE))
  fixed <- if (!is.null(arm) && any(inputs %in% design$roles$treatment)) {
    check_offered(kinds_of(design), "reduced_predict")
    take_rows(arm_inputs(design, arm), rep(1L, nrow(newdata)))
  }
  inputs <- setdiff(inputs, names(fixed))
  absent <- setdiff(inputs, names(newdata))
  if (length(absent) > 0L) {
    fail("`newdata` lacks ", ticked(absent), ".", unicode_hint(absent, names(newdata)))
  }
  in_terms <- inputs %in% unlist(design$inputs[among(labels, names(design$recipes))])
  fitted <- frame_values(design, inputs)
  c(Map(conform_column, .subset(newdata, inputs), fitted, inputs, in_terms), fixed)
}

# A new column that means what the fitted one did: in the same units, and with the same codes.
conform_column <- function(values, template, label, strict) {
  values <- readable_column(values, label)
  if (strict && is.factor(template)) {
    return(structure(code_like(unlabelled(values), template, label), class = class(template)))
  }
  if (strict && is.factor(values) && is.character(template)) values <- as.character(values)
  kind <- function(column) {
    c(among(class(column), c("Date", "POSIXct", "difftime")), if (strict) is_categorical(column))
  }
  if (!identical(kind(values), kind(template))) {
    fail(
      ticked(label), " is ", class(values)[1L], " in `newdata`, but was ", class(template)[1L],
      " in the fit."
    )
  }
  with_units_of(template, values)
}

with_units_of <- function(template, values) {
  if (inherits(template, "difftime")) units(values) <- units(template)
  if (inherits(template, "POSIXct")) attr(values, "tzone") <- attr(template, "tzone")
  if (inherits(template, "haven_labelled") && !is.object(values)) {
    attributes(values) <- attributes(unname(template))
  }
  values
}

# A term, such as `x - mean(x)`, that would take another meaning among other rows is refused. One
# that needs other rows only for its levels is computed beside the fit's own.
new_variable <- function(design, label, raw) {
  recipe <- design$recipes[[label]]
  if (is.null(recipe)) {
    return(unlabelled(raw[[label]]))
  }
  fitted <- raw_columns(design)
  if (!is_row_wise(recipe, label, fitted, frame_values(design, label)[[1L]])) {
    fail(
      ticked(label), " depends on the other rows, so it cannot be computed for `newdata`. ",
      "Write it with fixed numbers or `scale()`, or make it a column of the data."
    )
  }
  tryCatch(evaluate_recipe(recipe, label, raw), proxicausal_error = function(error) {
    both <- Map(function(old, new) {
      if (is.matrix(old)) rbind(old, as.matrix(new)) else c(old, new)
    }, fitted[recipe$inputs], raw[recipe$inputs])
    rows_of(evaluate_recipe(recipe, label, both), -seq_len(design$n))
  })
}
