# Finding the proxies that are skewed, and saying so. Only sums and extremes are used, so data in
# parts give the same answers.

# A proxy is looked at if one of its ends is this many times further from its mean than the other.
lopsided <- 1.4

# A skewed proxy is named if the test finds a bend, or if its long tail carries the weights. A mild
# skew often comes from the confounder itself and does no harm, so it needs stronger evidence. That
# of a first stage is never enough.
skew_warning <- function(setup, models) {
  design <- setup$design
  shapes <- proxy_shapes(setup)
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
  level <- if (max(skew) > 1) 0.05 else 0.001 * (max(skew) > 0.5) * has_linear_stages(design)
  bent <- function() {
    isTRUE((if (holds_rows(design)) bend_p_value(setup, models, shapes) else found[[2L]]) < level)
  }
  if (any(skew > 1 & sums["tail", ] > 0.25 * sums["weights", ]) || (level > 0 && bent())) {
    curved_bridge_warning(design, shapes[skew > 0.5])
  }
}

# The proxies that may be skewed, and that `normal_scores()` could change. Each has its column `at`,
# its `role` and `label`, its `centre` and `scale`, and its standardised `ends`. Looking at the ends
# first spares most symmetric proxies any more work.
proxy_shapes <- function(setup) {
  design <- setup$design
  store <- setup$store
  linked <- linked_proxies(design)
  shapes <- list()
  for (role in proxy_roles) {
    for (at in without(setup$blocks[[role]], linked)) {
      variable <- design$columns$variable[[at]]
      values <- if (length(variable) == 1L) design$values[[variable]]
      if (!is.numeric(values) || is.matrix(values)) next
      ends <- (c(min(values), max(values)) - store$centre[at]) / store$scale[at]
      label <- names(design$values)[variable]
      if (max(abs(ends)) < min(6, lopsided * abs(ends)) || !can_be_scored(design, label, role)) next
      shapes[[length(shapes) + 1L]] <- list(
        at = at, role = role, label = label, centre = store$centre[at], scale = store$scale[at],
        ends = ends
      )
    }
  }
  shapes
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

# A proxy that is in several terms, such as a square beside itself, already has a curve.
can_be_scored <- function(design, label, role) {
  siblings <- column_variables(design, design$blocks[[role]])
  shared <- unlist(design$inputs[without(siblings, label)]) %in% design$inputs[[label]]
  !any(shared) && !is_two_valued(design$values[[label]]) &&
    !"normal_scores" %in% all.names(design$recipes[[label]]$written)
}

# A column for each shape, with the weighted sums of its powers. For a treatment proxy it also has
# those of the squares of a `bridge`'s weights, in all rows and in those beyond 3 standard
# deviations.
shape_sums <- function(design, shapes, bridge) {
  weights <- design$sampling$weights %||% 1
  weighted <- vapply(shapes, `[[`, "", "role") == "treatment_proxies" &
    (!is.null(bridge) && has_values(bridge))
  squares <- if (any(weighted)) weights * bridge_values(bridge, design)^2
  mapply(function(shape, weighted) {
    values <- (design$values[[shape$label]] - shape$centre) / shape$scale
    cubes <- weights * values * values * values
    c(
      rows = sum(weights) * design$n / length(weights), cubes = sum(cubes),
      fourths = crossprod(cubes, values), weights = if (weighted) sum(squares) else 0,
      tail = if (weighted) sum(squares[abs(values) > 3]) else 0
    )
  }, shapes, weighted)
}

curved_bridge_warning <- function(design, shapes) {
  skewed <- vapply(shapes, `[[`, "", "label")
  names(skewed) <- vapply(shapes, `[[`, "", "role")
  several <- length(skewed) > 1L
  warning_record(
    "curved_bridge",
    paste0(
      "The ", if (several) "proxies " else "proxy ", ticked(skewed, 6L),
      if (several) " are" else " is", " skewed, which bends ",
      if (is.null(design[["stages"]])) "a bridge" else "the regression",
      ", so estimates may be biased."
    ),
    if (holds_rows(design)) {
      scores_advice(design, skewed)
    } else {
      paste(
        "Data in parts cannot have `normal_scores()`, so take a logarithm, or store the scores as",
        "a column of the parts."
      )
    }
  )
}

# The call to try, where the proxies are few and the models take them as they are.
scores_advice <- function(design, skewed) {
  term <- function(label) design$recipes[[label]]$written %||% as.name(label)
  scored <- lapply(skewed, function(label) call("normal_scores", term(label)))
  roles <- unique(names(skewed))
  terms <- lapply(roles, function(role) {
    design[["stages"]]$written[[role]] %||% written_terms(design, role)
  })
  if (!all(has_default_model(design)) || max(lengths(terms)) > 6L) {
    calls <- ticked(vapply(scored, deparse1, ""), Inf)
    return(paste0("Try ", calls, ", in every formula where the proxy stands."))
  }
  formulas <- vapply(terms, function(terms) {
    for (j in seq_along(skewed)) {
      terms[vapply(terms, identical, NA, term(skewed[[j]]))] <- scored[j]
    }
    paste(vapply(terms, deparse1, "", backtick = TRUE), collapse = " + ")
  }, "")
  # A count's scores need the linear first stage that they get by default.
  counts <- Filter(function(proxy) proxy$link == "log", design[["stages"]]$proxies)
  arguments <- c(
    paste(roles, "= ~", printable(formulas)),
    if (any(vapply(counts, `[[`, "", "label") %in% skewed)) "proxy_family = NULL"
  )
  paste0("Try `update(fit, ", paste(arguments, collapse = ", "), ")`.")
}
