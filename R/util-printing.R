say <- function(..., prefix = "") {
  width <- min(cli::console_width(), 100L)
  text <- paste0(prefix, printable(paste0(...)))
  writeLines(strwrap(text, width = width, exdent = nchar(prefix)))
}

print_notes <- function(notes) {
  if (length(notes) > 0L) cat("\n")
  for (note in notes) say(note)
}

print_fields <- function(fields) {
  cat("\n")
  labels <- paste0(format(paste0(names(fields), ":")), " ")
  for (j in seq_along(fields)) {
    lines <- strwrap(printable(fields[[j]]), max(30L, cli::console_width() - nchar(labels[j])))
    writeLines(paste0(c(labels[j], rep(strrep(" ", nchar(labels[j])), length(lines) - 1L)), lines))
  }
  cat("\n")
}

print_cells <- function(cells, labels) {
  columns <- lapply(seq_along(labels), function(j) {
    format(c(labels[j], cells[, j]), justify = if (j == 1L) "left" else "right")
  })
  writeLines(sub(" +$", "", do.call(paste, c(columns, sep = "  "))))
}

estimate_cells <- function(table, digits) {
  sizes <- c(table$std.error, if (all(is.na(table$std.error))) abs(table$estimate))
  sizes <- sizes[is.finite(sizes) & sizes > 0]
  decimals <- if (length(sizes) > 0L) digits - 1L - floor(log10(stats::median(sizes))) else digits
  text <- function(numbers) {
    pattern <- if (decimals > 7L || decimals < -5L) {
      c("g", digits + 1L)
    } else {
      c("f", max(0L, decimals))
    }
    sprintf(paste0("%.", pattern[2L], pattern[1L]), numbers)
  }
  interval <- paste(
    format(text(table$conf.low), justify = "right"), "to",
    format(text(table$conf.high), justify = "right")
  )
  cbind(text(table$estimate), text(table$std.error), ifelse(is.na(table$conf.low), "", interval))
}

format_p <- function(numbers) {
  ifelse(!is.na(numbers) & numbers < 0.001, "<0.001", sprintf("%.3f", numbers))
}

print_conditions <- function(records) {
  records <- Filter(function(record) !is.null(record$brief), records)
  if (length(records) > 0L) cat("\n")
  for (record in records) say(record$brief, prefix = if (record$type == "warning") "! " else "i ")
}

p_text <- function(p) paste("p", ifelse(p < 0.001, "< 0.001", paste("=", format_p(p))))
