# The layout of a saved fit. A change to it needs a new number, and a migration in check_fit().
format_version <- 1L

#' Complete a fit for the user, and raise its conditions
#' @param fit A fit list.
#' @param input A list from `build_design()`.
#' @param request A list from `read_request()`.
#' @param class A character vector.
#' @noRd
finish_fit <- function(fit, input, request, class) {
  records <- fit_conditions(fit)
  signal_conditions(records)
  fit$format_version <- format_version
  fit$call <- slim_call(request$call, class, c(names(request$data), names(fit$design$inputs)))
  fit$formula <- request$formula
  environment(fit$formula) <- globalenv()
  fit$na.action <- input$omitted
  fit$conditions <- c(input$records, records)
  class(fit) <- class
  fit
}

#' Refuse anything but a fit that this version can read
#' @param fit A fit list.
#' @param classes A character vector.
#' @noRd
check_fit <- function(fit, classes = "proximal") {
  if (!inherits(fit, classes)) {
    fail("`fit` must come from ", enumerate(paste0("`", classes, "()`"), last = "or"), ".")
  }
  if (!identical(fit$format_version, format_version)) {
    fail("This fit was saved in a format that this version cannot read. Update proxicausal.")
  }
  invisible(fit)
}
