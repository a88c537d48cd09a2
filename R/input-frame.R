# One set of complete rows, across every role, bridge, weight and cluster.

# The `rows` to use, and on them every variable, input column and sampling column.
read_frame <- function(roles, request) {
  catalogue <- roles$catalogue
  policy <- missing_policy(request$na_action)
  whole <- own_columns(catalogue$raw, catalogue$data)
  sampling <- roles$sampling[lengths(roles$sampling) > 0L]
  extras <- lapply(sampling, sampling_values)
  if (!is.null(extras$weights)) check_weights(extras$weights, sampling$weights$label)
  rows <- read_subset(request$subset, catalogue)
  # Rows outside a survey's domain go before any term reads them. `rows` then counts the others.
  domain <- sampling$weights$domain
  if (!is.null(domain)) {
    whole <- take_rows(whole, domain)
    extras <- take_rows(extras, domain)
    rows <- rows_in_domain(rows, domain)
  }
  bare <- unlabelled_columns(whole[without(names(catalogue$inputs), names(catalogue$recipes))])
  drafts <- Map(draft_variable, catalogue$recipes, names(catalogue$recipes), list(whole))
  checked <- take_rows(c(
    bare, lapply(drafts, `[[`, "values"),
    stats::setNames(extras, vapply(sampling, `[[`, "", "label"))
  ), rows)
  dropped <- rows_to_drop(checked, take_rows(extras, rows)$weights, policy, names(bare))
  if (length(dropped$rows) > 0L) {
    rows <- (rows %||% seq_along(domain %||% seq_len(catalogue$rows)))[-dropped$rows]
  }
  used <- if (is.null(domain)) rows else rows_of(domain, rows)
  raw <- take_rows(whole, rows)
  computed <- Map(finish_variable, drafts, catalogue$recipes, names(drafts), list(raw), list(rows))
  row_names <- attr(catalogue$data, "row.names") %||% seq_len(catalogue$rows)
  list(
    rows = used, raw = raw, values = c(unlabelled_columns(raw[names(bare)]), computed),
    extras = take_rows(extras, rows), records = c(dropped$records, rounding_record(raw, catalogue)),
    recipes = Map(function(recipe, values, draft) {
      # Setting the treatment must leave the rest of the term as it was on all rows.
      shifted <- draft$final && !is.null(rows) && any(recipe$inputs %in% roles$columns$treatment)
      freeze_recipe(recipe, values, if (shifted) list(inputs = whole[recipe$inputs], rows = rows))
    }, catalogue$recipes, computed, drafts),
    row_names = if (is.null(used)) row_names else row_names[used],
    omitted = if (length(dropped$rows) > 0L) structure(dropped$rows, class = policy)
  )
}

rows_in_domain <- function(rows, domain) {
  if (is.null(rows)) {
    return(NULL)
  }
  places <- match(rows, domain, 0L)
  if (all(places == 0L)) {
    fail("`subset` leaves no rows that have a weight in the design.", class = "proxicausal_no_rows")
  }
  places[places > 0L]
}

# The columns in readable form. Those of a data.table are copied, because they are so often changed
# in place. Text is copied too, because the fit's checksum does not cover it.
own_columns <- function(columns, data) {
  special <- vapply(columns, function(values) is.object(values) || !is.numeric(values), NA)
  for (label in names(columns)[special]) {
    values <- readable_column(columns[[label]], label)
    columns[[label]] <- if (is.character(values)) rlang::duplicate(values) else values
  }
  if (inherits(data, "data.table")) rlang::duplicate(columns) else columns
}

unlabelled_columns <- function(columns) {
  classed <- vapply(columns, is.object, NA)
  columns[classed] <- lapply(columns[classed], unlabelled)
  columns
}
