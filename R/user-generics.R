# Which function serves each generic for each class, wherever one function serves several.
#' @evalNamespace shared_methods()
NULL

# Results that hold estimates, but are neither fits nor tables.
estimate_classes <- c("proximal_boot", "proximal_marginal", "proximal_controls")

# Results that are lists of a check's findings, with no one table of estimates.
check_classes <- c("proximal_agreement", "proximal_strength")

# Fits that were saved up to version 0.3.0 lack the parent class until they are opened, so R must
# find its methods under these too. A new kind of fit needs no entry here.
parentless_classes <- c("proximal", "proximal_dose", "proximal_survival", "proximal_regression")

# The methods of `proximal_fit`, which refuse what a kind of fit does not support.
fit_generics <- c(
  "estimates_of", "print", "summary", "predict", "fitted", "residuals", "weights", "model.frame",
  "augment", "formula", "update", "sandwich::estfun", "sandwich::bread", "sandwich::vcovBS",
  "sandwich::vcovHC"
)

# These read any result through `estimates_of()`.
estimate_generics <- c("coef", "vcov", "confint", "tidy", "glance", "df.residual", "nobs")

# These suppose one regression with a likelihood. Their defaults would give `NULL` or nonsense.
regression_generics <- paste0("stats::", c(
  "terms", "model.matrix", "logLik", "extractAIC", "deviance", "sigma", "family", "anova", "drop1",
  "add1", "simulate", "profile", "effects", "hatvalues", "cooks.distance", "rstandard", "rstudent",
  "influence", "dfbeta", "dfbetas", "case.names", "variable.names"
))

shared_methods <- function() {
  register <- function(generics, classes,
                       to = paste0(sub(".*::", "", generics), ".proximal_fit")) {
    sprintf("S3method(%s,%s,%s)", generics, rep(classes, each = length(generics)), to)
  }
  data_frame_generics <- c("formula", "model.frame")
  fits <- c("proximal_fit", parentless_classes)
  of_fits_alone <- without(fit_generics, c("estimates_of", "print", "summary"))
  c(
    register(c(fit_generics, estimate_generics), parentless_classes),
    register("print", paste0("summary.", parentless_classes), "print.summary.proximal_fit"),
    register(estimate_generics, c(estimate_classes, "proximal_table")),
    register(
      "parameters::standard_error", c(fits, estimate_classes, "proximal_table"),
      "standard_error_table"
    ),
    register(c("lmtest::coeftest", "lmtest::coefci"), fits, "with_main_estimates"),
    register("summary", estimate_classes, "summarise_estimates"),
    register("plot", c("proximal_boot", "proximal_marginal", "proximal_table"), "plot_estimates"),
    register("plot", "proximal_strength", "refuse_plot"),
    register("summary", check_classes, "summarise_check"),
    register(without(estimate_generics, "tidy"), check_classes, "refuse_check_method"),
    register("tidy", "proximal_strength", "refuse_check_method"),
    register(
      regression_generics, c(fits, estimate_classes, check_classes), "refuse_regression_method"
    ),
    register("stats::logLik", "proximal_table", "refuse_regression_method"),
    register(of_fits_alone, c(estimate_classes, check_classes), "refuse_fit_method"),
    register(without(of_fits_alone, data_frame_generics), "proximal_table", "refuse_fit_method")
  )
}

refuse_regression_method <- function(...) {
  fail(
    "`", get(".Generic"), "()` is not offered: it is for a single regression with a likelihood, ",
    "and these estimates come from several models that have none.",
    class = "proxicausal_unsupported"
  )
}

refuse_fit_method <- function(...) {
  fail(
    "`", get(".Generic"), "()` needs a fit, and this is a result that was computed from one.",
    class = "proxicausal_unsupported"
  )
}

refuse_check_method <- function(...) {
  fail(
    "`", get(".Generic"), "()` needs estimates, and this result is a check of the proxies. Print ",
    "it, or read the elements that its help page lists.",
    class = "proxicausal_unsupported"
  )
}

# A check's printout is its summary.
summarise_check <- function(object, ...) {
  check_no_dots(..., .ignored = passed_to_all)
  object
}

refuse_plot <- function(...) {
  fail("This result has no plot. Print it instead.", class = "proxicausal_unsupported")
}

# The default method of the parameters package takes the second column of a summary's table, which
# here holds the estimates.
standard_error_table <- function(model, ...) {
  table <- tidy(model, ...)
  data.frame(Parameter = table$term, SE = table$std.error)
}

summarise_estimates <- function(object, ...) {
  check_no_dots(..., .ignored = passed_to_all)
  summary <- list(result = object, coefficients = tidy(object))
  structure(summary, class = "summary.proximal_estimates")
}

#' @export
print.summary.proximal_estimates <- function(x, ...) {
  print(x$result, ...)
  invisible(x)
}
