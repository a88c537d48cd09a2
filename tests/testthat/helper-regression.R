# Data for two-stage regression, and a reference that is a plain function of the rows' weights.

regression_data <- function(n = 400, seed = 1) {
  withr::local_seed(seed)
  x <- rnorm(n)
  u <- 0.3 * x + rnorm(n)
  a <- rbinom(n, 1, plogis(0.8 * u + 0.3 * x))
  people <- runif(n, 0.5, 3)
  waits <- cbind(rexp(n, 0.3), rexp(n, 0.3 * a + plogis(u)), rexp(n, plogis(2 * u)))
  data <- data.frame(
    a, x, u, people,
    sex = sample(c("f", "m"), n, TRUE), wt = runif(n, 0.5, 2), id = rep_len(1:8, n),
    z = u + 0.7 * rnorm(n), z2 = u + rnorm(n), dose = 0.7 * u + rnorm(n),
    time = ceiling(20 * apply(waits, 1, min)) / 20,
    cause = c("none", "main", "other")[max.col(-waits)]
  )
  for (name in c("y", "w", "control")) {
    index <- 0.6 * u + 0.2 * x + 0.3 * a * (name == "y")
    data[paste0(name, c("_identity", "_logit", "_log"))] <- list(
      index + 0.5 * rnorm(n), rbinom(n, 1, plogis(2 * index - 0.5)), rpois(n, people * exp(index))
    )
  }
  data
}

stage_families <- list(identity = gaussian(), logit = quasibinomial(), log = quasipoisson())

# One stage's coefficients of some `columns`. Additive hazards take a time and a status.
reference_stage <- function(columns, response, link, weights, offset = NULL) {
  if (link != "hazards") {
    fit <- glm.fit(
      cbind(1, columns), response, weights,
      offset = offset, family = stage_families[[link]], control = list(epsilon = 1e-14, maxit = 100)
    )
    return(coef(fit)[-1])
  }
  times <- sort(unique(response$time))
  information <- score <- 0
  for (j in seq_along(times)) {
    at_risk <- weights * (response$time >= times[j])
    centred <- sweep(columns, 2, colSums(at_risk * columns) / sum(at_risk))
    information <- information + diff(c(0, times))[j] * crossprod(centred, at_risk * centred)
    score <- score + colSums(weights * (response$status & response$time == times[j]) * centred)
  }
  solve(information, score)
}

reference_regression <- function(data, weights, link, proxy_link, treatment = ~a,
                                 covariates = "x") {
  response <- function(name, link, cause) {
    if (link == "hazards") {
      list(time = data$time, status = data$cause == cause)
    } else {
      data[[paste0(name, "_", link)]]
    }
  }
  offset <- function(link) if (link == "log") log(data$people)
  y <- response("y", link, "main")
  w <- response("w", proxy_link, "other")
  terms <- model.matrix(treatment, data)[, -1, drop = FALSE]
  shared <- cbind(terms, as.matrix(data[covariates]))
  first <- cbind(shared, data$z, data$z2)
  slopes <- reference_stage(
    cbind(first, if (link == "logit") y), w, proxy_link, weights, offset(proxy_link)
  )
  second <- cbind(shared, first %*% slopes[seq_len(ncol(first))], if (proxy_link == "logit") w)
  reference_stage(second, y, link, weights, offset(link))[seq_len(ncol(terms))]
}
