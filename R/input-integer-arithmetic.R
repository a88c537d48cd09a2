# integer64 in the user's expressions. Left alone, bit64 would cut 64.5 to 64 in `age < 64.5`, and
# functions such as `ifelse()` and `%in%` would read only the bits.

is_integer64 <- function(values) inherits(values, "integer64")

is_plain_double <- function(values) is.double(values) && !is_integer64(values)

short_as_double <- function(values) {
  short <- is_integer64(values) && !any(abs(values) >= long_size, na.rm = TRUE)
  if (short) as.double(values) else values
}

comparisons <- c("==", "!=", "<", ">", "<=", ">=")

integer64_operator_names <- c(
  "+", "-", "*", "/", "^", "%%", "%/%", comparisons, "%in%", "match", "ifelse"
)

# The integer64 objects that an expression names, among its `columns` or else in `env`.
integer64_names <- function(expression, columns, env) {
  # A name may be an argument that is missing, and that the expression never evaluates.
  objects <- c(columns, lapply(
    stats::setNames(nm = without(as.character(data_symbols(expression)), names(columns))),
    function(name) tryCatch(get0(name, env), error = function(error) NULL)
  ))
  names(objects)[vapply(objects, is_integer64, NA)]
}

# The operators that an expression must find before R's own: those for any integer64, and
# comparisons that check for text.
operators_for <- function(expression, columns, env) {
  named <- all.names(expression)
  needed <- without(among(integer64_operator_names, named), names(columns))
  if (length(needed) == 0L) {
    return(NULL)
  }
  operators <- list()
  if ("as.integer64" %in% named || length(integer64_names(expression, columns, env)) > 0L) {
    load_class_packages(c(bit64 = "integer64"))
    operators <- integer64_operators(needed)
  }
  checked <- among(needed, c(comparisons, "%in%"))
  if (length(checked) > 0L) {
    operators[checked] <- checked_comparisons(checked, list2env(operators, parent = env))
  }
  operators
}

# Versions of R's operators that keep integer64 where all the numbers are whole, and otherwise
# compute with doubles.
integer64_operators <- function(names) {
  lapply(stats::setNames(nm = names), function(name) {
    operate <- get(name, baseenv())
    if (name == "ifelse") {
      return(integer64_ifelse)
    }
    function(...) {
      operands <- list(...)
      numbers <- seq_len(min(2L, length(operands)))
      if (any(vapply(operands[numbers], is_integer64, NA))) {
        operands[numbers] <- alike_numbers(operands[numbers], name)
        if (name %in% c("%in%", "match")) operands[numbers] <- lapply(operands[numbers], as_digits)
      }
      do.call(operate, operands, quote = TRUE)
    }
  })
}

as_digits <- function(values) if (is_integer64(values)) as.character(values) else values

# Some operands, all as integer64 or all as doubles. Text stays, and is compared with the digits.
alike_numbers <- function(operands, name) {
  doubles <- as.double(unlist(lapply(Filter(is_plain_double, operands), unclass)))
  if (name %in% c("==", "!=", "%in%", "match") && reaches(doubles[is.finite(doubles)], 2^53)) {
    caution(
      "rounded_integers", "A 64-bit integer is matched with a double of over 15 digits, which R ",
      "may have rounded as it read it. Write that number as `bit64::as.integer64(\"...\")`."
    )
  }
  whole <- all(doubles == round(doubles) & abs(doubles) < 2^63, na.rm = TRUE)
  lapply(operands, function(values) {
    if (!is.numeric(values) && !is.logical(values)) {
      values
    } else if (whole && !name %in% c("/", "^")) {
      bit64::as.integer64(values)
    } else if (name %in% comparisons) {
      # A double with a fraction is too small for rounding to change the comparison.
      suppressWarnings(as.double(values))
    } else {
      # bit64 warns if this rounds.
      as.double(values)
    }
  })
}

integer64_ifelse <- function(test, yes, no) {
  test <- short_as_double(test)
  if (!is_integer64(yes) && !is_integer64(no)) {
    return(ifelse(test, yes, no))
  }
  choices <- alike_numbers(list(yes, no), "ifelse")
  chosen <- ifelse(test, as_digits(choices[[1L]]), as_digits(choices[[2L]]))
  if (all(vapply(choices, is_integer64, NA))) bit64::as.integer64(chosen) else chosen
}

# A call in which other functions get doubles in place of the integer64 objects named `wide`,
# wherever doubles hold them exactly.
with_plain_arguments <- function(call, wide) {
  if (!is.call(call) || rlang::is_call(call, c("function", "~", "$", "@", "quote"))) {
    return(call)
  }
  keeps <- any(grepl("bit64|integer64", all.names(call[[1L]]))) || rlang::is_call(call, c(
    labelling_functions, integer64_operator_names, "(", "{", "&", "|", "!", "c", "<-",
    "format", "grepl"
  ), ns = c("", "base"))
  reads <- vapply(as.list(call), function(part) {
    is.language(part) && any(named_columns(part) %in% wide)
  }, NA)
  for (j in without(which(reads), 1L)) {
    call[[j]] <- with_plain_arguments(call[[j]], wide)
    if (keeps || rlang::is_call(call[[j]], c("function", "~"))) next
    grouping <- j > 2L & rlang::is_call(call, "ave")
    call[[j]] <- as.call(list(if (grouping) as_digits else short_as_double, call[[j]]))
  }
  call
}
