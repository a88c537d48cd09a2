# Messages are pasted together and never pass through a template, so users' text stays text.

#' Stop with a `proxicausal_error`
#' @param ... Character vectors to paste together.
#' @param class A character vector.
#' @noRd
fail <- function(..., class = NULL) {
  rlang::abort(paste0(...), class = c(class, "proxicausal_error"), call = NULL)
}

#' A warning or message as plain data, which a fit can keep and print
#'
#' `brief` is the line that `print()` repeats. Without one, the condition is not repeated.
#' @param type,text,brief Each a string.
#' @param kind A character vector.
#' @noRd
condition_record <- function(type, kind, text, brief = NULL) {
  list(type = type, class = paste0("proxicausal_", kind), text = text, brief = brief)
}

#' Raise recorded conditions
#' @param records A list of condition records.
#' @noRd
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

#' Raise a warning now
#' @param kind A character vector.
#' @param ... Character vectors to paste together.
#' @noRd
caution <- function(kind, ...) {
  signal_conditions(list(condition_record("warning", kind, paste0(...))))
}

#' Raise a message now
#' @param kind A string.
#' @param ... Character vectors to paste together.
#' @noRd
mention <- function(kind, ...) {
  signal_conditions(list(condition_record("message", kind, paste0(...))))
}

#' Evaluate a call into the C++ core, and give its failures the package's class
#' @param code An expression.
#' @noRd
in_core <- function(code) {
  withCallingHandlers(code, "C++Error" = function(error) {
    if (inherits(error, "std::bad_alloc")) {
      fail("Out of memory. Use fewer rows or columns.", class = "proxicausal_out_of_memory")
    }
    fail("The fit is damaged (", conditionMessage(error), "). Fit the model again.")
  })
}

#' A list of one warning, whose full text starts with its brief one
#' @param kind,brief Each a string.
#' @param ... Character vectors to paste together.
#' @noRd
warning_record <- function(kind, brief, ...) {
  list(condition_record("warning", kind, paste(brief, paste0(...)), brief))
}

#' A list of one message, which `print()` repeats
#' @param kind A string.
#' @param ... Character vectors to paste together.
#' @noRd
message_record <- function(kind, ...) {
  list(condition_record("message", kind, paste0(...), paste0(...)))
}
