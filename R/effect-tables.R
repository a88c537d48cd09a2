# The data frames that results come in.

# A data frame that prints with a heading and notes, and keeps what its plot needs.
result_table <- function(table, class, heading, notes = NULL, ...) {
  rownames(table) <- NULL
  structure(
    table,
    class = c(class, "proximal_table", "data.frame"), heading = heading, notes = notes, ...
  )
}

# A result table with a row for each estimate: its keys, then the estimate, then any `after`. It
# remembers what `tidy()` needs to read any of its rows again, such as the key that is its
# `ceiling`, or else that number.
estimates_table <- function(estimates, class, after = NULL, before = NULL, ceiling = NULL, ...) {
  table <- list2DF(c(estimates$keys, before, estimate_columns(estimates), after))
  reading <- c(unclass(estimates)[c("df", "nobs", "ratio", "tested", "level")], list(
    keys = names(estimates$keys), ceiling = ceiling
  ))
  result_table(
    table, c(class, "proximal_estimates_table"), estimates$heading, estimates$notes,
    reading = reading, ...
  )
}

#' @export
estimates_of.proximal_table <- function(object, component = "effect", with_vcov = TRUE) {
  check_choice(component, "component", "effect")
  if (!all(c("estimate", "std.error") %in% names(object))) {
    fail("This table has no estimates with standard errors. Use `as.data.frame()` on it.")
  }
  reading <- attr(object, "reading") %||% table_reading(object)
  keys <- as.list(object)[among(reading$keys, names(object))]
  labels <- Map(function(name, values) {
    if (name == "estimator") values else paste(printable(name), "=", value_labels(values))
  }, names(keys), keys)
  term <- if (length(keys) > 0L) do.call(paste, c(unname(labels), sep = ", "))
  estimates <- new_estimates(
    stats::setNames(object[["estimate"]], term),
    std_error = object[["std.error"]], keys = keys, df = reading$df, nobs = reading$nobs,
    ratio = reading$ratio, tested = reading$tested, level = reading$level,
    ceiling = if (is.character(reading$ceiling)) object[[reading$ceiling]] else reading$ceiling,
    given = if (isTRUE(reading$given)) as.list(object)[c("conf.low", "conf.high", "p.value")]
  )
  check_own_intervals(object, estimate_columns(estimates))
  estimates
}

# `rbind()` gives every row the first table's scale and level, and a user may rescale a column.
check_own_intervals <- function(table, columns) {
  for (name in among(c("conf.low", "conf.high"), names(table))) {
    margin <- abs(columns[[name]] - columns$estimate)
    if (any(abs(table[[name]] - columns[[name]]) > 1e-6 * margin, na.rm = TRUE)) {
      fail(
        "This table's intervals do not follow from its estimates: it was changed, or joined to ",
        "one of another scale or level. Use `tidy()` on each result first."
      )
    }
  }
}

# `subset()` picks every column, which would cost a data frame its attributes.
#' @export
`[.proximal_table` <- function(x, ...) {
  picked <- NextMethod()
  if (is.data.frame(picked) && identical(names(picked), names(x))) {
    lost <- without(names(attributes(x)), names(attributes(picked)))
    attributes(picked)[lost] <- attributes(x)[lost]
  }
  picked
}

# What can be told of a table that has lost its attributes, or was saved without them.
table_reading <- function(table) {
  whole <- all(estimate_names %in% names(table)) && !is.null(attr(table, "heading"))
  if (!whole) fail("This table has lost some of its columns. Tidy it first, and pick them after.")
  ratio <- (attr(table, "scale") %||% "difference") != "difference"
  upper <- if (ratio) {
    table$estimate * log(table$conf.high / table$estimate)
  } else {
    table$conf.high - table$estimate
  }
  level <- stats::median(2 * stats::pnorm(upper / table$std.error) - 1, na.rm = TRUE)
  list(
    keys = setdiff(names(table), c(estimate_names, "note", "control", "treated")), df = Inf,
    nobs = NA_integer_, ratio = ratio,
    tested = !inherits(table, c("proximal_means", "proximal_cdf")),
    level = if (is.na(level)) 0.95 else round(level, 8L)
  )
}

#' @export
print.proximal_table <- function(x, digits = 3L, ...) {
  check_print_dots(...)
  if (!is.null(attr(x, "heading"))) say(attr(x, "heading"))
  cat("\n")
  shown <- as.data.frame(x)
  keys <- among(attr(x, "reading")$keys, names(shown))
  if (is.numeric(shown[["p.value"]]) && !"p.value" %in% keys) {
    shown$p.value <- format_p(shown$p.value)
  }
  labels <- names(shown) %in% keys | vapply(shown, is_categorical, NA)
  shown[labels] <- lapply(shown[labels], value_labels, digits)
  shown <- shown[names(shown) != "note" | names(shown) %in% keys]
  names(shown) <- printable(names(shown))
  print(fit_to_width(shown, digits), digits = digits, row.names = FALSE, ...)
  print_notes(attr(x, "notes"))
  invisible(x)
}

# A table with its estimates as text, in fewer and narrower columns if it would wrap.
fit_to_width <- function(table, digits) {
  if (!all(estimate_names %in% names(table)) || nrow(table) == 0L) {
    return(table)
  }
  widths <- vapply(format(table, digits = digits), function(text) max(nchar(text, "width")), 0L)
  if (sum(pmax(widths, nchar(names(table), "width")) + 1L) <= getOption("width", 80L)) {
    return(table)
  }
  cells <- estimate_cells(table, digits)
  colnames(cells) <- c("estimate", "SE", "interval")
  cbind(table[setdiff(names(table), estimate_names)], cells)
}
