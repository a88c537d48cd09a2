# A numeric dose. `design$polynomial` holds the `centre` and `scale` of the dose, the `degree`, the
# columns of its `powers`, and a matrix of the `products` of each other column with each power.

#' Complete the design of a numeric dose
#' @param design A design list.
#' @param degree An integer.
#' @param at A numeric vector.
#' @noRd
add_dose <- function(design, degree, at) {
  check_dose_bridges(design, degree)
  values <- design$values[[design$treatment$label]]
  design$polynomial <- list(centre = mean(values), scale = stats::sd(values), degree = degree)
  powers <- dose_powers(design, values)
  design$values[names(powers)] <- powers
  added <- add_columns(design, main_effects(names(powers)))
  design$columns <- added$columns
  design$polynomial$powers <- added$at
  design$blocks$treatment <- added$at[seq_len(degree)]
  if (!is.null(design$bridges$treatment_bridge)) design <- add_dose_products(design)

  # A term that depends on other rows shows itself at a dose that some row has.
  dose_view(design, values[1L])
  ends <- stats::quantile(values, c(0.1, 0.9), names = FALSE)
  if (ends[1L] == ends[2L]) ends <- range(values)
  add_dose_views(design, check_numbers(at %||% seq(ends[1L], ends[2L], length.out = 5L), "at"))
}

#' Refuse what a numeric dose cannot have
#' @param design A design list.
#' @param degree An integer.
#' @noRd
check_dose_bridges <- function(design, degree) {
  if (degree >= design$treatment$distinct || degree > 10L) {
    fail(
      "`degree` must be at most 10, and below the number of distinct doses, ",
      counted(design$treatment$distinct), "."
    )
  }
  if (isTRUE(design$bridges$outcome_bridge$by_arm)) {
    fail("`by_arm` is not offered for a numeric dose. Make it a factor, or interact it in `model`.")
  }
  bridge <- design$bridges$treatment_bridge
  if (any(!is.null(bridge$instruments), bridge$by_arm, bridge$link != "logit")) {
    fail("`treatment_bridge` cannot be changed for a numeric dose.")
  }
}

#' Powers of the standardised dose, up to twice the degree
#' @param design A design list.
#' @param values A numeric vector.
#' @noRd
dose_powers <- function(design, values) {
  exponents <- seq_len(2L * design$polynomial$degree)
  powers <- lapply(
    exponents, function(j) ((values - design$polynomial$centre) / design$polynomial$scale)^j
  )
  stats::setNames(powers, paste0("(standardised ", design$treatment$label, ")^", exponents))
}

#' Add the products of every proxy and covariate column with each power up to the degree
#' @param design A design list.
#' @noRd
add_dose_products <- function(design) {
  base <- unlist(design$blocks[names(design$blocks) != "treatment"], use.names = FALSE)
  columns <- design$columns
  if (length(base) * (design$polynomial$degree + 1L) > most_columns) {
    fail("The design would have over ", counted(most_columns, "column"), ". Lower `degree`.")
  }
  products <- cbind(base)
  for (power in design$blocks$treatment) {
    products <- cbind(products, length(columns$key) + seq_along(base))
    columns <- Map(function(field, join) {
      c(
        field,
        if (is.list(field)) {
          lapply(field[base], c, field[[power]])
        } else {
          paste0(field[base], join, field[power])
        }
      )
    }, columns, ifelse(names(columns) == "key", " ", ":"))
  }
  design$columns <- columns
  design$polynomial$products <- unname(products)
  design
}

#' Give a design a view at each of some doses
#' @param design A design list.
#' @param at A numeric vector.
#' @noRd
add_dose_views <- function(design, at) {
  at <- unique(at)
  limits <- range(design$values[[design$treatment$label]])
  outside <- setdiff(at[at < limits[1L] | at > limits[2L]], design$doses)
  if (length(outside) > 0L) {
    caution(
      "extrapolation", "The doses in the data run from ", rounded(limits[1L]), " to ",
      rounded(limits[2L]), ", so the estimates at ", enumerate(rounded(outside)),
      " are extrapolated."
    )
  }
  design$views <- lapply(at, dose_view, design = design)
  design$doses <- at
  design$reported <- seq_along(at)
  design
}

#' The variables that change when the dose is set
#' @param design A design list.
#' @param dose A number.
#' @noRd
dose_view <- function(design, dose) {
  label <- design$treatment$label
  inputs <- function() {
    if (!is.null(design$recipes[[label]])) refuse_derived_treatment(design)
    stats::setNames(list(rep(dose, design$n)), label)
  }
  c(
    stats::setNames(list(dose), label), dose_powers(design, dose),
    recomputed_variables(design, inputs(), design$values[[label]] == dose)
  )
}
