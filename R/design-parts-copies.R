# Files that repeat the rows of others: a copy, a job that ran twice, or a file that joins the rest.

# A checksum of the first 50 rows that a part uses, or `NULL` if they are so few or so alike that
# another part could start with the same ones by chance.
opening_rows <- function(data, frame) {
  rows <- utils::head(frame$rows %||% seq_len(nrow(data)), 50L)
  columns <- slice_columns(as.list(data)[order(names(data), method = "radix")], rows)
  cells <- lapply(Filter(function(values) is.atomic(values) && !is.matrix(values), columns), paste)
  text <- printable(do.call(paste, unname(cells)))
  if (length(unique(text)) >= 20L) rlang::hash(text)
}

# Sums that show a part's rows whatever their order, or `NULL` if the outcome and the other numbers
# are so plain that another part could have the same sums by chance.
row_totals <- function(frame, outcome) {
  numbers <- Filter(function(values) is.numeric(values) && !is.object(values), frame$values)
  varied <- vapply(numbers, function(values) length(unique(utils::head(values, 50L))) >= 20L, NA)
  outcome <- unclass(frame$values[[outcome]])
  if (any(varied) && !is.character(outcome) && min(outcome) < max(outcome)) {
    outcome <- as.double(outcome)
    totals <- vapply(numbers, function(values) sum(abs(values * outcome)), 0)
    c(length(outcome), totals)
  }
}

# Only files are compared. Rows that the user's own code gives may be repeated on purpose.
check_no_copies <- function(inventory, partitions) {
  paths <- item_paths(partitions$items)
  files <- which(!is.na(paths) & !dir.exists(paths) & vapply(inventory, `[[`, 0, "kept") > 0)
  marks <- vapply(inventory[files], function(part) part$opening %||% part$fingerprint, "")
  # Parts with few distinct rows are copies only if their bytes and their keys are the same too.
  plain <- lengths(lapply(inventory[files], `[[`, "opening")) == 0L
  for (j in which(plain & marks %in% marks[duplicated(marks)])) {
    bytes <- unname(tools::md5sum(paths[files[j]]))
    marks[j] <- rlang::hash(list(marks[[j]], bytes, partitions$keys[[files[j]]]))
  }
  second <- anyDuplicated(marks)
  totals <- lapply(inventory[files], `[[`, "totals")
  if (second == 0L) {
    marks <- lapply(totals, function(sums) if (!is.null(sums)) sprintf("%.10g", sums))
    second <- anyDuplicated(marks, incomparables = list(NULL))
  }
  if (second > 0L) {
    fail(
      "Parts ", quoted(partitions$labels[files[c(match(marks[second], marks), second)]]),
      " hold the same rows, which would count twice. If one is a copy or an older version, ",
      "leave it out. If the rows do occur twice, join the two files."
    )
  }
  check_no_union(totals, partitions$labels[files])
}

# A file that holds the rows of all the others, in any order, has half of each of the `totals`.
check_no_union <- function(totals, labels) {
  if (length(totals) < 3L || min(lengths(totals)) < max(1L, lengths(totals))) {
    return(invisible())
  }
  totals <- do.call(cbind, totals)
  whole <- which(colSums(abs(2 * totals - rowSums(totals)) > 1e-10 * totals) == 0L)
  if (length(whole) > 0L) {
    fail(
      "Part ", quoted(labels[whole[1L]]), " holds the same rows as all the others together, which ",
      "would count twice. Use it alone, or leave it out."
    )
  }
}
