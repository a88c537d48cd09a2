# Coverage with few clusters, small arms, time series and surveys. The effect is 1 throughout.

# The proxies and the outcome of rows whose confounder, covariate and treatment are known.
with_outcome <- function(u, x, a, noise = rnorm(length(u)), ...) {
  data.frame(
    x, a, ...,
    z = u + 0.7 * rnorm(length(u)), w = u + 0.7 * rnorm(length(u)), y = a + u + x + noise
  )
}

# Clusters of 30 rows on average, whose log sizes have a standard deviation of about `spread`. They
# differ in the confounder, the outcome and the effect. Some number are treated `whole`, or if none
# are, then rows are treated.
draw_clusters <- function(count, spread, whole) {
  sizes <- exp(spread * qnorm(ppoints(count)))
  id <- rep(seq_len(count), ceiling(30 * sizes / mean(sizes)))
  n <- length(id)
  shared <- function(sd) rnorm(count, sd = sd)[id]
  u <- shared(0.4) + rnorm(n)
  x <- rnorm(n)
  a <- as.integer(id %in% sample(count, whole))
  u <- u + 0.3 * a
  if (whole == 0) a <- rbinom(n, 1, plogis(0.6 * u + 0.3 * x))
  with_outcome(u, x, a, shared(0.5) + a * shared(0.5) + rnorm(n), id = id)
}

draw_small_arm <- function(treated, controls) {
  a <- rep(1:0, c(treated, controls))
  with_outcome(0.4 * a + rnorm(length(a)), 0.2 * a + rnorm(length(a)), a)
}

# The confounder, the treatment and the noise each keep a share `memory` of the step before.
draw_lasting_series <- function(n, memory) {
  lasting <- function() c(arima.sim(list(ar = memory), n, sd = sqrt(1 - memory^2)))
  u <- lasting()
  with_outcome(u, rnorm(n), as.integer(0.4 * u + lasting() > 0), lasting())
}

# The coverage of `pdr` and `por` under one variance, and whether the fit warned of its intervals.
variance_rows <- function(label, data, ...) {
  warned <- warns(
    fit <- proximal(y ~ a, data, "z", "w", "x", estimators = c("pdr", "por"), ...),
    c("proxicausal_small_sample", "proxicausal_few_lags")
  )
  limits <- confint(fit)
  list2DF(list(
    quantity = paste(label, c("pdr", "por", "warning")),
    measure = c("coverage", "coverage", "share"), error = unname(c(coef(fit) - 1, NA)),
    hit = unname(c(limits[, 1] <= 1 & 1 <= limits[, 2], warned))
  ))
}

jackknife_rows <- function(data) {
  rbind(
    variance_rows("HC0", data, cluster = data[["id"]]),
    variance_rows("HC3", data, cluster = data[["id"]], se_type = "HC3")
  )
}

# The clusters fall into strata of equal numbers, and the rows have unequal weights.
survey_rows <- function(data, strata) {
  data$stratum <- sample(rep_len(seq_len(strata), max(data$id)))[data$id]
  data$weight <- runif(nrow(data), 1, 3)
  design <- survey::svydesign(~id, strata = ~stratum, weights = ~weight, data = data)
  rbind(
    variance_rows("design", design),
    variance_rows("HC3", data, weights = data$weight, cluster = data$id, se_type = "HC3")
  )
}

# A survey under its design, and under replicate weights of some `type` made from it.
finite_rows <- function(design, type = "auto", replicated = survey::as.svrepdesign(design, type)) {
  rbind(variance_rows("design", design), variance_rows("replicates", replicated))
}

# A `share` of a population, in strata of high and low outcomes, which leave little variance inside.
finite_people <- function(share, n = 300) {
  u <- rnorm(n / share)
  x <- rnorm(n / share)
  data <- with_outcome(u, x, rbinom(n / share, 1, plogis(0.6 * u + 0.3 * x)))
  data$stratum <- 2 * (data$y > 0.5) + data$a
  data$size <- ave(u, data$stratum, FUN = length)
  taken <- ave(runif(nrow(data)), data$stratum, FUN = rank) <= ceiling(share * data$size)
  design <- survey::svydesign(~1, strata = ~stratum, fpc = ~size, data = data[taken, ])
  if (share < 1) finite_rows(design, "bootstrap") else variance_rows("design", design)
}

# Of `count` clusters with shared effects, 40 are drawn, and then half of the rows of each.
finite_stages <- function(count) {
  data <- draw_clusters(count, 0.3, 0)
  data <- cbind(data, row = seq_len(nrow(data)), count, size = tabulate(data$id)[data$id])
  taken <- ave(runif(nrow(data)), data$id, FUN = rank) <= data$size / 2
  data <- data[taken & data$id %in% sample(count, 40), ]
  design <- survey::svydesign(~ id + row, fpc = ~ count + size, data = data)
  if (count > 40) finite_rows(design) else variance_rows("design", design)
}

# 40 of 50 clusters, calibrated to the population's counts of high outcomes in each arm.
finite_calibrated <- function() {
  data <- cbind(draw_clusters(50, 0.3, 0), count = 50)
  data$cell <- 2 * (data$y > 0.5) + data$a
  design <- survey::svydesign(~id, fpc = ~count, data = data[data$id %in% sample(50, 40), ])
  calibrated <- function(design) survey::postStratify(design, ~cell, xtabs(~cell, data))
  finite_rows(calibrated(design), replicated = calibrated(survey::as.svrepdesign(design)))
}

# About 40 of 60 clusters, drawn systematically by size, so that the largest are certain.
finite_by_size <- function() {
  data <- draw_clusters(60, 0.5, 0)
  chances <- pmin(1, 43 * tabulate(data$id) / nrow(data))
  queue <- sample(60)
  drawn <- queue[diff(floor(runif(1) + cumsum(c(0, chances[queue])))) > 0]
  data <- cbind(data, chance = chances[data$id])[data$id %in% drawn, ]
  variance_rows("design", survey::svydesign(~id, fpc = ~chance, data = data, pps = "brewer"))
}

series_rows <- function(data) {
  rbind(variance_rows("HC0", data), variance_rows("hac", data, se_type = hac()))
}

cluster_study <- function(...) function() jackknife_rows(draw_clusters(...))
arm_study <- function(...) function() jackknife_rows(draw_small_arm(...))
series_study <- function(...) function() series_rows(draw_lasting_series(...))
survey_study <- function(strata, ...) function() survey_rows(draw_clusters(...), strata)

topics$variances <- list(
  "8 unequal clusters, rows treated" = cluster_study(8, 0.5, 0),
  "8 very unequal clusters, half treated" = cluster_study(8, 1, 4),
  "15 unequal clusters, rows treated" = cluster_study(15, 0.5, 0),
  "15 very unequal clusters, half treated" = cluster_study(15, 1, 7),
  "30 unequal clusters, rows treated" = cluster_study(30, 0.5, 0),
  "30 very unequal clusters, rows treated" = cluster_study(30, 1, 0),
  "30 very unequal clusters, half treated" = cluster_study(30, 1, 15),
  "30 unequal clusters, 3 treated" = cluster_study(30, 0.5, 3),
  "10 treated rows, 10 controls" = arm_study(10, 10),
  "10 treated rows, 400 controls" = arm_study(10, 400),
  "20 treated rows, 400 controls" = arm_study(20, 400),
  "30 treated rows, 400 controls" = arm_study(30, 400),
  "50 treated rows, 400 controls" = arm_study(50, 400),
  "Series of 60 steps, memory 0.5" = series_study(60, 0.5),
  "Series of 1,000 steps, memory 0.5" = series_study(1000, 0.5),
  "Series of 1,000 steps, memory 0.9" = series_study(1000, 0.9),
  "Survey of 8 strata, 16 unequal clusters" = survey_study(8, 16, 0.5, 8),
  "Survey of 1 stratum, 15 very unequal clusters" = survey_study(1, 15, 1, 7),
  "Survey of 8 strata, 16 unequal clusters, rows treated" = survey_study(8, 16, 0.5, 0),
  "Survey of 15 strata, 30 unequal clusters" = survey_study(15, 30, 0.5, 15),
  "Survey of 15 strata, 30 unequal clusters, rows treated" = survey_study(15, 30, 0.5, 0),
  "Sample of 5% of people, in strata" = function() finite_people(0.05),
  "Sample of 80% of people, in strata" = function() finite_people(0.8),
  "Sample of all people, in strata" = function() finite_people(1),
  "Sample of 20% of clusters, in two stages" = function() finite_stages(200),
  "Sample of 80% of clusters, in two stages" = function() finite_stages(50),
  "Sample of all clusters, in two stages" = function() finite_stages(40),
  "Sample of 80% of clusters, calibrated" = finite_calibrated,
  "Sample of 67% of clusters, by size" = finite_by_size
)
