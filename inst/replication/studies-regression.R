# Two-stage regression. The treatment's coefficient is 0.3 in every design.

# `shift` moves the share who are treated, which is a half at 0 and 15% at -2.
regression_base <- function(n, shift) {
  x <- rnorm(n)
  u <- 0.3 * x + rnorm(n)
  data.frame(x, u, z = u + rnorm(n), a = rbinom(n, 1, plogis(shift + 0.8 * u + 0.3 * x)))
}

with_counts <- function(data) {
  n <- nrow(data)
  data$w <- rpois(n, exp(0.5 + 0.7 * data$u))
  data$y <- rpois(n, exp(0.3 * data$a + 0.5 * data$u + 0.3 * data$x))
  data
}

with_events <- function(data, intercept = -1.5, binary_proxy = TRUE) {
  n <- nrow(data)
  data$w <- if (binary_proxy) rbinom(n, 1, plogis(data$u - 1)) else data$u + rnorm(n)
  data$y <- rbinom(n, 1, plogis(intercept + 0.3 * data$a + 0.8 * data$u + 0.3 * data$x))
  data
}

case_control <- function(shift) {
  data <- with_events(regression_base(17000, shift), -3.5)
  data[data$y == 1 | runif(17000) < 0.07, ]
}

# Only those who seek care are tested, which depends on the treatment, the illness and the
# confounder.
test_negative <- function(shift, n = 8000) {
  u <- rbinom(n, 1, 0.5)
  data <- data.frame(
    x = rnorm(n), z = rbinom(n, 1, 0.2 + 0.6 * u), w = rbinom(n, 1, 0.2 + 0.6 * u),
    a = rbinom(n, 1, plogis(shift + 1.5 * (u - 0.5)))
  )
  data$y <- rbinom(n, 1, plogis(-1.5 + 0.3 * data$a - 1.2 * u + 0.3 * data$x))
  data[runif(n) < exp(-2 + 0.3 * data$a + data$y + 0.5 * u), ]
}

competing_causes <- function(shift, n = 2000) {
  u <- runif(n, 0, 2)
  data <- data.frame(
    x = runif(n), z = rnorm(n, u, 0.6), a = rbinom(n, 1, plogis(shift + 1.2 * (u - 1)))
  )
  waits <- cbind(rexp(n, 0.2), rexp(n, 0.1 + 0.3 * data$a + 0.4 * u), rexp(n, 0.05 + 0.6 * u))
  cbind(data, time = pmin(apply(waits, 1, min), 2), cause = max.col(-cbind(waits, 2), "first"))
}

# About 70% have the event, and the frail have it sooner, so they give less person-time.
ended_by_event <- function(binary_proxy, n = 2000) {
  data <- regression_base(n, 0)
  data$w <- if (binary_proxy) rbinom(n, 1, plogis(data$u - 1)) else data$u + rnorm(n)
  wait <- rexp(n, 0.3 * exp(0.3 * data$a + 0.7 * data$u + 0.3 * data$x))
  end <- runif(n, 2, 6)
  cbind(data, years = pmin(wait, end), y = as.numeric(wait <= end))
}

regression_rows <- function(data, ..., formula = y ~ a, z = ~z, w = ~w) {
  warned <- warns(
    fit <- proximal_regression(formula, data, z, w, ~x, ...), "proxicausal_weak_proxies"
  )
  rbind(
    covers("two-stage", tidy(fit)[1, ], 0.3),
    covers("ordinary", tidy(fit, component = "ordinary")[1, ], 0.3),
    happens("weak-proxy warning", warned)
  )
}

by_share_treated <- function(name, study) {
  setNames(list(function() study(0), function() study(-2)), paste0(name, c("", ", 15% treated")))
}

topics$regression <- c(
  by_share_treated("Counts", function(shift) {
    regression_rows(with_counts(regression_base(2000, shift)))
  }),
  "Counts, and a dose" = function() {
    regression_rows(with_counts(transform(regression_base(2000, 0), a = 0.7 * u + rnorm(2000))))
  },
  by_share_treated("Binary outcome, continuous proxy", function(shift) {
    regression_rows(with_events(regression_base(2000, shift), binary_proxy = FALSE))
  }),
  by_share_treated("Binary outcome and proxy", function(shift) {
    regression_rows(with_events(regression_base(2000, shift)))
  }),
  by_share_treated("Case-control", function(shift) regression_rows(case_control(shift))),
  by_share_treated("Test-negative, binary confounder", function(shift) {
    regression_rows(test_negative(shift))
  }),
  by_share_treated("Hazards, a competing cause as the proxy", function(shift) {
    regression_rows(
      competing_causes(shift), formula = Surv(time, cause == 2) ~ a, w = ~ Surv(time, cause == 3)
    )
  }),
  "Counts, with unequal person-time" = function() {
    data <- transform(regression_base(2000, 0), years = rexp(2000) + 0.1)
    data$w <- rpois(2000, data$years * exp(0.7 * data$u))
    data$y <- rpois(2000, data$years * exp(0.3 * data$a + 0.5 * data$u))
    regression_rows(data, formula = y ~ a + offset(log(years)), w = ~ w + offset(log(years)))
  },
  "Counts in 50 clusters" = function() {
    id <- rep(1:50, each = 40)
    data <- regression_base(2000, rnorm(50, sd = 0.5)[id])
    data <- with_counts(cbind(data, id))
    data$y <- rpois(2000, exp(0.3 * data$a + 0.5 * data$u + rnorm(50, sd = 0.3)[id]))
    regression_rows(data, cluster = "id")
  },
  "A count and a binary proxy, at rank 1" = function() {
    data <- with_events(regression_base(2000, 0))
    data <- transform(data, w2 = rpois(2000, exp(0.7 * u)), z2 = u + rnorm(2000))
    regression_rows(data, z = ~ z + z2, w = ~ w + w2, rank = 1)
  },
  "Factors as both proxies, at rank 1" = function() {
    data <- with_events(regression_base(2000, 0))
    thirds <- function(values) cut(values, c(-Inf, -0.7, 0.7, Inf))
    regression_rows(transform(data, z = thirds(z), w = thirds(u + rnorm(2000))), rank = 1)
  },
  "Weak proxies" = function() {
    regression_rows(transform(with_counts(regression_base(2000, 0)), z = 0.06 * u + rnorm(2000)))
  },
  "A common event ends follow-up, continuous proxy" = function() {
    regression_rows(ended_by_event(FALSE), formula = y ~ a + offset(log(years)), family = poisson)
  },
  "A common event ends follow-up, binary proxy" = function() {
    regression_rows(ended_by_event(TRUE), formula = y ~ a + offset(log(years)), family = poisson)
  }
)
