# Finding a fit's rows in the data that hold its negative controls.

# Where the controls are found:
# * `data`, and a `noun` for it. With none they are found in their formula's environment, and must
#   be as long as the variables of the fit's own `formula`.
# * its `count` of rows, and the fit's `rows` among those.
# * the `records` of any doubt that those are the fit's rows.
control_source <- function(design, data, noun, formula) {
  if (inherits(data, c("survey.design", "svyrep.design"))) data <- data$variables
  count <- count_rows(data, if (is.null(data)) response_terms(formula[[2L]], environment(formula)))
  rows <- if (is.null(data)) design$row_names else rows_in_data(design, data, noun)
  list(
    data = data, noun = noun, count = count, rows = rows,
    records = if (!is.null(data)) unchecked_rows_warning(design, data, rows)
  )
}

# The positions in `data` of a design's rows, by their names or else by their order.
rows_in_data <- function(design, data, noun) {
  fitted <- raw_columns(design)
  shared <- among(names(fitted), names(data))
  if (length(shared) == 0L) {
    fail(
      "`data` needs the fit's own columns too, such as ", ticked(design$roles$treatment),
      ", to show that its rows are the fit's."
    )
  }
  names <- attr(data, "row.names")
  every <- seq_along(names)
  by_name <- if (identical(names, design$row_names)) every else match(design$row_names, names)
  holds_fit <- function(rows) {
    length(rows) == design$n && !anyNA(rows) &&
      same_columns(.subset(data, shared), rows, fitted[shared])
  }
  Find(holds_fit, list(by_name, every)) %||% fail(
    "The rows of ", noun, " are not those that were fitted. Give `data` with the rows, the row ",
    "names and the values that the fit was given."
  )
}

same_columns <- function(columns, rows, fitted) {
  plain <- function(values) as.vector(unlabelled(readable_column(values, "")))
  whole <- identical(rows, seq_len(NROW(columns[[1L]])))
  all(vapply(names(columns), function(label) {
    now <- if (whole) columns[[label]] else rows_of(columns[[label]], rows)
    identical(now, fitted[[label]]) ||
      isTRUE(all.equal(plain(now), plain(fitted[[label]]), tolerance = 1e-12))
  }, NA))
}

# Rows that agree in every column that `data` shares with the fit could have changed places unseen.
# That does no harm if they agree in the fit's other columns too. Row names that are more than
# positions tell the rows apart.
unchecked_rows_warning <- function(design, data, rows) {
  fitted <- unlabelled_columns(raw_columns(design))
  lacking <- without(names(fitted), names(data))
  named <- .row_names_info(data) > 0L && identical(attr(data, "row.names")[rows], design$row_names)
  if (length(lacking) == 0L || named) {
    return(NULL)
  }
  known <- cell_codes(fitted[among(names(fitted), names(data))])
  if (max(known) < 0.99 * max(cell_codes(c(list(known), fitted[lacking])))) {
    warning_record(
      "unchecked_rows",
      paste0(
        "The rows of `data` were matched to the fit's by their order, which cannot be checked ",
        "from ", ticked(among(names(fitted), names(data))), " alone."
      ),
      "In another order they would give each row someone else's controls. Add ", ticked(lacking),
      " to `data`, or join the controls to the fit's data by an identifier."
    )
  }
}
