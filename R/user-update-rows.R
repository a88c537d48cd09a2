# The data, weights, clusters and subset of a fit that was saved. What is found by name is checked
# against the rows that the fit holds.

# A `call` in which those of the `kept` arguments are the fit's own. `typed` has the names in the
# changed ones. The result also names the arguments that were `rebuilt` from the fit and the columns
# that are `outside` the data, and says whether the data `differ` from those fitted.
with_saved_rows <- function(fit, call, kept, typed, caller, evaluate) {
  origin <- origin_of(fit)
  lost <- without(among(c("data", quoted_arguments), kept), names(origin$homes))
  if (!is.null(origin) && length(lost) == 0L) {
    return(list(call = call))
  }
  given <- "data" %in% without(names(call), kept)
  changed <- without(union(names(call), names(fit$call)), c(kept, left_missing(fit), ""))
  same_rows <- !any(changed %in% c(formula_arguments, quoted_arguments, "na.action"))
  source <- saved_source(fit, call, given, typed, caller, same_rows)
  if (source$own || evaluate && !is.null(call$data)) call$data <- source$data
  if (!given) call <- with_fitted_covariates(fit, call, source$own && "covariates" %in% kept)
  names <- stats::setNames(nm = without(lost, "data"))
  arguments <- lapply(names, saved_row_argument, fit, source, caller)
  call[names] <- lapply(arguments, function(argument) argument$values %||% argument$quosure)
  rebuilt <- names[vapply(arguments, function(argument) !is.null(argument$values), NA)]
  if (!evaluate) check_all_rows_known(fit, source$frame, without(rebuilt, "subset"))
  list(
    call = call, rebuilt = c(if (source$own) "data", unname(rebuilt)), outside = source$outside,
    differ = source$differ
  )
}

# Without a refit, nothing shows that the weights or clusters of other rows are not needed.
check_all_rows_known <- function(fit, frame, names) {
  if (length(names) > 0L && fit$design$n < nrow(frame)) refuse_lost_argument(names)
}

# A dot would take columns that were added since, and a fit's `own` columns lack any that its
# formula only removes.
with_fitted_covariates <- function(fit, call, own) {
  if (has_dot(call$covariates) || own && is_one_sided(call$covariates)) {
    call$covariates[[2L]] <- join_calls("+", role_terms(fit, "covariates"))
  }
  call
}

# The `data` to fit, which were `given`, found by name or are the fit's `own` columns. Unless they
# are in parts they have a data `frame`, and the fitted `rows` of that if it does not `differ`.
saved_source <- function(fit, call, given, typed, caller, same_rows) {
  columns <- raw_columns(fit$design)
  data <- if (given) eval(call$data, caller) else named_data(call$data, names(columns), caller)
  found <- if (!is.null(data)) matched_source(fit, data, typed)
  other <- all(!given, !is.null(call$data), isTRUE(found$differ))
  unnamed <- !given && any(is.null(call$data), is.null(data))
  own <- any(unnamed, other) && has_enough_columns(fit, typed, caller, same_rows)
  if (own && other) {
    caution(
      "changed_data", "The data that `update()` found by name are not those that were fitted, so ",
      "the saved fit's own columns are used. To use other data, give `data`."
    )
  }
  if (own) {
    data <- structure(columns, class = "data.frame", row.names = fit$design$row_names)
    fit$origin$saved$count <- nrow(data)
    found <- matched_source(fit, data, typed)
  }
  if (is.null(found)) {
    fail(
      "A saved fit keeps only the rows and columns that it used, and its data were not found. ",
      "Give `data` to `update()`."
    )
  }
  c(found, own = own, given = given)
}

# Data that are whole get the fit's own copy of any column that was `outside` them.
matched_source <- function(fit, data, typed) {
  frame <- if (inherits(data, c("survey.design", "svyrep.design"))) data$variables else data
  if (!is.data.frame(frame) || !holds_rows(fit$design)) {
    return(list(data = data, frame = if (is.data.frame(frame)) frame, differ = FALSE))
  }
  columns <- raw_columns(fit$design)
  rows <- rows_in_frame(fit, frame)
  outside <- without(names(columns), c(names(frame), typed))
  if (is.data.frame(data) && identical(rows, seq_len(nrow(data)))) {
    for (label in outside) data[[label]] <- columns[[label]]
  }
  list(data = data, frame = frame, rows = rows, outside = outside, differ = is.null(rows))
}

# The data that some `code` now gives, or `NULL`. With no code, they are vectors of some `labels`.
named_data <- function(code, labels, caller) {
  data <- tryCatch(
    if (is.null(code)) {
      list2DF(mget(labels, caller, inherits = TRUE))
    } else {
      eval(code, caller)
    },
    error = function(error) NULL
  )
  kinds <- c("data.frame", "survey.design", "svyrep.design", "proximal_partitions")
  if (inherits(data, kinds)) data
}

# Whether a fit holds every row that an update needs, and every column that may be among some
# `typed` names. With the `same_rows` it needs none that were dropped, unless a term read those.
has_enough_columns <- function(fit, typed, caller, same_rows) {
  design <- fit$design
  columns <- raw_columns(design)
  row_wise <- function(recipe, label) {
    is_row_wise(recipe, label, columns, frame_values(design, label)[[1L]])
  }
  whole <- all(
    holds_rows(design), is.null(fit$call$subset), design$sampling$type != "survey",
    design$sampling$labels$time == "row order"
  )
  if (whole && !is.null(fit$na.action)) {
    whole <- same_rows && design$sampling$type != "HAC" &&
      all(unlist(Map(row_wise, design$recipes, names(design$recipes))))
  }
  others <- without(typed, c(".", names(columns)))
  constants <- Filter(function(object) {
    !is.function(object) && NROW(object) != design$n
  }, readable_objects(others, caller))
  # An older fit does not know which other columns its data had.
  known <- fit$origin$saved[["columns"]] %||% if (!is.null(fit$call$data)) name_hashes(others)
  all(whole, lengths(columns) > 0L, others %in% names(constants), !name_hashes(others) %in% known)
}

# The place in a data frame of each fitted row, or `NULL` if it is not the one that was fitted.
rows_in_frame <- function(fit, frame) {
  design <- fit$design
  if (any(nrow(frame) != fit$origin$saved$count)) {
    return(NULL)
  }
  rows <- match(design$row_names, attr(frame, "row.names"))
  columns <- raw_columns(design)
  shared <- among(names(columns), names(frame))
  same <- !anyNA(rows) && length(shared) > 0L && all(vapply(shared, function(label) {
    now <- plain_values(rows_of(frame[[label]], rows))
    isTRUE(all.equal(now, plain_values(columns[[label]]), tolerance = 0))
  }, NA))
  if (same) rows
}

# `weights`, `cluster` or `subset`, as a `quosure` or else as `values` rebuilt from the fit.
saved_row_argument <- function(name, fit, source, caller) {
  argument <- row_argument(fit, name, source$frame, caller)
  # The columns of data that were given are meant to be used, whatever they hold.
  meant <- source$given & length(argument$columns) > 0L
  if (argument$sure && any(meant, is.null(source$rows), !is.language(argument$quosure))) {
    return(argument)
  }
  now <- row_values(argument$quosure, name, source$frame)
  if (is.null(source$rows)) {
    if (inherits(now, "error")) refuse_lost_argument(name)
    caution_unchecked(name)
    return(argument)
  }
  if (gives_fitted_values(fit, name, now, source$rows)) {
    return(argument)
  }
  values <- rebuilt_values(fit, name, source)
  if (!inherits(now, "error")) {
    mention(
      "changed_data", ticked(name), " would have other values now, so the saved fit's own are ",
      "used. To change them, give ", ticked(name), " to `update()`."
    )
  }
  list(values = values)
}

# The argument as a `quosure`. It is `sure` if it finds nothing by name but some `columns`.
row_argument <- function(fit, name, frame, caller) {
  saved <- fit$origin$saved$sampling[[name]]
  if (!is.null(saved)) {
    return(c(saved, sure = is.null(frame) || all(saved$columns %in% names(frame))))
  }
  written <- fit$call[[name]]
  if (!is.language(written)) {
    return(list(quosure = written, sure = TRUE))
  }
  columns <- all.vars(written)
  sure <- is.null(fit$origin$saved) && if (is.null(frame)) {
    length(Filter(Negate(is.function), readable_objects(columns, caller))) == 0L
  } else {
    all(columns %in% names(frame))
  }
  quosure <- if (rlang::is_quosure(written)) written else rlang::new_quosure(written, caller)
  list(quosure = quosure, columns = columns, sure = sure)
}

# What an argument gives for the rows of a data frame, or the error that it gives.
row_values <- function(quosure, name, frame) {
  if (is.null(frame)) {
    return(NULL)
  }
  argument <- list(quosure = quosure, name = name)
  catalogue <- new_catalogue(frame, nrow(frame))
  tryCatch(suppressMessages(if (name == "subset") {
    read_subset(argument, catalogue) %||% seq_len(nrow(frame))
  } else {
    column <- read_sampling_column(argument, catalogue)
    if (!is.null(column)) sampling_values(column)
  }), error = identity)
}

gives_fitted_values <- function(fit, name, values, rows) {
  if (inherits(values, "error")) {
    return(FALSE)
  }
  if (name == "subset") {
    return(identical(values[without(seq_along(values), fit$na.action)], rows))
  }
  values <- as.vector(values[rows])
  if (name == "cluster" && !is.null(values)) values <- match(values, unique(values))
  if (is.logical(values)) values <- as.double(values)
  isTRUE(all.equal(values, fitted_sampling(fit, name), tolerance = 1e-12))
}

fitted_sampling <- function(fit, name) {
  sampling <- fit$design$sampling
  if (name == "cluster" || is.null(sampling$weights)) {
    return(sampling[[name]])
  }
  sampling$weights * sampling$weight_scale
}

# Rows that were not fitted get a weight or cluster of 1, and `check_rebuilt_rows()` refuses a refit
# that uses them. A subset is lost if some of its rows were dropped, or the data may have grown.
rebuilt_values <- function(fit, name, source) {
  if (name == "subset") {
    if (!is.null(fit$na.action) || source$given && is.null(fit$origin$saved$count)) {
      refuse_lost_argument(name)
    }
    return(source$rows)
  }
  values <- fitted_sampling(fit, name)
  if (!is.null(values)) replace(rep(1, nrow(source$frame)), source$rows, values)
}
