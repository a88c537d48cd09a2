#' Normal scores of a skewed proxy
#'
#' A bridge is a straight line in each proxy. Laboratory values, costs and counts of visits are
#' skewed, which bends that line and biases the estimate even if the proxies are valid. Their normal
#' scores usually straighten it. Any increasing function of a valid proxy is valid too.
#'
#' The score of a value is `qnorm(rank / (n + 1))`, and tied values share their mean rank. In a
#' formula it is a term like [scale()]: it is computed on the rows that are fitted, and remembers
#' them for [predict()]. A new value between two fitted ones is interpolated, and one beyond them
#' all gets the nearest one's score. The ranks ignore sampling weights, and standard errors take the
#' scores as given. Data in [partitions()] are refused, since no part has all the ranks.
#'
#' No proxy is transformed unless you ask. A fit gives the warning `proxicausal_curved_bridge` when
#' a skewed proxy bends its bridge, and shows the call to try. Without that warning, a skewed proxy
#' may be best left as it is. `vignette("real-data")` shows how well each does.
#'
#' @param x A numeric vector, a date or an ordered factor. Missing values stay missing.
#' @param reference `NULL`, or the attribute `reference` of an earlier result, to score `x` among
#'   that result's values.
#'
#' @return A numeric vector of class `normal_scores`. Its attribute `reference` is a list of the
#'   distinct `values` and their `scores`.
#' @examples
#' set.seed(1)
#' data <- transform(simulate_proximal(2000), crp = exp(z), ferritin = exp(w)) # The effect is 2.
#' proximal(y ~ a, data,
#'   treatment_proxies = ~ normal_scores(crp), outcome_proxies = ~ normal_scores(ferritin),
#'   covariates = ~ x1 + x2
#' )
#' @export
normal_scores <- function(x, reference = NULL) {
  values <- ranked_values(x, expression_label(substitute(x)))
  if (is.null(reference)) {
    rows <- order(values, na.last = NA, method = "radix")
    runs <- rle(values[rows])
    ranks <- cumsum(as.double(runs$lengths)) - (runs$lengths - 1) / 2
    reference <- list(values = runs$values, scores = stats::qnorm(ranks / (length(rows) + 1)))
    scores <- replace(values, rows, rep(reference$scores, runs$lengths))
  } else {
    scores <- scores_among(values, reference)
  }
  structure(scores, names = names(x), reference = reference, class = c("normal_scores", "numeric"))
}

ranked_values <- function(x, label) {
  ordered <- is.numeric(x) || is.logical(x) ||
    inherits(x, c("ordered", "Date", "POSIXt", "difftime"))
  if (!ordered || NCOL(x) > 1L) {
    fail(
      "`normal_scores()` needs one column of numbers, dates or ordered levels, and ", ticked(label),
      " is not."
    )
  }
  as.double(unclass(unlabelled(readable_column(x, label))))
}

scores_among <- function(values, reference) {
  known <- if (is.list(reference)) reference[c("values", "scores")]
  if (!identical(lengths(known) > 0L, c(values = TRUE, scores = TRUE))) {
    fail("`reference` must be the attribute `reference` of a result of `normal_scores()`.")
  }
  count <- length(known$values)
  lower <- pmax(findInterval(values, known$values), 1L)
  upper <- pmin(lower + 1L, count)
  share <- (values - known$values[lower]) / (known$values[upper] - known$values[lower])
  # There is nothing to interpolate past either end, or beside an infinite value.
  share[is.nan(share)] <- (values > known$values[lower])[is.nan(share)]
  known$scores[lower] + pmin(pmax(share, 0), 1) * (known$scores[upper] - known$scores[lower])
}

#' @importFrom stats makepredictcall
#' @export
makepredictcall.normal_scores <- function(var, call) {
  if (!rlang::is_call(call, "normal_scores")) {
    return(call)
  }
  call <- match.call(normal_scores, call)
  call$reference <- attr(var, "reference")
  call
}

#' @export
print.normal_scores <- function(x, ...) {
  print(c(unclass(x)), ...)
  invisible(x)
}

# In dplyr and tidyr, scores that are sliced or joined become plain numbers.
#' @exportS3Method vctrs::vec_restore
vec_restore.normal_scores <- function(x, to, ...) c(unclass(x))

#' @exportS3Method vctrs::vec_cast
vec_cast.double.normal_scores <- function(x, to, ...) c(unclass(x))
