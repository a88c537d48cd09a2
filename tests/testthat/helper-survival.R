# Data for censored outcomes, and a slow reference that shares no code with the package. It works
# with dense matrices of rows by times, and is a plain function of the rows' weights.

# With a `grid`, times are rounded up to it, so that events and censorings are tied.
censored_data <- function(n = 300, seed = 1, grid = NULL) {
  testthat::skip_if_not_installed("survival")
  withr::local_seed(seed)
  data <- replication$design_survival(n, dependent = TRUE)
  if (!is.null(grid)) data$time <- ceiling(data$time / grid) * grid
  data$died <- data$status != "censored"
  data$wt <- runif(n, 0.5, 2)
  data$id <- sample(rep_len(1:6, n))
  data
}

censored_fit <- function(data = censored_data(), ..., times = c(0.5, 1.25),
                         formula = Surv(time, status) ~ a) {
  proximal_survival(formula, data, ~z, ~w, ~x, times = times, ...)
}

plain_newton <- function(step, size) {
  theta <- numeric(size)
  for (iteration in 1:50) {
    change <- drop(step(theta))
    theta <- theta - change
    if (max(abs(change)) < 1e-13) break
  }
  theta
}

# For each censoring time of each arm, a column of who is at risk and of who is censored.
dense_risk_sets <- function(data, horizon) {
  lost <- !data$died & data$time < horizon
  steps <- unique(data[lost, c("a", "time")])
  same_arm <- outer(data$a, steps$a, `==`)
  censored <- same_arm & outer(data$time, steps$time, `==`) & lost
  list(censored = censored, at_risk = censored | (same_arm & outer(data$time, steps$time, `>`)))
}

reference_risks <- function(sets, weights, columns) {
  lost <- colSums(weights * sets$censored)
  gamma <- plain_newton(function(gamma) {
    shares <- prop.table(weights * exp(drop(columns %*% gamma)) * sets$at_risk, 2)
    means <- crossprod(shares, columns)
    information <- crossprod(columns, drop(shares %*% lost) * columns) -
      crossprod(means, lost * means)
    score <- crossprod(columns, weights * rowSums(sets$censored)) - crossprod(means, lost)
    -solve(information, score)
  }, ncol(columns))
  exp(drop(columns %*% gamma))
}

reference_event_weights <- function(data, weights, horizon, censoring = NULL) {
  sets <- dense_risk_sets(data, horizon)
  risk <- if (is.null(censoring)) 1 else reference_risks(sets, weights, as.matrix(data[censoring]))
  at_risk <- colSums(weights * sets$at_risk)
  mean_risk <- colSums(weights * risk * sets$at_risk) / at_risk
  hazards <- -log(1 - colSums(weights * sets$censored) / at_risk) / mean_risk
  data$died * exp(risk * drop(sets$at_risk %*% hazards))
}

# Both arms' means of each column of `y`, from `pdr`, `por` and `pipw`. `q` holds that bridge fixed.
reference_ate <- function(data, weights, y, q = NULL, proxies = list(z = "z", w = "w")) {
  z <- proxies$z
  w <- proxies$w
  with_arm <- function(a, side) cbind(1, a, as.matrix(data[c(side, "x")]))
  instruments <- with_arm(data$a, z)
  model <- with_arm(data$a, w)
  sign <- 2 * data$a - 1
  if (is.null(q)) {
    q <- 1 + exp(sign * drop(instruments %*% plain_newton(function(theta) {
      odds <- exp(sign * drop(instruments %*% theta))
      moments <- weights * (sign * (1 + odds) * model - with_arm(1, w) + with_arm(0, w))
      solve(crossprod(model, weights * odds * instruments), colSums(moments))
    }, ncol(model))))
  }
  b <- solve(crossprod(instruments, weights * model), crossprod(instruments, weights * y))
  average <- function(values) colSums(weights * values) / sum(weights)
  arms <- function(mean) c(mean(0), mean(1))
  por <- arms(function(a) average(with_arm(a, w) %*% b))
  c(
    por + arms(function(a) average((data$a == a) * q * (y - model %*% b))), por,
    arms(function(a) average((data$a == a) * q * y))
  )
}

reference_att <- function(data, weights, y) {
  instruments <- cbind(1, data$z, data$x)
  model <- cbind(1, data$w, data$x)
  controls <- weights * (1 - data$a)
  q <- exp(drop(instruments %*% plain_newton(function(theta) {
    odds <- controls * exp(drop(instruments %*% theta))
    solve(crossprod(model, odds * instruments), crossprod(model, odds - weights * data$a))
  }, 3)))
  b <- solve(crossprod(instruments, controls * model), crossprod(instruments, controls * y))
  h <- model %*% b
  average <- function(values) colSums(weights * values) / sum(weights * data$a)
  treated <- average(data$a * y)
  c(
    average(data$a * h + (1 - data$a) * q * (y - h)), treated, average(data$a * h), treated,
    average((1 - data$a) * q * y), treated
  )
}

# Curves in the order of `survival_curves()`.
reference_curves <- function(data, weights, times, type = "survival", censoring = NULL,
                             means = reference_ate, ...) {
  if (is.null(censoring)) {
    loadings <- matrix(means(data, weights, diag(nrow(data)), ...), nrow(data))
    return(c(apply(loadings, 2, reference_product_limit, data, weights, times, type)))
  }
  events <- reference_event_weights(data, weights, max(times), censoring)
  left <- outer(-data$time, times, `+`)
  switch(type,
    survival = 1 - means(data, weights, events * (left >= 0), ...),
    incidence = means(data, weights, events * (left >= 0) * (data$status == "first"), ...),
    rmst = times - means(data, weights, events * pmax(left, 0), ...)
  )
}

# The curve of a mean in which each row's outcome has the weight `loading`.
reference_product_limit <- function(loading, data, weights, times, type) {
  steps <- sort(unique(data$time[data$died & data$time <= max(times)]))
  followed <- sapply(0:1, function(arm) {
    own <- data$a == arm
    lost <- sort(unique(data$time[own & !data$died]))
    censored <- outer(data$time, lost, `==`) & own & !data$died
    at_risk <- censored | (outer(data$time, lost, `>`) & own)
    kept <- c(1, cumprod(1 - colSums(weights * censored) / colSums(weights * at_risk)))
    kept[findInterval(steps, lost, left.open = TRUE) + 1]
  })
  counts <- loading / t(followed)[data$a + 1, ]
  at_risk <- colSums(counts * outer(data$time, steps, `>=`))
  hazard <- function(events) colSums(counts * events * outer(data$time, steps, `==`)) / at_risk
  left <- c(1, cumprod(1 - hazard(data$died)))
  passed <- findInterval(times, steps) + 1
  switch(type,
    survival = left[passed],
    incidence = c(0, cumsum(head(left, -1) * hazard(data$status == "first")))[passed],
    rmst = sapply(times, function(time) sum(left * diff(pmin(c(0, steps, Inf), time))))
  )
}

# A fit whose curves are made as version 0.2.0 made them, from weighted events.
with_weighted_events <- function(fit) {
  fit$design$outcome$product_limits <- NULL
  fit
}

# The derivative of some estimates in the logarithm of the weights of each group of rows.
weight_derivatives <- function(estimates, weights, groups, step = 1e-4) {
  do.call(rbind, lapply(groups, function(rows) {
    moved <- function(by) estimates(replace(weights, rows, weights[rows] * (1 + by)))
    (moved(step) - moved(-step)) / (2 * step)
  }))
}

clustered_errors <- function(estimates, weights, cluster) {
  changes <- weight_derivatives(estimates, weights, split(seq_along(cluster), cluster))
  sqrt(colSums(changes^2) * nrow(changes) / (nrow(changes) - 1))
}

reference_hazard <- function(data, weights, until = Inf, z = "z", w = "w") {
  predicted <- as.matrix(data[w])
  for (rows in split(seq_len(nrow(data)), data$a)) {
    first_stage <- cbind(1, as.matrix(data[rows, c(z, "x")]))
    predicted[rows, ] <- lm.wfit(first_stage, predicted[rows, ], weights[rows])$fitted.values
  }
  columns <- cbind(data$a, data$x, predicted)
  time <- pmin(data$time, until)
  times <- sort(unique(time))
  information <- score <- 0
  for (j in seq_along(times)) {
    at_risk <- weights * (time >= times[j])
    centred <- sweep(columns, 2, colSums(at_risk * columns) / sum(at_risk))
    information <- information + diff(c(0, times))[j] * crossprod(centred, at_risk * centred)
    score <- score + colSums(weights * (data$died & data$time == times[j]) * centred)
  }
  solve(information, score)[[1]]
}
