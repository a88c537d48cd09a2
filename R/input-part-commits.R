# Files whose rows may not be current: those of a table with a log, and those that a writer has not
# committed or has since replaced. These checks serve folders and lists of files alike.

# `listed` is whether the user named each file, and did not give its folder.
check_committed <- function(paths, labels, listed) {
  if (length(paths) == 0L) {
    return(NULL)
  }
  paths <- absolute_paths(paths)
  # A link may stand in a table, or lead into one.
  placed <- file.path(normalizePath(dirname(paths), "/"), basename(paths))
  real <- normalizePath(paths, "/")
  linked <- real != placed
  paths <- c(placed, real[linked])
  labels <- c(labels, labels[linked])
  listed <- c(listed, listed[linked])
  tabular <- dir.exists(paths) | holds_parquet(paths) | grepl("\\.(orc|avro)$", paths)
  check_outside_tables(paths[tabular & !listed], labels[tabular & !listed])
  # A list may have come from the table's own log, and cannot be told from a glob.
  tryCatch(
    check_outside_tables(paths[tabular & listed], labels[tabular & listed]),
    proxicausal_table_files = function(error) caution("table_files", conditionMessage(error))
  )
  refuse_uncommitted(labels[grepl(unfinished_pattern, paths)], "is a temporary file or a backup")
  for (at in split(seq_along(paths), dirname(paths))) {
    check_markers(paths[at], labels[at])
    check_attempts(basename(paths[at]), labels[at])
  }
  # A job stages its files above the folders of its keys.
  data <- which(!dir.exists(paths) | grepl("=", basename(paths), fixed = TRUE))
  folders <- dirname(paths[data])
  below <- split(c(data, data), c(folders, sub("(/[^/=]+=[^/]*)+$", "", folders)))
  Map(function(folder, at) {
    check_write_finished(folder, basename(paths[at]), labels[at[1L]])
  }, names(below), below)
}

is_staging <- function(names) grepl("^(_temporary$|\\.spark-staging|__magic)", names)

# Spark moves each task's files out of a staging folder, then removes that and writes `_SUCCESS`.
# Beside an earlier `_SUCCESS`, a failed job does harm only if some of the `names` are its files.
check_write_finished <- function(folder, names, label) {
  jobs <- function(names) {
    regmatches(names, regexpr("[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}", names))
  }
  entries <- list.files(folder, "^[._]", all.files = TRUE)
  for (staging in file.path(folder, entries[is_staging(entries)])) {
    staged <- basename(c(staging, list.files(staging, recursive = TRUE)))
    if (!"_SUCCESS" %in% entries || any(jobs(staged) %in% jobs(names))) {
      fail(
        quoted(label), " is from a write that did not finish, so rows may be missing. Write it ",
        "again, or remove ", quoted(staging), " if the rest is complete."
      )
    }
  }
}

unfinished_pattern <- paste0(
  "/(_temporary|__magic[^/]*|\\.(spark|hive)-staging[^/]*|_impala_insert_staging|_(task_)?tmp\\.",
  "[^/]*)/|\\._COPYING_$|\\.inprogress[^/]*$|",
  "\\.(parquet|parq|pq)(~|\\.(bak|old|orig|tmp|temp|part|partial|filepart|crdownload))$"
)

refuse_uncommitted <- function(labels, reason) {
  if (length(labels) > 0L) {
    fail(
      "Part ", quoted(labels[1L]), " ", reason, ", so its rows may be incomplete, out of date or ",
      "in another file too. ",
      if (length(labels) > 1L) paste0("The same holds for ", quoted(labels[-1L], 2L), ". "),
      "Give the paths of the files to use."
    )
  }
}

# The kind of table whose root is `folder`, with its article, or `NULL`.
table_at <- function(folder) {
  logs <- c(
    "a Delta" = "_delta_log", "a Hudi" = ".hoodie", "a Spark streaming" = "_spark_metadata",
    "a Paimon" = "schema/schema-0"
  )
  versions <- list.files(file.path(folder, "metadata"), "^v?[0-9].*\\.metadata\\.json(\\.gz)?$")
  kinds <- c(
    names(logs)[file.exists(file.path(folder, logs))], if (length(versions) > 0L) "an Iceberg",
    if (grepl("^(base|(delete_)?delta_[0-9]{7,})_0[0-9]{6}(_v?[0-9]+)?$", basename(folder))) {
      "a transactional Hive"
    }
  )
  if (length(kinds) > 0L) kinds[1L]
}

refuse_table <- function(kind, label, root = NULL) {
  if (!is.null(kind)) {
    fail(
      quoted(label), " has data of ", kind, " table",
      if (!is.null(root)) paste(" at", quoted(root)),
      ", whose files may hold rows that were changed, deleted or never committed. Export its ",
      "current rows to a plain folder of Parquet files, or list only the files that its log shows ",
      "to be current and free of deleted rows.",
      class = "proxicausal_table_files"
    )
  }
}

# A table's own root is not looked at here, because the user's `read` may know how to read it.
check_outside_tables <- function(paths, labels) {
  lake <- grepl("^ducklake-[[:xdigit:]-]{36}", basename(paths))
  if (any(lake)) refuse_table("a DuckLake", labels[lake][1L])
  while (length(paths) > 0L) {
    above <- dirname(paths)
    fresh <- above != paths & !duplicated(above)
    paths <- above[fresh]
    labels <- labels[fresh]
    for (j in seq_along(paths)) refuse_table(table_at(paths[j]), labels[j], paths[j])
  }
}

# Databricks writes `_started_<id>` before a job's files, and after them `_committed_<id>`, with the
# names that it `added` and `removed`. A job is `committed` only if its marker is whole.
commit_log <- function(folder) {
  markers <- list.files(folder, "^_(started|committed)_")
  commits <- markers[startsWith(markers, "_committed_")]
  text <- vapply(file.path(folder, commits), function(file) {
    if (file.access(file, 4L) != 0L) "" else paste(readLines(file, warn = FALSE), collapse = "")
  }, "")
  listed <- function(field) {
    lists <- regmatches(text, regexpr(paste0("\"", field, "\"\\s*:\\s*\\[[^]]*"), text))
    names <- lapply(regmatches(lists, gregexpr("\"[^\"]*\"", lists)), `[`, -1L)
    gsub("\"", "", unlist(names), fixed = TRUE)
  }
  job <- function(names) sub("^_[a-z]+_", "", names)
  list(
    begun = job(markers), committed = job(commits[grepl("\"added\".*\\}", text)]),
    added = listed("added"), removed = listed("removed")
  )
}

# `paths` are in one folder.
check_markers <- function(paths, labels) {
  log <- commit_log(dirname(paths[1L]))
  names <- basename(paths)
  jobs <- ifelse(grepl("-tid-[0-9]+", names), sub(".*-tid-([0-9]+).*", "\\1", names), NA)
  refuse_uncommitted(labels[names %in% log$removed], "was removed by a later commit")
  uncommitted <- jobs %in% log$begun & !(jobs %in% log$committed & names %in% log$added)
  # Where a name does not give its job, it may be of any that is open.
  if (!all(log$begun %in% log$committed)) {
    uncommitted <- uncommitted | is.na(jobs) & !names %in% log$added & !dir.exists(paths)
  }
  refuse_uncommitted(labels[uncommitted], "was never committed, by the markers beside it")
}

# A task that is run again writes its rows under a name that differs only in the attempt. The
# patterns are for Hive, Databricks and Hudi, and their groups are what the attempts share.
check_attempts <- function(names, labels) {
  patterns <- c(
    "^(00[0-9]{4})_(?:0|[1-9][0-9]{0,3})((?:_copy_[0-9]+)?)$",
    "^(part-[0-9]+-tid-[0-9]+-[[:xdigit:]-]{36})-[0-9]+(?:-[0-9]+)?([-.]c[0-9]{3}.*)$",
    "^([[:xdigit:]-]{36}-[0-9]+)_[0-9]+-[0-9]+-[0-9]+_[0-9]{14,17}(\\.parquet)$"
  )
  for (pattern in patterns) {
    at <- grep(pattern, names, perl = TRUE)
    tasks <- sub(pattern, "\\1\\2", names[at], perl = TRUE)
    second <- anyDuplicated(tasks)
    if (second > 0L) {
      fail(
        "Parts ", quoted(labels[at[tasks == tasks[second]]]), " are named as attempts at one task ",
        "or versions of one file, so their rows would count twice. Give the paths of the files ",
        "to use."
      )
    }
  }
}
