# Fitting one part. The `stage` holds what a fit's parts share: the `design`, its `store` of
# cross-products, the `proxies`' correlations and rank, the overlap `gaps`, the `control`, whether
# a `variance` is wanted, and any earlier models to take a `guess` from.

#' A model's parts, fitted
#' @param stage A stage list.
#' @param plan A plan list.
#' @noRd
fit_model <- function(stage, plan) {
  arms <- if (is.null(plan$arms)) list(NULL) else as.list(plan$arms)
  parts <- lapply(seq_along(arms), function(j) {
    part <- fit_part(stage, plan, arms[[j]], stage$guess[[plan$name]][[j]])
    if (plan$efficient && part$status == "root") efficient_part(stage, part) else part
  })
  # No root in one arm is evidence against the model in all of them.
  rootless <- any(vapply(parts, function(part) part$status == "closest_balance", NA))
  if (rootless) hold_fixed(parts) else parts
}

#' Parts that the variance takes as known
#' @param parts A list of parts.
#' @noRd
hold_fixed <- function(parts) {
  lapply(parts, function(part) {
    part$bread <- NULL
    part$fixed <- TRUE
    part
  })
}

#' One part, screened and solved
#' @param stage A stage list.
#' @param plan A plan list.
#' @param arm An integer, or `NULL`.
#' @param guess A part list, or `NULL`.
#' @noRd
fit_part <- function(stage, plan, arm, guess) {
  design <- stage$design
  part <- reduce_part(new_part(stage, plan, arm), plan$groups, stage$proxies)
  if (part$kind != "outcome" && is.null(part$target) && length(stage$gaps) > 0L) {
    return(c(part, list(status = "no_overlap")))
  }
  check_part_size(design, part)
  system <- part_system(design, part)
  weights <- gram_weights(design, part)
  stored <- stored_gram(stage$store, part, is.null(fitted_rows(design, part)))
  gram <- stored %||% cpp_gram(system$basis, weights, stage$control)
  screened <- screen_basis(system$basis, gram, part$sizes, weights, stage$control)
  if (isTRUE(screened$changed)) {
    part <- drop_columns(design, part, screened, stage$control)
    if (part$kind != "outcome" && length(part$unidentified) > 0L) {
      return(c(part, list(status = "no_overlap")))
    }
    system <- part_system(design, part)
    stored <- NULL
  }
  check_enough_instruments(part)
  start <- part_start(stage, part, screened$gram, !is.null(stored), guess)
  solve_part(stage, part, system, start)
}

#' A part before it is reduced, screened or solved
#' @param stage A stage list.
#' @param plan A plan list.
#' @param arm An integer, or `NULL`.
#' @noRd
new_part <- function(stage, plan, arm) {
  shared <- plan$model %in% plan$instruments
  spare <- plan$instruments[!plan$instruments %in% plan$model]
  columns <- c(plan$model[shared], plan$model[!shared], spare)
  part <- list(
    name = plan$name, kind = plan$kind, link = plan$link, arm = arm, target = plan$target,
    model = plan$model, columns = columns, outputs = columns,
    sizes = c(sum(shared), sum(!shared), length(spare)),
    centre = stage$store$centre[columns], scale = stage$store$scale[columns],
    excluded = if (plan$kind != "outcome" && !is.null(plan$target)) stage$gaps,
    centred = 1L %in% plan$model[shared]
  )
  if (!part$centred) {
    part$scale <- sqrt(part$scale^2 + part$centre^2)
    part$centre[] <- 0
  }
  if (part$kind == "outcome") part$precision <- outcome_precision(stage$design, part$link)
  if (!is.null(plan$weighting)) part$precision <- (part$precision %||% 1) * plan$weighting
  part
}

#' Check the outcome against a link, and give the factor that frees its moments of units
#' @param design A design list.
#' @param link A string.
#' @noRd
outcome_precision <- function(design, link) {
  if (link == "identity") {
    return(NULL)
  }
  limits <- range(design$outcome$values)
  if (limits[1L] < 0 || (link == "logit" && limits[2L] > 1)) {
    fail(
      "The ", link, " link needs an outcome ", if (link == "log") "of at least 0" else "from 0 to 1",
      ", but ", ticked(design$outcome$label), " runs from ", rounded(limits[1L]), " to ",
      rounded(limits[2L]), "."
    )
  }
  if (link == "log") 1 / mean(design$outcome$values)
}

#' Refuse a part with more columns than rows
#' @param design A design list.
#' @param part A part list.
#' @noRd
check_part_size <- function(design, part) {
  in_arm <- !is.null(part$arm) && part$kind != "propensity"
  count <- if (in_arm) sum(design$treatment$arm == part$arm) else design$n
  widest <- part$outputs[seq_len(part$sizes[1L] + max(part$sizes[2:3]))]
  check_enough_rows(design, widest, count, paste0(
    if (in_arm) paste0(" with ", describe_arm(design, part$arm)), " in the ", model_noun(part$name)
  ))
}

#' The weights of the rows that a part fits, or `NULL` for 1
#' @param design A design list.
#' @param part A part list.
#' @noRd
gram_weights <- function(design, part) {
  rows <- fitted_rows(design, part)
  if (is.null(rows) || is.null(design$weights)) rows %||% design$weights else rows * design$weights
}

#' A part's cross-product from the store, or `NULL` if it must come from the data
#' @param store A list from `build_store()`.
#' @param part A part list.
#' @param all_rows `TRUE` or `FALSE`.
#' @noRd
stored_gram <- function(store, part, all_rows) {
  # A mix with large entries would cancel away the digits of the stored products.
  if (!all_rows || !is.null(part$arm) || !part$centred || max(abs(c(0, part$mix))) > 100) {
    return(NULL)
  }
  gram <- store$gram[part$columns, part$columns, drop = FALSE]
  if (is.null(part$mix)) gram else mixed_gram(gram, part$mix, part$sizes[1L])
}

#' Refuse a bridge with fewer equations than unknowns
#' @param part A part list.
#' @noRd
check_enough_instruments <- function(part) {
  if (part$sizes[3L] < part$sizes[2L] || sum(part$sizes[1:2]) == 0L) {
    fail(
      "The ", model_noun(part$name), " has ", counted(sum(part$sizes[1:2]), "coefficient"),
      " but only ", counted(sum(part$sizes[-2L]), "usable instrument"), ". Give more `instruments` ",
      "in `bridge_model()`, or a smaller `model`."
    )
  }
}

#' Where the solver starts, and what is already known there
#' @param stage A stage list.
#' @param part A part list.
#' @param gram A numeric matrix.
#' @param stored `TRUE` or `FALSE`.
#' @param guess A part list, or `NULL`.
#' @noRd
part_start <- function(stage, part, gram, stored, guess) {
  theta <- numeric(sum(part$sizes[1:2]))
  if (part$link == "log" && part$centred) theta[1L] <- log(mean(stage$design$outcome$values))
  start <- list(theta = theta, gram = gram, slope = start_slope(part))
  if (stored && part$kind == "outcome" && identical(start$slope, 1)) {
    store <- stage$store
    y <- store$outcome
    moments <- store$gram[part$columns, y] * store$scale[y] +
      store$gram[part$columns, 1L] * store$centre[y]
    start$moments <- -if (is.null(part$mix)) moments else drop(crossprod(part$mix, moments))
  }
  c(start, start_shortcuts(stage, part, guess))
}

#' The Jacobian at the start as a multiple of the cross-product, or `NaN` if it is not one
#' @param part A part list.
#' @noRd
start_slope <- function(part) {
  if (!is.null(part$precision)) {
    return(NaN)
  }
  switch(part$kind,
    treatment = if (is.null(part$arm) && part$link == "logit") 1 else NaN,
    dose = 1,
    if (part$link == "logit") 0.25 else 1
  )
}

#' A guess or a subsample to start from, where that cannot change which root is found
#'
#' With weak proxies there can be several roots, and the one to report is reached from zero. A
#' subsample's F is the full one's over the stride.
#' @param stage A stage list.
#' @param part A part list.
#' @param guess A part list, or `NULL`.
#' @noRd
start_shortcuts <- function(stage, part, guess) {
  safety <- if (part$sizes[2L] == 0L) Inf else stage$proxies$f_statistic / weak_f
  # The F describes the default columns alone.
  if (part$sizes[2L] > 0L && !is.null(stage$design$bridges[[part$name]]$model)) safety <- 0
  stride <- min(stage$design$n %/% max(20000, 500 * length(part$columns)), floor(safety / 10))
  usable <- safety >= 1 && identical(guess$status, "root") && identical(guess$outputs, part$outputs)
  list(stride = if (stride >= 4) stride else 1L, guess = if (usable) guess$theta)
}

#' Solve a part's system, and keep the solution in the part
#'
#' The system stays there too until the means are estimated, which saves making it again.
#' @param stage A stage list.
#' @param part A part list.
#' @param system A list from `part_system()`.
#' @param start A list from `part_start()`.
#' @noRd
solve_part <- function(stage, part, system, start) {
  solution <- cpp_solve(system, start, stage$control, bread_wanted(stage))
  if (solution$status == "singular" && part$link == "identity") refuse_singular(part$name)
  if (solution$status == "closest_balance") {
    solution$unbalanced <- most_unbalanced(stage$design, part, solution$moments, start$gram)
  }
  solution$moments <- NULL
  part[names(solution)] <- solution
  part$system <- system
  part
}

#' How exact a bread the variance needs
#'
#' In the influence on `pipw` the outcome's mean cancels, and magnifies any error in the bread.
#' @param stage A stage list.
#' @noRd
bread_wanted <- function(stage) {
  if (!stage$variance) {
    return("none")
  }
  outcome <- stage$store$outcome
  if (abs(stage$store$centre[outcome]) > 5 * stage$store$scale[outcome]) "exact" else "plain"
}

#' Refuse a linear bridge with no unique solution
#' @param name A string.
#' @noRd
refuse_singular <- function(name) {
  fail(
    "The equations of the ", model_noun(name), " are singular, so it has no unique solution. ",
    "The treatment proxies and the outcome proxies are unrelated in some direction, as when ",
    "their table is singular. Lower `rank`, merge levels, or use other proxies or `by_arm`."
  )
}

#' The label of the instrument that the closest balance leaves furthest from balanced
#' @param design A design list.
#' @param part A part list.
#' @param moments A numeric vector.
#' @param gram A numeric matrix.
#' @noRd
most_unbalanced <- function(design, part, moments, gram) {
  own <- sum(part$sizes[1:2]) + seq_len(part$sizes[3L])
  if (sum(part$sizes) < length(part$columns) && part$sizes[3L] < length(design$blocks$outcome_proxies)) {
    return(unique(design$columns$term[design$blocks$outcome_proxies]))
  }
  left <- abs(moments[part$sizes[1L] + seq_along(own)]) / sqrt(diag(gram)[own])
  design$columns$label[part$outputs[own][which.max(left)]]
}
