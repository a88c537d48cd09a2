# Surveys of a finite population.
#
# A design's variance is for what a census would give. That is still only an estimate of a causal
# effect, since it sees one potential outcome for each person. So the census's own variance is
# added: the sum of the squared totals of the population's independent units, which each sampled
# unit estimates by its squared weighted total times its chance of being sampled. Strata and
# calibration do not enter that sum, as they tell nothing that a census would not know.

# The code of each row's first-stage unit in `units`, and each unit's sampled share in `shares`,
# which is `NULL` if the design has no correction.
read_first_stage <- function(design, rows) {
  ids <- design$cluster[[1L]][rows]
  first <- rows[!duplicated(ids)]
  sampled <- design$fpc$sampsize[first, 1L]
  shares <- sampled / (design$fpc$popsize[first, 1L] %||% Inf)
  if (identical(getOption("survey.lonely.psu"), "certainty")) shares[sampled == 1L] <- 1
  list(units = match(ids, unique(ids)), shares = if (any(shares > 0)) unname(shares))
}

# The units' totals hold the variance of the later stages, which must not be counted twice. The
# survey package pairs unequal shares with the right units only if those are in sorted order.
first_stage_only <- function(design) {
  ids <- design$cluster[[1L]]
  design$cluster <- list2DF(list(id = match(ids, unique(ids))))
  design$strata <- design$strata[1L]
  sizes <- c("popsize", "sampsize")
  design$fpc[sizes] <- lapply(design$fpc[sizes], function(stages) stages[, 1L, drop = FALSE])
  design
}

# The variance that a census would still have. The factor for the number of units makes the whole
# variance of a simple sample equal to what it is without `fpc`.
census_vcov <- function(stage, influence) {
  count <- length(stage$shares)
  crossprod(sqrt(stage$shares) * rowsum(influence, stage$units)) * count / max(1, count - 1)
}

# One squared total is a poor estimate for a large unit that was sure to be sampled, and is too
# small, since the influences sum to zero. So no variance is left below that of the design with all
# its stages, where those allow one. Correlations are kept.
at_least_design_variance <- function(vcov, sampling, influence) {
  whole <- sampling$detail$stage[["every_stage"]]
  if (is.null(whole)) {
    return(vcov)
  }
  sampling$detail$design <- whole
  least <- tryCatch(
    diag(as.matrix(suppressWarnings(total_vcov(sampling, influence)))),
    proxicausal_error = function(error) 0
  )
  own <- diag(as.matrix(vcov))
  vcov * tcrossprod(ifelse(own > 0 & least > own, sqrt(least / own), 1))
}
