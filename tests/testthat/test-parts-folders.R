skip_if_not_installed("nanoparquet", "0.5.2")

data <- example_data(300)
fit_of <- function(data, ...) quietly(proximal(y ~ a, data, ~z1, ~w1, ~x, estimators = "por", ...))

# A folder with a file for each element: Parquet for row numbers, and otherwise lines of text.
folder_with <- function(...) {
  root <- tempfile()
  withr::defer(unlink(root, recursive = TRUE), parent.frame())
  contents <- c(list(), ...)
  for (name in names(contents)) {
    file <- file.path(root, name)
    dir.create(dirname(file), FALSE, recursive = TRUE)
    if (is.character(contents[[name]])) {
      writeLines(contents[[name]], file)
    } else {
      nanoparquet::write_parquet(data[contents[[name]], ], file)
    }
  }
  root
}

files_at <- function(names, contents) stats::setNames(rep_len(contents, length(names)), names)

halves <- list("000000_0" = 1:150, "000001_0" = 151:300)

expect_refused_as_list <- function(root, glob, pattern) {
  expect_refusal(partitions(root), pattern)
  files <- Sys.glob(file.path(root, glob))
  expect_refusal(partitions(files), pattern)
  expect_refusal(partitions(files, nanoparquet::read_parquet), pattern)
}

test_that("a damaged part is named, and whatever else may be data is mentioned", {
  for (name in c("000002_0", "last", "part-00002.gz", "b.parquet.gz", "b.parquet", "b.jsonl")) {
    for (text in list(character(), "1\0012")) {
      expect_refusal(fit_of(partitions(folder_with(halves, files_at(name, list(text))))), name)
    }
  }
  notes <- files_at(c("README", "LICENSE", "_SUCCESS", "a_$folder$", ".DS_Store"), list("text"))
  expect_same_fit(fit_of(expect_silent(partitions(folder_with(halves, notes)))), fit_of(data))
  root <- folder_with(halves, list("_more/a.parquet" = 1:9, "late.zip" = "PK", "_b.parquet" = 1:9))
  dir.create(file.path(root, "year=3"))
  expect_message(
    partitions(root), "late.zip.*_b.parquet.*_more.*year=3", class = "proxicausal_skipped_files"
  )
})

test_that("a table with a log is refused from any depth", {
  logs <- c(
    Delta = "_delta_log/0.json", Hudi = ".hoodie/hoodie.properties", Paimon = "schema/schema-0",
    Iceberg = "metadata/00001-ab.metadata.json", streaming = "_spark_metadata/0"
  )
  for (kind in names(logs)) {
    root <- folder_with(
      list("t/data/y=1/a.parquet" = 1:300), files_at(paste0("t/", logs[[kind]]), list("{}"))
    )
    expect_refusal(partitions(root), kind)
    file <- file.path(root, "t/data/y=1/a.parquet")
    expect_caution(partitions(file, nanoparquet::read_parquet), "table_files", kind)
    expect_same_fit(fit_of(expect_caution(partitions(file), "table_files", kind)), fit_of(data))
    expect_refusal(withr::with_dir(file.path(root, "t/data/y=1"), partitions(".")), kind)
    # The user's own function may know the format.
    expect_length(partitions(file.path(root, "t"), identity)$items, 1)
  }
  root <- folder_with(list("delta_0000002_0000002_0000/000000_0" = 1:300))
  expect_refusal(partitions(root), "transactional Hive")
})

test_that("commit markers decide which files may be read", {
  name <- function(job, part = 0) sprintf("part-0000%d-tid-%d-c000.parquet", part, job)
  commit <- function(added, removed = NULL) {
    list <- function(names) paste(encodeString(as.character(names), quote = "\""), collapse = ",")
    sprintf("{\"added\":[%s],\"removed\":[%s]}", list(added), list(removed))
  }
  both <- name(1, 0:1)
  first <- c(files_at(both, halves), "_started_1" = "", "_committed_1" = commit(both))
  expect_same_fit(fit_of(partitions(folder_with(first))), fit_of(data))
  second <- c(first, files_at(name(2), list(9:99)), "_started_2" = "")
  root <- folder_with(second)
  expect_refused_as_list(root, "*.parquet", "tid-2.*never committed")
  expect_same_fit(fit_of(partitions(file.path(root, name(1, 0:1)))), fit_of(data))
  root <- folder_with(second, "_committed_2" = commit(name(2), name(1, 0:1)))
  expect_refused_as_list(root, "*.parquet", "tid-1.*removed by a later commit")
  root <- folder_with(first, files_at(name(1, 2), list(1:9)))
  expect_refused_as_list(root, "*.parquet", "00002-tid-1.*never committed")
  expect_refusal(partitions(folder_with(first[-2])), "lacks \"part-00001")
  sums <- files_at(c(".part-0.parquet.crc", ".part-1.parquet.crc"), list("sum"))
  expect_refusal(partitions(folder_with(sums, list("part-0.parquet" = 1:9))), "lacks \"part-1")
  expect_length(partitions(folder_with(sums[1], list("renamed.parquet" = 1:9)))$items, 1)
})

test_that("unfinished writes and repeated attempts are refused", {
  job <- "-0a1b2c3d-0000-1111-2222-0123456789ab"
  moved <- files_at(paste0("k=1/part-00000", job, ".parquet"), list(1:150))
  staged <- files_at(paste0("_temporary/0/k=1/part-00001", job, ".parquet"), list(151:300))
  for (marker in list(NULL, list("_SUCCESS" = ""))) {
    expect_refused_as_list(folder_with(moved, staged, marker), "k=1/*", "did not finish")
  }
  root <- folder_with(halves, staged, "_SUCCESS" = "")
  expect_same_fit(fit_of(quietly(partitions(root))), fit_of(data))
  expect_refusal(partitions(list.files(root, recursive = TRUE, full.names = TRUE)), "temporary")
  expect_refused_as_list(folder_with(halves, list("b.parquet._COPYING_" = 1:9)), "*", "temporary")
  attempts <- paste0("part-00000-tid-5", job, c("-7", "-12"), "-1-c000.snappy.parquet")
  for (names in list(c("000003_0", "000003_1"), attempts)) {
    expect_refused_as_list(folder_with(files_at(names, halves)), "*", "attempts at one task")
  }
  months <- files_at(c("base_2020001/002019_01", "base_2020001/002019_02"), halves)
  expect_same_fit(fit_of(partitions(folder_with(months, "a.parquet.dvc" = "md5"))), fit_of(data))
  appended <- folder_with(files_at(c("000000_0", "000000_0_copy_1"), halves))
  expect_same_fit(fit_of(partitions(appended)), fit_of(data))
})

test_that("files that repeat the rows of others are refused", {
  again <- list("old/000000_0" = 1:150, all.parquet = 1:300, sorted.parquet = 150:1)
  for (j in seq_along(again)) {
    expect_refusal(fit_of(partitions(folder_with(halves, again[j]))), "000000_0.*same rows")
  }
  small <- list(a.parquet = 1:295, b.parquet = 296:300)
  root <- folder_with(small, list("b (1).parquet" = 296:300))
  expect_refusal(fit_of(partitions(root)), "b \\(1\\).parquet.*same rows")
  root <- folder_with(small, list(c.parquet = integer(), d.parquet = integer()))
  expect_same_fit(fit_of(partitions(root)), fit_of(data))
  root <- folder_with(list("k=1/a.parquet" = 1:295), files_at(c("k=2/a", "k=3/a"), list(300)))
  expect_same_fit(fit_of(partitions(root)), fit_of(data[c(1:295, 300, 300), ]))
})

test_that("links are followed once, and a folder that cannot be read is an error", {
  skip_on_os("windows")
  other <- folder_with(halves[2])
  root <- folder_with(halves[1])
  file.symlink(other, file.path(root, "more"))
  expect_same_fit(fit_of(partitions(root)), fit_of(data))
  link <- file.path(root, "link")
  table <- folder_with(list("_delta_log/0.json" = "{}", "k=1/a.parquet" = 1:9))
  targets <- c(
    again = root, again = other, "broken link" = tempfile(), Delta = file.path(table, "k=1"),
    Delta = file.path(table, "k=1", "a.parquet"), twice = file.path(other, "000001_0")
  )
  for (j in seq_along(targets)) {
    file.symlink(targets[[j]], link)
    expect_refusal(partitions(root), names(targets)[j])
    file.remove(link)
  }
  Sys.chmod(other, "000")
  withr::defer(Sys.chmod(other, "700"))
  # The root user can open any folder, and must then get all of its rows.
  if (file.access(other, 4) == 0) {
    expect_same_fit(fit_of(partitions(root)), fit_of(data))
  } else {
    expect_refusal(partitions(root), "no permission")
  }
})

test_that("an old nanoparquet is refused wherever it may read", {
  expect_refusal(check_nanoparquet("0.5.1"), "0.5.1 of nanoparquet.*0.5.2 or later")
  expect_silent(check_nanoparquet("0.10.0"))
  inner <- function(file) if (is.na(file)) inner("") else nanoparquet::read_parquet(file)
  expect_true(names_nanoparquet(function(file) inner(file)))
  expect_false(names_nanoparquet(function(file) fit_of(file)))
  root <- folder_with(halves)
  files <- list.files(root, full.names = TRUE)
  made <- list(
    partitions(root), partitions(files, nanoparquet::read_parquet),
    partitions(1:2, function(j) stop("This would crash."))
  )
  spec <- getNamespaceInfo("nanoparquet", "spec")
  setNamespaceInfo("nanoparquet", "spec", replace(spec, "version", "0.4.3"))
  withr::defer(setNamespaceInfo("nanoparquet", "spec", spec))
  expect_refusal(partitions(root), "0.4.3 of nanoparquet")
  for (parts in made) expect_refusal(fit_of(parts), "0.4.3 of nanoparquet")
  expect_same_fit(fit_of(partitions(list(data), identity)), fit_of(data))
})

test_that("a file that joins the others in another order is refused", {
  thirds <- list(a.parquet = 1:100, b.parquet = 101:200, c.parquet = 201:300)
  root <- folder_with(thirds, list(all.parquet = 300:1))
  expect_refusal(fit_of(partitions(root)), "all the others together")
})
