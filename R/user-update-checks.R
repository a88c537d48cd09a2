# What `update()` says when what it finds by name is not what was fitted.

# Say so if an argument that was evaluated again has another value now, as after a loop.
check_same_arguments <- function(fit, refit, kept) {
  old <- origin_of(fit)$arguments
  new <- origin_of(refit)$arguments
  columns <- names(origin_of(refit)$data)
  meaning <- function(value) {
    if (inherits(value, "family")) {
      value$family
    } else if (is.list(value)) {
      lapply(value, meaning)
    } else if (inherits(value, "formula")) {
      constants <- readable_objects(without(all.vars(value), columns), environment(value))
      list(all.names(value), constants)
    } else {
      value
    }
  }
  changed <- Filter(function(name) {
    from_saved <- identical(origin_of(fit)$homes[[name]], emptyenv())
    !from_saved && !identical(meaning(old[[name]]), meaning(new[[name]]))
  }, among(kept, names(old)))
  if (length(changed) > 0L) {
    mention(
      "changed_data", "`update()` evaluated ", ticked(changed), " again, and got another value ",
      "than the fit had. The new fit uses that."
    )
  }
}

# Say so if data that were found by name are not those that were fitted. For a saved fit, `found`
# has what `with_saved_rows()` learnt of them.
check_same_data <- function(fit, refit, changed, found) {
  if ("data" %in% changed) {
    return(check_outside_columns(fit, refit, found$outside))
  }
  origin <- origin_of(fit)
  saved <- !is.null(found$differ) && is.null(origin$homes$data)
  if (!saved && identical(origin$arguments$data, origin_of(refit)$arguments$data)) {
    return(invisible())
  }
  same_rows <- !any(changed %in% c(formula_arguments, quoted_arguments, "na.action"))
  same <- same_data(fit$design, refit$design, same_rows) && same_survey(fit$design, refit$design)
  if (!same || saved && found$differ) report_changed_data(fit, refit, saved)
}

report_changed_data <- function(fit, refit, saved) {
  text <- "The data that `update()` found by name are not those that were fitted."
  if (saved) {
    caution("changed_data", text, " A saved fit finds its data by name, so give `data`.")
  } else if (shares_nothing(fit$design, refit$design)) {
    caution(
      "changed_data", text, " They have nothing in common, as when a loop used that name again. ",
      "The new fit uses them, so give `data` to say which you mean."
    )
  } else {
    mention("changed_data", text, " The new fit uses them as they are now.")
  }
}

# A saved fit finds by name the columns that are `outside` the data that it was given.
check_outside_columns <- function(fit, refit, outside) {
  if (length(outside) == 0L) {
    return(invisible())
  }
  old <- raw_columns(fit$design)
  new <- raw_columns(refit$design)
  rows <- match(refit$design$row_names, fit$design$row_names)
  changed <- Filter(function(label) {
    !identical(plain_values(rows_of(old[[label]], rows)), plain_values(new[[label]]))
  }, among(outside, names(new)))
  if (length(changed) > 0L) {
    caution(
      "changed_data", "`update()` found ", ticked(changed), " by name, with other values than ",
      "were fitted. Make it a column of `data`."
    )
  }
}

# Weights and clusters that a saved fit gave are known for its own rows alone.
check_rebuilt_rows <- function(fit, refit, rebuilt) {
  names <- among(rebuilt, c("weights", "cluster"))
  if (length(names) > 0L && !all(refit$design$row_names %in% fit$design$row_names)) {
    refuse_lost_argument(names)
  }
}

# Whether two designs have the same survey or none. Only its weights can be compared on other rows.
same_survey <- function(old, new) {
  surveyed <- c(old$sampling$type, new$sampling$type) == "survey"
  if (!all(surveyed)) {
    return(!any(surveyed))
  }
  rows <- match(old$row_names, new$row_names, 0L)
  facts <- function(sampling, rows) {
    survey <- sampling$detail$design
    c(list(sampling$weights[rows] * sampling$weight_scale), if (old$n == new$n) {
      list(sampling$df, sampling$cluster, survey[["strata"]][[1L]], survey[["repweights"]])
    })
  }
  isTRUE(all.equal(facts(old$sampling, rows > 0L), facts(new$sampling, rows)))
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
  all(columns_alike(old, new))
}

# Data that were corrected, sorted or filtered keep most values of some column that has many, and
# another data set does not. With no such column, they keep some rows by name.
shares_nothing <- function(old, new) {
  if (!holds_rows(old) || !holds_rows(new)) {
    return(FALSE)
  }
  columns <- lapply(list(old, new), function(design) lapply(raw_columns(design), plain_values))
  varied <- names(Filter(function(values) length(unique(values)) > old$n / 2, columns[[1L]]))
  kept <- vapply(among(varied, names(columns[[2L]])), function(label) {
    values <- lapply(columns, `[[`, label)
    length(intersect(values[[1L]], values[[2L]])) > min(old$n, new$n) / 4
  }, NA)
  if (length(kept) == 0L) kept <- any(old$row_names %in% new$row_names) & columns_alike(old, new)
  !any(kept)
}

# For each column that two designs share, whether it is the same in the rows that they share.
columns_alike <- function(old, new) {
  rows <- match(old$row_names, new$row_names, 0L)
  plain <- function(design, rows) {
    columns <- raw_columns(design)[among(names(raw_columns(old)), names(raw_columns(new)))]
    lapply(take_rows(unlabelled_columns(columns), rows), as.vector)
  }
  alike <- Map(all.equal, plain(old, rows > 0L), plain(new, rows), tolerance = 0)
  vapply(alike, isTRUE, NA)
}
