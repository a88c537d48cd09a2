# For each effect, the value nearest to 0 at which its interval reaches zero.
tipping_points <- function(fit, case, level) {
  keys <- required_effects(fit_report(fit))$keys
  estimators <- keys$estimator
  direction <- sign(violated_table(fit, case, 0, level)$estimate)
  # How far the interval's nearer end is from zero, on the side where it started.
  clearance <- function(value, at) {
    table <- violated_table(fit, case, value, level, unique(estimators[at]))
    table <- table[match(at, which(estimators %in% estimators[at])), ]
    ifelse(direction[at] > 0, table$conf.low, -table$conf.high)
  }
  start <- clearance(0, seq_along(estimators))
  values <- ifelse(start <= 0, 0, NA_real_)
  open <- which(start > 0)
  shells <- case$range * c(0, 2^(-2:4))
  for (j in seq_along(shells)[-1L]) {
    if (length(open) == 0L) break
    for (side in c(-1, 1)) {
      for (at in open[which(clearance(side * shells[j], open) <= 0)]) {
        root <- first_zero(function(value) clearance(value, at), side * shells[j - 1:0])
        if (!isTRUE(abs(values[at]) < abs(root))) values[at] <- root
      }
    }
    open <- open[is.na(values[open])]
  }
  data.frame(case[c("violation", "proxy")], keys, value = unname(values))
}

# Where a function reaches zero between two points. A refit with no interval counts as reaching it.
first_zero <- function(fun, ends) {
  defined <- function(value) {
    result <- fun(value)
    if (is.na(result)) -1 else result
  }
  if (defined(ends[1L]) <= 0) {
    return(ends[1L])
  }
  stats::uniroot(defined, sort(ends), tol = 1e-7 * abs(ends[2L]))$root
}
