# The Parquet files of a folder. Anything else in it that may hold rows is refused or mentioned.

# The paths within a folder of its Parquet files.
folder_files <- function(folder, label) {
  entries <- folder_entries(folder, label)
  inside <- function(names) file.path(folder, names)
  folders <- entries[dir.exists(inside(entries))]
  for (one in c(folder, inside(folders))) refuse_table(table_at(one), label, one)
  hidden <- is_hidden(basename(entries))
  files <- without(entries[!hidden], folders)
  parquet <- holds_parquet(inside(files))
  check_other_files(files, parquet, label)
  for (one in unique(dirname(inside(entries[is_staging(basename(entries))])))) {
    check_write_finished(one, basename(files), label)
  }
  check_none_missing(folder, entries, files[parquet], label)
  concealed <- Filter(function(entry) hides_parquet(inside(entry)), entries[hidden])
  empty <- without(grep("=[^/]*$", folders, value = TRUE), dirname(c(files, folders)))
  skipped <- c(files[!parquet & !is_note(basename(files))], concealed, empty)
  if (length(skipped) > 0L) {
    mention(
      "skipped_files", "In folder ", quoted(label), ", left out what is hidden, empty or not ",
      "Parquet: ", quoted(unique(skipped)), "."
    )
  }
  files[parquet]
}

# As in Spark, a name that starts with a dot or an underscore is not data, unless it is a key.
is_hidden <- function(names) grepl("^(\\.|_[^=]*$)", names)

# Whether a file's name shows that it describes the data, or was left by the system.
is_note <- function(names) {
  grepl(paste0(
    "^(readme|licen[cs]e|notice|copying|changelog|citation|authors|makefile|version|notes|",
    "(md5|sha[0-9]*)sums|success|thumbs\\.db|desktop\\.ini)($|[._-])|manifest$|\\$folder\\$$|",
    "\\.(md|pdf|html?|docx?|log|ya?ml|r|rmd|py|sql|sh|crc|dvc|md5|sha[0-9]*)$|:zone\\.identifier$"
  ), names, ignore.case = TRUE)
}

hides_parquet <- function(path) {
  if (dir.exists(path)) path <- list.files(path, recursive = TRUE, full.names = TRUE)
  !is.null(Find(function(file) !is_marker(file) && starts_as_parquet(file), path))
}

# Every file and folder below `folder`, apart from the contents of hidden ones. `list.files()` alone
# would pass over a folder that it cannot open, and go round a loop of links.
folder_entries <- function(folder, label) {
  refuse <- function(...) fail("Folder ", quoted(label), " cannot be read in full: ", ...)
  entries <- seen <- character()
  level <- ""
  while (length(level) > 0L) {
    paths <- file.path(folder, level)
    closed <- file.access(paths, 5L) != 0L
    if (any(closed)) refuse("you have no permission to open ", quoted(paths[closed]), ".")
    real <- normalizePath(paths, "/")
    again <- duplicated(c(seen, real))[length(seen) + seq_along(real)]
    if (any(again)) {
      refuse("a link leads to ", quoted(real[again][1L]), " again. Remove it, or rows count twice.")
    }
    seen <- c(seen, real)
    found <- unlist(Map(function(path, prefix) {
      paste0(prefix, list.files(path, all.files = TRUE, no.. = TRUE), recycle0 = TRUE)
    }, paths, level), use.names = FALSE)
    entries <- c(entries, found)
    found <- found[!is_hidden(basename(found))]
    broken <- !file.exists(file.path(folder, found))
    if (any(broken)) refuse(quoted(found[broken]), " is a broken link. Mend or remove it.")
    level <- paste0(found[dir.exists(file.path(folder, found))], "/", recycle0 = TRUE)
  }
  sort(entries, method = "radix")
}

# Refuses a folder whose visible `files`, of which some are `parquet`, may have rows in the others.
check_other_files <- function(files, parquet, label) {
  refuse <- function(...) {
    fail("Folder ", quoted(label), " has ", ..., ". Give the paths of the files to use.")
  }
  names <- basename(files)
  like <- function(...) grepl(paste0(...), names, ignore.case = TRUE)
  if (any(like("\\.metadata\\.json$"))) refuse_table("an Iceberg", label)
  if (!any(parquet)) refuse("no Parquet file")
  tables <- !parquet & like(
    "\\.(csv|tsv|psv|rds|orc|avro|feather|arrow|ipc|jsonl|ndjson|fst|qs|dta|sav|sas7bdat)",
    "(\\.(gz|bz2|xz|zst|zip))?$"
  )
  if (any(tables)) refuse("other data besides Parquet: ", quoted(files[tables], 3L))
  # Hive and Athena give their parts a number and no extension.
  bare <- like("^[^.]*$")
  damaged <- !parquet & !is_note(names) & !like("parquet\\.json$") & (
    bare & (like("[0-9]") | any(bare & parquet)) |
      like("^(part[-._]?[0-9]|part-[rm]-|[0-9]{6}_[0-9])|\\.(parquet|parq|pq)[^a-z]")
  )
  if (any(damaged)) {
    refuse(quoted(files[damaged], 3L), ", which is named like a part but cannot be read as Parquet")
  }
}

# Compares a folder's Parquet `files` with what its writer recorded in the other `entries`.
check_none_missing <- function(folder, entries, files, label) {
  beside <- function(entry, names) sub("^\\./", "", file.path(dirname(entry), names))
  named <- function(pattern) entries[grepl(pattern, basename(entries))]
  refuse <- function(absent, record) {
    if (length(absent) == 0L) {
      return(NULL)
    }
    fail(
      "Folder ", quoted(label), " lacks ", quoted(absent, 3L), ", which ", record, " shows it to ",
      "have had. Copy the folder again, or give the paths of the files to use."
    )
  }
  commits <- named("^_committed_")
  for (marker in commits[!duplicated(dirname(commits))]) {
    log <- commit_log(file.path(folder, dirname(marker)))
    refuse(without(beside(marker, without(log$added, log$removed)), entries), "a commit marker")
  }
  sums <- named("^\\.part-.*\\.crc$")
  summed <- beside(sums, sub("^\\.(.*)\\.crc$", "\\1", basename(sums)))
  # A part with no checksum may be one that was renamed.
  if (all(files %in% summed)) refuse(without(summed, entries), "a .crc file")
  refuse(named("^\\..*\\.(parquet|parq|pq)\\.icloud$"), "iCloud's placeholder")
  for (summary in named("^_metadata$")) {
    listed <- beside(summary, summarised_files(file.path(folder, summary)))
    refuse(without(listed, entries), "its `_metadata`")
    below <- files[startsWith(files, sub("_metadata$", "", summary))]
    if (length(listed) > 0L) check_all_listed(folder, without(below, listed), label)
  }
}

# The files that a `_metadata` file of Dask, Arrow or Spark lists. Other programs use that name too.
summarised_files <- function(summary) {
  if (!starts_as_parquet(summary)) {
    return(character())
  }
  check_nanoparquet()
  paths <- tryCatch(
    nanoparquet::read_parquet_metadata(summary)$column_chunks$file_path,
    error = function(error) NULL
  )
  without(unique(as.character(paths)), c(NA, ""))
}

# A file of no rows has nothing for `_metadata` to list.
check_all_listed <- function(folder, unlisted, label) {
  stale <- Filter(function(file) {
    tryCatch(
      nanoparquet::read_parquet_info(file.path(folder, file))$num_rows > 0,
      error = function(error) TRUE
    )
  }, unlisted)
  if (length(stale) > 0L) {
    fail(
      "Folder ", quoted(label), " has ", quoted(stale, 3L), ", which its `_metadata` does not ",
      "list, and which may be left from an earlier write. Give the paths of the files to use."
    )
  }
}
