# The harness's analyses of negative controls. No control has an effect, and nor has the treatment.

# Ways to draw a control from its `index`. A censored one brings its own times.
control_draws <- list(
  rare = function(index, study) rbinom(length(index), 1, plogis(index - 4)),
  common = function(index, study) rbinom(length(index), 1, plogis(index - 1)),
  count = function(index, study) {
    rpois(length(index), 0.03 * study$data$years * exp(index) * rgamma(length(index), 2, 2))
  },
  # The treated have twice the spread, and the same mean: costs are first centred on theirs.
  measured = function(index, study) {
    noise <- study$noise()
    index + (noise - if (min(noise) > 0) exp(1.5^2 / 2) else 0) * (1 + study$data$a)
  },
  censored = function(index, study) {
    time <- rexp(length(index), 0.03 * exp(index))
    survival::Surv(pmin(time, study$data$years), time <= study$data$years)
  }
)

# A study with a `count` of controls of some `kind`, which share a part of their index. For
# `ordinary` adjustment the confounder is measured, and there are no proxies.
with_controls <- function(kind, count, prepare = with_binary_outcome, ordinary = TRUE) {
  function(study) {
    study <- prepare(study)
    if (ordinary) {
      study[c("treatment_proxies", "outcome_proxies")] <- list(NULL)
      study$covariates <- c(study$covariates, "u")
    }
    study$data$years <- runif(nrow(study$data), 0.2, 2 - 0.5 * study$data$a)
    study$controls <- sprintf("control%d", seq_len(count))
    index <- event_index(study$data, study)
    for (name in study$controls) study$data[[name]] <- control_draws[[kind]](index, study)
    study
  }
}

# Each joint test, and the first control's own interval. `corrections` are methods for
# `corrected_effect()`.
judged_controls <- function(controls, corrections = NULL) {
  table <- tidy(controls)
  null <- as.numeric(controls$scale == "ratio")
  own <- table[table$role != "outcome", ][1, ]
  corrected <- lapply(corrections, function(method) {
    found <- tryCatch(corrected_effect(controls, method), proxicausal_error = function(error) NULL)
    if (!is.null(found)) judged_intervals(method, found[1, ], null)
  })
  do.call(rbind, c(
    list(
      judged_tests(paste(controls$test$estimator, "joint test"), controls$test$p.value),
      judged_intervals("one control", own, null)
    ),
    corrected
  ))
}

adjusted_fit <- function(study) fit_study(study, proximal, y ~ a, estimators = "aipw")

controls_analysis <- function(prepare, only, fit = adjusted_fit, scale = NULL, corrections = NULL,
                              offset = "offset(0)") {
  analysis(prepare, only = only, function(study) {
    outcomes <- reformulate(c(study$controls, offset))
    judged_controls(negative_controls(fit(study), outcomes, scale = scale), corrections)
  })
}

# About fifteen people have the exposure, and as many have each of four others like it.
exposure_analysis <- function(prepare, scale, only) {
  analysis(
    function(study) {
      study <- with_controls("rare", 0, prepare)(study)
      chance <- 15 * proportions(exp(0.5 * study$data$u))
      study$controls <- paste0("exposure", 1:5)
      for (name in study$controls) study$data[[name]] <- rbinom(length(chance), 1, chance)
      study
    },
    function(study) {
      controls <- negative_controls(adjusted_fit(study), NULL, study$controls[1], scale)
      judged_tests("exposure", tail(controls$test$p.value, 1))
    },
    only = only
  )
}

# Each five controls become one. Censored ones have the time of their first event.
advices[["combined controls"]] <- advice("combine rare ones", function(study, text) {
  groups <- split(study$controls, (seq_along(study$controls) - 1) %/% 5)
  study$controls <- unname(vapply(groups, `[`, "", 1))
  for (group in groups) {
    values <- study$data[group]
    study$data[[group[1]]] <- if (inherits(values[[1]], "Surv")) {
      first <- function(column, pick) Reduce(pick, lapply(values, function(one) one[, column]))
      survival::Surv(first("time", pmin), first("status", pmax))
    } else {
      Reduce(if (max(values) > 1) `+` else pmax, values)
    }
  }
  study
})

plain_design <- "Normal proxies"
uneven_designs <- c("Few treated", "Skewed weights")

analyses <- c(analyses, list(
  "Five common controls" = controls_analysis(
    with_controls("common", 5), c(plain_design, uneven_designs, "15 unequal clusters"),
    corrections = c("subtract", "calibrate")
  ),
  "Twenty rare controls" = controls_analysis(
    with_controls("rare", 20), c(plain_design, uneven_designs, "100 clusters", "Rare diagnoses"),
    corrections = "subtract"
  ),
  "Differences in twenty rare controls" = controls_analysis(
    with_controls("rare", 20), c("Mild weights", uneven_designs),
    scale = "difference", corrections = "subtract"
  ),
  "Ten measured controls" = controls_analysis(
    with_controls("measured", 10), c(plain_design, uneven_designs, "Costs as the outcome"),
    scale = "difference"
  ),
  "Five control rates" = controls_analysis(
    with_controls("count", 5), uneven_designs,
    offset = "offset(log(years))"
  ),
  "Ten controls of a proximal fit" = controls_analysis(
    with_controls("rare", 10, ordinary = FALSE), c(plain_design, uneven_designs),
    function(study) fit_study(study, proximal, y ~ a, estimators = c("pdr", "por"))
  ),
  "Five controls of a regression" = controls_analysis(
    with_controls("rare", 5, ordinary = FALSE), "Skewed weights",
    function(study) fit_study(study, proximal_regression, y ~ a, family = poisson)
  ),
  "Five controls of a dose" = controls_analysis(
    with_controls("rare", 5, with_dose, ordinary = FALSE), "Skewed weights",
    function(study) fit_study(study, proximal_dose, y ~ dose, estimators = "por")
  ),
  "Five censored controls" = controls_analysis(
    with_controls("censored", 5, with_times), uneven_designs,
    function(study) {
      fit_study(study, proximal_survival, survival_time, times = 1, estimators = "aipw")
    }
  ),
  "A rare control exposure" = exposure_analysis(
    with_binary_outcome, "difference",
    c(plain_design, "Skewed weights", "A rare outcome and few treated")
  ),
  "A rare control exposure of a measurement" = exposure_analysis(
    with_measurement, "difference", c(plain_design, "Costs as the outcome")
  )
))
