# Formulas that are given after the fit, and can use only the columns that it kept.

#' A fit's columns as a catalogue, with a term set's variables in it
#'
#' `barred` names the roles whose columns the terms may not use, and `text` says why.
#' @param design A design list.
#' @param set A term set.
#' @param name,text Each a string.
#' @param barred A character vector.
#' @noRd
fit_catalogue <- function(design, set, name, barred, text) {
  catalogue <- list(
    data = raw_columns(design), rows = -1L, source = "the fit", raw = list(), inputs = list(),
    recipes = list()
  )
  catalogue <- add_variables(catalogue, set, name)
  for (role in barred) {
    wrong <- intersect(names(catalogue$raw), design$roles[[role]])
    if (length(wrong) > 0L) {
      fail(
        "`", name, "` cannot use ", ticked(wrong[1L]), ", which is ", role_nouns[[role]], ". ", text
      )
    }
  }
  catalogue
}

#' The values of a catalogue's variables, which must be complete
#' @param catalogue A catalogue list.
#' @noRd
catalogue_values <- function(catalogue) {
  labels <- stats::setNames(nm = names(catalogue$inputs))
  lapply(labels, function(label) {
    values <- variable_from(catalogue$recipes, label, catalogue$raw)
    if (anyNA(values)) {
      fail(ticked(label), " is missing in ", counted(sum(missing_rows(values)), "row"), ".")
    }
    values
  })
}
