# Keys in paths. Spark, Arrow, DuckDB and Polars write the rows of each value of a column to a
# folder such as `year=2020`, and may leave that column out of the files.

# For each path, a named list of its keys' values. A key has one type in all of them.
path_keys <- function(paths) {
  text <- lapply(paths, key_text)
  keys <- lapply(text, as.list)
  for (name in unique(unlist(lapply(text, names)))) {
    at <- which(vapply(text, function(own) name %in% names(own), NA))
    values <- typed_key(vapply(text[at], `[[`, "", name))
    for (j in seq_along(at)) keys[[at[j]]][[name]] <- values[j]
  }
  keys
}

key_text <- function(path) {
  if (is.na(path)) {
    return(character())
  }
  path <- absolute_paths(path)
  steps <- without(strsplit(if (dir.exists(path)) path else dirname(path), "[/\\\\]")[[1L]], ".")
  folders <- Reduce(function(kept, step) {
    if (step == "..") utils::head(kept, -1L) else c(kept, step)
  }, steps, character())
  folders <- folders[grepl("^[^=]+=", folders)]
  names <- unescaped(sub("=.*", "", folders))
  values <- sub("^[^=]*=", "", folders)
  values[values %in% c("__HIVE_DEFAULT_PARTITION__", "NULL")] <- NA
  stats::setNames(unescaped(values), names)[!duplicated(names, fromLast = TRUE)]
}

# A percent sign that starts no escape stands for itself.
unescaped <- function(text) {
  for (j in grep("%", text, fixed = TRUE)) {
    whole <- gsub("%(?![[:xdigit:]]{2})", "%25", text[j], perl = TRUE)
    text[j] <- `Encoding<-`(utils::URLdecode(whole), "UTF-8")
  }
  text
}

# A key's values in the type that they were written from. Padding may matter, as in a postcode,
# so "007" stays text, and so do codes that differ as text but not as numbers.
typed_key <- function(text) {
  known <- unique(text[!is.na(text)])
  all_like <- function(pattern) all(grepl(pattern, known))
  day <- "^[0-9]{4}-[0-9]{2}-[0-9]{2}"
  values <- if (all_like("^(true|false|True|False|TRUE|FALSE)$")) {
    as.logical(text)
  } else if (all_like("^(0|-?[1-9][0-9]*)$")) {
    whole_key(text)
  } else if (all_like("^-?(0|[1-9][0-9]*)(\\.[0-9]+(E-?[0-9]+)?)?(e[-+][0-9]+)?$")) {
    as.double(text)
  } else if (all_like(paste0(day, "$"))) {
    as.Date(text, "%Y-%m-%d")
  } else if (all_like(paste0(day, "[ T][0-9]{2}:[0-9]{2}:[0-9.]+Z?$"))) {
    as.POSIXct(chartr("T", " ", text), "UTC", format = "%Y-%m-%d %H:%M:%OS")
  }
  if (length(unique(values[!is.na(values)])) == length(known)) values else text
}

whole_key <- function(text) {
  numbers <- as.double(text)
  if (!reaches(numbers, long_size)) {
    return(if (reaches(numbers, 2^31)) numbers else as.integer(numbers))
  }
  if (!reaches(numbers, 2^63) && requireNamespace("bit64", quietly = TRUE)) {
    bit64::as.integer64(text)
  }
}

# The keys that tell parts apart, and so count as columns for `~ .`. One that is the same in every
# path may only be the name of a folder above the data.
varying_keys <- function(keys) {
  Filter(
    function(name) length(unique(lapply(keys, `[[`, name))) > 1L,
    unique(unlist(lapply(keys, names)))
  )
}
