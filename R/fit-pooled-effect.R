# Whether `por`, from a bridge that pools the arms, is the average effect.
#
# Such a bridge weights each row's effect by the variance of its treatment. Suppose that the effect
# varies with the chance of treatment by z standard errors, and that those weights move the mean
# chance by k of its standard deviations. Then `por` is off by about z k of its own standard errors.

pooled_effect_warning <- function(setup, settings, models) {
  design <- setup$design
  tested <- bridge_to_test(design, pooled_bridge(setup, settings, models))
  if (is.null(tested)) {
    return(NULL)
  }
  at <- setup$blocks$treatment
  chance <- instrument_regression(setup, at)
  chance$coefficients <- chance$coefficients * setup$store$scale[at]
  found <- variation_sums(tested$design, tested$equations[[1L]], chance, setup$store$centre[at])
  means <- found$chance[-1L] / found$chance[1L]
  # About this centre the instrument is nearly unrelated to the bridge's columns, so the error of
  # its coefficients hardly matters.
  centred <- c(-means[1L], 1)
  statistic <- abs(sum(centred * found$sums)) / sqrt(sum(centred * found$vcov %*% centred))
  bias <- statistic * abs(means[1L]) / sqrt(abs(means[2L] - means[1L]^2))
  regression <- !is.null(design[["stages"]])
  if (isTRUE(bias > 0.5 && statistic > stats::qt(0.99, covariance_df(design$sampling, design$n)))) {
    warning_record(
      "varying_effect",
      paste(
        "The effect varies with the chance of treatment, so",
        if (regression) "the coefficient" else "`por`, whose bridge pools the arms,",
        "is not the average effect."
      ),
      if (regression) "For that, fit proximal() with " else "Use ",
      "`outcome_bridge = bridge_model(by_arm = TRUE)`."
    )
  }
}

# The bridge that gives one effect of a binary treatment for both arms, or `NULL`. A linear
# regression's coefficient is that of the default bridge, if its one column is 0 or 1.
pooled_bridge <- function(setup, settings, models) {
  design <- setup$design
  if (is.null(design[["stages"]])) {
    wanted <- "por" %in% settings$estimators && inherits(design$treatment, "binary_treatment")
    return(if (wanted && is_pooled(models$outcome_bridge)) models$outcome_bridge)
  }
  at <- setup$blocks$treatment
  single <- length(at) == 1L && length(design$treatment$arms) == 2L && has_linear_stages(design)
  if (single && all(column_matrix(design, at) == design$treatment$arm - 1L)) {
    linear_outcome_bridge(setup)
  }
}

# The `sums` of the residuals times two instruments, and their `vcov`. One is the treatment less its
# linear `chance`, and the other is that times the chance. The powers of the chance are summed under
# the bridge's weights. Each chance is counted from the `share` treated.
variation_sums <- function(design, equation, chance, share) UseMethod("variation_sums", design$kind)

#' @export
variation_sums.design_in_memory <- function(design, equation, chance, share) {
  variation_terms(design, equation, chance, share, design_vcov)
}

#' @export
variation_sums.design_in_parts <- function(design, equation, chance, share) {
  found <- sum_parts(design, part_variation, equation, chance, share)
  revise(found, vcov = summed_vcov(design$sampling, found$vcov))
}

part_variation <- function(...) variation_terms(..., vcov_of = part_sandwich)

variation_terms <- function(design, equation, chance, share, vcov_of) {
  chance <- cpp_times(core_basis(design, chance$basis), chance$coefficients, design_engine(design))
  surprise <- design$treatment$arm - (1 + share) - chance
  instruments <- c(surprise, surprise * chance)
  dim(instruments) <- c(design$n, 2L)
  weights <- design$sampling$weights
  moments <- instruments * equation_residuals(design, equation)$residual
  list(
    sums = .colSums(moments, design$n, 2L), vcov = vcov_of(design, moments),
    chance = crossprod(if (is.null(weights)) instruments else sqrt(weights) * instruments)[-2L]
  )
}
