# The harness's analyses of the checks: the proxies' strength and agreement, the tests of
# specification and of censoring, and the advice for weak proxies.

# A test answers for itself, so what the fit says of its own intervals does not excuse it.
silent_fit <- function(...) suppressWarnings(fit_study(...), classes = "proxicausal_warning")

# A study with a measured outcome, and proxies drawn anew. `z` and `w` are functions of the study,
# which give what each proxy measures.
redrawn_proxies <- function(widths, z = confounder, w = z) {
  function(study) {
    sides <- list(z = paste0("z", seq_len(widths[1])), w = paste0("w", seq_len(widths[2])))
    for (name in sides$z) study$data[[name]] <- study$z(z(study))
    for (name in sides$w) study$data[[name]] <- study$w(w(study))
    study[c("treatment_proxies", "outcome_proxies")] <- sides
    study$options$rank <- NULL
    with_measurement(study)
  }
}

confounder <- function(study) study$data$u

# The rows of a cluster share a part of this too.
unrelated <- function(study) c(scale(study$noise()))

# The ATC reads the treatment proxies in the treated alone, who may be few.
strength_of <- function(study, ...) {
  proxy_strength(silent_fit(study, proximal, y ~ a, estimators = "por", estimand = "ATC", ...))
}

tests_analysis <- function(prepare, only) {
  analysis(prepare, only = only, function(study) {
    spare <- bridge_model(instruments = ~ . + I(x^2))
    fit <- silent_fit(study, proximal, y ~ a, outcome_bridge = spare)
    tests <- specification_tests(fit, flexible = FALSE)
    tests <- tests[grepl("^por|^outcome", tests$test), ]
    judged_tests(tests$test, tests$p.value)
  })
}

agreement_analysis <- function(widths, only, ...) {
  analysis(redrawn_proxies(widths, ...), only = only, function(study) {
    fit <- silent_fit(study, proximal, y ~ a, estimators = "por", rank = 1)
    found <- proxy_agreement(fit, invalid = 0)
    limits <- found$intervals
    # A linear bridge is wrong for skewed proxies and for codes, though they agree.
    linear <- identical(study$z, measured)
    rbind(
      judged_tests("test", found$test$p.value),
      if (linear) judged("interval", isTRUE(limits$conf.low <= 1 & 1 <= limits$conf.high))
    )
  })
}

of_sampling <- c("Normal proxies", "Few treated", "15 unequal clusters", "Skewed weights")
of_proxies <- c("Skewed laboratory values", "Forty sparse codes a side")

# Of the forty sparse codes, these analyses draw a few.
analyses <- c(analyses, list(
  "Strength of noise" = analysis(
    redrawn_proxies(c(3, 2), unrelated),
    only = c(of_sampling, of_proxies, "100 clusters"),
    function(study) {
      found <- strength_of(study, rank = 1)
      rbind(
        judged_tests("canonical", found$canonical$p.value[1]),
        judged_tests("partial", found$partial_correlations$p.value[1]),
        judged("called weak", found$f_statistic < 10)
      )
    }
  ),
  "Test of rank" = analysis(
    redrawn_proxies(c(3, 3)),
    only = c(of_sampling, "Skewed laboratory values", "Counts of visits"),
    function(study) judged_tests("second pair", strength_of(study)$canonical$p.value[2])
  ),
  "Agreement" = agreement_analysis(
    c(2, 3), c(of_sampling, of_proxies[1], "100 clusters", "Costs as the outcome")
  ),
  # A few of these codes are too weak to test, unless the confounder moves them more.
  "Agreement of codes" = agreement_analysis(
    c(2, 3), of_proxies[2], function(study) 4 * study$data$u
  ),
  "Agreement of many" = agreement_analysis(
    c(6, 6), c("Few treated", "100 clusters", "Skewed weights", "Skewed laboratory values")
  ),
  "Tests of the outcome bridge" = tests_analysis(
    function(study) with_measurement(study),
    c(of_sampling, "100 clusters", "Costs as the outcome", "Rare diagnoses")
  ),
  # Treatment depends on the covariate alone, so both bridges and ordinary adjustment are right.
  "Tests without confounding" = analysis(
    function(study) {
      data <- study$data
      study$data$a <- rbinom(
        nrow(data), 1, plogis(qlogis(mean(data$a)) + 0.3 * data$x + 0.3 * tanh(study$noise()))
      )
      if (study$risk < 0.1) with_binary_outcome(study) else with_measurement(study)
    },
    only = c(of_sampling, "A rare outcome and few treated", "Costs as the outcome"),
    function(study) {
      tests <- specification_tests(silent_fit(study, proximal, y ~ a), flexible = FALSE)[1:4, ]
      judged_tests(tests$test, tests$p.value)
    }
  ),
  "Tests of censoring" = analysis(
    function(study) with_times(study),
    only = c(of_sampling, "A rare outcome and few treated", "Rare diagnoses"),
    function(study) {
      found <- summary(silent_fit(study, proximal_survival, survival_time, times = 1))
      tests <- found[c("censoring_test", "prognosis_test")]
      p_values <- vapply(tests, function(one) c(one$p.value, NA)[1], 0)
      judged_tests(c("censoring", "prognosis"), p_values)
    }
  ),
  "Anderson-Rubin" = analysis(
    redrawn_proxies(c(1, 1), function(study) 0.15 * study$data$u + unrelated(study), confounder),
    only = c(of_sampling, "A rare outcome and few treated", "Costs as the outcome"),
    function(study) {
      events <- study$risk < 0.1
      if (events) study <- with_binary_outcome(study)
      set <- confint(silent_fit(study, proximal, y ~ a, estimators = "por"), method = "ar")
      judged("por", isTRUE(set[1] <= 1 - events & 1 - events <= set[2]))
    }
  ),
  # A lower rank is biased here, as the warning says that it may be. A second confounder barely
  # shows in one proxy a side. A reader who makes the advised check goes back if it rejects.
  "A faint second confounder" = analysis(
    function(study) {
      data <- study$data
      second <- 0.5 * data$a + rnorm(nrow(data))
      study$data[c("z3", "w3")] <- data[c("z3", "w3")] + 0.25 * second
      study <- with_measurement(study)
      study$data$y <- study$data$y + 0.5 * second
      study
    },
    only = "Three good proxies a side",
    function(study) {
      fit <- checked <- fit_study(study, proximal, y ~ a, estimators = "por")
      if (!is.null(study$options$rank) && isTRUE(proxy_agreement(fit, 0)$test$p.value < 0.05)) {
        study$options$rank <- NULL
        checked <- silent_fit(study, proximal, y ~ a, estimators = "por")
      }
      judged_intervals(c("por, unchecked", "por, checked"), rbind(tidy(fit), tidy(checked)), 1)
    }
  )
))
