# Which function serves each generic for each class, wherever one function serves several.
#' @evalNamespace shared_methods()
NULL

# Results that hold estimates, but are neither fits nor tables.
estimate_classes <- c("proximal_boot", "proximal_marginal")

# Every kind of fit has the methods of the first, which refuse what that kind does not support.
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
  register <- function(generics, classes, to = paste0(sub(".*::", "", generics), ".proximal")) {
    sprintf("S3method(%s,%s,%s)", generics, rep(classes, each = length(generics)), to)
  }
  data_frame_generics <- c("formula", "model.frame")
  results <- c(fit_classes, estimate_classes, "proximal_table")
  of_fits_alone <- without(fit_generics, c("estimates_of", "print", "summary"))
  c(
    register(fit_generics, fit_classes[-1L]),
    register(estimate_generics, c(results[-1L], "proximal_controls")),
    register("print", paste0("summary.", fit_classes[-1L]), "print.summary.proximal"),
    register("parameters::standard_error", results, "standard_error_table"),
    register("summary", estimate_classes, "summarise_estimates"),
    register("plot", c(estimate_classes, "proximal_table"), "plot_estimates"),
    register("plot", "proximal_strength", "refuse_plot"),
    register(regression_generics, c(fit_classes, estimate_classes), "refuse_regression_method"),
    register("stats::logLik", "proximal_table", "refuse_regression_method"),
    register(of_fits_alone, estimate_classes, "refuse_fit_method"),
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
    "`", get(".Generic"), "()` needs a fit, and this result holds only estimates.",
    class = "proxicausal_unsupported"
  )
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
