#' @seealso [proximal()] to fit, and `vignette("proxicausal")` to get started.
#' @keywords internal
#' @useDynLib proxicausal, .registration = TRUE
#' @importFrom Rcpp evalCpp
#' @importFrom rlang .data
#' @importFrom stats coef confint formula gaussian model.frame nobs predict residuals vcov weights
"_PACKAGE"

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

process <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  forked <- isNamespaceLoaded("parallel") && parallelly::isForkedChild()
  process$unforked_id <- if (forked) -1L else Sys.getpid()
}
