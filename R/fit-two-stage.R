# Estimating a two-stage regression, and the ordinary regression beside it.

two_stage_estimators <- c("two_stage", "ordinary")

# The fit's `means` hold the treatment's coefficients from both regressions, with their influence.
#' @export
estimate_design.two_stage_design <- function(design, settings, variance = TRUE, guess = NULL) {
  check_stages(design)
  design <- revise(design, control = settings$control)
  in_core({
    working <- with_outcome_column(design)
    store <- build_store(working)
    screened <- screen_roles(working, store)
    blocks <- screened$blocks
    check_proxy_counts(blocks, settings$rank)
    proxies <- summarise_proxies(working, store, screened, settings$rank, TRUE, list())
    stage <- new_stage(working, store, blocks = blocks, proxies = proxies, variance = variance)
    stages <- Filter(function(proxy) {
      proxy$measure %in% blocks$outcome_proxies
    }, design$stages$proxies)
    first <- lapply(stages, fit_first_stage, stage)
    found <- fit_second_stage(stage, stages, first)
    ordinary <- if (variance) fit_ordinary_stage(stage, stages)
  })
  means <- list(
    estimate = c(found$estimate, ordinary$estimate),
    influence = cbind(found$influence, ordinary$influence), saturated = 0L
  )
  findings <- new_findings(design, list(), means, found$estimate, found$influence)
  terms <- design_report(design)$leading$term
  fit <- new_fit(findings, terms, settings, blocks, screened$dropped, proxies)
  revise(fit, conditions = if (variance) {
    c(
      if (design$stages$link != "hazards") outcome_copy_warning(working, store, blocks),
      dropped_columns_messages(fit, NULL), weak_proxies_warning(fit), small_sample_warning(fit),
      status_order_warning(design$outcome), rare_outcome_warning(design),
      unlist(lapply(censored_proxies(design), rare_outcome_warning, design = design), FALSE),
      few_lags_warning(fit, found$influence)
    )
  })
}

# Under the logit link the outcome joins each first stage, whose predictor is taken where it is 0.
# That holds even if the rows were sampled by their outcome.
with_outcome_column <- function(design) {
  if (design$stages$link != "logit") {
    return(design)
  }
  added <- add_numbers(design, stats::setNames(list(design$outcome$values), "(outcome)"))
  design <- added$design
  design$blocks$outcome <- added$at
  revise(design, views = list(stats::setNames(list(0), design$columns$term[added$at])))
}

check_proxy_counts <- function(blocks, rank) {
  counts <- lengths(blocks[c("outcome_proxies", "treatment_proxies")])
  if (is.null(rank) && counts[1L] > counts[2L]) {
    fail(
      "The outcome proxies have ", counted(counts[1L], "column"),
      ", but the treatment proxies only ",
      counts[2L], ". Give the number of unmeasured confounders as `rank`, which can be at most ",
      counts[2L], ", or use fewer outcome proxies."
    )
  }
}

fit_first_stage <- function(proxy, stage) {
  design <- stage$design
  blocks <- stage$blocks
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
    weighting = compared_rows(design, proxy), offsets = proxy$offsets, response = proxy$at
  )
  predictor_bridge(solved_stage(stage, plan, subject))
}

# In a multinomial model, each level against the first is logistic in the rows that have either.
compared_rows <- function(design, proxy) {
  values <- design$values[[proxy$label]]
  if (proxy$link == "logit" && nlevels(values) > 2L) {
    as.double(unclass(values) %in% c(1L, design$columns$pick[proxy$at]))
  }
}

solved_stage <- function(stage, plan, subject) {
  equation <- fit_equation(stage, plan)
  if (equation$status == "iteration_limit") {
    fail(subject, " ran out of iterations. Raise `max_iterations` in `proximal_control()`.")
  }
  if (equation$status != "root") {
    fail(
      subject, " has no finite solution, because of separation, mainly by ",
      ticked(runaway_terms(stage$design, equation)), ". A level with no events does that. Merge ",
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

fit_second_stage <- function(stage, stages, first) {
  blocks <- stage$blocks
  combinations <- predictor_combinations(stage, stages)
  predictors <- vapply(first, bridge_values, numeric(stage$design$n), stage$design) %*% combinations
  added <- add_numbers(stage$design, stats::setNames(
    lapply(seq_len(ncol(predictors)), function(j) predictors[, j]),
    rep("the proxies' predictor", ncol(predictors))
  ))
  # Under the logit link a proxy moves the confounder's mean, so it is adjusted for as well.
  logistic <- Filter(function(proxy) proxy$link == "logit", stages)
  model <- c(blocks$treatment, blocks$covariates, vapply(logistic, `[[`, 0L, "at"), added$at)
  store <- if (stage$design$stages$link != "hazards") {
    build_store(added$design, c(1L, model, blocks$offsets))
  }
  second <- revise(stage, design = added$design, store = store)
  last <- fit_last_stage(second, model, added$at, "The second stage")
  if (stage$variance) last$influence <- two_stage_influence(stage$design, last, first, combinations)
  last
}

# The leading combinations of the first stages' predictors, if `rank` is below their number. They
# are the proxies' own, with each predictor put on its proxy's scale.
predictor_combinations <- function(stage, stages) {
  rank <- stage$proxies$rank
  if (rank == length(stages)) {
    return(diag(rank))
  }
  slopes <- vapply(stages, function(proxy) {
    mean <- stage$store$centre[proxy$measure]
    switch(proxy$link,
      identity = 1, log = mean, logit = mean * (1 - mean), hazards = mean(proxy$censored$values)
    )
  }, 0)
  slopes * stage$proxies$all_rows$outcome_proxies[, seq_len(rank), drop = FALSE]
}

# The outcome's regression on the columns `model`, among which are some `predictors`.
fit_last_stage <- function(stage, model, predictors, subject) {
  design <- stage$design
  wanted <- stage$blocks$treatment
  if (design$stages$link == "hazards") {
    fitted <- hazards_stage(design, design$outcome, model, subject)
    return(hazards_last_stage(fitted, match(wanted, model), match(predictors, model)))
  }
  plan <- new_plan(
    "second_stage", "outcome", design$stages$link, c(1L, model), offsets = stage$blocks$offsets
  )
  equation <- solved_stage(stage, plan, subject)
  if (!all(c(wanted, predictors) %in% equation$outputs)) {
    fail(
      subject, " is singular: the treatment proxies do not predict the outcome proxies in as many ",
      "directions as the rank. Use other proxies, or a lower `rank`."
    )
  }
  linear_last_stage(design, equation, wanted, predictors, stage$variance)
}

# It adjusts for every proxy that is not censored, and is `NA` if it cannot be fitted.
fit_ordinary_stage <- function(stage, stages) {
  blocks <- stage$blocks
  seen <- Filter(function(proxy) is.null(proxy$censored), stages)
  model <- c(
    blocks$treatment, blocks$covariates, blocks$treatment_proxies, vapply(seen, `[[`, 0L, "at")
  )
  tryCatch(
    fit_last_stage(stage, model, integer(), "The ordinary regression"),
    proxicausal_error = function(error) {
      count <- length(blocks$treatment)
      new_last_stage(rep(NA_real_, count), matrix(NA_real_, stage$design$n, count))
    }
  )
}

# It is for the fit's own outcome, or for a censored proxy.
rare_outcome_warning <- function(design, outcome = design$outcome) {
  link <- if (inherits(outcome, "censored_outcome")) "hazards" else design$stages$link
  if (link == "identity") {
    return(NULL)
  }
  arm <- design$treatment$arm %||% rep(1L, design$n)
  count <- function(rows) tabulate(arm[rows], length(design$treatment$counts))
  events <- count(if (link == "hazards") outcome$status > 0L else outcome$values > 0)
  if (link == "logit") events <- pmin(events, count(outcome$values < 1))
  if (min(events) < least_events) {
    warning_record(
      "few_events",
      paste0(
        "The rows", count_text(design$treatment, which.min(events)), " have only ", min(events),
        " with ", if (link == "logit") "one of the two outcomes" else "an event",
        " in ", ticked(outcome$label), ", so the interval may be wrong."
      ),
      "Report the counts."
    )
  }
}

# The treatment's coefficients from one of the `two_stage_estimators`.
regression_estimates <- function(fit, estimator) {
  estimates <- reported_estimates(fit)
  if (estimator == "two_stage") {
    return(estimates)
  }
  at <- length(fit$coefficients) + seq_along(fit$coefficients)
  influence_estimates(
    fit$design, stats::setNames(fit$means$estimate[at], names(fit$coefficients)),
    fit$means$influence[, at, drop = FALSE],
    logged = estimates$logged, heading = estimates$heading
  )
}
