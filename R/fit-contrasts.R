# From the contrasts of a report to their estimates.

# The findings of a fit whose leading contrasts are of plain means.
contrast_fitted_means <- function(contrasts, design, models, variance) {
  queries <- view_queries(design, unique(contrasts$keys$estimator))
  found <- side_by_side(design, 1:2, function(job) {
    switch(job,
      estimate_means(design, models, queries, variance),
      if (variance) rare_events(design)
    )
  })
  means <- with_unseen_events(found[[1L]], found[[2L]])
  if (!is.null(means[["unseen"]])) means$rare <- found[[2L]]
  means_findings(contrasts, design, models, means)
}

means_findings <- function(contrasts, design, models, means) {
  found <- contrast_of(means, contrasts)
  new_findings(design, models, means, found$estimate, found$influence, unseen = found$unseen)
}

# The `estimate` of some contrasts, and each row's `influence` on it.
contrast_of <- function(means, contrasts) {
  if (is.null(contrasts$minus) || (contrasts$scale == "difference" && contrasts$per == 1)) {
    return(contrast_means(means, contrasts$plus, contrasts$minus))
  }
  count <- length(contrasts$plus)
  ends <- contrast_means(means, c(contrasts$plus, contrasts$minus))
  ends <- link_means(ends, contrasts$scale, rep(contrasts$keys$estimator, 2L))
  lapply(contrast_means(ends, seq_len(count), count + seq_len(count)), `/`, contrasts$per)
}

leading_influence <- function(fit) fit_report(fit)$influence(fit)

# The estimates of the contrasts in one of a report's fields.
reported_estimates <- function(fit, which = "leading", report = fit_report(fit)) {
  contrasts <- report[[which]]
  design <- fit$design
  estimate <- fit$coefficients
  vcov <- fit$vcov
  if (!identical(contrasts, report$leading)) {
    found <- contrast_of(fit$means, contrasts)
    estimate <- stats::setNames(found$estimate, contrasts$term)
    vcov <- found_vcov(design, found)
  }
  new_estimates(
    estimate, vcov,
    keys = if (length(contrasts$keys) > 1L) contrasts$keys, df = design$sampling$df,
    nobs = design$n, tested = contrasts$tested, logged = contrasts$scale == "ratio",
    heading = contrasts$label()
  )
}

# The effects of a report, for an analysis that has nothing to show without them.
required_effects <- function(report) report$effects %||% refuse_single_dose()

slope_estimates <- function(fit) {
  check_offered(kinds_of(fit$design), "slope")
  report <- fit_report(fit)
  if (is.null(report$slope)) refuse_slope()
  reported_estimates(fit, "slope", report)
}

refuse_slope <- function() {
  fail(
    "There is no slope here. It needs a numeric dose, an outcome bridge that is a straight line ",
    "in it with the identity or log link, and for a bootstrap two doses in `at`."
  )
}

# The slopes in a bootstrap's `draws` of the leading means, or `NULL` if those cannot give them.
resampled_slopes <- function(fit, draws) {
  report <- fit_report(fit)
  ends <- lapply(report$slope[c("plus", "minus")], match, report$leading$plus)
  if (is.null(report$slope) || anyNA(unlist(ends))) {
    return(NULL)
  }
  link <- if (report$slope$scale == "ratio") log else identity
  ends <- lapply(ends, function(at) link(draws[, at, drop = FALSE]))
  draws <- (ends$plus - ends$minus) / report$slope$per
  slopes <- reported_estimates(fit, "slope", report)
  new_estimates(
    slopes$estimate, stats::cov(draws, use = "pairwise.complete.obs"),
    df = slopes$df, nobs = slopes$nobs, draws = draws, logged = slopes$logged,
    heading = paste0(slopes$heading, ", with percentile intervals")
  )
}
