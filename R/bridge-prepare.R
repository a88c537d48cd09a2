# From a plan to an equation that is ready to solve.

plan_equation <- function(setup, plan, arm) {
  design <- setup$design
  shared <- match(plan$model, plan$instruments, 0L) > 0L
  spare <- without(plan$instruments, plan$model)
  basis <- stored_basis(setup$store, c(plan$model[shared], plan$model[!shared], spare))
  centred <- any(plan$model[shared] == 1L)
  precision <- if (plan$kind == "outcome") outcome_precision(setup, plan)
  if (!is.null(plan$weighting)) precision <- (precision %||% 1) * plan$weighting
  new_equation(
    plan$kind, plan$name, plan$link, plan$model, basis$columns,
    new_sizes(sum(shared), sum(!shared), length(spare)),
    centre = basis$centre * centred,
    scale = if (centred) basis$scale else sqrt(basis$scale^2 + basis$centre^2),
    centred = centred, arm = arm, target = plan$target, precision = precision,
    offsets = plan$offsets, response = plan$response,
    excluded = if (plan$kind != "outcome" && !is.null(plan$target)) design$gaps
  )
}

# The position in the store of the response of a plan or an equation.
stored_response <- function(store, equation) equation[["response"]] %||% store$outcome

# Check the response against a link, and give the factor that frees its moments of units.
outcome_precision <- function(setup, plan) {
  link <- plan$link
  if (link == "identity") {
    return(NULL)
  }
  design <- setup$design
  at <- stored_response(setup$store, plan)
  limits <- range(equation_response(design, plan))
  if (limits[1L] < 0 || (link == "logit" && limits[2L] > 1)) {
    fail(
      "The ", link, " link needs an outcome ",
      if (link == "log") "of at least 0" else "from 0 to 1", ", but ",
      ticked(c(design$columns$label, design$outcome$label)[at]), " runs from ",
      rounded(limits[1L]), " to ", rounded(limits[2L]), "."
    )
  }
  link_precision(link, setup$store$centre[at])
}

link_precision <- function(link, mean) if (link == "log") 1 / mean

# Replace groups of proxy columns by their leading variates. Each of `groups` has its `columns`,
# and the `role` whose coefficients apply. If they are the proxies times a dose's power, `products`
# pairs each column with its own.
reduce_proxies <- function(equation, groups, proxies, store) {
  groups <- groups[lengths(lapply(groups, `[[`, "columns")) > proxies$rank]
  if (length(groups) == 0L) {
    return(equation)
  }
  canonical <- pairs_for(proxies, equation$arm)
  mix <- diag(length(equation$columns))
  keep <- rep(TRUE, ncol(mix))
  leading <- seq_len(proxies$rank)
  for (group in groups) {
    at <- match(group$columns, equation$columns)
    mix[at, at[leading]] <- canonical[[group$role]][, leading] * equation$scale[at]
    keep[at[-leading]] <- FALSE
  }
  equation <- with_outputs(equation, mix, keep)
  for (group in groups[!is.null(canonical[["corrections"]])]) {
    variates <- match(group$columns[leading], equation$outputs)
    at <- canonical$corrections[[group$role]]
    products <- group[["products"]]
    if (!is.null(products)) at <- products[match(at, products[, 1L]), 2L]
    equation <- with_corrections(equation, store, at, variates)
  }
  equation
}

# The equation with the columns of a `mix` that are to `keep`.
with_outputs <- function(equation, mix, keep) {
  revise(
    equation,
    mix = mix[, keep, drop = FALSE], sizes = kept_sizes(equation$sizes, keep),
    outputs = equation$outputs[keep]
  )
}

# Recode factor proxies against the level that is first in the alphabet. The closest balance
# bounds each proxy column's coefficient, so it would otherwise depend on the order of the levels.
standard_references <- function(design, equation) {
  bounded <- inherits(equation$kind, "treatment_equation")
  if (!bounded || !is.null(equation$mix) || !equation$centred) {
    return(equation)
  }
  own <- positions_of(equation$sizes, "model")
  own <- own[design$columns$pick[equation$columns[own]] > 0L]
  own <- own[lengths(design$columns$coding[equation$columns[own]]) == 0L]
  variables <- unlist(design$columns$variable[equation$columns[own]])
  for (variable in unique(variables)) {
    labels <- levels(design$values[[variable]])
    at <- own[variables == variable]
    if (length(at) != length(labels) - 1L) next
    first <- at[design$columns$pick[equation$columns[at]] == match(
      sorted_labels(labels)[1L], labels
    )]
    if (length(first) == 0L) next
    share <- sum(equation$centre[at])
    mix <- mix_of(equation)
    mix[at, first] <- -equation$scale[at] / sqrt(share * (1 - share))
    equation <- revise(equation, mix = mix)
  }
  equation
}

check_equation_size <- function(design, equation) {
  arm <- fitted_arm(equation)
  sizes <- equation$sizes
  widest <- equation$outputs[seq_len(sizes[["shared"]] + max(sizes[c("model", "instruments")]))]
  check_enough_rows(
    design, widest, if (is.null(arm)) total_rows(design) else design$treatment$counts[arm],
    paste0(
      if (!is.null(arm)) count_text(design$treatment, arm), " in the ", model_noun(equation$name)
    )
  )
}

# The stored cross-product on an equation's rows, or `NULL` if it must come from the data.
stored_rows <- function(setup, equation) {
  # A mix with large entries would cancel away the digits of the stored products.
  if (length(equation$excluded) > 0L || !equation$centred || max(abs(c(0, equation$mix))) > 100) {
    return(NULL)
  }
  arm <- fitted_arm(equation)
  if (is.null(arm)) setup$store$gram else if (arm <= length(setup$grams)) setup$grams[[arm]]
}

# `t(mix) %*% gram %*% mix`, skipping the shared columns, which the mix leaves alone.
mixed_gram <- function(gram, equation) {
  gram <- gram[equation$columns, equation$columns, drop = FALSE]
  if (is.null(equation$mix)) {
    return(gram)
  }
  shared <- positions_of(equation$sizes, "shared")
  tail <- equation$mix[, -shared, drop = FALSE]
  cross <- gram %*% tail
  rbind(
    cbind(gram[shared, shared, drop = FALSE], cross[shared, , drop = FALSE]),
    cbind(t(cross[shared, , drop = FALSE]), crossprod(tail, cross))
  )
}

equation_gram <- function(equation, design) {
  design_gram(design, equation, fitted_arm(equation), equation$excluded, equation$arm)
}

check_enough_instruments <- function(equation) {
  unknowns <- length(model_positions(equation$sizes))
  if (spare_instruments(equation$sizes) < 0L || unknowns == 0L) {
    fail(
      "The ", model_noun(equation$name), " has ", counted(unknowns, "coefficient"), " but only ",
      counted(length(instrument_positions(equation$sizes)), "usable instrument"),
      ". Give more `instruments` in `bridge_model()`, or a smaller `model`."
    )
  }
}
