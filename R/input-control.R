#' Control the solver and cross-fitting
#'
#' These settings govern how the equations of the two models behind a fit, its bridges, are solved.
#' The defaults suit nearly every fit.
#'
#' @param tolerance A positive number, at most 1e-4. Newton's method stops when the equations are
#'   this close to zero, on a scale that has no units, and then takes one last step.
#' @param max_iterations A positive whole number: the most Newton steps in one solve. A model that
#'   runs out of them gives a warning and `NA` estimates.
#' @param threads A positive whole number: the most threads to use. Results are the same, to the
#'   last bit, for any number. A forked worker always uses one, and the environment variables
#'   `OMP_NUM_THREADS` and `OMP_THREAD_LIMIT` are upper limits.
#' @param folds A whole number from 2 to 20: the folds in which flexible bridges are cross-fitted.
#' @param repeats A positive whole number: the random splits into folds that flexible bridges are
#'   averaged over. `NULL` takes 5 for up to 20,000 rows, and 1 for more. On a linear fit, `folds`
#'   and `repeats` apply to the test `linear vs flexible` of [specification_tests()].
#'
#' @section Options:
#' * `proxicausal.threads` is the default for `threads`.
#' * `proxicausal.vectorise = FALSE` turns off the AVX2 and AVX-512 kernels, which are otherwise
#'   used where the processor has them. The portable kernels agree with them up to rounding.
#'   Setting the environment variable `PROXICAUSAL_NO_AVX512` turns off only the second.
#'
#' @return A list of class `proximal_control`, for the `control` argument of [proximal()].
#' @examples
#' data <- simulate_proximal(500)
#' proximal(y ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, control = proximal_control(threads = 1)
#' )
#' @export
proximal_control <- function(tolerance = 1e-8, max_iterations = 100,
                             threads = getOption("proxicausal.threads", 2), folds = 5,
                             repeats = NULL) {
  if (!is_number(tolerance) || tolerance <= 0 || tolerance > 1e-4) {
    fail("`tolerance` must be a number above 0 and at most 1e-4.")
  }
  control <- list(
    tolerance = tolerance,
    max_iterations = check_count(max_iterations, "max_iterations"),
    threads = min(check_count(threads, "threads"), allowed_threads()),
    folds = check_count(folds, "folds", least = 2L),
    repeats = if (!is.null(repeats)) check_count(repeats, "repeats")
  )
  if (control$folds > 20L) fail("`folds` must be at most 20.")
  class(control) <- "proximal_control"
  control
}

allowed_threads <- function() {
  limits <- Sys.getenv(c("OMP_NUM_THREADS", "OMP_THREAD_LIMIT"), names = FALSE)
  if (any(nzchar(limits))) limits <- strtoi(sub(",.*", "", limits), 10L) else limits <- 0L
  min(limits[which(limits > 0L)], .Machine$integer.max)
}

# The engine: the user's `control` list as the core takes it in this process.
core_engine <- function(control) {
  control <- unclass(control)
  # OpenMP's thread pool does not survive a fork, and a child that uses it hangs.
  forked <- Sys.getpid() != process$unforked_id
  if (control$threads > 1L) {
    control$threads <- if (forked) 1L else min(control$threads, allowed_threads())
  }
  control$vectorise <- !isFALSE(getOption("proxicausal.vectorise"))
  control
}

process <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  forked <- isNamespaceLoaded("parallel") && parallelly::isForkedChild()
  process$unforked_id <- if (forked) -1L else Sys.getpid()
}
