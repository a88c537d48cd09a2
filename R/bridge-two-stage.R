# Fitting the stages of a two-stage regression, and the ordinary regression beside it.

# The `detail` of the second stage and of the ordinary regression is a `new_last_stage()`. The
# bootstrap wants no variance, and so neither the checks nor the ordinary regression.
#' @export
fit_models.two_stage_method <- function(method, setup, names) {
  if (setup$variance) check_stages(setup$design)
  if (is.null(setup$proxies$asked)) check_proxy_counts(setup$blocks)
  proxies <- kept_proxy_stages(setup$design, setup$blocks)
  joined <- with_outcome_column(setup)
  first <- lapply(proxies, fit_first_stage, joined)
  last <- c(
    list(second_stage = fit_second_stage(joined, proxies, first)),
    if (setup$variance) list(ordinary_regression = fit_ordinary_stage(setup, proxies))
  )
  first <- unlist(lapply(first, `[[`, "equations"), recursive = FALSE)
  c(
    list(first_stage = new_bridge("stage", "first_stage", as.list(first))),
    Map(function(name, found) {
      new_bridge("stage", name, found$equations, detail = found)
    }, names(last), last)
  )
}

# Under the logit link the outcome joins each first stage, whose predictor is taken where it is 0.
# That holds even if the rows were sampled by their outcome.
with_outcome_column <- function(setup) {
  design <- setup$design
  if (design$stages$link != "logit") {
    return(setup)
  }
  added <- add_numbers(design, stats::setNames(list(design$outcome$values), "(outcome)"))
  design <- added$design
  revise(
    setup,
    design = revise(design, views = list(stats::setNames(list(0), design$columns$term[added$at]))),
    store = build_store(design), blocks = c(setup$blocks, list(outcome = added$at))
  )
}

fit_first_stage <- function(proxy, setup) {
  design <- setup$design
  blocks <- setup$blocks
  model <- unlist(
    blocks[c("treatment", "covariates", "treatment_proxies", "outcome")], use.names = FALSE
  )
  subject <- paste("The first stage for", ticked(design$columns$label[proxy$at]))
  if (proxy$link == "hazards") {
    fitted <- hazards_stage(design, proxy$censored, model, subject)
    return(hazards_bridge(fitted, which(model %in% blocks[["outcome"]])))
  }
  plan <- new_plan(
    "first_stage", "outcome", proxy$link, c(1L, model),
    weighting = first_stage_weights(setup, proxy), offsets = proxy$offsets, response = proxy$at
  )
  predictor_bridge(solved_stage(setup, plan, subject))
}

# In a multinomial model, each level against the first is logistic in the rows that have either.
first_stage_weights <- function(setup, proxy) {
  design <- setup$design
  values <- design$values[[proxy$label]]
  at <- design$stages[["person_time"]]
  weights <- if (length(at) > 0L && !has_own_time(proxy)) {
    exposure_weights(design, list(at = at, centre = typical_offset(setup$store, at)))
  }
  # In a multinomial model, each level against the first is logistic in the rows that have either.
  if (proxy$link == "logit" && nlevels(values) > 2L) {
    weights <- (weights %||% 1) * (unclass(values) %in% c(1L, design$columns$pick[proxy$at]))
  }
  weights
}

solved_stage <- function(setup, plan, subject) {
  equation <- fit_equation(setup, plan)
  if (equation$status == "iteration_limit") {
    fail(subject, " ran out of iterations. Raise `max_iterations` in `proximal_control()`.")
  }
  if (equation$status != "root") {
    fail(
      subject, " has no finite solution, because of separation, mainly by ",
      ticked(runaway_terms(setup$design, equation)), ". A level with no events does that. Merge ",
      "levels, leave out those rows with `subset`, or use fewer terms.",
      class = "proxicausal_separation"
    )
  }
  equation
}

runaway_terms <- function(design, equation) {
  size <- abs(equation$theta)[-1L]
  unique(design$columns$term[equation$outputs[-1L][size >= max(size) / 2]])
}

hazards_stage <- function(design, outcome, at, subject) {
  fit_hazards(follow_up_steps(outcome, row_weights(design)), column_matrix(design, at)) %||%
    fail(subject, " is singular. Use fewer terms, or a lower `rank`.")
}

fit_second_stage <- function(setup, stages, first) {
  blocks <- setup$blocks
  combinations <- predictor_combinations(setup, stages)
  predictors <- vapply(first, bridge_values, numeric(setup$design$n), setup$design) %*% combinations
  added <- add_numbers(setup$design, stats::setNames(
    lapply(seq_len(ncol(predictors)), function(j) predictors[, j]),
    rep("the proxies' predictor", ncol(predictors))
  ))
  # Under the logit link a proxy moves the confounder's mean, so it is adjusted for as well.
  logistic <- Filter(function(proxy) proxy$link == "logit", stages)
  model <- c(blocks$treatment, blocks$covariates, vapply(logistic, `[[`, 0L, "at"), added$at)
  store <- if (setup$design$stages$link != "hazards") {
    build_store(added$design, c(1L, model, blocks$offsets))
  }
  second <- revise(setup, design = added$design, store = store)
  last <- fit_last_stage(second, model, added$at, "second_stage")
  if (setup$variance) with_first_stages(setup$design, last, first, combinations) else last
}

# The leading combinations of the first stages' predictors, if `rank` is below their number. They
# are the proxies' own, with each predictor put on its proxy's scale.
predictor_combinations <- function(setup, stages) {
  rank <- setup$proxies$rank
  if (rank == length(stages)) {
    return(diag(rank))
  }
  slopes <- vapply(stages, function(proxy) {
    mean <- setup$store$centre[proxy$measure]
    switch(proxy$link,
      identity = 1, log = mean, logit = mean * (1 - mean), hazards = mean(proxy$censored$values)
    )
  }, 0)
  slopes * setup$proxies$all_rows$outcome_proxies[, seq_len(rank), drop = FALSE]
}

# The outcome's regression on the columns `model`, among which are some `predictors`.
fit_last_stage <- function(setup, model, predictors, name) {
  design <- setup$design
  subject <- paste("The", model_noun(name))
  wanted <- setup$blocks$treatment
  if (design$stages$link == "hazards") {
    fitted <- hazards_stage(design, design$outcome, model, subject)
    return(hazards_last_stage(fitted, match(wanted, model), match(predictors, model)))
  }
  plan <- new_plan(
    name, "outcome", design$stages$link, c(1L, model), offsets = setup$blocks$offsets
  )
  equation <- solved_stage(setup, plan, subject)
  if (!all(c(wanted, predictors) %in% equation$outputs)) {
    fail(
      subject, " is singular: the treatment proxies do not predict the outcome proxies in as many ",
      "directions as the rank. Use other proxies, or a lower `rank`."
    )
  }
  last <- linear_last_stage(design, equation, wanted, predictors, setup$variance)
  revise(last, equations = list(equation))
}

# It adjusts for every proxy that is not censored, and is `NA` if it cannot be fitted.
fit_ordinary_stage <- function(setup, stages) {
  blocks <- setup$blocks
  seen <- Filter(function(proxy) is.null(proxy$censored), stages)
  model <- c(
    blocks$treatment, blocks$covariates, blocks$treatment_proxies, vapply(seen, `[[`, 0L, "at")
  )
  tryCatch(
    fit_last_stage(setup, model, integer(), "ordinary_regression"),
    proxicausal_error = function(error) {
      count <- length(blocks$treatment)
      new_last_stage(rep(NA_real_, count), matrix(NA_real_, setup$design$n, count))
    }
  )
}
