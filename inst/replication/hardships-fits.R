# The harness's analyses of the fits' own intervals.

drawing_outcome <- function(draw) {
  function(study) {
    study$data$y <- draw(study$data, study)
    study
  }
}

with_measurement <- drawing_outcome(function(data, study) {
  study$effect * data$a + data$u + data$x + study$noise()
})

# Treatment has no effect on the events, which share a cluster's noise.
event_index <- function(data, study) 0.5 * data$u + 0.3 * data$x + 0.2 * tanh(study$noise())

with_binary_outcome <- drawing_outcome(function(data, study) {
  rbinom(nrow(data), 1, plogis(qlogis(study$risk) + event_index(data, study)))
})

with_count_outcome <- drawing_outcome(function(data, study) {
  rpois(nrow(data), study$risk * exp(0.3 * data$a + event_index(data, study)))
})

with_times <- function(study) {
  data <- study$data
  rate <- study$risk * exp(event_index(data, study))
  event <- rexp(nrow(data), rate)
  study$survival <- mean(exp(-rate))
  censoring <- runif(nrow(data), 0, 3)
  study$data[c("time", "status")] <- list(pmin(event, censoring), event <= censoring)
  study
}

with_dose <- function(study) {
  data <- study$data
  study$data$dose <- 0.4 * data$u + 0.3 * data$x + rnorm(nrow(data))
  study$data$y <- study$data$dose + data$u + data$x + study$noise()
  study
}

# A third of the untreated become a level of their own, which has no effect.
with_levels <- function(study) {
  study <- with_measurement(study)
  other <- rbinom(nrow(study$data), 1, 1 / 3)
  study$data$level <- factor(ifelse(study$data$a == 1, 2, other), 0:2, c("p", "q", "treated"))
  study
}

proximal_estimators <- c("pdr", "por", "pipw")

effects_analysis <- function(..., skip, only = broad_hardships) {
  analysis(with_measurement, skip = skip, only = only, function(study) {
    table <- tidy(fit_study(study, proximal, y ~ a, estimators = proximal_estimators, ...))
    judged_intervals(table$term, table, 1)
  })
}

regression_analysis <- function(prepare, formula, truth, family = NULL, skip = NULL, also = NULL) {
  analysis(prepare, skip = skip, only = c(broad_hardships, also), function(study) {
    # The advice for an effect that varies leads to another function.
    if (!is.null(study$options$outcome_bridge)) {
      fit <- fit_study(study, proximal, formula, estimators = "por")
      return(judged_intervals("two_stage", tidy(fit), truth))
    }
    fit <- fit_study(
      study, proximal_regression, formula,
      family = family, proxy_family = study$proxy_family
    )
    judged_intervals("two_stage", tidy(fit), truth)
  })
}

# The hardships that change only the arms, only a measured outcome, or only the events.
of_arms <- c("Few treated", "Poor overlap", "An effect that varies")
of_measurements <- c("An effect that varies", "Costs as the outcome")
of_events <- "A rare outcome and few treated"
of_costs <- "Costs that few have, and few treated"
survival_time <- survival::Surv(time, status) ~ a

analyses <- c(analyses, list(
  "ATE" = effects_analysis(skip = c(of_events, of_costs), only = names(hardships)),
  "ATT" = effects_analysis(estimand = "ATT", skip = c(of_events, "An effect that varies")),
  "Flexible bridges" = analysis(
    function(study) made_flexible(with_measurement(study)),
    function(study) judged_intervals("pdr", tidy(fit_study(study, proximal, y ~ a)), 1),
    only = c("Normal proxies", "Skewed laboratory values", "Counts of visits", "Few treated")
  ),
  "Binary outcome" = analysis(with_binary_outcome, skip = of_measurements, function(study) {
    fit <- fit_study(study, proximal, y ~ a, estimators = proximal_estimators)
    ratios <- treatment_effect(fit, "ratio")
    rbind(
      judged_intervals(ratios$estimator, tidy(fit), 0),
      judged_intervals(paste(ratios$estimator, "ratio"), ratios, 1)
    )
  }),
  "Costs" = analysis(
    function(study) {
      study <- with_binary_outcome(study)
      study$data$y <- study$data$y * exp(1.2 * rnorm(nrow(study$data)))
      study
    },
    function(study) {
      table <- tidy(fit_study(study, proximal, y ~ a, estimators = proximal_estimators))
      judged_intervals(table$term, table, 0)
    },
    only = c("Normal proxies", of_costs)
  ),
  # Here the confounder is measured, and there are no proxies to be hard.
  "Ordinary adjustment" = analysis(
    function(study) {
      study[c("treatment_proxies", "outcome_proxies")] <- list(NULL)
      study$covariates <- c(study$covariates, "u")
      rare <- study$risk < 0.1
      if (rare) with_binary_outcome(replace(study, "effect", 0)) else with_measurement(study)
    },
    function(study) {
      fit <- fit_study(study, proximal, y ~ a, estimators = "aipw")
      judged_intervals("aipw", tidy(fit), max(study$effect) != 0)
    },
    only = c(
      "Normal proxies", "100 clusters", "Rare diagnoses", of_arms, of_events,
      "Costs as the outcome", "15 unequal clusters", "Skewed weights"
    )
  ),
  "Dose" = analysis(with_dose, skip = c(of_arms, of_events), function(study) {
    table <- tidy(fit_study(study, proximal_dose, y ~ dose), component = "slope")
    judged_intervals(table$term, table, 1)
  }),
  "Levels" = analysis(with_levels, skip = of_events, function(study) {
    table <- treatment_effect(fit_study(study, proximal_dose, y ~ level))
    table <- table[table$dose == "treated", ]
    judged_intervals(table$estimator, table, 1)
  }),
  "Survival" = analysis(with_times, skip = of_measurements, function(study) {
    fit <- fit_study(
      study, proximal_survival, survival_time,
      times = 1, estimators = proximal_estimators
    )
    if (is.null(study$by_curves)) {
      return(judged_intervals(proximal_estimators, tidy(fit), 0))
    }
    treated <- subset(survival_curves(fit), arm == 1)
    judged_intervals(treated$estimator, treated, study$survival)
  }),
  "Linear regression" = regression_analysis(with_measurement, y ~ a, 1, gaussian, of_events),
  "Poisson regression" = regression_analysis(
    with_count_outcome, y ~ a, 0.3, poisson, of_measurements, "A mild skew in 10,000 rows"
  ),
  "Logistic regression" = regression_analysis(
    with_binary_outcome, y ~ a, 0, binomial, of_measurements
  ),
  "Additive hazards" = regression_analysis(with_times, survival_time, 0, skip = of_measurements)
))
