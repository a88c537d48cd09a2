#' Data in parts, for more rows than fit in memory
#'
#' Give `partitions()` as the `data` of [proximal()] or [proximal_dose()]. Each part is read and
#' summed where your [future::plan()] puts it, so no process holds more than one. The estimates and
#' standard errors are those of all the rows fitted together.
#'
#' Every part is read once in each pass, and a fit takes about ten passes. One that warns of no
#' root, because no weights balance the arms exactly, takes many more. The first pass brings back a
#' few rows of each part, which show each level in each arm. Later passes bring back sums, and the
#' clusters' identifiers if their ranges overlap between parts.
#'
#' @section What the parts must be:
#' Parts may be empty, lack a level or an arm, order levels differently, or have missing values. A
#' cluster must lie within one part. A term, `weights`, `cluster` and `subset` must each be
#' computable from one row, so write `splines::ns(x, knots = c(40, 60))` and not `ns(x, 3)`. A part
#' that cannot be read, gives a warning as it is read, has a column of another type, or changes
#' between passes is an error that names it. No part is ever skipped.
#'
#' @section What the fit gives:
#' It holds no rows. It gives its estimates, [counterfactual_means()], the ratios of
#' [treatment_effect()], the coefficients of its models, [proxy_strength()], [covariate_balance()]
#' and its warnings. A call that needs the rows says so. Flexible bridges, efficient instruments,
#' `hac()`, censored outcomes and `pipw` for a numeric dose are not offered.
#'
#' @param x A vector or list with an element for each part: the paths of Parquet or `.rds` files,
#'   or anything that `read` takes. Its names, if it has any, name the parts in errors.
#' @param read A function of one element of `x` that returns a data frame, or `NULL` to read files
#'   by their extension. Parquet needs the nanoparquet package, and only the columns that the fit
#'   uses are read. The function must give the same rows in the same order each time. A database
#'   connection cannot travel to a worker, so open and close it inside the function.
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
  shown <- part_labels(x)
  if (is.null(read)) check_part_files(x, shown)
  places <- if (is.null(read)) normalizePath(x) else x
  check_given_once(places, shown)
  structure(
    list(items = as.list(places), labels = shown, read = read), class = "proximal_partitions"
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
  labels <- if (is.atomic(x)) value_labels(x) else as.character(seq_along(x))
  named <- which(nzchar(names(x)))
  replace(labels, named, names(x)[named])
}

check_given_once <- function(items, labels) {
  second <- if (is.atomic(items)) anyDuplicated(items) else 0L
  if (second > 0L) fail("Part ", quoted(labels[second]), " is given twice, and would count twice.")
}

is_parquet <- function(file) grepl("\\.(parquet|parq|pq)$", file, ignore.case = TRUE)

check_part_files <- function(files, labels) {
  known <- is.character(files) & (is_parquet(files) | grepl("\\.rds$", files, ignore.case = TRUE))
  if (!all(known)) {
    fail(
      "Part ", quoted(labels[!known][1L]), " is not the path of a Parquet or .rds file. Give ",
      "`read`, such as `data.table::fread`."
    )
  }
  absent <- !file.exists(files)
  if (any(absent)) fail("There is no file for part ", quoted(labels[absent]), ".")
  if (any(is_parquet(files)) && !requireNamespace("nanoparquet", quietly = TRUE)) {
    fail("Install the nanoparquet package to read Parquet files.")
  }
}

#' @export
as_variance.proximal_partitions <- function(data, se_type) {
  if (inherits(se_type, "series_variance")) check_offered("parts", "hac")
  new_variance("variance_in_parts", as_variance(NULL, se_type)$type, detail = data)
}

# A part's columns that are among `wanted`, or all of them for `NULL`. A reader's warning usually
# means that it stopped early.
read_part <- function(item, read, wanted) {
  data <- tryCatch(
    if (is.null(read)) read_part_file(item, wanted) else read(item),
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
  structure(columns, class = "data.frame", row.names = .set_row_names(nrow(data)))
}

read_part_file <- function(file, wanted) {
  if (!is_parquet(file)) {
    return(readRDS(file))
  }
  present <- if (!is.null(wanted)) among(wanted, nanoparquet::read_parquet_schema(file)$name[-1L])
  nanoparquet::read_parquet(file, col_select = if (length(present) > 0L) present)
}

# A request that can travel to a worker, with the columns that it may have `wanted`.
portable_request <- function(request) {
  request$variance <- new_variance(NULL, request$variance$type)
  request$call <- NULL
  request[formula_arguments] <- lapply(request[formula_arguments], slim_argument, NULL)
  wanted <- lapply(request[formula_arguments], named_columns)
  for (name in c("weights", "cluster", "subset")) {
    quosure <- request[[name]]$quosure
    if (is.null(quosure)) next
    expression <- rlang::quo_squash(quosure)
    env <- slim_environment(expression, rlang::quo_get_env(quosure))
    request[[name]]$quosure <- rlang::new_quosure(expression, env)
    # The argument may be a variable that holds a column's name, or a formula.
    wanted[[name]] <- c(named_columns(expression), named_columns(as.list(env)))
  }
  if (!"." %in% wanted$covariates) request$wanted <- unique(unlist(wanted, use.names = FALSE))
  request
}

named_columns <- function(object) {
  if (is.language(object)) {
    return(c(all.vars(object), if (is.call(object)) unlist(Filter(is.character, as.list(object)))))
  }
  if (is.character(object)) {
    return(object)
  }
  if (is.list(object) && !is.data.frame(object)) unlist(lapply(object, named_columns))
}
