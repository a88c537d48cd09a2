#' Data in parts, for more rows than fit in memory
#'
#' Give `partitions()` as the `data` of [proximal()] or [proximal_dose()]. Each part is read and
#' summed where your [future::plan()] puts it, so no process holds more than one. The estimates and
#' standard errors are those of all the rows fitted together.
#'
#' Every part is read once in each pass, and a fit takes about ten passes. One that warns of no
#' root, because no weights balance the arms exactly, takes many more. The first pass brings back a
#' few rows of each part, which show each level in each arm. It also brings back about 20,000 rows
#' in all of the columns that expressions read, to check those. Later passes bring back sums, and
#' the clusters' identifiers if their ranges overlap between parts.
#'
#' @section What the parts must be:
#' Parts may be empty, lack a level or an arm, order levels differently, or have missing values. A
#' column that is all missing in a part may have any type there. A cluster must lie within one part.
#' A part that cannot be read, gives a warning as it is read, lacks a column, has one of another
#' type, or changes between passes is an error that names it. So is a file that is given twice,
#' under any spelling, or that has or starts with the same rows as another. No part is ever
#' skipped.
#'
#' @section Terms, weights, cluster and subset:
#' Each must be computable from one row, so write `splines::ns(x, knots = c(40, 60))` and not
#' `ns(x, 3)`. They are tried on rows from all the parts, and one that reads other rows, such as a
#' mean, rank or lag, is an error. They may use constants and lookup tables from the workspace, but
#' never a column. `weights`, `cluster` and `subset` may also use `duplicated(id)` and `ave(x, id)`,
#' if all the rows of each `id` are in one part.
#'
#' A factor has the levels of all the parts, and so has `factor(x)` within an expression. A use of
#' their order, such as `stage >= "II"`, is an error if the parts leave that order open.
#'
#' @section Folders of Parquet files:
#' A folder stands for the Parquet files that are below it when `partitions()` is called. Names that
#' start with `.` or `_` are left out, as in Spark. A message lists whatever is left out and may
#' hold data.
#'
#' Keys in a file's path, such as `year=2020/state=NY`, become columns unless the file
#' stores them too. That holds for files that are listed one by one as well. A key is logical, a
#' number, a date or a time if all its values read as such, and is otherwise text, as is a number
#' with leading zeros. `__HIVE_DEFAULT_PARTITION__` and `NULL` are missing. `covariates = ~ .` takes
#' the keys that differ between files, unless `read` is given.
#'
#' Only plain folders are read. It is an error if a folder has:
#' * other data, or a file that is named like a part and is empty, cut short or not Parquet;
#' * a broken link, a link back to itself, or a folder that cannot be opened;
#' * a commit marker, `.crc` or `_metadata` file that shows a part to be missing, or a `_metadata`
#'   file that does not list every part.
#'
#' These are errors for files that are listed one by one too, with or without `read`:
#' * a file that a writer has not committed, or has since replaced;
#' * a file in a `_temporary` folder, or beside one from a write that did not finish;
#' * two attempts at one Hive or Databricks task.
#'
#' Only its log says which rows are current in a Delta, Hudi, Iceberg, Paimon, DuckLake,
#' transactional Hive or Spark streaming table. So a folder of one is an error, and a list of its
#' files gives a warning. Export such a table to a plain folder.
#'
#' @section Integers and decimals in Parquet files:
#' Integers are read exactly, signed or not. Those of over 15 digits need the bit64 package, and may
#' need a temporary copy of the file while it is read. An unsigned one of 2^63 or more can only be a
#' `cluster`. A decimal becomes a double, so one of over 15 digits before the point may be refused.
#'
#' The same holds for the columns that your own `read` takes unchanged from nanoparquet, if the part
#' is the file's path. Otherwise the file's types are unknown, and `read` must get them right.
#'
#' @section What the fit gives:
#' It holds no rows. It gives its estimates, [counterfactual_means()], the ratios of
#' [treatment_effect()], the coefficients of its models, [proxy_strength()], [covariate_balance()],
#' `predict()` on new data and its warnings. A numeric dose has its plot, and a straight line the
#' effect of a `shift`. [proximal-support] lists the calls and options that are not offered.
#'
#' @param x A vector or list with an element for each part: the paths of Parquet or `.rds` files
#'   or of folders of Parquet files, or anything that `read` takes. Its names, if it has any, name
#'   the parts in errors.
#' @param read A function of one element of `x` that returns a data frame, or `NULL` to read files
#'   by their extension. Parquet needs nanoparquet 0.5.2 or later, also on workers and in your own
#'   function, as earlier versions misread files. Only the columns that the fit uses are read. The
#'   function must give the same rows in the same order each time. A database connection cannot
#'   travel to a worker, so open and close it inside the function.
#' @return An object of class `proximal_partitions`.
#' @examples
#' one_year <- function(year) {
#'   set.seed(year)
#'   simulate_proximal(2000)
#' }
#' proximal(y ~ a, partitions(2001:2003, read = one_year),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' @export
partitions <- function(x, read = NULL) {
  check_part_list(x)
  if (!is.null(read) && !is.function(read)) fail("`read` must be a function of one part, or NULL.")
  labels <- part_labels(x)
  given <- item_paths(x)
  given <- absolute_paths(given[!is.na(given) & !dir.exists(given)])
  if (is.null(read)) {
    x <- part_files(as.list(x), labels)
    labels <- names(x)
  }
  check_given_once(x, labels)
  paths <- item_paths(x)
  found <- !is.na(paths)
  check_committed(paths[found], labels[found], absolute_paths(paths[found]) %in% given)
  structure(
    list(items = as.list(x), labels = labels, read = read, keys = path_keys(paths)),
    class = "proximal_partitions"
  )
}

#' @export
print.proximal_partitions <- function(x, ...) {
  say("Data in ", counted(length(x$items), "part"), ": ", quoted(x$labels, 3L), ".")
  invisible(x)
}

check_part_list <- function(x) {
  if (!(is.list(x) || is.atomic(x)) || is.data.frame(x) || length(x) == 0L) {
    fail("`x` must be a vector or list with an element for each part. Did a pattern match no file?")
  }
}

part_labels <- function(x) {
  paths <- is.list(x) && all(vapply(x, rlang::is_string, NA))
  labels <- if (is.atomic(x) || paths) value_labels(x) else as.character(seq_along(x))
  named <- which(nzchar(names(x)))
  replace(labels, named, names(x)[named])
}

#' @export
as_variance.proximal_partitions <- function(data, se_type) {
  if (inherits(se_type, "series_variance")) check_offered("parts", "hac")
  new_variance("variance_in_parts", as_variance(NULL, se_type)$type, detail = data)
}

# A part's columns that are among `wanted`, or all of them for `NULL`, and any of the `keys` of its
# path that it does not store. A reader's warning usually means that it stopped early.
read_part <- function(item, read, wanted, keys = NULL, identifier = NULL) {
  data <- tryCatch(
    if (is.null(read)) {
      read_part_file(item, wanted, identifier)
    } else {
      read_with(read, item, wanted, identifier)
    },
    error = function(error) fail("It could not be read: ", conditionMessage(error)),
    warning = function(warning) {
      fail(
        "Reading it gave a warning: ", conditionMessage(warning),
        "\nIf that is harmless, use `suppressWarnings()` in `read`."
      )
    }
  )
  if (!is.data.frame(data)) fail("It is not a data frame, but ", quoted(class(data)[1L]), ".")
  columns <- .subset(data, is.null(wanted) | names(data) %in% wanted)
  load_class_packages(foreign_classes(c(columns, keys)))
  keys <- keys[without(names(keys), names(columns))]
  as_part(c(columns, lapply(keys, rep, nrow(data))), nrow(data))
}

# The user's arguments in a form that can travel to a worker. `named` has every name in them that
# may be a column's. Only those are `wanted`, unless `~ .` asks for all. `identifier` names a column
# that does nothing but tell clusters apart.
portable_request <- function(request) {
  request$variance <- new_variance(NULL, request$variance$type)
  request$call <- NULL
  request[formula_arguments] <- lapply(request[formula_arguments], slim_argument, NULL)
  named <- lapply(request[formula_arguments], named_columns)
  for (name in c("weights", "cluster", "subset")) {
    quosure <- request[[name]]$quosure
    if (is.null(quosure)) next
    expression <- slim_argument(rlang::quo_squash(quosure), NULL)
    # In `subset = which(condition)`, a part's row numbers are not those of all the rows, so the
    # condition itself is used.
    if (name == "subset" && rlang::is_call(expression, "which", 1L)) expression <- expression[[2L]]
    env <- slim_environment(expression, rlang::quo_get_env(quosure))
    # The argument may be a variable that holds a column's name, or a formula.
    list2env(lapply(as.list(env), slim_argument, NULL), env)
    request[[name]]$quosure <- rlang::new_quosure(expression, env)
    named[[name]] <- c(named_columns(expression), named_columns(as.list(env)))
  }
  request$named <- unique(unlist(named, use.names = FALSE))
  cluster <- if (!is.null(request$cluster)) rlang::quo_get_expr(request$cluster$quosure)
  if (rlang::is_call(cluster, "~", 1L)) cluster <- cluster[[2L]]
  if (!is.call(cluster)) {
    request$identifier <- without(as.character(cluster), unlist(named[names(named) != "cluster"]))
  }
  if (!"." %in% named$covariates) request$wanted <- request$named
  request
}

named_columns <- function(object) {
  if (is.language(object)) {
    return(c(all.vars(object), quoted_columns(object)))
  }
  if (is.character(object)) {
    return(object)
  }
  if (is.list(object) && !is.data.frame(object)) unlist(lapply(object, named_columns))
}

# The names in `.data[["x"]]` and `get("x")`.
quoted_columns <- function(expression) {
  if (is.call(expression)) {
    arguments <- as.list(unclass(expression))
    own <- if (rlang::is_call(expression, c("[[", "get"))) Filter(is.character, arguments)
    unlist(c(own, lapply(arguments, quoted_columns)))
  }
}

# The environments that a portable request's formulas and arguments were given.
request_environments <- function(request) {
  of_formulas <- function(object) {
    if (inherits(object, "formula")) {
      return(list(environment(object)))
    }
    if (inherits(object, "bridge_model")) unlist(lapply(object, of_formulas))
  }
  quosures <- lapply(request[c("weights", "cluster", "subset")], `[[`, "quosure")
  quosures <- quosures[lengths(quosures) > 0L]
  envs <- lapply(quosures, rlang::quo_get_env)
  held <- c(unlist(lapply(envs, as.list), recursive = FALSE), lapply(quosures, rlang::quo_get_expr))
  unname(c(envs, unlist(lapply(c(request[formula_arguments], held), of_formulas))))
}
