# Flexible bridges in plain R, with every feature held in memory and every inverse written out. It
# shares with the package only a map's numbers and the folds.

reference_kernel <- function(points, kernel) {
  centres <- as.matrix(kernel$centres)
  distances <- apply(centres, 1, function(centre) colSums((t(points) - centre)^2))
  exp(-matrix(distances, nrow(points)) / kernel$bandwidth)
}

# Kernel features are whitened here, so that every penalty is diagonal.
reference_features <- function(columns, map) {
  term <- function(block, values, fixed = 0, tuned = 0) {
    each <- function(x) rep(x, NCOL(values))
    list(values = values, block = each(block), fixed = each(fixed), tuned = each(tuned))
  }
  scores <- sapply(seq_along(map$inputs), function(j) {
    approx(map$inputs[[j]]$knots, map$inputs[[j]]$scores, columns[, j], rule = 2)$y
  })
  linear <- lapply(seq_along(map$inputs), function(j) {
    input <- map$inputs[[j]]
    held <- pmin(pmax(columns[, j], input$lowest), input$highest)
    term(input$block, (held - input$centre) / input$scale, fixed = input$penalty)
  })
  products <- lapply(asplit(map$products, 1), function(row) {
    term(row[1], scores[, row[2]] * if (row[3] > 0) scores[, row[3]] else 1, tuned = row[4])
  })
  kernels <- lapply(map$kernels, function(kernel) {
    at_centres <- reference_kernel(as.matrix(kernel$centres), kernel)
    parts <- eigen(at_centres + diag(1e-3, nrow(at_centres)), symmetric = TRUE)
    values <- reference_kernel(scores[, kernel$inputs, drop = FALSE], kernel) %*% parts$vectors
    term(kernel$block, sweep(values, 2, sqrt(parts$values), "/"), tuned = kernel$penalty)
  })
  terms <- c(list(term(1, rep(1, nrow(columns)))), linear, products, kernels)
  joined <- function(field, join) do.call(join, lapply(terms, `[[`, field))
  list(
    values = joined("values", cbind), block = joined("block", c), fixed = joined("fixed", c),
    tuned = joined("tuned", c)
  )
}

# The matrix that takes sums of the features times a response to a bridge's coefficients.
reference_operator <- function(features, cross, model, strengths) {
  g <- which(features$block == 1)
  p <- which(features$block == model)
  r <- which(features$block == 5 - model)
  penalty <- function(at, j) {
    diag(features$fixed[at] + strengths[j] * features$tuned[at], length(at))
  }
  s <- function(rows, cols) cross[rows, cols, drop = FALSE]
  pick <- diag(nrow(cross))
  shared <- solve(s(g, g) + penalty(g, 1))
  operator <- 0 * cross
  if (length(p) > 0) {
    link <- s(r, p) - s(r, g) %*% shared %*% s(g, p)
    weight <- solve(s(r, r) - s(r, g) %*% shared %*% s(g, r) + penalty(r, 3))
    operator[p, ] <- solve(
      t(link) %*% weight %*% link + penalty(p, 2),
      t(link) %*% weight %*% (pick[r, , drop = FALSE] - s(r, g) %*% shared %*% pick[g, ])
    )
  }
  operator[g, ] <- shared %*% (pick[g, ] - s(g, p) %*% operator[p, , drop = FALSE])
  operator
}

# `gain` and `response` are weighted. `model` is 2 for the outcome bridge and 3 for the other.
reference_bridge <- function(features, gain, response, folds, model) {
  x <- features$values
  cross <- lapply(sort(unique(folds)), function(k) crossprod(x * gain * (folds == k), x))
  sums <- t(rowsum(x * response, folds))
  total <- Reduce(`+`, cross)
  fit <- function(strengths) {
    operators <- lapply(cross, function(own) {
      reference_operator(features, total - own, model, strengths)
    })
    coefficients <- sapply(
      seq_along(cross), function(k) operators[[k]] %*% rowSums(sums[, -k, drop = FALSE])
    )
    list(operators = operators, coefficients = coefficients)
  }
  side <- features$block != model
  judge <- (total + diag(features$fixed + features$tuned))[side, side]
  loss <- function(strengths) {
    coefficients <- fit(strengths)$coefficients
    gaps <- sums - sapply(seq_along(cross), function(k) cross[[k]] %*% coefficients[, k])
    colSums(gaps[side, ] * solve(judge, gaps[side, ]))
  }
  grid <- 10^(-2:4)
  shared <- grid[which.min(colSums(sapply(grid, function(value) loss(c(value, 100, 100)))))]
  losses <- sapply(grid, function(value) loss(c(shared, value, value)))
  excess <- losses - losses[, which.min(colSums(losses))]
  allowed <- if (model == 2) apply(excess, 2, sd) / sqrt(length(cross)) else 0
  own <- max(grid[colMeans(excess) <= allowed])
  bridge <- fit(c(shared / 10, own / 10, own))
  bridge$values <- rowSums(x * t(bridge$coefficients)[folds, ])
  bridge$residuals <- response - gain * bridge$values
  bridge
}

reference_correction <- function(features, bridge, folds, sensitivity) {
  gaps <- rowsum(features$values * sensitivity, folds)
  along <- sapply(seq_len(nrow(gaps)), function(k) {
    (folds != k) * features$values %*% crossprod(bridge$operators[[k]], gaps[k, ])
  })
  bridge$residuals * rowSums(along)
}

# One arm's mean within a `subgroup` of the `target`, with its influence, averaged over `splits`.
reference_flexible_mean <- function(features, splits, outcome, arm, target = 1, weights = 1,
                                    subgroup = 1) {
  weights <- rep_len(weights / mean(weights), length(outcome))
  counted <- weights * subgroup
  size <- sum(counted * target)
  each <- lapply(splits, function(folds) {
    h <- reference_bridge(features, weights * arm, weights * arm * outcome, folds, 2)
    q <- reference_bridge(features, weights * arm, weights * target, folds, 3)
    term <- target * h$values + arm * q$values * (outcome - h$values)
    estimate <- sum(counted * term) / size
    change <- reference_correction(features, h, folds, counted * (target - arm * q$values)) +
      reference_correction(features, q, folds, counted * arm * (outcome - h$values))
    change <- change - weights * mean(change)
    list(estimate, (counted * (term - target * estimate) + change) / size, h$values, q$values)
  })
  averages <- lapply(1:4, function(j) Reduce(`+`, lapply(each, `[[`, j)) / length(splits))
  setNames(averages, c("estimate", "influence", "h", "q"))
}

# The effect of a `pdr` fit that has a line: that on what the line leaves, and the line's own.
reference_lined_effect <- function(fit, columns, data, subgroup = TRUE) {
  detail <- fit$models$outcome_bridge$detail
  centres <- sapply(detail$map$inputs, `[[`, "centre")
  scales <- sapply(detail$map$inputs, `[[`, "scale")
  line <- cbind(1, scale(columns, centres, scales)) %*% detail$line$coefficients
  features <- reference_features(columns, detail$map)
  share <- rep_len(subgroup, nrow(data)) / sum(rep_len(subgroup, nrow(data)))
  arms <- lapply(0:1, function(arm) {
    own <- line[, arm + 1]
    left <- reference_flexible_mean(
      features, lapply(detail$splits, `[[`, "folds"), data$y - own, data$a == arm,
      subgroup = subgroup
    )
    list(
      estimate = left$estimate + sum(share * own),
      influence = left$influence + share * (own - sum(share * own))
    )
  })
  Map(`-`, arms[[2]], arms[[1]])
}
