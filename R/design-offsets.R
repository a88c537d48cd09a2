# An offset is a column of the design, which the outcome bridge takes with a coefficient of 1.
# Those of `covariates` are also the block `offsets`, which the other models adjust for.

# The `design` with a column for each offset, and their positions `at`.
add_offset_columns <- function(design, labels) {
  if (length(labels) == 0L) {
    return(list(design = design, at = integer()))
  }
  Map(check_offset, design$values[labels], labels)
  add_columns(design, main_effects(labels))
}

check_offset <- function(values, label) {
  if (!is.numeric(values) || is.matrix(values)) {
    fail("The offset ", ticked(label), " must be a single column of numbers.")
  }
  check_finite(values, label)
}

# Each row's sum of the offsets in some columns.
offset_values <- function(design, at) {
  if (length(at) == 0L) 0 else rowSums(column_matrix(design, at))
}

# Each row's person-time by those offsets, as a multiple of the mean.
relative_time <- function(design, at) {
  offset <- offset_values(design, at)
  time <- exp(offset - max(offset))
  time / mean(time)
}

# An offset in the outcome bridge's model reaches no other model.
refuse_unused_offset <- function(labels) {
  fail(
    "No estimator here uses the offset ", ticked(labels), " of `outcome_bridge`. Add \"por\" to ",
    "`estimators`, or give it in `covariates`."
  )
}

offset_text <- function(design) {
  at <- union(design$blocks$offsets, outcome_model(design)$offsets)
  if (length(at) > 0L) enumerate(printable(design$columns$term[at]))
}
