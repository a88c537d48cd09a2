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
  if (at_closest_balance(parts)) hold_fixed(parts) else parts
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
  if (part$kind == "treatment") part <- standard_references(design, part)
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

#' Recode a part's factor proxies against the level that is first in the alphabet
#'
#' The closest balance bounds each proxy column's coefficient, so it would otherwise depend on the
#' order of the levels.
#' @param design A design list.
#' @param part A part list.
#' @noRd
standard_references <- function(design, part) {
  if (!is.null(part$mix) || !part$centred) {
    return(part)
  }
  own <- part$sizes[1L] + seq_len(part$sizes[2L])
  own <- own[lengths(design$columns$variable[part$columns[own]]) == 1L]
  variables <- unlist(design$columns$variable[part$columns[own]])
  for (variable in unique(variables)) {
    labels <- levels(design$values[[variable]])
    at <- own[variables == variable]
    if (length(at) != length(labels) - 1L) next
    picks <- unlist(design$columns$pick[part$columns[at]])
    first <- at[picks == match(sorted_labels(labels)[1L], labels)]
    if (length(first) == 0L) next
    share <- sum(part$centre[at])
    part$mix <- part$mix %||% diag(length(part$columns))
    part$mix[at, first] <- -part$scale[at] / sqrt(share * (1 - share))
  }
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
      "The ", link, " link needs an outcome ",
      if (link == "log") "of at least 0" else "from 0 to 1",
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
      " but only ", counted(sum(part$sizes[-2L]), "usable instrument"),
      ". Give more `instruments` in `bridge_model()`, or a smaller `model`."
    )
  }
}
