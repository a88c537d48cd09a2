# The data of the harness. In every design the proxies are valid.

# A study is all that an analysis needs but its outcome.
# * `data` has a confounder `u`, a covariate `x`, a treatment `a`, and the proxies.
# * `treatment_proxies`, `outcome_proxies` and `covariates` are terms, and `options` are further
#   arguments of the fit. Advice changes these.
# * `z()` and `w()` draw one more proxy of a confounder, and `noise()` draws an outcome's error.
# * `risk` is that of a binary outcome in an average person, and `effect` is each row's own.
# * `proxy_family` is for a regression, where the values would not settle it.
new_study <- function(n = 2000, treated = 0, u = rnorm(n), x = rnorm(n), z = measured, w = z,
                      proxies = 1, noise = function() rnorm(n), risk = 0.3,
                      odds = 0.8 * u + 0.3 * x, effect = 1, columns = NULL, covariates = "x",
                      options = list(), proxy_family = NULL) {
  data <- list(u = u, x = x, a = rbinom(n, 1, plogis(treated + odds)))
  sides <- list(z = paste0("z", seq_len(proxies)), w = paste0("w", seq_len(proxies)))
  for (name in sides$z) data[[name]] <- z(u)
  for (name in sides$w) data[[name]] <- w(u)
  list(
    data = list2DF(c(data, columns)), treatment_proxies = sides$z, outcome_proxies = sides$w,
    covariates = covariates, options = options, z = z, w = w, noise = noise, risk = risk,
    effect = effect, proxy_family = proxy_family
  )
}

# Ways to measure a confounder.
measured <- function(u) u + rnorm(length(u), 0, 0.7)
laboratory <- function(u) exp(measured(u))
visits <- function(u) rpois(length(u), exp(1 + 0.8 * u))
sparse_code <- function(u) rbinom(length(u), 1, pmin(1, pmax(0, 0.1 + 0.05 * u)))
common_code <- function(u) rbinom(length(u), 1, plogis(2 * u))
detected <- function(u) pmax(laboratory(u), 0.4)
above_threshold <- function(u) {
  values <- laboratory(u)
  values * (values > 2)
}
low_counts <- function(u) rpois(length(u), exp(-0.5 + 0.8 * u))
rare_code <- function(u) as.numeric(measured(u) > 1.27)
grades <- function(u) cut(measured(u), c(-Inf, 0.5, 1.2, 2, Inf))
five_points <- function(u) findInterval(measured(u), c(-1.5, -0.5, 0.5, 1.5)) + 1

# Rows in clusters of some `sizes`, which share a part of the confounder, of the odds of treatment
# and of the outcome's error.
clustered_study <- function(sizes) {
  id <- rep(seq_along(sizes), sizes)
  shared <- function(share) {
    sqrt(share) * rnorm(length(sizes))[id] + sqrt(1 - share) * rnorm(length(id))
  }
  u <- shared(0.3)
  x <- shared(0.3)
  new_study(
    length(id),
    u = u, x = x, odds = 0.8 * u + 0.3 * x + 0.5 * shared(1), noise = function() shared(0.3),
    columns = list(id = id), options = list(cluster = quote(id))
  )
}

weighted_study <- function(weight) {
  new_study(
    length(weight),
    columns = list(weight = weight), options = list(weights = quote(weight))
  )
}

# `draw` gives a study. `named` has the classes of the warnings that name its hardship, and a sound
# design has none. A `narrow` one is given only to the analyses that ask for it.
hardship <- function(draw, named = NULL, narrow = FALSE) {
  list(draw = draw, named = named, narrow = narrow)
}

too_little <- c("small_sample", "extreme_weights", "few_events")

hardships <- list(
  "Normal proxies" = hardship(new_study),
  "A skewed covariate" = hardship(function() new_study(x = rexp(2000) - 1)),
  "A skewed confounder" = hardship(function() new_study(u = (rgamma(2000, 4) - 4) / 2)),
  "Five-point scales" = hardship(function() new_study(z = five_points, proxy_family = gaussian)),
  "Binary proxies of a binary confounder" = hardship(function() {
    new_study(u = sample(c(-1, 1), 2000, TRUE), z = common_code)
  }),
  "100 clusters" = hardship(function() clustered_study(rep(20, 100))),
  "Mild weights" = hardship(function() weighted_study(runif(2000, 0.5, 2))),
  "Skewed laboratory values" = hardship(function() new_study(z = laboratory), "curved_bridge"),
  "Only the outcome proxy skewed" = hardship(function() new_study(w = laboratory), "curved_bridge"),
  "Only the treatment proxy skewed" = hardship(
    function() new_study(z = laboratory, w = measured), "curved_bridge"
  ),
  "Values with a detection limit" = hardship(function() new_study(z = detected), "curved_bridge"),
  "Counts of visits" = hardship(function() new_study(z = visits), "curved_bridge"),
  "Forty sparse codes a side" = hardship(
    function() new_study(1500, z = sparse_code, proxies = 40, options = list(rank = 1)),
    c("many_proxies", "weak_proxies")
  ),
  "Six sparse codes a side" = hardship(function() {
    code <- function(u) rbinom(length(u), 1, 0.05 + 0.04 * u)
    new_study(u = sample(c(-1, 1), 2000, TRUE), z = code, proxies = 6, options = list(rank = 1))
  }, c("many_proxies", "weak_proxies"), narrow = TRUE),
  "Codes that mark only the frail" = hardship(function() {
    code <- function(u) rbinom(length(u), 1, plogis(u - 2.5))
    new_study(z = code, proxies = 10, options = list(rank = 1))
  }, "curved_bridge", narrow = TRUE),
  "Values that are mostly zero" = hardship(function() {
    new_study(z = above_threshold)
  }, "curved_bridge", narrow = TRUE),
  "Skewed values with errors of their own" = hardship(function() {
    new_study(z = function(u) exp(0.8 * u) * rgamma(length(u), 3))
  }, "curved_bridge", narrow = TRUE),
  "A mild skew in 10,000 rows" = hardship(function() {
    new_study(10000, z = function(u) exp(0.22 * measured(u)))
  }, "curved_bridge", narrow = TRUE),
  "Counts in proportion to a skewed confounder" = hardship(function() {
    new_study(5000, -0.8, rexp(5000), z = function(u) rpois(length(u), 3 * u))
  }, "curved_bridge", narrow = TRUE),
  "Counts that are often zero" = hardship(
    function() new_study(z = low_counts), "curved_bridge", narrow = TRUE
  ),
  "Lopsided grades as factors" = hardship(function() {
    new_study(z = grades, options = list(rank = 1))
  }, "curved_bridge", narrow = TRUE),
  "Two uncommon codes a side" = hardship(function() {
    new_study(z = rare_code, proxies = 2, options = list(rank = 1))
  }, "curved_bridge", narrow = TRUE),
  "One uncommon code a side" = hardship(
    function() new_study(z = rare_code), "curved_bridge", narrow = TRUE
  ),
  "Costs that few have, and few treated" = hardship(
    function() new_study(3000, -2.5, risk = 0.05), too_little, narrow = TRUE
  ),
  "Three good proxies a side" = hardship(function() new_study(proxies = 3), "high_rank"),
  "Rare diagnoses" = hardship(function() {
    diagnoses <- replicate(8, rbinom(2000, 1, 0.002), simplify = FALSE)
    names(diagnoses) <- paste0("diagnosis", 1:8)
    new_study(columns = diagnoses, covariates = c("x", names(diagnoses)))
  }, c("no_overlap", "separation")),
  "Few treated" = hardship(function() new_study(1000, -3.3), too_little),
  "Poor overlap" = hardship(function() {
    u <- rnorm(2000)
    x <- rnorm(2000)
    new_study(u = u, x = x, odds = 1.2 * u + 1.5 * x)
  }, too_little),
  "A rare outcome and few treated" = hardship(
    function() new_study(3000, -2.5, risk = 0.007), too_little
  ),
  "An effect that varies" = hardship(function() {
    u <- rnorm(3000)
    x <- rnorm(3000)
    new_study(3000, -1.5, u, x, odds = 0.6 * u + 0.6 * x, effect = 1 + 0.4 * x)
  }, "varying_effect"),
  "Costs as the outcome" = hardship(
    function() new_study(noise = function() exp(1.5 * rnorm(2000))), too_little
  ),
  "15 unequal clusters" = hardship(
    function() clustered_study(rep(c(40, 100, 260), 5)), too_little
  ),
  "Skewed weights" = hardship(function() weighted_study(exp(rnorm(2000, 0, 1.5))), too_little),
  "One code a side" = hardship(function() new_study(z = common_code), "no_root")
)
