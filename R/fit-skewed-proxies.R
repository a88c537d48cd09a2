# Finding the proxies that are skewed, and saying so. Only sums and extremes are used, so data in
# parts give the same answers.

# A proxy with more skewness or kurtosis than this is far from normal.
shape_limits <- c(skewness = 0.5, kurtosis = 6)

# For each proxy that `normal_scores()` could change: its column `at`, its `role` and `label`, and its
# standardised `ends`. It is a `suspect` if those are lopsided or far out, which spares most
# symmetric proxies any more work.
proxy_shapes <- function(setup) {
  design <- setup$design
  store <- setup$store
  # A proxy that has a link of its own is not taken to be linear.
  linked <- Filter(function(proxy) proxy$link != "identity", design[["stages"]]$proxies)
  shapes <- list()
  for (role in proxy_roles) {
    for (at in without(setup$blocks[[role]], vapply(linked, `[[`, 0L, "measure"))) {
      variable <- design$columns$variable[[at]]
      values <- design$values[[variable[1L]]]
      if (length(variable) > 1L || !is.numeric(values) || is.matrix(values)) next
      ends <- (c(min(values), max(values)) - store$centre[at]) / store$scale[at]
      reach <- max(abs(ends))
      label <- names(design$values)[variable]
      suspect <- (reach > 1.4 * min(abs(ends)) || reach > 6) && can_be_scored(design, label, role)
      shapes <- c(shapes, list(list(
        at = at, role = role, label = label, centre = store$centre[at], scale = store$scale[at],
        ends = ends, suspect = suspect
      )))
    }
  }
  shapes
}

# A proxy that is in several terms, such as a square beside itself, already has a curve.
can_be_scored <- function(design, label, role) {
  siblings <- column_variables(design, design$blocks[[role]])
  shared <- unlist(design$inputs[without(siblings, label)]) %in% design$inputs[[label]]
  !any(shared) && !is_two_valued(design$values[[label]]) &&
    !"normal_scores" %in% all.names(design$recipes[[label]]$written)
}

# The treatment proxies of a `basis`, as `values` in which each suspect is roughly its normal scores,
# and the `powers`: the total weight, and the sums of each suspect's third and fourth powers.
straightened_proxies <- function(design, basis, shapes) {
  values <- basis_matrix(design, core_basis(design, basis), seq_along(basis$columns))
  weights <- row_weights(design)
  powers <- matrix(0, 3L, length(shapes))
  for (j in which(vapply(shapes, `[[`, NA, "suspect"))) {
    shape <- shapes[[j]]
    own <- (design$values[[shape$label]] - shape$centre) / shape$scale
    weighted <- weights * own * own
    powers[, j] <- c(sum(weights), crossprod(weighted, own), crossprod(weighted * own, own))
    position <- match(shape$at, basis$columns)
    if (!is.na(position)) values[, position] <- straightened(own, shape$ends)
  }
  list(values = values, powers = powers)
}

# Standardised values with one long tail, as the logarithm that puts their mean midway between their
# `ends`. Two long tails are both pulled in. Ranks would need a sort of all the rows.
straightened <- function(values, ends) {
  near <- min(abs(ends))
  far <- max(abs(ends))
  if (far < 1.4 * near) {
    return(asinh(2 * values) / 1.5)
  }
  side <- sign(sum(ends))
  start <- near^2 / (far - near)
  side * 3 * log1p(side * values / (near + start)) / log1p(near / start)
}

# The labels of the proxies that are far from normal, named by their roles.
skewed_proxies <- function(shapes, powers) {
  skewed <- which(
    abs(powers[2L, ]) > shape_limits[["skewness"]] * powers[1L, ] |
      powers[3L, ] > shape_limits[["kurtosis"]] * powers[1L, ]
  )
  stats::setNames(vapply(shapes[skewed], `[[`, "", "label"), vapply(shapes[skewed], `[[`, "", "role"))
}

curved_bridge_warning <- function(design, settings, skewed) {
  several <- length(skewed) > 1L
  warning_record(
    "curved_bridge",
    paste0(
      "The ", if (several) "proxies " else "proxy ", ticked(skewed, 6L),
      if (several) " are" else " is", " skewed, and the ",
      if (is.null(design[["stages"]])) "bridge" else "regression", " is not straight in ",
      if (several) "them" else "it", ", so estimates may be biased."
    ),
    if (holds_rows(design)) {
      scores_advice(design, skewed)
    } else {
      paste(
        "Data in parts cannot have `normal_scores()`, so take a logarithm, or store the scores as a",
        "column of the parts."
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
    return(paste0("Try ", ticked(vapply(scored, deparse1, ""), Inf), " in each formula that has one."))
  }
  formulas <- vapply(terms, function(terms) {
    for (j in seq_along(skewed)) {
      terms[vapply(terms, identical, NA, term(skewed[[j]]))] <- scored[j]
    }
    paste(vapply(terms, deparse1, "", backtick = TRUE), collapse = " + ")
  }, "")
  paste0("Try `update(fit, ", paste(roles, "= ~", printable(formulas), collapse = ", "), ")`.")
}
