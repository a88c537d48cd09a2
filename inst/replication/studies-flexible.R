# Studies of flexible bridges: the topic "flexible" for the designs of simulate_proximal(), and
# "flexible_options" for other estimands, samplings and kinds of data.

fit_named <- function(data, ..., estimators = "pdr") {
  covariates <- grep("^x[0-9]*$", names(data), value = TRUE)
  fit_design(data, ..., estimators = estimators, covariates = covariates)
}

flexible_covers <- function(data, ..., truth = attr(data, "effect")) {
  table <- tidy(fit_named(data, ..., flexible = TRUE))
  covers(table$term, table, truth)
}

flexible_study <- function(design, tested) {
  function() {
    data <- simulate_proximal(2000, design)
    linear <- fit_named(data)
    tests <- if (tested) specification_tests(linear)
    p_value <- tests$p.value[tests$test == "linear vs flexible"]
    rbind(
      covers("linear pdr", tidy(linear), attr(data, "effect")), flexible_covers(data),
      if (tested) happens("linear vs flexible", p_value < 0.05, "rejection")
    )
  }
}

tested_designs <- c(
  main = TRUE, curved_covariates = TRUE, idle_covariates = FALSE, interacting_covariates = TRUE,
  skewed_proxies = TRUE, curved_confounder = TRUE, poor_overlap = FALSE, redundant_proxies = FALSE,
  modest_proxies = FALSE
)
topics$flexible <- Map(flexible_study, names(tested_designs), tested_designs)

normal_covariates <- function(n, count) {
  setNames(as.data.frame(matrix(rnorm(n * count), n)), paste0("x", seq_len(count)))
}

# A confounder `u` and a `term` in it and the covariates both move the treatment and the outcome.
confounded_by <- function(data, u, term, noise = rnorm(nrow(data))) {
  n <- nrow(data)
  data$a <- rbinom(n, 1, plogis(0.6 * (u + term)))
  data$z <- u + 0.7 * rnorm(n)
  data$w <- u + 0.7 * rnorm(n)
  data$y <- data$a + u + term + noise
  structure(data, effect = 1)
}

# The first covariate, the confounder and the noise are partly shared within a cluster.
clustered_curve <- function(clusters, size) {
  id <- rep(seq_len(clusters), each = size)
  shared <- function() (rnorm(clusters)[id] + rnorm(length(id))) / sqrt(2)
  data <- data.frame(id, x1 = shared(), x2 = rnorm(length(id)))
  confounded_by(data, shared(), 1.5 * sin(1.5 * data$x1), shared() + rnorm(clusters)[id] * data$x2)
}

# The proxies are noisy readings of a confounder with three levels, and each has a rare level.
factor_proxies <- function(n) {
  u <- sample(-1:1, n, replace = TRUE)
  data <- normal_covariates(n, 1)
  data <- confounded_by(data, u, data$x1^2 - 1)
  data[c("z", "w")] <- lapply(data[c("z", "w")], cut, c(-Inf, -0.6, 0.6, 2.5, Inf))
  data
}

# Each level of the factor `x1` has its own effect on the treatment and the outcome.
with_fixed_effects <- function(level, u = rnorm(length(level)), noise = rnorm(length(level))) {
  term <- 1.5 * rnorm(max(level))[level]
  confounded_by(data.frame(x1 = factor(level)), u, term, noise)
}

# The treatment's effect varies between the clusters.
cluster_dummies <- function(clusters, size) {
  id <- rep(seq_len(clusters), each = size)
  data <- with_fixed_effects(id)
  data$y <- data$y + 0.3 * rnorm(clusters)[id] * data$a
  flexible_covers(data, cluster = "x1")
}

# Beside its stratum's effect, each cluster has its own share of the confounder and the noise.
stratum_dummies <- function(strata, clusters, size) {
  id <- rep(seq_len(strata * clusters), each = size)
  shared <- function() 0.5 * rnorm(max(id))[id] + rnorm(length(id))
  data <- with_fixed_effects((id - 1) %/% clusters + 1, shared(), shared())
  data <- cbind(data, id, weight = runif(max(id), 1, 3)[id])
  design <- survey::svydesign(~id, strata = ~x1, weights = ~weight, data = data)
  table <- tidy(proximal(y ~ a, design, ~z, ~w, ~x1, estimators = "pdr", flexible = TRUE))
  covers(table$term, table, 1)
}

period_dummies <- function(periods, days) {
  persistent <- function() 0.8 * c(arima.sim(list(ar = 0.6), periods * days))
  data <- with_fixed_effects(rep(seq_len(periods), each = days), persistent(), persistent())
  flexible_covers(data, se_type = hac())
}

# The treatment follows the logarithm of a log-normal covariate, and the outcome a `shape` in it.
skewed_covariate <- function(shape) {
  x1 <- rlnorm(2000, sdlog = 1.5)
  noise <- rnorm(2000) + shape(x1) - log(x1)
  flexible_covers(confounded_by(data.frame(x1), rnorm(2000), log(x1), noise))
}

topics$flexible_options <- list(
  "ATT, curved confounder" = function() {
    flexible_covers(simulate_proximal(2000, "curved_confounder"), estimand = "ATT")
  },
  "ATC, interacting covariates" = function() {
    flexible_covers(simulate_proximal(2000, "interacting_covariates"), estimand = "ATC")
  },
  "Subgroups, curved covariates" = function() {
    fit <- fit_named(simulate_proximal(2000, "curved_covariates"), flexible = TRUE)
    covers(c("x1 < 0", "x1 > 0"), treatment_effect(fit, by = ~ I(x1 > 0)), c(0.5, 1.5))
  },
  "Weights that depend on the outcome" = function() {
    data <- simulate_proximal(4000, "curved_covariates")
    data$chance <- ifelse(data$y > 0.5 & data$a == 1, 0.9, 0.3)
    flexible_covers(data[runif(4000) < data$chance, ], weights = 1 / chance, truth = 1)
  },
  "100 clusters of 20" = function() flexible_covers(clustered_curve(100, 20), cluster = id),
  "15 clusters of 40, HC3" = function() {
    flexible_covers(clustered_curve(15, 40), cluster = id, se_type = "HC3")
  },
  "200 rows, curved covariates" = function() {
    flexible_covers(simulate_proximal(200, "curved_covariates"))
  },
  "Binary outcome, risk ratio 1.5" = function() {
    data <- normal_covariates(2000, 2)
    u <- rnorm(2000)
    data <- confounded_by(data, u, data$x1^2 - 1)
    data$y <- rbinom(2000, 1, 0.6 * plogis(u + data$x1^2 - 1) * 1.5^data$a)
    covers("pdr", treatment_effect(fit_named(data, flexible = TRUE), scale = "ratio"), 1.5)
  },
  "Factor proxies with rare levels" = function() flexible_covers(factor_proxies(2000)),
  "aipw, with the confounder measured" = function() {
    data <- simulate_proximal(2000, "curved_covariates")
    flexible_covers(transform(data, x3 = u), estimators = "aipw", truth = 1)
  },
  "One interaction among 12 covariates" = function() {
    data <- normal_covariates(2000, 12)
    flexible_covers(confounded_by(data, rnorm(2000), data$x1 * data$x2))
  },
  "The confounder's effect is a wave in a covariate" = function() {
    data <- normal_covariates(2000, 3)
    u <- rnorm(2000)
    flexible_covers(confounded_by(data, u, 1.2 * u * sin(1.5 * data$x1)))
  },
  "Very weak proxy" = function() flexible_covers(design_v()),
  "40 clusters of 50, a dummy for each" = function() cluster_dummies(40, 50),
  "60 clusters of 10, a dummy for each" = function() cluster_dummies(60, 10),
  "30 clusters of 40, curved in a cluster's covariate" = function() {
    id <- rep(1:30, each = 40)
    data <- data.frame(id, x1 = rnorm(30)[id])
    noise <- 0.5 * rnorm(30)[id] + rnorm(1200)
    flexible_covers(confounded_by(data, rnorm(1200), 2 * sin(1.5 * data$x1), noise), cluster = id)
  },
  "Survey, dummies for 20 strata of 2 clusters" = function() stratum_dummies(20, 2, 50),
  "Survey, dummies for 15 strata of 3 clusters" = function() stratum_dummies(15, 3, 30),
  "Series, dummies for 48 months of 30 days" = function() period_dummies(48, 30),
  "Series, dummies for 20 years of 52 weeks" = function() period_dummies(20, 52),
  "Straight line in a skewed covariate" = function() skewed_covariate(identity),
  "Logarithm of a skewed covariate" = function() skewed_covariate(log)
)
