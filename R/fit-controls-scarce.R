# Which controls have too little information for the sandwich. It costs a large sample little to
# ask.

# A control's information is its effective rows over its kurtosis, which for a rare event is the
# number of events to expect in those rows. If it is spiky, its own interval needs `own`. A joint
# test adds up the errors of its controls, so each needs `joint` times the root of their number.
# Their covariance needs `rows` for each control, times that root again.
least_information <- c(own = 10, joint = 15, rows = 10)

# A control's `kurtosis` and the `share` of `count` rows that have it. It is `binary` if its mean
# fixes its variance, and `spiky` if that variance may lie in a few rows.
control_shape <- function(control, count, time = Inf) {
  outcome <- control$outcome
  values <- if (control$kind == "censored") events_by(outcome, time) else outcome$values
  binary <- control$kind != "measured" && max(values) <= 1
  kurtosis <- if (binary) {
    risk <- sum(values) / length(values)
    1 / (risk * (1 - risk)) - 3
  } else {
    kurtosis_of(values)
  }
  spiky <- binary || isTRUE(kurtosis > 30) || mean(values == 0) > 0.75
  list(
    kurtosis = kurtosis, share = length(values) / count, binary = binary, spiky = spiky, few = FALSE
  )
}

events_by <- function(outcome, time) outcome$status > 0L & outcome$values <= time

kurtosis_of <- function(values) {
  squares <- (values - mean(values))^2
  length(values) / kish_size(squares / max(squares))
}

# The effective rows of the smaller of the arms that the effect with some `keys` compares. A
# variance is a sum of squares, so uneven sampling weights count through theirs.
compared_rows <- function(fit, keys) {
  design <- fit$design
  treatment <- design$treatment
  weights <- design$sampling$weights
  if (is.null(treatment$arm)) {
    return(effective_loadings(design, compared_columns(design, keys)$target))
  }
  arms <- seq_along(treatment$arms)
  before <- (match(keys$estimator, fit$settings$estimators) - 1L) * length(arms)
  sizes <- effective_rows(design, list(effective_size = fit$means$effective_size[before + arms]))
  min(sizes[compared_arms(treatment, keys)]) *
    if (is.null(weights)) 1 else kish_size(weights^2) / kish_size(weights)
}

# The same for a column of any values. For a rare dummy it is the number of rows that have it.
effective_loadings <- function(design, values) {
  squares <- (row_weights(design) * (values - mean(values)))^2
  kish_size(squares / max(squares))
}

# The reference arm, and then the one that is set against it.
compared_arms <- function(treatment, keys) {
  if (is.null(keys[["dose"]])) {
    return(seq_along(treatment$arms))
  }
  c(treatment$reported[1L], match(keys$dose, treatment$at))
}

# For controls with some `shapes` and effective `rows`, whether each is scarce for its `own`
# interval, and for a `joint` test of `count` controls. A test of one is that of its own interval.
scarce_controls <- function(shapes, rows, count) {
  field <- function(name) unlist(lapply(unname(shapes), `[[`, name))
  rows <- rows * field("share")
  information <- rows / field("kurtosis")
  joint <- information < least_information[["joint"]] * sqrt(count) |
    rows < least_information[["rows"]] * count^1.5
  own <- field("few") | field("spiky") & information < least_information[["own"]]
  list(own = own %in% TRUE, joint = count > 1L & (joint | own) %in% TRUE)
}
