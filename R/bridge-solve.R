# Handing a part's system to the solver, and reading its answer.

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
  stride <- min(stage$design$n %/% max(20000, 500 * length(part$columns)), floor(safety / 10), 50)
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
  if (name == "marginal_model") {
    fail("The marginal model has a term that varies only in rows of zero weight. Leave it out.")
  }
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
  # A variate stands for all of its proxies.
  if (!is.null(part$mix) && part$sizes[3L] < length(design$blocks$outcome_proxies)) {
    return(unique(design$columns$term[design$blocks$outcome_proxies]))
  }
  left <- abs(moments[part$sizes[1L] + seq_along(own)]) / sqrt(diag(gram)[own])
  design$columns$label[part$outputs[own][which.max(left)]]
}
