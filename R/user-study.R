#' Run a simulation study
#'
#' Measures the estimators' bias, error and coverage over repeated samples, from one of the paper's
#' designs or from your own generator. Every scenario is fitted to the same samples. Replicates run
#' under your [future::plan()], and one `set.seed()` gives the same result under every plan.
#'
#' @section Scenarios:
#' Each scenario changes how the outcome proxy W or the treatment proxy Z enters its
#' [bridge][proxicausal-package].
#'
#' | scenario | outcome bridge's model has | treatment bridge's model has |
#' | --- | --- | --- |
#' | `1` | W | Z |
#' | `2` | `sqrt(abs(W)) + 3` | Z |
#' | `3` | W | `sqrt(abs(Z)) + 3` |
#' | `4` | `sqrt(abs(W)) + 1` | `sqrt(abs(Z)) + 1` |
#' | `"omit_w"` | no proxy | Z |
#' | `"omit_z"` | W | no proxy |
#' | `"omit_both"` | no proxy | no proxy |
#'
#' Scenarios 1 to 4 are the paper's. They leave the instruments alone, and give `aipw` the same
#' transformed proxies. In the `"unconfounded"` design `aipw` adjusts for the covariates alone, as
#' in the paper, because Z is a collider there. The last three show double robustness.
#'
#' @param design A string naming a design of [simulate_proximal()], or a function of `n` that
#'   returns a data frame like that one's: the outcome `y`, the treatment `a`, treatment proxies `z`
#'   or `z1`, `z2` and so on, outcome proxies `w` or `w1`, `w2`, covariates `x` or `x1`, `x2`, and
#'   the true effect in the attribute `effect`.
#' @param scenario A vector of the scenarios to run.
#' @param n A whole number: the rows in each sample.
#' @param replicates A whole number, at least 2: the number of samples.
#' @param ... Named arguments for [proximal()], such as `estimators`, `rank` or `flexible`. They can
#'   also give the roles of a generator's columns, if those have other names.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return A data frame with a row for each `scenario` and `estimator`, which `plot()` draws:
#' * `bias` and `mse`, over the samples with an estimate;
#' * `coverage` (from 0 to 1) and the mean `length`, over the samples with an interval;
#' * their Monte Carlo errors `bias_se`, `mse_se`, `coverage_se` and `length_se`;
#' * the shares of all samples in which the estimator's treatment bridge had `no_root`, in which it
#'   had `no_interval`, and in which it `failed` to give an estimate.
#'
#' No root means that no weights balanced the arms exactly. Such a sample counts with the weights
#' that came closest, and its `pipw` has no interval. The attribute `samples` has every sample's
#' estimates.
#' @examples
#' set.seed(1)
#' study <- simulation_study("main", c(1, "omit_w"), n = 1000, replicates = 20)
#' study
#' plot(study)
#' @export
simulation_study <- function(design = "main", scenario = 1, n = 2000, replicates = 500, ...,
                             level = 0.95) {
  if (!is.function(design)) check_choice(design, "design", design_names())
  scenario <- check_choice(
    as.character(scenario), "scenario", names(scenario_proxies),
    several = TRUE
  )
  arguments <- list(...)
  if (length(arguments) > 0L && !rlang::is_named(arguments)) {
    fail("Arguments for `proximal()` must be named.")
  }
  if (isTRUE(arguments$flexible) && !identical(scenario, "1")) {
    fail("The other scenarios set the bridges' models, so `flexible = TRUE` needs `scenario = 1`.")
  }
  results <- run_replicates(
    check_count(replicates, "replicates", least = 2L), study_replicate, proximal_control()$threads,
    generator = slim_function(design, list()), size = check_count(n, "n"), scenarios = scenario,
    # A worker has not attached the packages whose functions a formula may name.
    arguments = lapply(arguments, slim_argument, NULL), level = check_level(level)
  )
  samples <- gather_samples(results)
  key <- paste(samples$scenario, samples$estimator)
  table <- do.call(rbind, lapply(split(samples, in_order(key)), summarise_samples))
  heading <- paste0(
    counted(replicates, "sample"), " of ", counted(n, "row"), " from ",
    if (is.function(design)) "your generator" else paste0("the \"", design, "\" design")
  )
  result_table(
    table, "proximal_study", heading, study_notes(samples),
    samples = samples, level = level
  )
}

# The constant added to each side's transformed proxy: 0 for the proxy as it is, NA for none.
scenario_proxies <- list(
  "1" = c(0, 0), "2" = c(3, 0), "3" = c(0, 3), "4" = c(1, 1), omit_w = c(NA, 0), omit_z = c(0, NA),
  omit_both = c(NA, NA)
)

study_replicate <- function(threads, generator, size, scenarios, arguments, level) {
  data <- if (is.function(generator)) generator(size) else simulate_proximal(size, generator)
  if (!is.data.frame(data) || !is_number(attr(data, "effect"))) {
    fail("`design` must return a data frame with the true effect in its attribute `effect`.")
  }
  named <- function(letter) grep(paste0("^", letter, "[0-9]*$"), names(data), value = TRUE)
  defaults <- list(
    formula = y ~ a, data = data, treatment_proxies = named("z"), outcome_proxies = named("w"),
    covariates = named("x"), control = proximal_control(threads = threads),
    estimators = if (isTRUE(arguments$flexible)) flexible_estimators else binary_estimators
  )
  arguments <- c(arguments, defaults[setdiff(names(defaults), names(arguments))])
  do.call(rbind, lapply(scenarios, function(scenario) {
    calls <- scenario_calls(
      arguments, scenario_proxies[[scenario]], identical(generator, "unconfounded")
    )
    table <- do.call(rbind, lapply(calls, sample_estimates, level = level))
    table <- table[match(arguments$estimators, table$estimator), ]
    data.frame(scenario = scenario, effect = attr(data, "effect"), table)
  }))
}

scenario_calls <- function(arguments, shifts, unconfounded) {
  if (identical(shifts, c(0, 0)) && !unconfounded) {
    return(list(arguments))
  }
  proximal <- ordinary <- arguments
  terms <- function(role) term_expressions(term_set(arguments[[role]], role, baseenv()))
  formula <- function(expressions) {
    stats::as.formula(
      call("~", join_calls("+", expressions)), environment(arguments$covariates) %||% globalenv()
    )
  }
  for (j in which(!shifts %in% 0)) {
    name <- names(bridge_sides)[j]
    role <- bridge_sides[[name]]$own
    proxies <- if (!is.na(shifts[j])) {
      lapply(terms(role), function(proxy) bquote(I(sqrt(abs(.(proxy))) + .(shifts[j]))))
    }
    proximal[[name]] <- as_bridge_model(arguments[[name]], name)
    proximal[[name]]$model <- formula(c((arguments$formula)[[3L]], proxies, terms("covariates")))
    if (!is.null(proxies)) ordinary[[role]] <- formula(proxies)
  }
  if (unconfounded) ordinary[c("treatment_proxies", "outcome_proxies")] <- NULL
  ordinary[names(bridge_sides)] <- NULL
  proximal$estimators <- setdiff(arguments$estimators, "aipw")
  ordinary$estimators <- intersect(arguments$estimators, "aipw")
  Filter(function(call) length(call$estimators) > 0L, list(proximal, ordinary))
}

# One fit's estimates, or `NA` with its error.
sample_estimates <- function(arguments, level) {
  estimators <- unique(arguments$estimators)
  result <- attempt_fit(
    suppressWarnings(
      suppressMessages(do.call(proximal, arguments)), classes = "proxicausal_warning"
    ),
    length(estimators), level
  )
  data.frame(
    estimator = estimators, result$columns,
    no_root = at_closest_balance(result$fit$models$treatment_bridge), error = result$error %||% ""
  )
}

# Every replicate's rows in one table. If no fit worked, the cause is an error.
gather_samples <- function(results) {
  samples <- do.call(rbind, results)
  samples <- cbind(replicate = rep(seq_along(results), vapply(results, nrow, 0L)), samples)
  rownames(samples) <- NULL
  samples$no_root <- samples$no_root & samples$estimator %in% c("pdr", "pipw")
  errors <- samples$error[nzchar(samples$error)]
  if (length(errors) == nrow(samples)) fail("Every sample failed. ", errors[1L])
  if (anyNA(samples$estimate)) {
    caution(
      "failed_replicates",
      paste(c(study_notes(samples)[1L], errors[1L][length(errors) > 0L]), collapse = " ")
    )
  }
  samples
}

summarise_samples <- function(samples) {
  error <- samples$estimate - samples$effect
  measures <- lapply(list(
    bias = error, mse = error^2,
    coverage = samples$conf.low <= samples$effect & samples$effect <= samples$conf.high,
    length = samples$conf.high - samples$conf.low
  ), stats::na.omit)
  errors <- lapply(measures, function(values) stats::sd(values) / sqrt(length(values)))
  names(errors) <- paste0(names(errors), "_se")
  data.frame(
    samples[1L, c("scenario", "estimator")], lapply(measures, mean), errors,
    no_root = mean(samples$no_root), no_interval = mean(is.na(samples$std.error)),
    failed = mean(is.na(error))
  )
}

study_notes <- function(samples) {
  count <- function(rows) counted(length(unique(samples$replicate[rows])), "sample")
  c(
    if (anyNA(samples$estimate)) {
      paste0(
        "In ", count(is.na(samples$estimate)), " an estimator failed; see the column `failed`."
      )
    },
    if (any(samples$no_root)) {
      paste0(
        "In ", count(samples$no_root),
        " a treatment bridge had no root. Those count at the closest ",
        "balance, except in the coverage and length of pipw."
      )
    }
  )
}
