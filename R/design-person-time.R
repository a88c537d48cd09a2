# Rows with an offset stand for unequal amounts of person-time, and may be the cells of a table.

# The offsets that weight each row by its person-time when the proxies' relation is measured, as a
# basis takes them. A regression's proxy that has a time of its own is weighted by that already.
exposure_of <- function(design, store) {
  stages <- design[["stages"]]
  at <- outcome_model(design)$offsets %||% stages[["person_time"]]
  if (length(at) > 0L && !any(vapply(stages$proxies, has_own_time, NA))) {
    list(at = at, centre = typical_offset(store, at))
  }
}

has_own_time <- function(proxy) length(proxy$offsets) > 0L || !is.null(proxy$censored)

outcome_offsets <- function(design) {
  if (is.null(design[["stages"]])) outcome_model(design)$offsets else design$blocks$offsets
}

# A regression's design, with its first stages weighted by person-time where they need it. If the
# event ends follow-up, the frail give less of it, so the confounder's mean over person-time is not
# its mean over people. The cells of a table are no people at all. A fit from version 0.3.0 lacks
# the field, and keeps its unweighted first stages.
with_person_time <- function(design) {
  if ("person_time" %in% names(design[["stages"]])) {
    weighted <- has_rates(design) && design$stages[["by_time"]] %||%
      (all(design$outcome$values %in% 0:1) || is_person_time_table(design))
    design$stages <- revise(design$stages, person_time = if (weighted) design$blocks$offsets)
  }
  design
}

has_rates <- function(design) design$stages$link == "log" && length(design$blocks$offsets) > 0L

check_person_time <- function(design) {
  if (!isTRUE(design$stages$by_time)) {
    return(invisible())
  }
  if (!has_rates(design)) {
    fail(
      "`person_time = TRUE` needs a Poisson outcome with an offset, as in ",
      "`events ~ a + offset(log(years))`."
    )
  }
  if (all(vapply(design$stages$proxies, has_own_time, NA))) {
    fail(
      "`person_time = TRUE` would change nothing, because every outcome proxy has an offset or ",
      "times of its own. Leave it out."
    )
  }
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
  if (length(outcome_offsets(design)) == 0L || !holds_rows(design)) {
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
    person_time <- exp(offset_values(design, outcome_offsets(design)))
    list(person_time = sum(person_time[rows]), events = sum(design$outcome$values[rows]))
  }
}

# How each of some `variables` grows with the rows' follow-up `time`, given the treatment, the
# covariates and the treatment proxies. That is 1 for one in proportion to it, as events counted
# during it are, and 0 for one that was fixed before it. The result has the `low` and `high` ends of
# 99% intervals for those growths, which 20,000 rows of a large study give well enough.
growth_with_time <- function(design, variables, time) {
  rows <- (seq_len(design$n) - 1L) %% ceiling(design$n / 20000) == 0L
  values <- vapply(c(list(time), variables), function(values) values[rows] + 0, numeric(sum(rows)))
  seen <- !is.na(values)
  relative <- sweep(values, 2L, colMeans(values, na.rm = TRUE), `/`)
  # A missing value gets the mean, which dilutes the slope by its share of the rows.
  relative[!is.finite(relative)] <- 1
  at <- unlist(design$blocks[c("treatment", "covariates", "treatment_proxies")], use.names = FALSE)
  design <- design_on_rows(design, rows)
  left <- sqrt(row_weights(design)) * regress_out(design, relative, at)$residuals
  time <- left[, 1L]
  left <- left[, -1L, drop = FALSE]
  spread <- sum(time^2)
  slopes <- colSums(time * left) / spread
  margins <- 2.58 * sqrt(colSums((time * (left - outer(time, slopes)))^2)) / spread
  if (spread < 1e-12 * design$n) {
    slopes[] <- 0
    margins[] <- Inf
  }
  shares <- pmax(colMeans(seen)[-1L], 1e-8)
  list(low = (slopes - margins) / shares, high = (slopes + margins) / shares)
}

# A growth above this is hard to explain unless the values were counted during follow-up.
clear_growth <- 0.3

steep_growth <- 0.5

# Each row's time alive, or `NULL` if the outcome says nothing of it. With a binary outcome, those
# who died are taken to have lived for half of the study. Its name shows which value is death, and
# one that is `unnamed` may be death too.
time_alive <- function(outcome, unnamed = FALSE) {
  if (inherits(outcome, "censored_outcome")) {
    return(outcome$values)
  }
  name <- paste(printable(c(outcome$label, outcome$event)), collapse = " ")
  living <- grepl("alive|surviv|lived|living", name, ignore.case = TRUE)
  fatal <- grepl("death|dead|died|dth|mortal|deceas", name, ignore.case = TRUE)
  if (any(living, fatal, unnamed) && all(outcome$values %in% 0:1)) {
    if (living && !fatal) (1 + outcome$values) / 2 else 1 - outcome$values / 2
  }
}
