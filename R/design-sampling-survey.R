# A design from the survey package, which computes the variance of the influences' total.

#' @export
as_variance.survey.design2 <- function(data, se_type) {
  check_survey_installed()
  if (inherits(data, c("DBIsvydesign", "ODBCsvydesign")) || !is.data.frame(data$variables)) {
    refuse_survey(data)
  }
  new_variance("survey_variance", "survey", data$variables, without_variables(data))
}

#' @export
as_variance.svyrep.design <- as_variance.survey.design2

# Designs in two phases or frames, or with joint probabilities, keep their rows in other ways.
#' @export
as_variance.survey.design <- function(data, se_type) refuse_survey(data)

#' @export
as_variance.multiframe <- as_variance.survey.design

#' @export
as_variance.multiphase <- as_variance.survey.design

#' @export
as_variance.svyimputationList <- function(data, se_type) {
  fail(
    "`data` holds a design for each of several imputations. Fit each of `data$designs`, and ",
    "combine the fits with `mice::pool()`."
  )
}

refuse_survey <- function(design) {
  fail(
    "A survey design of class ", quoted(class(design)[1L]), " is not supported. `data` can be a ",
    "design in one phase with its variables in memory, from `svydesign()` or `svrepdesign()`. ",
    "For sampling in proportion to size, use `pps = \"brewer\"`."
  )
}

check_survey_installed <- function() {
  if (!requireNamespace("survey", quietly = TRUE)) {
    fail("The variance of a survey design needs the survey package. Install it.")
  }
}

# A design that can be saved. Its call, and the formulas of its model frames, can hold all the data.
without_variables <- function(design) {
  class(design) <- among(class(design), c("survey.design2", "survey.design", "svyrep.design"))
  design$variables <- list2DF(nrow = nrow(design$variables))
  design$call <- NULL
  # The survey package's shortcut for self-representing rows leaves them out of the replicates'
  # totals but not out of their centre, so it is turned off.
  design$selfrep <- NULL
  without_terms(design)
}

without_terms <- function(object) {
  if (!is.null(attr(object, "terms"))) attr(object, "terms") <- NULL
  if (!is.list(object) || is.data.frame(object)) {
    return(object)
  }
  `attributes<-`(lapply(unclass(object), without_terms), attributes(object))
}

#' @export
sampling_columns.survey_variance <- function(variance, given, catalogue) {
  for (name in names(given)[lengths(given) > 0L]) refuse_beside_design(name)
  weights <- as.double(unlist(stats::weights(variance$detail, "sampling"), use.names = FALSE))
  # A calibrated design keeps the rows outside its subset, with no weight.
  outside <- weights %in% 0
  domain <- if (any(outside) && !all(outside)) which(!outside)
  list(weights = list(values = weights, label = "those of the design", domain = domain))
}

# The rows used are a domain. A calibrated design keeps its other rows, with no weight, so `rows`
# has the place in the domain's design of each row used. The survey package's options are kept, so
# that later results agree with the fit. `stage` has the first stage's `units` and their sampled
# `shares`. A fit saved by version 0.2.0 lacks it, and so keeps the variance that it was made with.
#' @export
read_sampling.survey_variance <- function(variance, frame, columns) {
  count <- length(columns$weights$values)
  rows <- frame$rows %||% seq_len(count)
  if (anyDuplicated(rows) > 0L) fail("`subset` cannot repeat a row of a survey design.")
  used <- seq_len(count) %in% rows
  domain <- if (all(used)) variance$detail else in_survey(variance$detail[used, ])
  if (nrow(domain$variables) < count) rows <- cumsum(used)[rows]
  replicated <- inherits(domain, "svyrep.design")
  df <- as.double(survey::degf(domain))
  if (df < 1) {
    fail(
      "The survey design has no degrees of freedom in the rows used: no stratum has two sampling ",
      "units among them. Use more rows, or merge strata.", if (replicated) {
        " Replicate weights that never vary, as in a census, need the design that they came from."
      }
    )
  }
  stage <- if (replicated) read_replicates(domain, rows) else read_first_stage(domain, rows)
  if (!replicated && !is.null(stage$shares)) {
    if (ncol(domain$cluster) > 1L) stage$every_stage <- domain
    domain <- first_stage_only(domain)
  }
  sampling <- weighted_sampling(
    "survey", variance$type, frame, columns,
    cluster = if (!replicated && anyDuplicated(stage$units) > 0L) stage$units,
    units = df + 1, df = df,
    detail = list(
      design = domain, rows = rows, options = lapply(survey_options, getOption), stage = stage
    )
  )
  # Any warning that the survey package has about the design is raised here, once, and not by every
  # later variance.
  total_vcov(sampling, matrix(1, length(rows)))
  sampling
}

survey_options <- stats::setNames(nm = paste0(
  "survey.", c("lonely.psu", "adjust.domain.lonely", "ultimate.cluster")
))

in_survey <- function(code) {
  withCallingHandlers(code, simpleError = function(error) {
    fail(
      "The survey package could not compute a variance for this design: ", conditionMessage(error),
      ".", if (grepl("only one PSU", conditionMessage(error), fixed = TRUE)) {
        " Merge such strata, or set `options(survey.lonely.psu = \"adjust\")` before fitting."
      }
    )
  })
}

# An influence has its row's weight in it already, and `svytotal()` applies that again.
total_vcov <- function(sampling, influence) {
  check_survey_installed()
  detail <- sampling$detail
  # The replicates of a census have no scale, which leaves the survey package no centre for them.
  if (has_replicates(sampling) && all(detail$design$rscales == 0)) {
    return(0)
  }
  values <- matrix(0, nrow(detail$design$variables), ncol(influence))
  values[detail$rows, ] <- influence / (sampling$weights * sampling$weight_scale)
  rlang::local_options(!!!detail$options)
  in_survey(stats::vcov(survey::svytotal(values, detail$design)))
}

# One unknown column would make the survey package discard whole strata or replicates.
#' @export
sampling_vcov.survey_sampling <- function(sampling, influence, engine) {
  known <- is.finite(colSums(influence))
  vcov <- matrix(NA_real_, length(known), length(known))
  if (any(known)) {
    influence <- influence[, known, drop = FALSE]
    stage <- sampling$detail$stage
    census <- if (is.null(stage$shares)) 0 else census_vcov(stage, influence)
    found <- suppressWarnings(total_vcov(sampling, influence)) + census
    vcov[known, known] <- at_least_design_variance(found, sampling, influence)
  }
  vcov
}

#' @export
sampling_text.survey_sampling <- function(sampling) {
  design <- sampling$detail$design
  features <- if (has_replicates(sampling)) {
    paste0(counted(ncol(design$repweights), "replicate"), " (", design$type, ")")
  } else {
    strata <- length(unique(design$strata[[1L]][sampling$detail$rows]))
    c(
      if (strata > 1L) paste(counted(strata), "strata"),
      if (!is.null(sampling$cluster)) counted(max(sampling$cluster), "cluster"),
      if (!is.null(design$postStrata)) "calibration"
    )
  }
  degrees <- paste(counted(sampling$df, "degree"), "of freedom")
  paste0(
    " design, with ", enumerate(c(features, degrees)),
    if (!is.null(sampling$detail$stage$shares)) ", plus the variance that a census would leave"
  )
}

#' @export
dependence_text.survey_sampling <- function(sampling) "the survey's design"

#' @export
sampling_inputs.survey_variance <- function(variance, catalogue) {
  fail(
    "`covariates = ~ .` cannot be used with a survey design, because it would take the columns ",
    "of weights, strata and clusters too. Name the covariates."
  )
}
