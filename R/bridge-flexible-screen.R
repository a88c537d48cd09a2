# Features that the data ask for. One kernel in many covariates cannot resolve an interaction of two
# of them, nor five bumps a sharp bend, and there are too many such terms to include them all. So
# the residuals of additive fits are tested against each. The test is strict enough that chance
# seldom adds a term, which keeps the choice nearly independent of any one fold.

screen_level <- 0.05
fine_spacing <- 0.5

# The `products` and `kernels` to add. `values` and `scores` are the inputs on the same rows.
screen_terms <- function(additive, values, scores, response, engine) {
  inputs <- additive$inputs
  if (length(inputs) == 0L) {
    return(list())
  }
  residuals <- additive_residuals(additive, values, response, engine)
  groups <- c(
    pair_groups(interacting_pairs(inputs, scores, residuals, engine), input_blocks(inputs)),
    single_groups(bending_inputs(inputs, scores, residuals), inputs)
  )
  kernels <- affordable_kernels(lapply(groups, lapply, local_kernel, inputs), nrow(values))
  pairs <- Filter(function(kernel) length(kernel$inputs) == 2L, kernels)
  ends <- vapply(pairs, `[[`, integer(2L), "inputs")
  list(
    products = score_products(input_blocks(pairs), ends[1L, ], ends[2L, ], 0.1), kernels = kernels
  )
}

matrix_basis <- function(values) {
  width <- ncol(values)
  list(
    rows = nrow(values), values = rep(list(values), width), pick = seq_len(width),
    centre = numeric(width), scale = rep(1, width)
  )
}

# The weighted residuals of the outcome within each arm and of the treatment, and their product,
# which shows a term whose sign differs between the arms.
additive_residuals <- function(additive, values, response, engine) {
  features <- list(bases = list(matrix_basis(values)), map = additive)
  outcome <- response$outcome - mean(response$outcome)
  outcome <- outcome / max(abs(outcome), .Machine$double.xmin)
  arm <- response$arm
  cross <- cpp_flexible_cross(features, outcome, response$weights, arm, 2L, identity, engine)
  last <- nrow(cross)
  own <- seq_len(last - 1L)
  ridge <- function(lower, sums) {
    root <- chol(t(lower) + diag(0.1, length(own)))
    backsolve(root, backsolve(root, sums, transpose = TRUE))
  }
  propensity <- ridge(cross[own, own] + cross[own, last + own], cross[own, last + 1L])
  by_arm <- lapply(c(0L, last), function(at) ridge(cross[own, at + own], cross[last, at + own]))
  coefficients <- cbind(by_arm[[1L]], by_arm[[2L]], propensity, propensity)
  left <- cbind(outcome, arm - 1L) -
    cpp_flexible_values(features, list(arm, arm), coefficients, engine)
  cbind(left, left[, 1L] * left[, 2L]) * (response$weights %||% 1)
}

# Cosines of a column's ranks are bounded, so the tests on them are close to normal.
rank_waves <- function(scores, frequencies) {
  angles <- pi * stats::pnorm(scores)
  matrix(outer(angles, frequencies, function(angle, times) cos(angle * times)), nrow(scores))
}

# The largest of each test's squared z over the residuals, or 0 where that could be chance.
clear_evidence <- function(residuals, tests, squared_z) {
  each <- lapply(seq_len(ncol(residuals)), function(j) squared_z(residuals[, j]))
  largest <- do.call(pmax, c(each, 0, na.rm = TRUE))
  level <- screen_level / (tests * ncol(residuals))
  largest * (largest > stats::qchisq(level, 1L, lower.tail = FALSE))
}

# A row for each pair of inputs that interact, the strongest first.
interacting_pairs <- function(inputs, scores, residuals, engine) {
  curved <- curved_inputs(inputs)
  dummies <- setdiff(seq_along(inputs), curved)
  shapes <- cbind(scores[, dummies, drop = FALSE], rank_waves(scores[, curved, drop = FALSE], 1:3))
  shapes <- shapes - rep(colMeans(shapes), each = nrow(shapes))
  plain <- matrix_basis(shapes)
  squared <- matrix_basis(shapes^2)
  evidence <- clear_evidence(residuals, ncol(shapes)^2 / 2, function(residual) {
    nrow(shapes) * cpp_gram(plain, residual, engine)^2 / cpp_gram(squared, residual^2, engine)
  })
  found <- which(evidence > 0)
  at <- arrayInd(found[order(-evidence[found])], dim(evidence))
  pairs <- matrix(c(dummies, rep(curved, 3L))[at], ncol = 2L)
  unique(pairs[pairs[, 1L] < pairs[, 2L], , drop = FALSE])
}

# The inputs that bend more sharply than their bumps, the strongest first.
bending_inputs <- function(inputs, scores, residuals) {
  curved <- curved_inputs(inputs)
  frequencies <- 4:12
  evidence <- vapply(curved, function(j) {
    waves <- rank_waves(scores[, j, drop = FALSE], frequencies)
    max(clear_evidence(residuals, length(curved) * length(frequencies), function(residual) {
      crossprod(waves, residual)^2 / crossprod(waves^2, residual^2)
    }))
  }, 0)
  curved[order(-evidence)[seq_len(sum(evidence > 0))]]
}

# A group is a list of the inputs of kernels that enter together. What one side's proxies get the
# other side's get too, because each is the other's instrument. No bridge has both sides.
pair_groups <- function(pairs, blocks) {
  within_sides <- unlist(lapply(2:3, function(block) {
    side <- which(blocks == block)
    if (length(side) > 1L) utils::combn(side, 2L, simplify = FALSE)
  }), recursive = FALSE)
  lapply(seq_len(nrow(pairs)), function(i) {
    sides <- blocks[pairs[i, ]]
    if (sides[2L] == 1L) {
      list(pairs[i, ])
    } else if (sides[1L] == 1L) {
      lapply(which(blocks > 1L), function(proxy) c(pairs[i, 1L], proxy))
    } else if (sides[1L] == sides[2L]) {
      within_sides
    }
  })
}

single_groups <- function(singles, inputs) {
  proxies <- intersect(curved_inputs(inputs), which(input_blocks(inputs) > 1L))
  lapply(singles, function(j) as.list(if (j %in% proxies) proxies else j))
}

# A grid of bumps over a pair of inputs, or finer bumps along one.
local_kernel <- function(at, inputs) {
  block <- max(input_blocks(inputs[at]))
  if (length(at) == 1L) {
    return(kernel_term(block, at, seq(-2.5, 2.5, by = fine_spacing), 2 * fine_spacing^2))
  }
  axes <- lapply(inputs[at], function(input) if (input$curved) bump_centres else input$scores)
  kernel_term(block, at, unname(as.matrix(expand.grid(axes))))
}

# The kernels of the groups, in order, that fit within as many features as the rows can support.
affordable_kernels <- function(groups, rows) {
  spare <- min(most_centres, rows / 4)
  kept <- list()
  for (group in unique(groups)) {
    size <- sum(vapply(group, function(kernel) NROW(kernel$centres), 0L))
    if (size > spare) next
    kept <- c(kept, group)
    spare <- spare - size
  }
  kept
}
