# Finding the proxies that are skewed. Only sums and extremes are used, so data in parts give the
# same answers.

# A proxy is looked at if one of its ends is this many times further from its mean than the other.
lopsided <- 1.4

# A skewed proxy is named if the test finds a bend, or if its long tail carries the weights.
skew_warning <- function(setup, models) {
  design <- setup$design
  shapes <- unlist(lapply(unname(proxy_roles), proxy_shapes, setup), recursive = FALSE)
  if (length(shapes) == 0L) {
    return(NULL)
  }
  # Weak proxies make extreme weights by themselves.
  weights <- if (setup$proxies$f_statistic >= weak_f) models$treatment_bridge
  # In memory the test waits until it is known to be needed. In parts it shares the passes.
  found <- side_by_side(design, seq_len(2L - holds_rows(design)), function(job) {
    switch(job, over_rows(design, shape_sums, shapes, weights), bend_p_value(setup, models, shapes))
  })
  sums <- found[[1L]]
  # A kurtosis of 6 counts as a skewness of 0.5.
  skew <- pmax(abs(sums["cubes", ]) / sums["rows", ], (sums["fourths", ] / sums["rows", ] - 3) / 6)
  levels <- bend_levels(design, shapes, skew)
  p_value <- if (any(levels > 0)) {
    if (holds_rows(design)) bend_p_value(setup, models, shapes) else found[[2L]]
  }
  carrying <- skew > 1 & sums["tail", ] > 0.4 * sums["weights", ]
  if (isTRUE(p_value < max(levels))) {
    curved_bridge_warning(setup, shapes[levels > 0 & skew >= min(0.5, max(skew[levels > 0]) / 2)])
  } else if (any(carrying)) {
    # The outcome bridge may be right, and scoring its proxies would then bend it.
    curved_bridge_warning(setup, shapes[carrying])
  } else {
    coarse_proxies_message(setup, shapes[skew > 1])
  }
}

# The level at which to test for a bend, for each shape. A mild skew often comes from the confounder
# itself and does no harm, so it needs stronger evidence, above all in a first stage. Normal scores
# hide the skew of tied values, but not their bend.
bend_levels <- function(design, shapes, skew) {
  scored <- vapply(shapes, `[[`, "", "kind") == "scored"
  mild <- skew > if (has_linear_stages(design)) 0.25 else 0.7
  ifelse(skew > 1 | scored & skew > 0.5, 0.05, ifelse(scored, 0.01, 0.001 * mild))
}

# A variable of mean 0 and variance 1 that may be skewed: a `basis` times its `coefficients`. Its
# `kind` is one of these.
# * "plain": a proxy with a `term` and two `ends`.
# * "scored": the normal scores of such a proxy, if it has many ties.
# * "codes": the sum of a role's lopsided binary proxies.
# * "combined": the leading combination of a role's factors, curves and products.
new_shape <- function(kind, role, basis, coefficients = 1, term = NULL, ends = NULL) {
  list(
    kind = kind, role = role, basis = basis, coefficients = cbind(coefficients), term = term,
    ends = ends
  )
}

shape_values <- function(design, shape) {
  c(cpp_times(core_basis(design, shape$basis), shape$coefficients, design_engine(design)))
}

# Looking at the ends first spares most symmetric proxies any more work.
proxy_shapes <- function(role, setup) {
  design <- setup$design
  store <- setup$store
  at <- without(setup$blocks[[role]], linked_proxies(design))
  ends <- vapply(at, function(one) {
    (column_ends(design, one) - store$centre[one]) / store$scale[one]
  }, numeric(2L))
  # Only a column with two values has a variance as large as its ends allow.
  coded <- abs(ends[1L, ] * ends[2L, ] + 1) < 1e-8
  far <- pmax(-ends[1L, ], ends[2L, ]) >= pmin(6, -lopsided * ends[1L, ], lopsided * ends[2L, ])
  curved <- vapply(at, is_curved, NA, design, role)
  if (isFALSE(any(far, curved))) {
    return(NULL)
  }
  shapes <- lapply(which(far & !coded & !curved), function(j) {
    column_shape(setup, role, at[j], ends[, j])
  })
  sum_of <- function(kind, own, signs) {
    variance <- sum(signs * store$gram[at[own], at[own]] %*% signs)
    basis <- stored_basis(store, at[own])
    if (variance > 1e-12) new_shape(kind, role, basis, signs / sqrt(variance))
  }
  # Directions that overfit look like a bend, and have a warning of their own.
  if (has_linear_stages(design) && !overfits(design, setup$proxies)) {
    codes <- which(far & coded & !curved)
    others <- which(is.na(far) | curved)
    leading <- setup$proxies$all_rows[[role]][match(at, setup$blocks[[role]]), 1L] * store$scale[at]
    shapes <- c(shapes, list(
      if (length(codes) > 0L) sum_of("codes", codes, sign(colSums(ends[, codes, drop = FALSE]))),
      if (length(others) > 0L) sum_of("combined", others, leading[others])
    ))
  }
  shapes[lengths(shapes) > 0L]
}

# The least and greatest value of a column, or `NA` for a product or one level among several.
column_ends <- function(design, at) {
  columns <- design$columns
  values <- if (length(columns$coding[[at]]) == 0L) design$values[[columns$variable[[at]]]]
  if (is.matrix(values)) values <- values[, columns$pick[at]]
  if (is.null(values) || is.factor(values)) {
    return(if (nlevels(values) == 2L) c(0, 1) else c(NA, NA))
  }
  c(min(values), max(values))
}

# Whether a column is part of a curve: a spline, or a proxy beside its own square.
is_curved <- function(at, design, role) {
  label <- column_variables(design, at)
  if (length(label) > 1L || length(design$recipes) == 0L) {
    return(FALSE)
  }
  siblings <- without(column_variables(design, design$blocks[[role]]), label)
  any(unlist(design$inputs[siblings]) %in% design$inputs[[label]]) ||
    is.matrix(design$values[[label]]) && label %in% names(design$recipes)
}

# It is `NULL` for normal scores with few ties, which are as straight as they can be.
column_shape <- function(setup, role, at, ends) {
  design <- setup$design
  label <- column_variables(design, at)
  values <- design$values[[label]]
  term <- design$recipes[[label]]$written %||% as.name(label)
  if (is.matrix(values)) {
    term <- call("[", term, rlang::missing_arg(), as.double(design$columns$pick[at]))
  }
  scored <- "normal_scores" %in% all.names(term)
  if (!scored || length(unique(values)) < 0.9 * design$n) {
    kind <- if (scored) "scored" else "plain"
    new_shape(kind, role, stored_basis(setup$store, at), term = term, ends = ends)
  }
}

# The columns of a regression's outcome proxies that are not taken to be linear, as they have a link
# of their own. A plain count does better as a linear proxy if the outcome is linear.
linked_proxies <- function(design) {
  stages <- design[["stages"]]
  unlist(lapply(stages$proxies, function(proxy) {
    count <- proxy$link == "log" && is.null(proxy$offsets) && stages$link == "identity"
    if (proxy$link != "identity" && !count) proxy$measure
  }))
}

# A column for each shape, with the weighted sums of its powers. For a plain treatment proxy it also
# has those of the squares of a `bridge`'s weights, in all rows and in those beyond 3.
shape_sums <- function(design, shapes, bridge) {
  weights <- design$sampling$weights %||% 1
  weighted <- (!is.null(bridge) && has_values(bridge)) &
    vapply(shapes, function(shape) shape$role == "treatment_proxies" && shape$kind == "plain", NA)
  squares <- if (any(weighted)) weights * bridge_values(bridge, design)^2
  mapply(function(shape, weighted) {
    values <- shape_values(design, shape)
    cubes <- weights * values * values * values
    c(
      rows = sum(weights) * design$n / length(weights), cubes = sum(cubes),
      fourths = crossprod(cubes, values), weights = if (weighted) sum(squares) else 0,
      tail = if (weighted) sum(squares[abs(values) > 3]) else 0
    )
  }, shapes, weighted)
}
