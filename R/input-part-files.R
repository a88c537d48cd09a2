# Parts that are files: their paths, and whether two are one.

is_parquet <- function(file) grepl("\\.(parquet|parq|pq)$", file, ignore.case = TRUE)

is_rds <- function(file) grepl("\\.rds$", file, ignore.case = TRUE)

# Hive and Athena give their files no extension.
starts_as_parquet <- function(files) {
  vapply(files, function(file) {
    isTRUE(file.size(file) > 4) && !dir.exists(file) && file.access(file, 4L) == 0L &&
      identical(readBin(file, "raw", 4L), charToRaw("PAR1"))
  }, NA, USE.NAMES = FALSE)
}

# Whether each file is Parquet, by its name or else by its first bytes.
holds_parquet <- function(files) {
  named <- is_parquet(files)
  replace(named, !named, starts_as_parquet(files[!named]))
}

# The files that some `paths` of files and folders stand for, named by their labels.
part_files <- function(paths, labels) {
  files <- unlist(unname(Map(function(path, label) {
    if (rlang::is_string(path) && dir.exists(path)) {
      inside <- folder_files(path, label)
      return(stats::setNames(file.path(path, inside), file.path(sub("/+$", "", label), inside)))
    }
    if (!is_marker(path)) stats::setNames(checked_file(path, label), label)
  }, paths, labels)))
  if (length(files) == 0L) fail("`x` has no Parquet or .rds file.")
  absent <- !file.exists(files)
  if (any(absent)) fail("There is no file for part ", quoted(names(files)[absent]), ".")
  if (!all(is_rds(files))) check_nanoparquet()
  stats::setNames(absolute_paths(files), names(files))
}

# Whether a file is one of the markers that writers leave beside the data, such as `_SUCCESS`.
is_marker <- function(path) {
  rlang::is_string(path) &&
    grepl("^_(SUCCESS|(common_)?metadata|(started|committed)_.*)$|^\\..*\\.crc$", basename(path))
}

checked_file <- function(path, label) {
  if (!rlang::is_string(path) || !(is_rds(path) || holds_parquet(path))) {
    fail(
      "Part ", quoted(label), " is not the path of a Parquet or .rds file, or of a folder of ",
      "Parquet files. Give `read`, such as `data.table::fread`."
    )
  }
  path
}

# Paths that hold in any working directory. Links stay, as a link's name may have the keys.
absolute_paths <- function(paths) {
  paths <- path.expand(paths)
  relative <- !grepl("^([/\\\\]|[A-Za-z]:)", paths)
  replace(paths, relative, file.path(getwd(), paths[relative]))
}

# The path that each of `items` is, or `NA` for one that is not the path of anything.
item_paths <- function(items) {
  paths <- vapply(as.list(items), function(item) {
    if ((is.character(item) || is.factor(item)) && length(item) == 1L) as.character(item) else ""
  }, "", USE.NAMES = FALSE)
  replace(paths, !suppressWarnings(file.exists(paths)), NA)
}

check_given_once <- function(items, labels) {
  items <- as.list(items)
  paths <- item_paths(items)
  found <- which(!is.na(paths))
  paths <- normalizePath(paths[found], "/")
  twice <- duplicated(file_identities(paths))
  for (folder in paths[dir.exists(paths)]) twice <- twice | startsWith(paths, paste0(folder, "/"))
  others <- without(which(vapply(items, is_address, NA)), found)
  twice <- c(found[twice], others[duplicated(lapply(items[others], one_spelling))])
  if (length(twice) > 0L) {
    fail(
      "Part ", quoted(labels[twice[1L]]), " is given twice, perhaps through a link or its folder, ",
      "and would count twice. Give it once."
    )
  }
}

# Whether an item only says where its rows are. One that holds them may be repeated on purpose.
is_address <- function(item) {
  is.atomic(item) || is.list(item) && all(vapply(item, is.atomic, NA) & lengths(item) == 1L) &&
    !is.data.frame(item)
}

one_spelling <- function(item) {
  if (is.list(item)) {
    return(lapply(item, one_spelling))
  }
  if (is.character(item)) item[] <- suppressWarnings(normalizePath(item, "/", mustWork = FALSE))
  if (is.integer(item) && !is.object(item)) item + 0 else item
}

# Hard links have different paths. They share their size and times, and their number on the disk.
file_identities <- function(paths) {
  info <- file.info(paths, extra_cols = FALSE)
  stamps <- sprintf("%.0f %.6f %.6f", info$size, as.double(info$mtime), as.double(info$ctime))
  if (.Platform$OS.type == "unix") {
    for (j in which(stamps %in% stamps[duplicated(stamps)])) {
      listed <- system2("ls", c("-di", shQuote(paths[j])), stdout = TRUE)[1L]
      if (!is.na(listed)) paths[j] <- paste(stamps[j], sub("^ *([0-9]+).*", "\\1", listed))
    }
  }
  paths
}
