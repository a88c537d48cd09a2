# The type and levels that each column has across all the parts. Every part is given those before
# anything is computed from it, as it would be if the parts were joined.

# The most distinct values of one column that a part reports.
most_levels <- 10000L

few_values <- function(values) {
  if (length(unique(utils::head(values, 2L * most_levels))) <= most_levels) {
    distinct <- unique(values)
    if (length(distinct) <= most_levels) distinct
  }
}

# What one part's columns hold. `empty` has each of them with no rows.
describe_columns <- function(data) {
  list(
    kinds = vapply(data, column_kind, ""), empty = slice_columns(as.list(data), integer()),
    text = lapply(Filter(is.character, data), few_values), long = names(Filter(is_long, data)),
    classes = foreign_classes(data)
  )
}

is_all_missing <- function(values) {
  # SPSS's codes for missing are still values, which a term may read.
  if (inherits(values, "haven_labelled")) values <- unclass(values)
  all(is.na(utils::head(values, 1L))) && all(is.na(values))
}

# What a column holds, in words. One that is all missing has no type, whatever its file says.
column_kind <- function(values) {
  if (is_all_missing(values)) {
    return(NA_character_)
  }
  if (is_categorical(values)) {
    return("text or a factor")
  }
  timed <- among(class(values), c("Date", "POSIXct", "difftime"))
  units <- if (is.character(attr(values, "units"))) attr(values, "units")
  if (inherits(values, "units")) units <- as.character(units(values))
  paste(c(timed, if (length(timed) == 0L) mode(values), units, ncol(values)), collapse = " ")
}

# From the parts' descriptions, named by their labels: a `template` with no rows, the `long`
# integers, and the factors whose order of levels is `unsettled`.
common_columns <- function(described) {
  names <- unique(unlist(lapply(described, function(part) names(part$kinds))))
  long <- unique(unlist(lapply(described, `[[`, "long")))
  template <- list()
  unsettled <- character()
  for (name in names) {
    kinds <- checked_kinds(described, name)
    pieces <- lapply(described, function(part) part$empty[[name]])
    typed <- if (all(is.na(kinds))) pieces else pieces[!is.na(kinds)]
    template[[name]] <- common_type(typed, name %in% long)
    if (is.factor(template[[name]])) {
      text <- unlist(lapply(described, function(part) part$text[[name]]), use.names = FALSE)
      order <- common_levels(lapply(Filter(is.factor, pieces), levels), text)
      template[[name]] <- with_levels(template[[name]], order$levels)
      if (!order$settled) unsettled <- c(unsettled, name)
    }
  }
  list(template = template, long = long, unsettled = unsettled)
}

checked_kinds <- function(described, name) {
  labels <- names(described)
  present <- vapply(described, function(part) name %in% names(part$kinds), NA)
  if (!all(present)) {
    fail(
      "Part ", quoted(labels[!present][1L]), " has no column ", ticked(name), ", which part ",
      quoted(labels[present][1L]), " has."
    )
  }
  kinds <- vapply(described, function(part) part$kinds[[name]], "")
  known <- which(!is.na(kinds))
  odd <- known[kinds[known] != kinds[known[1L]]][1L]
  if (!is.na(odd)) {
    fail(
      ticked(name), " is ", kinds[odd], " in part ", quoted(labels[odd]), ", but ",
      kinds[known[1L]], " in part ", quoted(labels[known[1L]]), ". Give it one type."
    )
  }
  kinds
}

# Of some empty columns of one kind, the one that can hold the others' values.
common_type <- function(pieces, long) {
  template <- Find(is.ordered, pieces) %||% Find(is.object, pieces) %||%
    Find(is.double, pieces) %||% pieces[[1L]]
  if (inherits(template, "integer64") && !long) {
    template <- Find(rlang::is_bare_double, pieces) %||% template
  }
  if (inherits(template, "haven_labelled")) {
    labels <- unlist(lapply(unname(pieces), attr, "labels"))
    attr(template, "labels") <- labels[!duplicated(labels)]
  }
  template
}

with_levels <- function(template, levels) {
  if (identical(levels, levels(template))) {
    return(template)
  }
  factor(character(), levels, exclude = NULL, ordered = is.ordered(template))
}

# The `levels` of all parts, in an order that every part follows if there is one. It is `settled` if
# there is only one. Where the parts leave a choice, the alphabet decides.
common_levels <- function(orders, text) {
  orders <- unique(orders)
  levels <- unique(c(unlist(orders), text[!is.na(text)]))
  follows <- function(order) !any(vapply(orders, function(own) is.unsorted(match(own, order)), NA))
  whole <- Find(function(own) length(own) == length(levels), orders)
  if (!is.null(whole)) {
    return(list(levels = whole, settled = follows(whole)))
  }
  sorted <- c(sorted_labels(levels), levels[is.na(levels)])
  codes <- lapply(orders, match, sorted)
  earlier <- unlist(lapply(codes, utils::head, -1L))
  later <- unlist(lapply(codes, `[`, -1L))
  order <- seq_along(sorted)
  if (!follows(sorted) && length(sorted) <= most_levels) order <- in_sequence(order, earlier, later)
  places <- match(seq_along(order), order)
  adjacent <- unique(earlier[places[later] == places[earlier] + 1L])
  list(
    levels = sorted[order],
    settled = follows(sorted[order]) && length(adjacent) == length(order) - 1L
  )
}

# The codes `left`, ordered so that each of `earlier` comes before the matching one of `later`, as
# far as those pairs allow.
in_sequence <- function(left, earlier, later) {
  order <- integer()
  while (length(left) > 0L) {
    first <- c(without(left, later[earlier %in% left]), left)[1L]
    order <- c(order, first)
    left <- without(left, first)
  }
  order
}

# A part with the `common` types and levels, marked so that it borrows no column from the workspace.
conform_part <- function(data, common) {
  columns <- as.list(data)
  for (name in among(names(columns), names(common$template))) {
    columns[[name]] <- like_template(columns[[name]], common$template[[name]], name)
  }
  as_part(columns, nrow(data), common$long)
}

like_template <- function(values, template, name) {
  form <- function(column) list(typeof(column), attributes(column))
  if (identical(form(values), form(template))) {
    values
  } else if (is.factor(template)) {
    coded <- code_levels(values, levels(template))
    # Text with too many values to report, such as identifiers, stays text.
    unknown <- sum(is.na(coded)) > sum(is.na(values))
    if (unknown) values else with_attributes_of(template, unclass(coded))
  } else if (inherits(template, "integer64")) {
    as_integer64(values, name)
  } else if (is_all_missing(values)) {
    slice_columns(list(template), rep(NA_integer_, NROW(values)))[[1L]]
  } else {
    like_numbers(values, template)
  }
}

like_numbers <- function(values, template) {
  if (inherits(values, "integer64")) values <- as.double(values)
  if (is.double(template) && rlang::is_bare_integer(values)) storage.mode(values) <- "double"
  values <- with_units_of(template, values)
  if (inherits(template, "haven_labelled")) attr(values, "labels") <- attr(template, "labels")
  values
}

as_integer64 <- function(values, name) {
  if (inherits(values, "integer64")) {
    return(values)
  }
  values <- if (is_all_missing(values)) rep(NA_real_, length(values)) else as.double(values)
  if (reaches(values, 2^53) || any(values != round(values), na.rm = TRUE)) {
    fail(ticked(name), " is a double here, but integer64 in another part. Give it one type.")
  }
  bit64::as.integer64(values)
}

# Some rows from each part, as the columns of them all.
bind_parts <- function(pieces, common) {
  lapply(stats::setNames(nm = names(pieces[[1L]])), function(name) {
    values <- lapply(pieces, `[[`, name)
    template <- common$template[[name]]
    if (is.factor(template)) {
      text <- sorted_labels(as.character(unlist(Filter(is.character, values))))
      template <- with_levels(template, union(levels(template), text))
    }
    bind_values(if (is.null(template)) values else lapply(values, like_template, template, name))
  })
}
