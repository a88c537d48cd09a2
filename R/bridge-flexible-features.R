# The features of flexible bridges. A *map* is plain data from which the core builds them on any
# rows. Each of its entries belongs to a block: 1 for the covariates, which both bridges share,
# 2 for the outcome proxies and 3 for the treatment proxies.
# * `inputs`: how each column becomes a linear feature and a normal score;
# * `products`: a row for each product of two scores, or score alone, with its block and penalty;
# * `kernels`: Gaussian kernels in the scores of some inputs, with a feature for each centre.
# Nothing here depends on a column's units, origin or sign.

# Rows beyond this many would hardly change a map, and sorting them all would be slow.
most_mapped_rows <- 20000L
most_centres <- 400L
# The cross-products of five folds in two arms then take 1.3 GB.
most_features <- 4000L
bump_centres <- c(-2, -1, 0, 1, 2)

# `bases` has the columns of each block, and `response` the `outcome`, `arm` and `weights`.
feature_map <- function(bases, response, engine) {
  n <- bases[[1L]]$rows
  rows <- mapped_rows(n, response$weights)
  sample <- cpp_flexible_sample(bases, rows, engine)
  blocks <- rep(seq_along(bases), vapply(bases, basis_width, 0L))
  inputs <- lapply(seq_along(blocks), function(j) {
    input_map(sample$values[, j], c(sample$least[j], sample$most[j]), blocks[j], n)
  })
  scores <- vapply(seq_along(inputs), function(j) {
    stats::approx(inputs[[j]]$knots, inputs[[j]]$scores, sample$values[, j], rule = 2L)$y
  }, numeric(length(rows)))
  additive <- additive_map(inputs)
  slopes <- proxy_slopes(blocks)
  check_feature_count(additive, slopes)
  found <- screen_terms(additive, sample$values, scores, lapply(response, `[`, rows), engine)
  joint <- joint_kernel(scores[, blocks == 1L, drop = FALSE], n)
  list(
    inputs = inputs,
    products = rbind(additive$products, slopes, found$products),
    kernels = c(additive$kernels, joint, found$kernels)
  )
}

check_feature_count <- function(additive, slopes) {
  count <- length(additive$inputs) + nrow(additive$products) * (1 + length(bump_centres)) +
    nrow(slopes)
  if (count > most_features) {
    fail(
      "Flexible bridges would need ", counted(count, "feature"), " for these columns, and the ",
      "most is ", counted(most_features), ". Use fewer covariates, merge levels, or lower `rank`."
    )
  }
}

basis_width <- function(basis) if (is.null(basis$mix)) length(basis$values) else ncol(basis$mix)

mapped_rows <- function(n, weights) {
  rows <- if (is.null(weights)) seq_len(n) else which(weights > 0)
  if (length(rows) <= most_mapped_rows) {
    return(rows)
  }
  rows[sort(sample.int(length(rows), most_mapped_rows))]
}

# `values` are a sample of the column, and `range` is that of all its `n` rows.
input_map <- function(values, range, block, n) {
  sorted <- sort(values)
  # A variate of tied values can differ from row to row in its last bit.
  fuzz <- 1e-12 * diff(range)
  if (!any(sorted > range[1L] + fuzz & sorted < range[2L] - fuzz)) {
    return(two_valued_map(mean(values), range, block))
  }
  centre <- mean(values)
  scale <- if (diff(sorted[c(1L, length(sorted))]) > fuzz) stats::sd(values) else diff(range)
  # One far outlier can give a wild estimate, so a column is held within limits. They widen as the
  # rows grow, so that a straight line can still be learned.
  reach <- scale * max(3, n^0.2)
  knots <- score_knots(sorted, range, fuzz)
  mid_ranks <- (findInterval(knots - fuzz, sorted) + findInterval(knots + fuzz, sorted) + 1) / 2
  list(
    block = block, curved = TRUE, lowest = centre - reach, highest = centre + reach,
    centre = centre, scale = scale, penalty = if (block == 1L) 1 else 1e-3,
    knots = knots, scores = stats::qnorm(mid_ranks / (length(sorted) + 1))
  )
}

# A dummy is centred but not standardised, which would give a rare level's rows huge weights.
two_valued_map <- function(centre, range, block) {
  if (range[1L] == range[2L]) range[2L] <- range[1L] + max(1, abs(range[1L]))
  list(
    block = block, curved = FALSE, lowest = range[1L], highest = range[2L],
    centre = centre, scale = diff(range), penalty = if (block == 1L) 1 else 0.1,
    knots = range, scores = (range - centre) / diff(range)
  )
}

# The extremes, and order statistics a quarter of a normal score apart, the same from either end.
score_knots <- function(sorted, range, fuzz) {
  lower <- ceiling(length(sorted) * stats::pnorm(seq(-3, 0, by = 0.25)))
  knots <- c(range[1L], sorted[sort(c(lower, length(sorted) + 1L - lower))], range[2L])
  knots[c(TRUE, diff(knots) > fuzz)]
}

input_blocks <- function(inputs) vapply(inputs, `[[`, 0L, "block")

curved_inputs <- function(inputs) which(vapply(inputs, `[[`, NA, "curved"))

score_products <- function(block, first, second, penalty) {
  columns <- lapply(list(block, first, second, penalty), rep_len, length(first))
  matrix(as.double(unlist(columns)), ncol = 4L)
}

kernel_term <- function(block, inputs, centres, bandwidth = 2, penalty = 1) {
  list(block = block, inputs = inputs, centres = centres, bandwidth = bandwidth, penalty = penalty)
}

linear_map <- function(inputs) {
  list(inputs = inputs, products = score_products(1L, integer(), 0L, 1), kernels = list())
}

# Each many-valued column gets its score and five bumps along it.
additive_map <- function(inputs) {
  curved <- curved_inputs(inputs)
  blocks <- input_blocks(inputs)
  list(
    inputs = inputs, products = score_products(blocks[curved], curved, 0L, 1),
    kernels = lapply(curved, function(j) kernel_term(blocks[j], j, bump_centres))
  )
}

# Each proxy's slope may vary with each covariate.
proxy_slopes <- function(blocks) {
  covariates <- which(blocks == 1L)
  proxies <- rep(which(blocks > 1L), each = length(covariates))
  score_products(blocks[proxies], proxies, covariates, 4 * length(covariates))
}

# A kernel in all the covariates, centred at random rows. The result is a list of one or none.
joint_kernel <- function(scores, n) {
  count <- min(most_centres, floor(2 * sqrt(n)), nrow(scores))
  centres <- unique(scores[sample.int(nrow(scores), count), , drop = FALSE])
  if (ncol(scores) == 0L || nrow(centres) < 2L) {
    return(list())
  }
  list(kernel_term(1L, seq_len(ncol(scores)), centres, stats::median(stats::dist(centres)^2)))
}
