# Messages are pasted together and never pass through a template, so users' text stays text.

fail <- function(..., class = NULL) {
  rlang::abort(paste0(...), class = c(class, "proxicausal_error"), call = NULL)
}

# A warning or message as plain data, which a fit can keep and print.
# `brief` is the line that `print()` repeats. Without one, the condition is not repeated.
condition_record <- function(type, kind, text, brief = NULL) {
  list(type = type, class = paste0("proxicausal_", kind), text = text, brief = brief)
}

signal_conditions <- function(records) {
  for (record in records) {
    class <- c(record$class, paste0("proxicausal_", record$type))
    if (record$type == "warning") {
      warning(warningCondition(record$text, class = class))
    } else {
      rlang::inform(record$text, class = class)
    }
  }
}

caution <- function(kind, ...) {
  signal_conditions(list(condition_record("warning", kind, paste0(...))))
}

mention <- function(kind, ...) {
  signal_conditions(list(condition_record("message", kind, paste0(...))))
}

in_core <- function(code) {
  withCallingHandlers(code, "C++Error" = function(error) {
    if (inherits(error, "std::bad_alloc")) {
      fail("Out of memory. Use fewer rows or columns.", class = "proxicausal_out_of_memory")
    }
    fail("The fit is damaged (", conditionMessage(error), "). Fit the model again.")
  })
}

# Any `detail` follows the `brief`, and is kept if the warning joins another as its symptom.
warning_record <- function(kind, brief, ..., detail = NULL) {
  text <- paste(c(brief, detail, paste0(...)), collapse = " ")
  list(c(condition_record("warning", kind, text, brief), detail = detail))
}

# A list of one message, which `print()` repeats.
message_record <- function(kind, ...) {
  list(condition_record("message", kind, paste0(...), paste0(...)))
}

warning_lines <- function(records) {
  unlist(lapply(records, function(record) {
    if (record$type == "warning") paste("Warning:", record$brief)
  }))
}
