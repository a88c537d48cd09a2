# Rows with an offset stand for unequal amounts of person-time, and may be the cells of a table.

# The outcome bridge's offsets, as a basis takes them to weight each row by its person-time.
exposure_of <- function(design, store) {
  at <- outcome_model(design)$offsets
  if (length(at) > 0L) list(at = at, centre = typical_offset(store, at))
}

# About the log of the mean of exp(offset): that of a normal offset, but within 2 SDs of its mean.
typical_offset <- function(store, at) {
  if (length(at) == 0L) {
    return(0)
  }
  variance <- max(0, sum(store$gram[at, at] * tcrossprod(store$scale[at])))
  sum(store$centre[at]) + min(variance / 2, 2 * sqrt(variance))
}

exposure_weights <- function(design, exposure) {
  exp(offset_values(design, exposure$at) - exposure$centre)
}

exposed_gram <- function(design, store, at, arm, mix = NULL) {
  basis <- revise(stored_basis(store, at), mix = mix)
  design_gram(design, c(basis, list(exposure = exposure_of(design, store))), arm)
}

# Whether the rows are the cells of a cross-tabulation. Its proxies take few values, and vary among
# rows with the same treatment and covariates, which they do not in a series or a panel. Most
# combinations of them all have the same number of rows: one, or one for each level of a variable
# that the model leaves out. People would fall among them unevenly, or leave nearly all empty.
is_person_time_table <- function(design) {
  if (length(outcome_model(design)$offsets) == 0L || !holds_rows(design)) {
    return(FALSE)
  }
  variables <- function(roles) design$values[column_variables(design, unlist(design$blocks[roles]))]
  proxies <- variables(c("treatment_proxies", "outcome_proxies"))
  others <- c(design$values[design$treatment$label], variables("covariates"))
  few_valued <- function(values) NROW(unique(values)) <= min(20L, design$n / 2)
  if (length(proxies) == 0L || !all(vapply(proxies, few_valued, NA))) {
    return(FALSE)
  }
  rows <- tabulate(cell_codes(c(others, proxies)))
  groups <- max(cell_codes(others))
  possible <- groups * prod(vapply(proxies, function(values) NROW(unique(values)), 0))
  groups <= length(rows) / 2 && length(rows) >= possible / 5 && mean(rows == max(rows)) >= 0.5
}

cell_codes <- function(variables) {
  columns <- unlist(lapply(variables, function(values) {
    if (is.matrix(values)) asplit(values, 2L) else list(values)
  }), recursive = FALSE)
  Reduce(function(cells, values) {
    joint <- cells + max(cells) * (match(values, unique(values)) - 1)
    match(joint, unique(joint))
  }, columns, 1)
}

# A table's total `person_time` and `events`, in one arm or in all, or `NULL` if it is no table.
table_totals <- function(design, arm) {
  if (is_person_time_table(design)) {
    rows <- arm_weights(design, arm, weights = NULL) %||% TRUE
    person_time <- exp(offset_values(design, outcome_model(design)$offsets))
    list(person_time = sum(person_time[rows]), events = sum(design$outcome$values[rows]))
  }
}
