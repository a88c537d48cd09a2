# Integers and decimals as a Parquet file has them. nanoparquet reads an unsigned integer as if it
# were signed, and a 64-bit integer or a decimal as a double.

# The kind of a column that may be misread, or `NA` for any other.
whole_type <- function(metadata, name) {
  schema <- metadata$schema
  at <- match(name, schema$name[-1L]) + 1L
  logical <- schema$logical_type[[at]]
  noted <- c(logical$type, schema$converted_type[at])
  unsigned <- isFALSE(logical$is_signed) || any(noted %in% c("UINT_32", "UINT_64"))
  if ("DECIMAL" %in% noted) {
    "DECIMAL"
  } else if (unsigned) {
    paste0("U", schema$type[at])
  } else if (schema$type[at] %in% "INT64" && all(noted %in% c(NA, "INT", "INT_64"))) {
    "INT64"
  } else {
    NA_character_
  }
}

whole_columns <- function(metadata) {
  schema <- metadata$schema[-1L, ]
  names <- schema$name[!schema$type %in% c(NA, "DOUBLE", "FLOAT", "BOOLEAN")]
  Filter(function(name) !is.na(whole_type(metadata, name)), names)
}

# A column of `file`, from the `values` that nanoparquet gave. An `identifier` needs only to keep
# different numbers apart.
exact_column <- function(values, name, file, metadata, identifier) {
  if (!rlang::is_bare_numeric(values)) {
    return(values)
  }
  type <- whole_type(metadata, name)
  if (type == "UINT32") {
    return(unsigned_32(values, name, metadata))
  }
  if (type == "UINT64" && !identifier && any(values < 0, na.rm = TRUE)) {
    stop(
      ticked(name), " has unsigned integers of 2^63 or more, which R cannot hold. Store it as ",
      "text, or use it only as the `cluster`."
    )
  }
  if (type == "DECIMAL") values <- exact_decimals(values, name, metadata$schema)
  if (reaches(values, long_size)) read_integer64(values, name, file) else values
}

# The bits of 2^31 are those of R's `NA`, so only the file's count of missing values shows it.
unsigned_32 <- function(values, name, metadata) {
  wrapped <- which(values < 0L)
  if (anyNA(values)) {
    chunks <- metadata$column_chunks
    nulls <- sum(chunks$null_count[vapply(chunks$path_in_schema, identical, NA, name)])
    if (metadata$schema$repetition_type[-1L][metadata$schema$name[-1L] == name] == "REQUIRED") {
      nulls <- 0
    }
    if (if (is.na(nulls)) length(wrapped) > 0L else sum(is.na(values)) > nulls) {
      stop(
        ticked(name), " has unsigned integers, of which 2147483648 cannot be told from a missing ",
        "value. Store it as INT64."
      )
    }
  }
  if (length(wrapped) > 0L) values[wrapped] <- values[wrapped] + 2^32
  values
}

# A decimal is stored as an integer times a power of ten. Where that integer is too long for a
# double, 12345 can come back as 12344.999999999998, and would then not equal 12345.
exact_decimals <- function(values, name, schema) {
  at <- match(name, schema$name[-1L]) + 1L
  scale <- schema$logical_type[[at]]$scale %||% schema$scale[at]
  if (reaches(values, if (isTRUE(scale > 0)) long_size else 2^53)) {
    stop(ticked(name), " has decimals too long to read exactly. Store it as text or INT64.")
  }
  if (isTRUE(scale > 0) && reaches(values, 2^53 / 10^scale)) {
    short <- signif(values, 15L)
    near <- which(abs(short - values) <= 2 * .Machine$double.eps * abs(values))
    values[near] <- short[near]
  }
  values
}

# nanoparquet gives integer64 only for a column that is marked as a 64-bit integer. Spark and Arrow
# leave that optional mark out, so their columns are read from a copy of the file that has it.
read_integer64 <- function(rounded, name, file) {
  load_class_packages(c(bit64 = "integer64"))
  if (!reaches(rounded, 2^53)) {
    return(bit64::as.integer64(rounded))
  }
  exact <- read_parquet_columns(file, name, "integer64")[[1L]]
  if (!inherits(exact, "integer64")) {
    copy <- tempfile(fileext = ".parquet")
    on.exit(unlink(copy))
    copy_with_mark(file, copy, name)
    exact <- read_parquet_columns(copy, name, "integer64")[[1L]]
  }
  same <- inherits(exact, "integer64") && identical(suppressWarnings(as.double(exact)), rounded)
  if (!same) stop(ticked(name), " has integers that cannot be read exactly. Store it as text.")
  exact
}

# A file ends with its footer, the footer's length and "PAR1", so a new footer can follow the old.
# The footer is in Thrift's compact encoding, and starts with the schema. There a column's name is
# field 4, and the mark is the value 18 in field 6.
copy_with_mark <- function(file, copy, name) {
  input <- file(file, "rb")
  on.exit(close(input))
  seek(input, file.size(file) - 8)
  size <- readBin(input, "integer", size = 4L, endian = "little")
  seek(input, file.size(file) - 8 - size)
  footer <- readBin(input, "raw", size)
  text <- charToRaw(enc2utf8(name))
  count <- length(text)
  count <- if (count < 128L) count else c(count %% 128L + 128L, count %/% 128L)
  at <- grepRaw(c(as.raw(c(0x18, count)), text), footer, fixed = TRUE)
  # DuckDB marks an unsigned column with the value 14, in the two bytes after its name.
  mark <- at[1L] + 1L + length(count) + length(text) + 0:1
  if (length(at) == 1L && identical(footer[mark], as.raw(c(0x25, 28)))) {
    footer[mark[2L]] <- as.raw(36)
  } else if (length(at) == 1L) {
    footer <- append(footer[-at], as.raw(c(5, 12, 36, 8, 8)), at - 1L)
  }
  if (!file.copy(file, copy, copy.mode = FALSE)) stop("there is no room for a temporary copy.")
  output <- file(copy, "ab")
  on.exit(close(output), add = TRUE)
  ending <- writeBin(length(footer), raw(), size = 4L, endian = "little")
  writeBin(c(footer, ending, charToRaw("PAR1")), output)
}
