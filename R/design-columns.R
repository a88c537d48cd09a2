# The table of columns. Each column is a product of variables: `variable` has their positions in
# `design$values`, and `pick` the level of each factor or the column of each matrix (0 for a plain
# vector). Only interactions are ever computed; the core reads everything else in place.

#' A table with the intercept alone
#' @noRd
intercept_column <- function() {
  list(
    variable = list(1L), pick = list(0L), label = "(Intercept)", term = "(Intercept)", key = "1.0"
  )
}

#' Add the columns of some terms, and return the table with their positions in it
#' @param design A design list.
#' @param terms A list of terms.
#' @param intercept `TRUE` or `FALSE`.
#' @noRd
add_columns <- function(design, terms, intercept = TRUE) {
  if (length(terms) == 0L) {
    return(list(columns = design$columns, at = integer()))
  }
  if (!intercept) terms <- code_without_intercept(terms, design$values)
  coding <- unlist(terms)
  variables <- match(names(coding), names(design$values))
  picks <- lapply(
    seq_along(coding), function(j) variable_picks(design$values[[variables[j]]], coding[j])
  )
  if (length(coding) == length(terms)) {
    check_width(design, terms, lengths(picks))
    new <- main_columns(design, variables, picks)
  } else {
    members <- split(seq_along(coding), rep(seq_along(terms), lengths(terms)))
    check_width(design, terms, vapply(members, function(j) prod(lengths(picks[j])), 0))
    by_term <- lapply(members, function(j) interaction_columns(design, variables[j], picks[j]))
    new <- Reduce(function(left, right) Map(c, left, right), by_term)
  }
  columns <- design$columns
  fresh <- !new$key %in% columns$key
  for (field in names(columns)) columns[[field]] <- c(columns[[field]], new[[field]][fresh])
  list(columns = columns, at = match(new$key, columns$key))
}

#' As in `model.matrix()`, the first factor takes every level when there is no intercept
#' @param terms A list of terms.
#' @param values A named list of vectors or matrices.
#' @noRd
code_without_intercept <- function(terms, values) {
  for (j in seq_along(terms)) {
    factors <- which(vapply(values[names(terms[[j]])], is.factor, NA))
    if (length(factors) > 0L) {
      terms[[j]][factors[1L]] <- 2L
      break
    }
  }
  terms
}

#' The levels or columns that a variable contributes
#'
#' A factor with one level keeps it, to be reported as a constant.
#' @param values A vector or matrix.
#' @param coding An integer.
#' @noRd
variable_picks <- function(values, coding) {
  if (is.factor(values)) {
    count <- length(attr(values, "levels"))
    return(if (coding == 1L && count > 1L) 2:count else seq_len(count))
  }
  if (is.matrix(values)) seq_len(ncol(values)) else 0L
}

#' Refuse a design too wide to fit, before anything of that size is made
#' @param design A design list.
#' @param terms A list of terms.
#' @param counts A numeric vector.
#' @noRd
check_width <- function(design, terms, counts) {
  if (max(sum(counts), length(design$columns$key)) > most_columns) {
    widest <- paste(names(terms[[which.max(counts)]]), collapse = ":")
    fail(
      "The design would have over ", counted(most_columns, "column"), ", the most that can be ",
      "fit. ", ticked(widest), " alone makes ", counted(max(counts)),
      ". If it is an identifier, leave it out, or give it as `cluster`."
    )
  }
}

#' The columns of variables that are each a term
#' @param design A design list.
#' @param variables An integer vector.
#' @param picks A list of integer vectors.
#' @noRd
main_columns <- function(design, variables, picks) {
  variable <- rep(variables, lengths(picks))
  pick <- unlist(picks, use.names = FALSE)
  term <- names(design$values)[variable]
  label <- term
  for (j in among(variables, variable[pick > 0L])) {
    own <- variable == j
    label[own] <- paste0(term[own], pick_labels(design$values[[j]])[pick[own]])
  }
  list(
    variable = as.list(variable), pick = as.list(pick), label = label, term = term,
    key = paste0(variable, ".", pick)
  )
}

#' What follows a variable's label in its columns' labels
#' @param values A vector or matrix.
#' @noRd
pick_labels <- function(values) {
  if (is.factor(values)) {
    return(if (nlevels(values) > 1L) levels(values) else "")
  }
  if (ncol(values) == 1L) "" else colnames(values) %||% seq_len(ncol(values))
}

#' The columns of one term
#' @param design A design list.
#' @param variables An integer vector.
#' @param picks A list of integer vectors.
#' @noRd
interaction_columns <- function(design, variables, picks) {
  parts <- Map(
    function(variable, pick) main_columns(design, variable, list(pick)), variables, picks
  )
  grid <- expand.grid(lapply(unname(picks), seq_along))
  across <- function(field, parts_order = seq_along(parts)) {
    lapply(parts_order, function(j) unlist(parts[[j]][[field]])[grid[[j]]])
  }
  list(
    variable = rep(list(variables), nrow(grid)),
    pick = do.call(Map, c(c, across("pick"))),
    label = do.call(paste, c(across("label"), sep = ":")),
    term = do.call(paste, c(across("term"), sep = ":")),
    key = do.call(paste, across("key", order(variables)))
  )
}

#' Some columns as the core reads them
#' @param design A design list.
#' @param at An integer vector of column positions.
#' @param values A named list of vectors or matrices.
#' @param count An integer.
#' @noRd
column_sources <- function(design, at, values = design$values, count = design$n) {
  variable <- design$columns$variable[at]
  pick <- design$columns$pick[at]
  product <- lengths(variable) > 1L
  if (!any(product)) {
    return(list(rows = count, values = values[unlist(variable)], pick = as.integer(unlist(pick))))
  }
  sources <- values[vapply(variable, `[`, 0L, 1L)]
  sources[product] <- lapply(at[product], column_vector, design = design, values = values)
  pick[product] <- 0L
  list(rows = count, values = sources, pick = unlist(pick))
}

#' One column as numbers. It has length 1 if every variable in it does.
#' @param design A design list.
#' @param position An integer.
#' @param values A named list of vectors or matrices.
#' @noRd
column_vector <- function(design, position, values = design$values) {
  variables <- design$columns$variable[[position]]
  picks <- design$columns$pick[[position]]
  product <- 1
  for (j in seq_along(variables)) {
    factor <- values[[variables[j]]]
    if (is.matrix(factor)) factor <- factor[, picks[j]]
    product <- product * if (is.factor(factor)) as.integer(factor) == picks[j] else factor
  }
  product
}

#' Some columns as a matrix
#' @param design A design list.
#' @param at An integer vector of column positions.
#' @param values A named list of vectors or matrices.
#' @param count An integer.
#' @noRd
column_matrix <- function(design, at, values = design$values, count = design$n) {
  columns <- vapply(at, function(position) {
    rep_len(column_vector(design, position, values), count)
  }, numeric(count))
  matrix(columns, count, dimnames = list(NULL, design$columns$label[at]))
}

#' Whether each of some columns has one of the named variables in it
#' @param design A design list.
#' @param at An integer vector of column positions.
#' @param labels A character vector.
#' @noRd
columns_using <- function(design, at, labels) {
  variable <- design$columns$variable[at]
  hits <- unlist(variable) %in% match(labels, names(design$values))
  seq_along(at) %in% rep(seq_along(at), lengths(variable))[hits]
}
