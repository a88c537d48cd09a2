# Reading one part, with a version of nanoparquet that can be trusted.

# Versions before 0.5.0 misread logical columns that span several pages, and can crash R. Those
# before 0.5.2 can misplace missing values when only some columns are read.
oldest_nanoparquet <- "0.5.2"

check_nanoparquet <- function(version = nanoparquet_version()) {
  if (is.null(version)) fail("Install the nanoparquet package to read Parquet files.")
  if (package_version(version) < oldest_nanoparquet) {
    fail(
      "Version ", version, " of nanoparquet is in use, and can misread logical columns or missing ",
      "values. Install ", oldest_nanoparquet, " or later, on every worker too, and restart R."
    )
  }
}

# The version that this process runs, which after an update is not the one on the disk.
nanoparquet_version <- function() {
  if (requireNamespace("nanoparquet", quietly = TRUE)) unname(getNamespaceVersion("nanoparquet"))
}

read_part_file <- function(file, wanted, identifier = NULL) {
  if (is_rds(file)) {
    return(readRDS(file))
  }
  check_nanoparquet()
  metadata <- nanoparquet::read_parquet_metadata(file)
  present <- among(wanted, metadata$schema$name[-1L])
  data <- read_parquet_columns(file, if (length(present) > 0L) present)
  for (name in among(whole_columns(metadata), wanted %||% names(data))) {
    data[[name]] <- exact_column(data[[name]], name, file, metadata, name %in% identifier)
  }
  data
}

read_parquet_columns <- function(file, names, int64 = "double") {
  nanoparquet::read_parquet(file, names, nanoparquet::parquet_options(read_int64_type = int64))
}

# What the user's function gives for a part. It may call nanoparquet through any other function, so
# it is taken to do so whenever that is loaded, unless the part is plainly something else.
read_with <- function(read, item, wanted, identifier) {
  path <- item_paths(list(item))
  parquet <- !is.na(path) && holds_parquet(path)
  other <- !may_be_parquet(item)
  in_use <- function() !other && isNamespaceLoaded("nanoparquet")
  if (in_use() || !other && names_nanoparquet(read)) {
    # The function may fall back on another reader where nanoparquet is not installed.
    check_nanoparquet(nanoparquet_version() %||% oldest_nanoparquet)
  }
  data <- read(item)
  if (!in_use() || !is.data.frame(data)) {
    return(data)
  }
  check_nanoparquet()
  names <- among(wanted %||% names(data), names(data))
  data <- with_long_columns(data, names, function() read(item))
  if (parquet) with_exact_columns(data, names, path, identifier) else data
}

may_be_parquet <- function(item) {
  other <- "\\.(csv|tsv|txt|rds|rda|rdata|dta|sav|sas7bdat|xlsx?|fst|feather)(\\.gz)?$"
  !is.data.frame(item) && !grepl(other, item_paths(list(item)), ignore.case = TRUE)
}

# Whether a function, or one of the user's that it calls, would load nanoparquet. An old version
# must be refused before it reads, as it may crash R.
names_nanoparquet <- function(fun) {
  functions <- list(fun)
  j <- 0L
  while (j < length(functions)) {
    j <- j + 1L
    if (!rlang::is_closure(functions[[j]]) || isNamespace(environment(functions[[j]]))) next
    code <- body(functions[[j]])
    if ("nanoparquet" %in% all.names(code)) {
      return(TRUE)
    }
    called <- lapply(without(all.names(code), all.vars(code)), function(name) {
      tryCatch(get0(name, environment(functions[[j]]), "function"), error = function(error) NULL)
    })
    functions <- unique(c(functions, called))
  }
  FALSE
}

# nanoparquet reads 64-bit integers as doubles, which suits all but long identifiers. Columns that
# may be such are taken from a second reading, as integer64.
with_long_columns <- function(data, names, read) {
  long <- Filter(function(name) reaches(data[[name]], long_size), names)
  if (length(long) > 0L) {
    exact <- rlang::with_options(read(), nanoparquet.read_int64_type = "integer64")
    for (name in long) if (inherits(exact[[name]], "integer64")) data[[name]] <- exact[[name]]
  }
  data
}

# Mends the columns that the user's function took from `file` as nanoparquet misreads them.
with_exact_columns <- function(data, names, file, identifier) {
  metadata <- tryCatch(nanoparquet::read_parquet_metadata(file), error = function(error) NULL)
  for (name in among(whole_columns(metadata), names)) {
    values <- data[[name]]
    type <- whole_type(metadata, name)
    if (type == "INT64" && !reaches(values, long_size)) next
    read <- tryCatch(read_parquet_columns(file, name)[[1L]], error = function(error) NULL)
    exact <- function() exact_column(read, name, file, metadata, name %in% identifier)
    if (identical(values, read)) {
      data[[name]] <- exact()
    } else if (looks_misread(values, type, name %in% identifier) && !identical(exact(), read)) {
      stop(
        ticked(name), " has integers that nanoparquet misreads, and `read` changes its rows or ",
        "values. Leave `read` out, and use `subset` and terms."
      )
    }
  }
  data
}

# An unsigned `identifier` that has wrapped round to below zero still tells its rows apart.
looks_misread <- function(values, type, identifier) {
  reaches(values, 2^53) ||
    startsWith(type, "U") && !identifier && is.numeric(values) && any(values < 0, na.rm = TRUE)
}
