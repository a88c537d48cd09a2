# Whether the lags of a series are enough, judged by a window four times as wide.

# The largest factor by which the variance of an estimate changes with other lags.
variance_growth <- function(fit, influence, lags) {
  sampling <- fit$design$sampling
  sampling <- revise(sampling, detail = revise(sampling$detail, lags = lags))
  errors <- standard_errors(revise(fit$design, sampling = sampling), influence)
  max(0, errors^2 / diag(fit$vcov), na.rm = TRUE)
}

few_lags_warning <- function(fit, influence) {
  if (!inherits(fit$design$sampling, "series_sampling")) {
    return(NULL)
  }
  series <- fit$design$sampling$detail
  spacing <- typical_spacing(series$time)
  width <- 4 * max(spacing, series$lags + 1)
  growth <- variance_growth(fit, influence, width - 1)
  # This is the growth's standard error if the lags are enough. A growth of a quarter takes a 95%
  # interval down to 92%.
  noise <- sqrt(0.75 * width / spacing / fit$design$n)
  if (growth > 1 + max(0.25, 2.5 * noise)) {
    warning_record(
      "few_lags",
      paste0(
        "The correlation over time outlasts ", counted(series$lags, "lag"), ", so intervals may ",
        "be too narrow: with ", counted(width - 1), ", standard errors are up to ",
        counted(round(100 * (sqrt(growth) - 1))), "% larger."
      ),
      "Raise `lags` in `hac()`, or add covariates for trend and season."
    )
  }
}
