# A table of estimates, which is what every result is read through.
# * `estimate` is named by its terms, and `keys` are further columns that label them.
# * Intervals have `df` degrees of freedom, or are percentiles of some `draws`.
# * `logged` estimates are logarithms. `as_ratios()` makes each a `ratio`, whose interval and test
#   come from the log scale, and whose `draws` stay on it.
# * Estimates that are `tested` get a test of no effect.
# * Estimates that lie from 0 to a `ceiling` have limits that do so too.
# * Limits and p-values that follow from no standard error are `given`, and hold at one `level`.
new_estimates <- function(estimate, vcov = NULL, std_error = sqrt(diag(vcov)), keys = NULL,
                          df = Inf, nobs = NA_integer_, draws = NULL, ratio = FALSE, tested = TRUE,
                          logged = FALSE, level = 0.95, heading = NULL, notes = NULL,
                          ceiling = NULL, given = NULL) {
  names(estimate) <- make.unique(printable(names(estimate) %||% seq_along(estimate)))
  if (!is.null(vcov)) dimnames(vcov) <- list(names(estimate), names(estimate))
  structure(list(
    estimate = estimate, vcov = vcov, std_error = unname(std_error), keys = keys, df = df,
    nobs = nobs, draws = draws, ratio = ratio, tested = tested, logged = logged, level = level,
    heading = heading, notes = notes, ceiling = ceiling, given = given
  ), class = "proximal_estimates")
}

# The estimates of a result, or of one `component` of it.
estimates_of <- function(object, component = "effect", with_vcov = TRUE) UseMethod("estimates_of")

# Estimates from their influence on the rows of a design.
influence_estimates <- function(design, estimate, influence, ...) {
  new_estimates(
    estimate, design_vcov(design, influence), df = design$sampling$df, nobs = design$n, ...
  )
}

# Estimates that are `logged` as ratios, and any others as they are. The standard error is the
# ratio's own, by the delta method. Every ratio that the package reports is made here.
as_ratios <- function(estimates) {
  if (!estimates$logged) {
    return(estimates)
  }
  ratios <- exp(estimates$estimate)
  slopes <- unname(ratios)
  given <- estimates[["given"]]
  if (!is.null(given)) given[estimate_names[3:4]] <- lapply(given[estimate_names[3:4]], exp)
  estimates$given <- given
  revise(
    estimates,
    estimate = ratios, std_error = slopes * estimates$std_error, ratio = TRUE, logged = FALSE,
    vcov = if (!is.null(estimates$vcov)) estimates$vcov * tcrossprod(slopes)
  )
}

estimate_names <- c("estimate", "std.error", "conf.low", "conf.high")

estimate_columns <- function(estimates, level = estimates$level) {
  tails <- (1 + c(-1, 1) * check_level(level)) / 2
  estimate <- unname(estimates$estimate)
  margins <- outer(estimates$std_error, stats::qt(tails, estimates$df))
  limits <- if (!is.null(estimates$draws)) {
    draws <- unname(estimates$draws)
    found <- t(apply(draws, 2L, stats::quantile, tails, na.rm = TRUE, type = 6L, names = FALSE))
    if (estimates$ratio) exp(found) else found
  } else if (!is.null(estimates[["given"]])) {
    if (level != estimates$level) {
      fail("These intervals are at one `level`. For another, make them again.")
    }
    cbind(estimates$given$conf.low, estimates$given$conf.high)
  } else if (estimates$ratio) {
    estimate * exp(margins / estimate)
  } else if (!is.null(estimates[["ceiling"]])) {
    critical <- stats::qt(tails[2L], estimates$df)
    bounded_limits(estimate, estimates$std_error, critical, estimates$ceiling)
  } else {
    estimate + margins
  }
  list2DF(list(
    estimate = estimate, std.error = estimates$std_error, conf.low = limits[, 1L],
    conf.high = limits[, 2L]
  ))
}

# Wilson's limits for a share, at the sample size that its standard error implies. Near 0 and 1 that
# size would fall toward 0, so one row is never taken to count for more than the standard error.
bounded_limits <- function(estimate, std_error, critical, ceiling) {
  share <- pmin(pmax(estimate / ceiling, 0), 1)
  error <- std_error / ceiling
  pull <- critical^2 * ifelse(error > 0, pmin(error^2 / (share * (1 - share)), error), 0)
  reach <- sqrt((pull * (1 - 2 * share))^2 + 4 * (1 + pull) * (critical * error)^2)
  limits <- (2 * share + pull + outer(reach, c(-1, 1))) / (2 * (1 + pull))
  ceiling * pmin(pmax(limits, 0), 1)
}

# The columns of the estimate, its standard error and its two limits, all `NA`.
unknown_columns <- function(count) {
  estimate_columns(new_estimates(rep(NA_real_, count), std_error = rep(NA_real_, count)))
}

test_columns <- function(estimates) {
  estimate <- unname(estimates$estimate)
  statistic <- (if (estimates$ratio) estimate * log(estimate) else estimate) / estimates$std_error
  p_value <- estimates[["given"]]$p.value %||% (2 * stats::pt(-abs(statistic), estimates$df))
  if (!is.null(estimates[["given"]])) {
    statistic <- -sign(statistic) * stats::qt(p_value / 2, estimates$df)
  }
  list(statistic = statistic, p.value = p_value)
}

# Estimates with keys have their `term` last, and those without have it first.
tidy_estimates <- function(estimates, with_interval = TRUE, level = estimates$level) {
  columns <- estimate_columns(estimates, level)
  term <- list(term = names(estimates$estimate))
  tests <- if (estimates$tested) test_columns(estimates)
  interval <- if (with_interval) columns[3:4]
  if (is.null(estimates$keys)) {
    return(list2DF(c(term, columns[1:2], tests, interval)))
  }
  ours <- c(columns[1:2], interval, tests, term)
  # A subgroup's variable may share its name with one of our columns, or with one by which mice
  # would group the rows.
  taken <- c(names(ours), "statistic", "p.value", "robust.se", "df", "df.residual")
  labels <- utils::tail(
    make.unique(c(unique(taken), names(estimates$keys))), length(estimates$keys)
  )
  list2DF(c(stats::setNames(estimates$keys, labels), ours))
}

# The matrix of `confint()`, with the rows that `parm` picks.
interval_matrix <- function(limits, labels, parm, level) {
  percent <- format(50 * c(1 - level, 1 + level), trim = TRUE, scientific = FALSE, digits = 3L)
  limits <- matrix(unlist(limits), ncol = 2L, dimnames = list(labels, paste(percent, "%")))
  limits[pick_parameters(labels, parm), , drop = FALSE]
}

# The positions of `parm`, or all of them for `NULL`.
pick_parameters <- function(labels, parm) {
  at <- if (is.character(parm)) match(parm, labels) else seq_along(labels)[parm %||% TRUE]
  if (anyNA(at) || length(at) == 0L) fail("`parm` must pick from ", quoted(labels, 10L), ".")
  at
}

# Terms as a reader sees them. A default dose, which its term holds to every digit, is rounded.
shown_terms <- function(terms) {
  long <- regexpr("(?<=:)-?[0-9]*[.][0-9]{8,}$", terms, perl = TRUE)
  regmatches(terms, long) <- distinct_text(regmatches(terms, long), 4L)
  terms
}

#' @export
print.proximal_estimates <- function(x, digits = 3L, ...) {
  table <- tidy_estimates(x)[c("term", estimate_names, if (is.null(x$draws)) "p.value")]
  table$term <- shown_terms(table$term)
  print(result_table(table, NULL, x$heading, x$notes), digits = digits)
  invisible(x)
}
