# What follows when screening drops columns from a part.

#' A part without its dependent columns
#'
#' `dropped` gets the labels to report. `unidentified` gets those of the columns that are
#' dependent only in the rows fitted, and not in the rows that the model must be applied to.
#' @param design A design list.
#' @param part A part list.
#' @param screened A list from `screen_basis()`.
#' @param control A control list.
#' @noRd
drop_columns <- function(design, part, screened, control) {
  dropped <- part$outputs[screened$dropped]
  if (length(dropped) > 0L) {
    check_proxy_cells(design, part, dropped)
    in_model <- screened$dropped <= sum(part$sizes[1:2])
    matters <- if (part$kind == "outcome") {
      in_model
    } else {
      !in_model | screened$dropped <= part$sizes[1L]
    }
    escapes <- matters & null_escapes(design, part, screened$null, control)
    part$unidentified <- design$columns$label[dropped[escapes]]
    if (any(escapes) && !is.null(part$target)) {
      refuse_no_comparison(paste(ticked(part$unidentified), "varies only in that arm"))
    }
    # These go by construction: treatment terms within an arm, and levels that get no weight.
    expected <- length(part$excluded) > 0L |
      (!is.null(part$arm) & columns_using(design, dropped, names(design$views[[1L]])))
    part$dropped <- design$columns$label[dropped[!expected]]
  }
  part$outputs <- part$outputs[screened$kept]
  part$mix <- screened$mix
  part$sizes <- screened$sizes
  part
}

#' Whether each combination of columns that vanishes in the fitted rows fails to elsewhere
#' @param design A design list.
#' @param part A part list.
#' @param null A numeric matrix.
#' @param control A control list.
#' @noRd
null_escapes <- function(design, part, null, control) {
  arms <- if (has_arm_views(part) || part$kind == "treatment") {
    part$arm %||% seq_along(design$views)
  }
  population <- if (!is.null(part$target)) design$treatment$arm == part$target
  part$mix <- null
  escapes <- rep(FALSE, ncol(null))
  for (arm in as.list(arms %||% part$arm)) {
    basis <- part_basis(design, part, view_values(design, arm))
    escapes <- escapes | diag(cpp_gram(basis, population, control)) > 1e-12
  }
  escapes
}

#' Refuse a bridge in categorical proxies that has a cell with no rows
#' @param design A design list.
#' @param part A part list.
#' @param dropped An integer vector of column positions.
#' @noRd
check_proxy_cells <- function(design, part, dropped) {
  proxies <- role_variables(design, c("treatment_proxies", "outcome_proxies"))
  if (!part$name %in% names(bridge_sides)) {
    return(invisible())
  }
  rows <- if (!is.null(part$arm)) design$treatment$arm == part$arm
  for (position in dropped[columns_using(design, dropped, proxies)]) {
    values <- design$values[design$columns$variable[[position]]]
    if (!is.null(rows)) values[[design$treatment$label]] <- NULL
    cell <- empty_cell(values, rows)
    if (!is.null(cell)) {
      fail(
        "The ", model_noun(part$name), " has an empty cell: no row has ",
        enumerate(c(cell, if (!is.null(rows)) describe_arm(design, part$arm))),
        ". Merge levels of the proxy, or use a model with fewer interactions."
      )
    }
  }
}

#' The first combination of discrete variables that no row has, in words, or `NULL`
#' @param values A named list of vectors or matrices.
#' @param rows An index vector, or `NULL`.
#' @noRd
empty_cell <- function(values, rows) {
  if (!all(vapply(values, function(column) is.factor(column) || is_two_valued(column), NA))) {
    return(NULL)
  }
  counts <- table(take_rows(lapply(values, as.factor), rows))
  if (all(counts > 0L)) {
    return(NULL)
  }
  cell <- arrayInd(which.min(counts), dim(counts))
  levels <- mapply(`[`, dimnames(counts), cell)
  paste0("`", printable(names(values)), "` = ", printable(levels))
}
