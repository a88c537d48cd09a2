# The *line* that an outcome bridge starts from. The features stop at a column's limits, and their
# penalty shrinks each level in each arm apart, which keeps the weights tame. But an outcome can be
# steep in a skewed column, or differ greatly between small levels. Such columns get an unpenalised
# line, and the bridge learns what that leaves, which includes the line's own error.

# A line is needed where the features would miss this many residual variances, summed over the rows.
# Less could hardly move a mean by its standard error.
most_missed <- 10

# The line's `map` and its `coefficients` in each arm, or `NULL` if the features need none.
outcome_line <- function(bases, inputs, response, engine) {
  # The outcome bridge does not read the treatment proxies.
  own <- which(input_blocks(inputs) < 3L)
  if (length(own) == 0L) {
    return(NULL)
  }
  outcome <- response$outcome - mean(response$outcome)
  unit <- max(abs(outcome), .Machine$double.xmin)
  response$outcome <- outcome / unit
  grams <- line_grams(bases[seq_along(bases) < 3L], inputs[own], response, engine)
  fitted <- fit_line(grams, inputs[own])
  needed <- needs_line(grams, fitted, inputs[own])
  if (!any(needed)) {
    return(NULL)
  }
  coefficients <- matrix(0, length(inputs) + 1L, 2L)
  coefficients[1L + own[needed], ] <- unit * fitted$slopes[needed, ]
  list(map = linear_map(lapply(inputs, without_limits)), coefficients = coefficients)
}

# A column for each arm.
line_values <- function(line, bases, engine) {
  rows <- bases[[1L]]$rows
  features <- list(bases = bases, map = line$map)
  cpp_flexible_values(features, rep(list(rep(1L, rows)), 2L), line$coefficients, engine)
}

without_limits <- function(input) revise(input, lowest = -Inf, highest = Inf)

# Whether an input has rows beyond its limits.
is_held <- function(input) input$lowest > min(input$knots) || input$highest < max(input$knots)

# Each arm's cross-products of the intercept, the inputs without limits, the held ones within
# theirs, the scores and bumps, and the outcome.
line_grams <- function(bases, inputs, response, engine) {
  inputs <- lapply(inputs, revise, block = 1L)
  held <- vapply(inputs, is_held, NA)
  map <- additive_map(inputs)
  map$inputs <- c(lapply(inputs, without_limits), inputs[held])
  owner <- rep(seq_along(bases), vapply(bases, basis_width, 0L))
  again <- lapply(unique(owner[held]), function(j) basis_subset(bases[[j]], held[owner == j]))
  cell_grams(cpp_flexible_cross(
    list(bases = c(bases, again), map = map), response$outcome, response$weights, response$arm, 2L,
    identity, engine
  ))
}

basis_subset <- function(basis, kept) {
  if (!is.null(basis$mix)) {
    return(revise(basis, mix = basis$mix[, kept, drop = FALSE]))
  }
  fields <- c("values", "pick", "centre", "scale")
  replace(basis, fields, lapply(basis[fields], `[`, kept))
}

# The inputs' `slopes` in each arm, and the residual `variance`. Beside the held inputs and the
# bumps, a slope is that of its column's far rows. The arms share all but their intercepts and the
# slopes of held inputs, so that a level which one arm barely has is learned from the other.
fit_line <- function(grams, inputs) {
  last <- nrow(grams[[1L]])
  shared <- seq_len(last - 1L)
  lines <- 1L + seq_along(inputs)
  apart <- c(1L, lines[vapply(inputs, is_held, NA)])
  total <- grams[[1L]] + grams[[2L]]
  contrast <- (grams[[2L]] - grams[[1L]])[, apart, drop = FALSE]
  cross <- rbind(
    cbind(total[shared, shared], contrast[shared, , drop = FALSE]),
    cbind(t(contrast[shared, , drop = FALSE]), total[apart, apart])
  )
  sums <- c(total[shared, last], contrast[last, ])
  # The slight penalty only settles collinear columns, such as all the levels of a factor.
  penalty <- replace(rep(1, length(sums)), c(1L, lines, last), 0) + 1e-9 * diag(cross) + 1e-9
  root <- chol(cross + diag(penalty))
  whitened <- backsolve(root, sums, transpose = TRUE)
  solved <- backsolve(root, whitened)
  difference <- replace(numeric(last), apart, solved[-shared])[lines]
  list(
    slopes = solved[lines] + outer(difference, c(-1, 1)),
    variance = max(0, total[last, last] - sum(whitened^2)) / total[1L, 1L]
  )
}

# Whether the features would miss each input's line: beyond its limits, or through the penalty. The
# covariates are judged together on that, because a factor's levels each lose only a little.
needs_line <- function(grams, fitted, inputs) {
  lines <- 1L + seq_along(inputs)
  held <- which(vapply(inputs, is_held, NA))
  total <- grams[[1L]] + grams[[2L]]
  free <- lines[held]
  within <- max(lines) + seq_along(held)
  beyond <- numeric(length(inputs))
  beyond[held] <- diag(total)[free] - 2 * total[cbind(free, within)] + diag(total)[within]
  spread <- function(gram) pmax(diag(gram)[lines] - gram[lines, 1L]^2 / gram[1L, 1L], 0)
  penalty <- vapply(inputs, `[[`, 0, "penalty")
  shrinkage <- penalty / (penalty + cbind(spread(grams[[1L]]), spread(grams[[2L]])))
  shrunk <- spread(total) * rowMeans((shrinkage * fitted$slopes)^2)
  covariates <- input_blocks(inputs) == 1L
  limit <- most_missed * fitted$variance
  beyond * rowMeans(fitted$slopes^2) > limit | (covariates & sum(shrunk[covariates]) > limit)
}
