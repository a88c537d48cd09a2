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
  level <- bend_level(design, max(skew))
  bent <- function() {
    isTRUE((if (holds_rows(design)) bend_p_value(setup, models, shapes) else found[[2L]]) < level)
  }
  if (any(skew > 1 & sums["tail", ] > 0.25 * sums["weights", ]) || (level > 0 && bent())) {
    curved_bridge_warning(design, shapes[skew > 0.5])
  }
}

# A mild skew often comes from the confounder itself and does no harm, so it needs stronger
# evidence. A bend in a first stage is then never enough.
bend_level <- function(design, skew) {
  if (skew > 1) 0.05 else if (skew > 0.5 && has_linear_stages(design)) 0.001 else 0
}

# A variable of mean 0 and variance 1 that may be skewed: a `basis` times its `coefficients`. Its
# `kind` is a "plain" proxy, which has a `term` and two `ends`, one that is "scored" already, or the
# sum of a role's "codes".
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
  shapes <- lapply(which(far & !coded), function(j) column_shape(setup, role, at[j], ends[, j]))
  codes <- which(far & coded)
  if (length(codes) >= 3L && has_linear_stages(design)) {
    signs <- sign(colSums(ends[, codes]))
    signs <- signs / sqrt(sum(signs * store$gram[at[codes], at[codes]] %*% signs))
    shapes <- c(shapes, list(new_shape("codes", role, stored_basis(store, at[codes]), signs)))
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

# It is `NULL` for a proxy that has a curve already: a spline, or one beside its own square.
column_shape <- function(setup, role, at, ends) {
  design <- setup$design
  label <- column_variables(design, at)
  siblings <- without(column_variables(design, design$blocks[[role]]), label)
  term <- design$recipes[[label]]$written %||% as.name(label)
  in_matrix <- is.matrix(design$values[[label]])
  if (any(unlist(design$inputs[siblings]) %in% design$inputs[[label]]) ||
    (in_matrix && is.call(term))) {
    return(NULL)
  }
  if (in_matrix) term <- call("[", term, rlang::missing_arg(), as.double(design$columns$pick[at]))
  kind <- if ("normal_scores" %in% all.names(term)) "scored" else "plain"
  new_shape(kind, role, stored_basis(setup$store, at), term = term, ends = ends)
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
