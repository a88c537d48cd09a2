# The table of numeric columns. A plain number or a level of a plain factor is read in place, and
# `model.matrix()` makes any other term's columns when they are wanted.
#
# `variable` has the positions in `design$values` of a column's variables. Its `coding` is empty if
# it is read in place, and `pick` is then the factor's level, the matrix's column or 0. Otherwise
# `coding` is that of its term, and `pick` is its place among the term's columns. Columns that are
# the same have the same `key`.
new_columns <- function(variable, coding, pick, label, term, key) {
  list(variable = variable, coding = coding, pick = pick, label = label, term = term, key = key)
}

intercept_column <- function() {
  new_columns(list(1L), list(integer()), 0L, "(Intercept)", "(Intercept)", "1.0")
}

join_columns <- function(tables) {
  joined <- tables[[1L]]
  for (table in tables[-1L]) for (j in seq_along(joined)) joined[[j]] <- c(joined[[j]], table[[j]])
  joined
}

# The `design` with the columns of some terms, their positions `at`, and their `counts` by term.
add_columns <- function(design, terms, intercept = TRUE) {
  if (length(terms) == 0L) {
    return(list(design = design, at = integer(), counts = integer()))
  }
  if (!intercept) terms <- code_without_intercept(terms, design$values)
  codes <- unlist(terms)
  owner <- rep(seq_along(terms), lengths(terms))
  variables <- match(names(codes), names(design$values))
  picks <- Map(variable_picks, design$values[variables], codes)
  counts <- lengths(picks)
  if (length(codes) > length(terms)) counts <- vapply(split(counts, owner), prod, 0)
  check_width(design, terms, counts)
  plain <- lengths(terms)[owner] == 1L & vapply(picks, function(pick) pick[1L] >= 0L, NA)
  new <- plain_columns(design, variables[plain], picks[plain])
  if (!all(plain)) {
    made <- lapply(split(which(!plain), owner[!plain]), function(j) {
      term_columns(design, variables[j], unname(codes[j]), picks[j])
    })
    places <- c(owner[plain], unique(owner[!plain]))
    new <- lapply(join_columns(c(list(new), unname(made))), `[`, order(rep(places, counts[places])))
  }
  c(append_columns(design, new), list(counts = counts))
}

append_columns <- function(design, new) {
  fresh <- match(new$key, design$columns$key, 0L) == 0L & !duplicated.default(new$key)
  added <- if (all(fresh)) new else lapply(new, `[`, fresh)
  design$columns <- join_columns(list(design$columns, added))
  list(design = design, at = match(new$key, design$columns$key))
}

# As in `model.matrix()`, the first factor takes every level when there is no intercept.
code_without_intercept <- function(terms, values) {
  for (j in seq_along(terms)) {
    factors <- which(vapply(values[names(terms[[j]])], has_levels, NA))
    if (length(factors) > 0L) {
      terms[[j]][factors[1L]] <- 2L
      break
    }
  }
  terms
}

has_levels <- function(values) is.factor(values) || is.logical(values)

# A number for each column that a variable brings to a term: the level, the matrix's column, or 0
# for the values themselves. It is negative for a column that cannot be read in place. A factor
# with one level keeps it, to be reported as a constant.
variable_picks <- function(values, code) {
  if (!has_levels(values)) {
    return(if (is.matrix(values)) seq_len(ncol(values)) else 0L)
  }
  if (is.logical(values)) {
    return(if (code == 1L) 0L else -(1:2))
  }
  count <- length(attr(values, "levels"))
  contrasts <- attr(values, "contrasts")
  if (code == 2L || count == 1L) {
    return(seq_len(count))
  }
  if (is.null(contrasts)) 2:count else -seq_len(ncol(contrasts))
}

# Refuse a design too wide to fit, before anything of that size is made.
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

plain_columns <- function(design, variables, picks) {
  variable <- rep(variables, lengths(picks))
  pick <- as.integer(unlist(picks, use.names = FALSE))
  label <- term <- names(design$values)[variable]
  for (j in among(variables, variable[pick > 0L])) {
    values <- design$values[[j]]
    suffixes <- attr(values, "levels") %||% colnames(values) %||% seq_len(ncol(values))
    own <- variable == j
    if (length(suffixes) > 1L) label[own] <- paste0(term[own], suffixes[pick[own]])
  }
  codings <- rep(list(integer()), length(pick))
  new_columns(as.list(variable), codings, pick, label, term, sprintf("%d.%d", variable, pick))
}

term_columns <- function(design, variables, coding, picks) {
  keys <- expand.grid(unname(Map(paste0, variables, ".", picks)))
  first_row <- take_rows(design$values[variables], 1L)
  labels <- colnames(term_matrix(list(first_row), list(coding), 1L))[-1L]
  new_columns(
    rep(list(variables), nrow(keys)), rep(list(coding), nrow(keys)), seq_len(nrow(keys)), labels,
    rep(paste(names(first_row), collapse = ":"), nrow(keys)), do.call(paste, keys[order(variables)])
  )
}

# `model.matrix()` of terms whose coding is settled, from each one's variables. Users' names label
# the columns, and never enter a formula.
term_matrix <- function(variables, codings, count) {
  frame <- lapply(unlist(unname(variables), recursive = FALSE), matrix_variable, count)
  pattern <- matrix(0L, length(frame), length(codings))
  pattern[cbind(seq_along(frame), rep(seq_along(codings), lengths(codings)))] <- unlist(codings)
  dimnames(pattern) <- list(printable(names(frame)), seq_along(codings))
  names(frame) <- paste0("v", seq_along(frame))
  terms <- structure(
    quote(~1),
    variables = as.call(lapply(c("list", names(frame)), as.name)), factors = pattern,
    intercept = 1L, response = 0L, class = c("terms", "formula")
  )
  frame <- structure(frame, class = "data.frame", row.names = c(NA, -count), terms = terms)
  stats::model.matrix(terms, frame)
}

# A variable in the form that `model.matrix()` takes, with the contrasts that it was fitted with.
matrix_variable <- function(values, count) {
  if (NROW(values) != count) values <- rows_of(values, rep(1L, count))
  if (is.logical(values)) {
    coding <- matrix(0:1, dimnames = list(NULL, ""))
    return(
      structure(values + 1L, levels = c("FALSE", "TRUE"), class = "factor", contrasts = coding)
    )
  }
  if (nlevels(values) == 1L) {
    return(rep(1, count))
  }
  if (is.factor(values) && is.null(attr(values, "contrasts"))) {
    attr(values, "contrasts") <- "contr.treatment"
  }
  values
}

# Some columns as the core reads them.
column_sources <- function(design, at, values = design$values, count = design$n) {
  columns <- design$columns
  variable <- columns$variable[at]
  pick <- columns$pick[at]
  made <- lengths(columns$coding[at]) > 0L
  if (!any(made)) {
    return(list(rows = count, values = values[unlist(variable, use.names = FALSE)], pick = pick))
  }
  sources <- values[vapply(variable, `[`, 0L, 1L)]
  terms <- paste(variable[made], columns$coding[at][made])
  first <- at[made][!duplicated(terms)]
  matrix <- term_matrix(
    lapply(columns$variable[first], function(j) values[j]), columns$coding[first], count
  )
  sources[made] <- list(matrix)
  pick[made] <- pick[made] + match(match(terms, unique(terms)), attr(matrix, "assign")) - 1L
  list(rows = count, values = sources, pick = pick)
}

column_matrix <- function(design, at, values = design$values, count = design$n) {
  sources <- column_sources(design, at, values, count)
  columns <- vapply(seq_along(at), function(j) {
    source <- sources$values[[j]]
    if (is.matrix(source)) source <- source[, sources$pick[j]]
    rep_len(as.double(if (is.factor(source)) unclass(source) == sources$pick[j] else source), count)
  }, numeric(count))
  matrix(columns, count, dimnames = list(NULL, design$columns$label[at]))
}

# Whether each of some columns has one of the named variables in it.
columns_using <- function(design, at, labels) {
  variable <- design$columns$variable[at]
  hits <- match(unlist(variable), match(labels, names(design$values)), 0L) > 0L
  if (length(hits) == length(at)) {
    return(hits)
  }
  seq_along(at) %in% rep(seq_along(at), lengths(variable))[hits]
}

column_variables <- function(design, at) {
  names(design$values)[unique.default(as.integer(unlist(design$columns$variable[at])))]
}
