# A numeric dose. Its `polynomial` holds the dose's `centre`, `scale` and `range`, the `degree`,
# the `variables` that are powers of the standardised dose, the columns of those `powers`, and a
# matrix of the `products` of each other column with each power.

# The `treatment`, and its `values` as a variable. A duration counts in its own units.
read_dose_treatment <- function(given, label) {
  if (inherits(given, c("Date", "POSIXct"))) {
    fail(
      "The dose ", ticked(label),
      " is a date. Use `as.numeric()` on it, or on the time since some ",
      "start."
    )
  }
  if (is_categorical(given) || is.logical(given)) {
    return(read_levels_treatment(given, label))
  }
  values <- as.double(treatment_values(given, label))
  if (min(values) == max(values)) check_several_arms(value_labels(values[1L]), label)
  list(treatment = new_treatment("dose", label, length(values)), values = values)
}

#' @export
complete_design.dose_treatment <- function(treatment, design, at = NULL, degree = 1L, ...) {
  values <- design$values[[treatment$label]]
  check_dose_bridges(design, values, degree)
  exponents <- seq_len(2L * degree)
  polynomial <- list(
    centre = mean(values), scale = stats::sd(values), range = range(values), degree = degree,
    variables = stats::setNames(
      exponents, paste0("(standardised ", treatment$label, ")^", exponents)
    )
  )
  design <- with_values(design, dose_powers(polynomial, values))
  added <- add_columns(design, main_effects(names(polynomial$variables)))
  polynomial$powers <- added$at
  blocks <- revise(design$blocks, treatment = added$at[seq_len(degree)])
  design <- revise(added$design, blocks = blocks)
  if (!is.null(design$bridges$treatment_bridge)) {
    base <- unlist(design$blocks[names(design$blocks) != "treatment"], use.names = FALSE)
    added <- add_dose_products(design, base)
    design <- added$design
    polynomial$products <- added$products
  }
  design <- revise(design, treatment = revise(treatment, polynomial = polynomial))
  check_dose_terms(design, values)
  with_second_dose(with_doses(design, check_numbers(at %||% default_doses(design), "at")))
}

# A slope is read from the means at two distinct doses. A fit that lacks those gets another dose,
# which it does not report.
with_second_dose <- function(design) {
  at <- design$treatment$at
  if (diff(range(at)) > 1e-4 * design$treatment$polynomial$scale) {
    return(design)
  }
  limits <- design$treatment$polynomial$range
  design <- with_doses(design, c(at, limits[which.max(abs(limits - at[1L]))]))
  revise(design, treatment = revise(design$treatment, reported = seq_along(at)))
}

# Whether the dose enters some columns only as itself, so that their index is a straight line in it.
is_straight_line <- function(design, at) {
  treatment <- design$treatment
  variables <- design$columns$variable[treatment_columns(design, at)]
  length(variables) == 1L && length(variables[[1L]]) == 1L &&
    names(design$values)[variables[[1L]]] %in%
      c(treatment$label, names(treatment$polynomial$variables)[1L])
}

default_doses <- function(design) {
  ends <- dose_quantiles(design, c(0.1, 0.9))
  if (ends[1L] == ends[2L]) ends <- design$treatment$polynomial$range
  seq(ends[1L], ends[2L], length.out = 5L)
}

dose_quantiles <- function(design, probs) UseMethod("dose_quantiles", design$kind)

#' @export
dose_quantiles.design_in_memory <- function(design, probs) {
  stats::quantile(design$values[[design$treatment$label]], probs, names = FALSE)
}

check_dose_bridges <- function(design, values, degree) {
  distinct <- length(unique(utils::head(values, 100L)))
  if (distinct <= degree) distinct <- length(unique(values))
  if (degree > 10L || degree >= distinct) {
    fail(
      "`degree` must be at most 10, and below the number of distinct doses, ",
      counted(length(unique(values))), "."
    )
  }
  bridge <- design$bridges$treatment_bridge
  if (any(outcome_model(design)$by_arm, bridge$by_arm)) check_offered("dose", "by_arm")
  if (!is.null(bridge$instruments)) check_offered("dose", "dose_bridge")
}

# A term that reads other rows' doses, such as a cap at a quantile, moves when those are changed.
check_dose_terms <- function(design, values) {
  if (length(role_variables(design, "treatment")) == 1L) {
    return(invisible())
  }
  low <- rank(values, ties.method = "first") <= length(values) / 2
  for (end in range(values)) {
    for (changed in list(TRUE, low, !low)) dose_view(design, replace(values, changed, end))
  }
}

dose_powers <- function(polynomial, values) {
  lapply(polynomial$variables, function(j) ((values - polynomial$centre) / polynomial$scale)^j)
}

# The products of some `base` columns with each power up to the degree.
add_dose_products <- function(design, base) {
  if (length(base) * (length(design$blocks$treatment) + 1L) > most_columns) {
    fail("The design would have over ", counted(most_columns, "column"), ". Lower `degree`.")
  }
  products <- cbind(base, deparse.level = 0L)
  for (power in design$blocks$treatment) {
    added <- append_columns(design, product_columns(design, base, power))
    design <- added$design
    products <- cbind(products, added$at)
  }
  list(design = design, products = products)
}

# Some columns times a numeric one. A factor's level is the same column of its full coding.
product_columns <- function(design, at, by) {
  columns <- design$columns
  codings <- lapply(at, function(j) {
    own <- columns$coding[[j]]
    c(if (length(own) > 0L) own else 1L + is.factor(design$values[[columns$variable[[j]]]]), 1L)
  })
  new_columns(
    lapply(columns$variable[at], c, columns$variable[[by]]), codings, pmax(columns$pick[at], 1L),
    paste0(columns$label[at], ":", columns$label[by]),
    paste0(columns$term[at], ":", columns$term[by]), paste(columns$key[at], columns$key[by])
  )
}

# The design with a view at each of some doses.
with_doses <- function(design, at) {
  treatment <- design$treatment
  at <- unique(at)
  limits <- treatment$polynomial$range
  outside <- setdiff(at[at < limits[1L] | at > limits[2L]], treatment$at)
  if (length(outside) > 0L) {
    shown <- distinct_text(c(limits, outside), 3L)
    caution(
      "extrapolation", "The doses in the data run from ", shown[1L], " to ", shown[2L],
      ", so the estimates at ", enumerate(shown[-(1:2)]), " are extrapolated."
    )
  }
  revise(
    design,
    views = lapply(at, dose_view, design = design),
    treatment = revise(treatment, at = at, reported = seq_along(at))
  )
}

# The variables that change when the dose is set to one value, or to one for each row.
dose_view <- function(design, dose) {
  label <- design$treatment$label
  inputs <- function() {
    if (!is.null(design$recipes[[label]])) refuse_derived_treatment(design)
    column <- unname(frame_values(design, label)[[1L]])
    stats::setNames(list(`attributes<-`(rep_len(dose, design$n), attributes(column))), label)
  }
  c(
    stats::setNames(list(dose), label), dose_powers(design$treatment$polynomial, dose),
    recomputed_variables(design, inputs(), design$values[[label]] == dose)
  )
}

#' @export
contrast_views.dose_treatment <- function(treatment, design, reference, shift) {
  if (!is.null(shift)) {
    if (!is.null(reference)) fail("Give `shift` or `reference`, and not both.")
    return(shift_contrasts(design, shift))
  }
  reference <- check_numbers(reference %||% treatment$at[1L], "reference")
  # A dose matches up to rounding, so that 0.3 finds the third of seq(0.1, 0.5, 0.1).
  position <- which(abs(treatment$at - reference) <= 1e-12 * treatment$polynomial$scale)[1L]
  if (is.na(position)) {
    design <- with_doses(design, c(treatment$at[treatment$reported], reference))
    position <- length(design$views)
  }
  dose_contrasts(design, position, setdiff(treatment$reported, position))
}

#' @export
match_treatment.dose_treatment <- function(treatment, values) {
  values <- code_like(values, 0, treatment$label)
  check_finite(values, treatment$label)
  values
}

#' @export
assign_treatment.dose_treatment <- function(treatment, design, given) {
  with_values(design, c(
    stats::setNames(list(given), treatment$label), dose_powers(treatment$polynomial, given)
  ))
}

#' @export
treatment_amounts.dose_treatment <- function(treatment, design) design$values[[treatment$label]]

#' @export
treatment_field.dose_treatment <- function(treatment) {
  c(Dose = paste0(
    treatment$label, " (numeric, degree ", treatment$polynomial$degree, "; ",
    counted(treatment$counts, "row"), ")"
  ))
}

#' @export
count_text.dose_treatment <- function(treatment, position) ""
