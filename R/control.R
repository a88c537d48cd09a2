#' Control the solver
#'
#' The defaults suit nearly every fit.
#'
#' @param tolerance A positive number, at most 1e-4. Newton's method stops when the length of the
#'   whitened moments is below it, and then takes one last step. It has no units.
#' @param max_iterations A positive whole number: the most Newton steps in one solve. A model that
#'   runs out of them gives a warning and `NA` estimates.
#' @param threads A positive whole number: the most threads to use. Results are the same, to the
#'   last bit, for any number. A forked worker always uses one.
#'
#' @section Options:
#' * `proxicausal.threads` is the default for `threads`.
#' * `proxicausal.vectorise = FALSE` turns off the AVX2 kernels, which are otherwise used where the
#'   processor has them. The portable kernels agree with them up to rounding.
#'
#' @return A list of class `proximal_control`, for the `control` argument of [proximal()].
#' @examples
#' data <- simulate_proximal(500)
#' proximal(y ~ a, data, ~z, ~w, control = proximal_control(threads = 1))
#' @export
proximal_control <- function(tolerance = 1e-8, max_iterations = 100,
                             threads = getOption("proxicausal.threads", 2)) {
  if (!is_number(tolerance) || tolerance <= 0 || tolerance > 1e-4) {
    fail("`tolerance` must be a number above 0 and at most 1e-4.")
  }
  control <- list(
    tolerance = tolerance,
    max_iterations = check_count(max_iterations, "max_iterations"),
    threads = check_count(threads, "threads")
  )
  class(control) <- "proximal_control"
  control
}

#' The control list as the core takes it in this process
#' @param control A control list.
#' @noRd
core_control <- function(control) {
  # OpenMP's thread pool does not survive a fork, and a child that uses it hangs.
  if (Sys.getpid() != process$unforked_id) control$threads <- 1L
  control$vectorise <- !isFALSE(getOption("proxicausal.vectorise"))
  control
}
