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
  if (!is.null(bridge) && (!is.null(bridge$instruments) || bridge$by_arm || bridge$link != "logit")) {
    fail("`treatment_bridge` cannot be changed for a numeric dose.")
  }
}

#' Powers of the standardised dose, up to twice the degree
#' @param design A design list.
#' @param values A numeric vector.
#' @noRd
dose_powers <- function(design, values) {
  exponents <- seq_len(2L * design$polynomial$degree)
  powers <- lapply(exponents, function(j) ((values - design$polynomial$centre) / design$polynomial$scale)^j)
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
      c(field, if (is.list(field)) lapply(field[base], c, field[[power]]) else paste0(field[base], join, field[power]))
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
      rounded(limits[2L]), ", so the estimates at ", enumerate(rounded(outside)), " are extrapolated."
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

#' The plan of the stabilised bridge: the powers, and the other columns with their products
#' @param design A design list.
#' @param plan A plan list.
#' @param blocks A list of column positions by role.
#' @noRd
dose_plan <- function(design, plan, blocks) {
  products <- design$polynomial$products
  block <- function(role) products[match(blocks[[role]], products[, 1L]), , drop = FALSE]
  shared <- c(1L, design$polynomial$powers, block("covariates"))
  plan$kind <- "dose"
  plan$model <- c(shared, block("treatment_proxies"))
  plan$instruments <- c(shared, block("outcome_proxies"))
  for (role in c("treatment_proxies", "outcome_proxies")) {
    plan$groups <- c(plan$groups, lapply(seq_len(ncol(products)), function(j) {
      list(role = role, columns = block(role)[, j])
    }))
  }
  plan
}

#' The target mean(f) mean(g) of each column f(A) g(W, X), linearised into a term for each row
#' @param design A design list.
#' @param part A part list.
#' @noRd
dose_target <- function(design, part) {
  basis <- part_basis(design, part)
  products <- design$polynomial$products
  weights <- row_weights(design)
  for (j in which(part$columns %in% products[, -1L])) {
    cell <- which(products == part$columns[j], arr.ind = TRUE)
    f <- column_vector(design, design$polynomial$powers[cell[2L] - 1L])
    g <- column_vector(design, products[cell[1L], 1L])
    basis$values[[j]] <- f * mean(weights * g) + mean(weights * f) * (g - mean(weights * g))
  }
  basis
}

#' Each estimator's mean at each dose
#' @param design A design list.
#' @param models A named list of models.
#' @param estimators A character vector.
#' @param variance A string.
#' @param control A control list.
#' @noRd
dose_means <- function(design, models, estimators, variance, control) {
  means <- lapply(estimators, function(estimator) {
    if (estimator == "pipw") {
      return(weighted_dose_means(design, models$treatment_bridge, variance, control))
    }
    estimate_means(design, models, arm_requests(design, "por"), NULL, variance, control)
  })
  gather <- function(field) unlist(lapply(means, `[[`, field))
  list(
    estimate = gather("estimate"), influence = do.call(cbind, lapply(means, `[[`, "influence")),
    effective_size = gather("effective_size"), saturated = max(0L, gather("saturated"))
  )
}

#' The weighted polynomial regression at each dose
#' @param design A design list.
#' @param parts A list of parts.
#' @param variance A string.
#' @param control A control list.
#' @noRd
weighted_dose_means <- function(design, parts, variance, control) {
  count <- length(design$doses)
  if (!has_root(parts)) {
    rows <- if (variance == "none") 0L else design$n
    unknown <- rep(NA_real_, count)
    return(list(estimate = unknown, influence = matrix(NA_real_, rows, count), effective_size = unknown))
  }
  at <- c(1L, design$blocks$treatment)
  regression <- weighted_regression(design, parts, at, "identity", variance, control)
  grid <- vapply(seq_len(count), function(view) {
    column_matrix(design, at, view_values(design, view), 1L)[1L, names(regression$estimate)]
  }, regression$estimate)
  weights <- row_weights(design) * bridge_values(design, parts, control)
  list(
    estimate = drop(regression$estimate %*% grid), influence = regression$influence %*% grid,
    effective_size = rep(sum(weights)^2 / sum(weights^2), count)
  )
}

#' The warning for a stabilised bridge with no root
#' @param part A part list.
#' @noRd
dose_no_root_warning <- function(part) {
  if (!is.null(part) && !part$status %in% c("root", "iteration_limit")) {
    warning_record(
      "no_root", "The treatment bridge has no root, so `pipw` is NA.",
      "No weights make the dose unrelated to the outcome proxies and covariates. Try a lower ",
      "`degree` or `rank`, or `por`, which needs no weights."
    )
  }
}
