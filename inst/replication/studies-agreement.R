# Spare proxies: the test of agreement, and intervals that allow for invalid ones.

draw_spare <- function(...) asNamespace("proxicausal")$draw_spare_proxies(...)

spare_fit <- function(data, ..., rank = 1) {
  fit_design(data, ..., covariates = ~x1, rank = rank)
}

# With no interval, the effect counts as missed.
agreement_rows <- function(data, ..., invalid = 1, estimators = "por") {
  fit <- spare_fit(data, ..., estimators = estimators)
  found <- proxy_agreement(fit, invalid)
  own <- if (inherits(fit, "proximal_dose")) tidy(fit, component = "slope") else tidy(fit)
  allowing <- found$intervals[invalid + 1, ]
  stretch <- (allowing$conf.high - allowing$conf.low) / (own$conf.high - own$conf.low)
  rbind(
    covers("the fit's interval", own, 1),
    happens("the test", found$test$p.value < 0.05, "rejects"),
    happens(
      "allowing for invalid", isTRUE(allowing$conf.low <= 1 & 1 <= allowing$conf.high), "coverage"
    ),
    happens("that is under twice as long", stretch < 2)
  )
}

named_design <- function(design, n = 2000, ...) {
  function() agreement_rows(simulate_proximal(n, design), ...)
}

# The rows of a cluster, or the neighbours in a series, share `noise` in every proxy and the
# outcome.
with_shared_noise <- function(data, noise) {
  for (name in grep("^[yzw]", names(data), value = TRUE)) data[[name]] <- data[[name]] + 0.5 *
    noise()
  data
}

clustered_spare <- function(...) {
  id <- rep(1:50, each = 40)
  data <- with_shared_noise(draw_spare(2000, ...), function() rnorm(50)[id])
  cbind(data, id, wt = runif(2000, 0.5, 2))
}

# Without `z1` the proxies are weak.
weak_allocations <- function(...) {
  data <- draw_spare(2000, count = 2, ...)
  transform(data, z2 = 0.07 * data$u + rnorm(2000))
}

curved_spare <- function(n = 1000, strength = 1) {
  data <- simulate_proximal(n, "curved_covariates")
  data$y <- data$y - 0.5 * data$a * data$x1
  proxy <- function(curve) strength * data$u + curve + rnorm(n)
  transform(data, z = proxy(sin(2 * data$x2)), w = proxy(data$x1^2), z2 = proxy(0), w2 = proxy(0))
}

flexible_set_rows <- function(strength) {
  fit <- proximal(
    y ~ a, curved_spare(strength = strength), ~z, ~w, ~ x1 + x2,
    estimators = "pdr", flexible = TRUE, control = proximal_control(repeats = 1)
  )
  set <- confint(fit, method = "ar")
  rbind(
    covers("pdr", tidy(fit), 1),
    happens("Anderson-Rubin", isTRUE(set[1] <= 1 & 1 <= set[2]), "coverage")
  )
}

# The treatment bridge is right here, and the coefficient of `z` in it is -shift.
efficient_weights_rows <- function(shift, n = 2000) {
  x <- rnorm(n)
  a <- rbinom(n, 1, plogis(shift * x))
  u <- shift * a + 0.3 * x + rnorm(n)
  data <- data.frame(x, a, z = u + 0.7 * rnorm(n), w = u + 0.7 * rnorm(n), y = a + u + x + rnorm(n))
  do.call(rbind, lapply(c("default", "efficient"), function(kind) {
    bridge <- bridge_model(instruments = if (kind == "efficient") kind)
    fit <- fit_design(data, treatment_bridge = bridge, estimators = c("pdr", "pipw"))
    coefficients <- tidy(fit, component = "treatment_bridge")
    rbind(
      covers(paste0(kind, ", coefficient of z"), coefficients[coefficients$term == "z", ], -shift),
      covers(paste0(kind, c(", pdr", ", pipw")), tidy(fit), 1)
    )
  }))
}

topics$agreement <- list(
  "No fault" = named_design("spare_proxies"),
  "No fault, 300 rows" = named_design("spare_proxies", 300),
  "z1 affects the outcome" = named_design("z_affects_outcome"),
  "z1 carries part of the effect" = named_design("z_mediates"),
  "Treatment affects w1 a little" = function() agreement_rows(draw_spare(2000, a_on_w = 0.2)),
  "Treatment affects w1" = named_design("treatment_affects_w"),
  "The same, two proxies a side" = function() agreement_rows(draw_spare(2000, 2, a_on_w = 0.6)),
  "The errors of z1 and w1 correlate" = named_design("correlated_errors"),
  "w1 is a confounder" = named_design("w_confounds"),
  "Two faults, allowing for two" = named_design("two_faults", invalid = 2),
  "Two confounders, one fault" = named_design("two_confounders", rank = 2),
  "50 weighted clusters, no fault" = function() {
    agreement_rows(clustered_spare(), cluster = "id", weights = "wt")
  },
  "50 weighted clusters, one fault" = function() {
    agreement_rows(clustered_spare(a_on_w = 0.6), cluster = "id", weights = "wt")
  },
  "Fixed effects of groups of four, 400 rows, no fault" = function() {
    agreement_rows(transform(draw_spare(400), y = y - x1, x1 = factor(rep(1:100, 4))))
  },
  "A series of doses, no fault" = function() {
    drift <- function() c(arima.sim(list(ar = 0.5), 1000))
    data <- with_shared_noise(draw_spare(1000), drift)
    dose <- data$u + drift()
    agreement_rows(
      transform(data, y = y - a + dose, a = dose), fitter = proximal_dose, se_type = hac()
    )
  },
  "Weak allocations, one fault" = function() agreement_rows(weak_allocations(z_on_y = 0.3)),
  "Flexible, curved covariates, no fault" = function() {
    data <- transform(curved_spare(), x1 = I(cbind(x1, x2)))
    agreement_rows(
      data, estimators = "pdr", flexible = TRUE, control = proximal_control(repeats = 1)
    )
  },
  "Fails: two faults, allowing for one" = named_design("two_faults"),
  "Fails: treatment affects every w" = named_design("shared_fault"),
  "Fails: binary proxies" = named_design("binary_proxies"),
  "Fails: the effect varies, and few are treated" = function() {
    data <- draw_spare(2000)
    few <- rbinom(2000, 1, plogis(0.8 * data$u - 2))
    agreement_rows(transform(data, y = y - a + few * (1 + 0.3 * u), a = few))
  }
)

topics$weak_sets <- list(
  "Flexible, very weak proxies" = function() flexible_set_rows(0.15),
  "Flexible, strong proxies" = function() flexible_set_rows(1),
  "Five weak outcome proxies" = function() {
    data <- draw_spare(1000, count = 5)
    data[paste0("w", 1:5)] <- 0.1 * data$u + rnorm(5000)
    set <- confint(
      proximal(y ~ a, data, ~z1, paste0("w", 1:5), ~x1, estimators = "por"), method = "ar"
    )
    happens("Anderson-Rubin", isTRUE(set[1] <= 1 & 1 <= set[2]), "coverage")
  }
)

topics$efficient_weights <- list(
  "Moderate confounding" = function() efficient_weights_rows(0.7),
  "Strong confounding" = function() efficient_weights_rows(1.2)
)
