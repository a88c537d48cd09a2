skip_if_not_installed("survey")

api <- new.env()
utils::data("api", package = "survey", envir = api)

school_designs <- function() {
  stratified <- survey::svydesign(~1, strata = ~stype, fpc = ~fpc, data = api$apistrat)
  two_stage <- survey::svydesign(~ dnum + snum, fpc = ~ fpc1 + fpc2, data = api$apiclus2)
  types <- data.frame(stype = c("E", "H", "M"), Freq = c(4421, 755, 1018))
  list(
    stratified = stratified, two_stage = two_stage,
    post_stratified = survey::postStratify(two_stage, ~stype, types),
    calibrated = survey::calibrate(stratified, ~api99, c(6194, 3914069)),
    brewer = survey::svydesign(~1, fpc = ~ I(1 / pw), data = api$apistrat, pps = "brewer"),
    jackknife = survey::as.svrepdesign(stratified),
    bootstrap = withr::with_seed(1, survey::as.svrepdesign(stratified, "subbootstrap", mse = TRUE))
  )
}

fit_schools <- function(design, ...) {
  suppressMessages(suppressWarnings(
    proximal(api00 ~ I(mobility > 15), design, ~meals, ~api99, ~ell, ...),
    classes = "proxicausal_warning"
  ))
}

# The schools' weighted `scores` add the variance that a census would leave.
census_term <- function(design, scores) {
  data <- design$variables
  units <- if (is.null(data$fpc1)) seq_along(scores) else data$dnum
  shares <- if (is.null(data$fpc1)) c(E = 100, H = 50, M = 50)[data$stype] / data$fpc else 40 / 757
  if (isTRUE(design$pps)) shares <- 1 / data$pw
  if (identical(design$type, "subbootstrap")) shares <- 0
  count <- length(unique(units[scores != 0]))
  sum(tapply(sqrt(shares) * scores, units, sum)^2) * count / (count - 1)
}

# Two-stage least squares by hand, with the survey package's variance of its scores' total.
survey_iv <- function(design, finite = TRUE) {
  data <- design$variables
  weights <- stats::weights(design, "sampling")
  model <- cbind(1, data$mobility > 15, data$api99, data$ell)
  instruments <- cbind(1, data$mobility > 15, data$meals, data$ell)
  bread <- solve(crossprod(instruments, weights * model))
  slopes <- bread %*% crossprod(instruments, weights * data$api00)
  scores <- c(data$api00 - model %*% slopes) * instruments %*% bread[2L, ]
  staged <- finite && NCOL(design$cluster) > 1L
  least <- if (staged) stats::vcov(survey::svytotal(scores, design))
  withr::local_options(survey.ultimate.cluster = TRUE)
  if (!is.null(design$cluster)) {
    design$cluster[[1L]] <- match(design$cluster[[1L]], unique(design$cluster[[1L]]))
  }
  variance <- stats::vcov(survey::svytotal(scores, design))
  variance <- max(variance + finite * census_term(design, weights * scores), least)
  c(slopes[2L], variance, survey::degf(design))
}

por_of <- function(fit) c(coef(fit)[["por"]], vcov(fit)["por", "por"], df.residual(fit))

test_that("por is svyivreg() on the stratified and two-stage samples, without `fpc`", {
  skip_if_not_installed("AER")
  # svyivreg() looks for `estfun()` on the search path.
  withr::local_package("sandwich")
  for (design in school_designs()[1:2]) {
    design$fpc$popsize <- NULL
    peer <- survey::svyivreg(
      api00 ~ I(mobility > 15) + api99 + ell | I(mobility > 15) + meals + ell, design
    )
    fit <- fit_schools(design)
    expect_equal(coef(fit)[["por"]], coef(peer)[[2L]], tolerance = 1e-8)
    expect_equal(vcov(fit)["por", "por"], survey::SE(peer)[[2L]]^2, tolerance = 1e-8)
  }
})

test_that("every kind of design gives the survey package's variance, with t intervals", {
  for (design in school_designs()) {
    fit <- fit_schools(design)
    expected <- survey_iv(design)
    expect_equal(por_of(fit), expected)
    limits <- expected[1L] + sqrt(expected[2L]) * stats::qt(c(0.025, 0.975), expected[3L])
    expect_equal(c(confint(fit, "por")), limits)
  }
})

test_that("subset and missing values make a domain, with its degrees of freedom", {
  for (design in school_designs()) {
    inside <- design$variables$dnum %% 4 != 0 & design$variables$ell > 1
    expected <- survey_iv(design[inside, ])
    expect_equal(por_of(fit_schools(design[inside, ])), expected)
    expect_equal(por_of(fit_schools(design, subset = dnum %% 4 != 0 & ell > 1)), expected)
    expect_equal(por_of(fit_schools(design, subset = rev(which(inside)))), expected)
    design$variables$meals[!inside] <- NA
    expect_equal(por_of(fit_schools(design)), expected)
  }
})

test_that("a saved fit has none of the design's other variables", {
  saved <- function(kind) {
    data <- api$apistrat
    data$private <- "a private remark"
    design <- survey::svydesign(~dnum, strata = ~stype, weights = ~pw, data = data, nest = TRUE)
    design <- switch(kind,
      plain = design, replicates = survey::as.svrepdesign(design),
      calibrated = survey::calibrate(design, ~api99, c(6194, 3914069)),
      raked = survey::rake(
        design, list(~stype), list(data.frame(stype = c("E", "H", "M"), Freq = 9))
      )
    )
    serialize(fit_schools(design), NULL)
  }
  for (kind in c("plain", "replicates", "calibrated", "raked")) {
    bytes <- saved(kind)
    expect_length(grepRaw("a private remark", bytes), 0L)
    fit <- unserialize(bytes)
    expect_equal(treatment_effect(fit)$std.error, unname(sqrt(diag(vcov(fit)))))
  }
})

test_that("a lonely cluster is an error, or follows the option as it was at the fit", {
  data <- api$apistrat
  data$stratum <- replace(as.character(data$stype), 1L, "alone")
  design <- survey::svydesign(~1, strata = ~stratum, weights = ~pw, data = data)
  expect_error(fit_schools(design), "survey.lonely.psu", class = "proxicausal_error")
  withr::with_options(list(survey.lonely.psu = "adjust"), {
    fit <- fit_schools(design, estimators = "por")
    expected <- survey_iv(design, finite = FALSE)
  })
  expect_equal(treatment_effect(fit)$std.error^2, expected[2L])
})

test_that("strata that are sampled in full count the same in a design and its replicates", {
  data <- api$apistrat
  data$fpc[data$stype == "H"] <- 50
  design <- survey::svydesign(~1, strata = ~stype, fpc = ~fpc, data = data)
  expect_equal(
    vcov(fit_schools(survey::as.svrepdesign(design, mse = TRUE))), vcov(fit_schools(design))
  )
})

test_that("what a design settles, or cannot support, is refused", {
  design <- school_designs()$stratified
  refused <- function(code, text) expect_error(code, text, class = "proxicausal_error")
  refused(fit_schools(design, weights = pw), "`weights` cannot be given")
  refused(fit_schools(design, cluster = dnum), "`cluster` cannot be given")
  for (type in list("HC0", "HC3", hac())) refused(fit_schools(design, se_type = type), "`se_type`")
  refused(fit_schools(design, subset = c(1:200, 1)), "cannot repeat")
  refused(proximal_boot(fit_schools(design), 5), "not offered for a survey")
  refused(fit_schools(school_designs()$two_stage, subset = dnum == 620), "no degrees of freedom")
  phases <- survey::twophase(list(~1, ~1), subset = ~ I(ell > 3), data = api$apistrat)
  refused(fit_schools(phases), "twophase2")
  joint <- survey::svydesign(~1, fpc = ~ I(1 / pw), data = api$apistrat, pps = "overton")
  refused(fit_schools(joint), "not supported")
})

test_that("with no covariates, aipw on NHANES is svyglm()'s difference", {
  utils::data("nhanes", package = "survey", envir = environment())
  design <- survey::svydesign(
    ~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE, data = nhanes
  )
  fit <- suppressMessages(proximal(HI_CHOL ~ RIAGENDR, design, estimators = "aipw"))
  expect_equal(c(vcov(fit)), vcov(survey::svyglm(HI_CHOL ~ RIAGENDR, design))[2L, 2L])
  expect_match(printed(fit), "15 strata, 31 clusters and 16 degrees of freedom")
})

test_that("an estimate with no standard error leaves the others theirs", {
  for (design in school_designs()[c("two_stage", "jackknife")]) {
    fit <- fit_schools(design)
    influence <- cbind(NA, leading_influence(fit)[, 2L])
    expect_equal(standard_errors(fit$design, influence)^2, c(NA, survey_iv(design)[2L]))
  }
})
