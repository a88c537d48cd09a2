#' @rdname proximal-methods
#' @export
summary.proximal <- function(object, ...) {
  check_fit(object)
  structure(list(
    fit = object, coefficients = tidy(object),
    tests = if (length(object$design$bridges) > 0L) specification_tests(object)
  ), class = "summary.proximal")
}

#' @export
print.summary.proximal <- function(x, digits = 3L, ...) {
  print_fit(x$fit, digits, with_tests = TRUE)
  lines <- c(strength_line(x$fit), weights_line(x$fit), tests_lines(x$tests))
  if (length(lines) > 0L) cat("\nDiagnostics\n")
  for (line in lines) say(line, prefix = "* ")
  print_conditions(x$fit)
  invisible(x)
}

#' The proxies' strength in a line
#' @param fit A fit list.
#' @noRd
strength_line <- function(fit) {
  proxies <- fit$proxies
  if (!is.null(proxies) && length(fit$design$bridges) > 0L) {
    paste0(
      "Proxy strength: F = ", rounded(proxies$f_statistic), " at rank ", proxies$rank,
      " (below 10 is weak); canonical correlation",
      if (length(proxies$canonical$correlation) > 1L) "s",
      " ", enumerate(rounded(proxies$canonical$correlation)), "."
    )
  }
}

#' The weights in a line
#' @param fit A fit list.
#' @noRd
weights_line <- function(fit) {
  effective <- effective_sizes(fit)
  if (!is.null(effective) && !anyNA(effective)) {
    shares <- paste(counted(effective), "of", counted(tabulate(fit$design$treatment$arm)))
    paste0("Effective sample size: ", shares[2L], " treated, ", shares[1L], " controls.")
  }
}

#' The specification tests in a line each
#' @param tests A data frame.
#' @noRd
tests_lines <- function(tests) {
  done <- !is.na(tests$p.value)
  if (any(done)) {
    p <- format_p(tests$p.value[done])
    paste0(
      "Test that ", test_claims[tests$test[done]], " (", tests$test[done], "): p ",
      ifelse(startsWith(p, "<"), sub("<", "< ", p), paste("=", p)), "."
    )
  }
}
