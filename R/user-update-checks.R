# What `update()` says when what it finds by name is not what was fitted.

# Say so if an argument that was evaluated again has another value now, as after a loop.
check_same_arguments <- function(fit, refit, kept) {
  old <- origin_of(fit)$arguments
  new <- origin_of(refit)$arguments
  columns <- names(origin_of(refit)$data)
  meaning <- function(value) {
    if (is.list(value)) {
      lapply(value, meaning)
    } else if (inherits(value, "formula")) {
      constants <- readable_objects(without(all.vars(value), columns), environment(value))
      list(all.names(value), constants)
    } else {
      value
    }
  }
  changed <- Filter(function(name) {
    !identical(meaning(old[[name]]), meaning(new[[name]]))
  }, among(kept, names(old)))
  if (length(changed) > 0L) {
    mention(
      "changed_data", "`update()` evaluated ", ticked(changed), " again, and got another value ",
      "than the fit had. The new fit uses that."
    )
  }
}

# Say so if data that were found by name are not those that were fitted.
check_same_data <- function(fit, refit, changed) {
  origin <- origin_of(fit)
  unchanged <- !is.null(origin) && identical(origin$arguments$data, origin_of(refit)$arguments$data)
  same_rows <- !any(changed %in% c(formula_arguments, quoted_arguments, "na.action"))
  if ("data" %in% changed || unchanged || same_data(fit$design, refit$design, same_rows)) {
    return(invisible())
  }
  text <- "The data that `update()` found by name are not those that were fitted."
  if (is.null(origin)) {
    caution("changed_data", text, " A saved fit finds its data by name, so give `data`.")
  } else {
    mention("changed_data", text, " The new fit uses them as they are now.")
  }
}

# Whether two designs agree in the rows and columns that they share, and if asked have the
# `same_rows`. Of data in parts, only their count and the outcome's range are known.
same_data <- function(old, new, same_rows) {
  if (same_rows && !identical(list(old$n, old$row_names), list(new$n, new$row_names))) {
    return(FALSE)
  }
  if (!holds_rows(old) || !holds_rows(new)) {
    return(!same_rows || identical(range(old$outcome$values), range(new$outcome$values)))
  }
  rows <- match(old$row_names, new$row_names, 0L)
  plain <- function(design, rows) {
    columns <- raw_columns(design)[among(names(raw_columns(old)), names(raw_columns(new)))]
    lapply(take_rows(unlabelled_columns(columns), rows), as.vector)
  }
  isTRUE(all.equal(plain(old, rows > 0L), plain(new, rows), tolerance = 0))
}
