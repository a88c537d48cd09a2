# `pipw` when an outcome proxy W becomes W - gamma A, for a binary treatment and default bridges.
#
# The weights must balance the shifted proxy, so they are not linear in gamma. But their equations
# keep their columns. With the treatment and the outcome as two more instruments, one pass gives the
# equations at any gamma, the effect, and the derivatives of both. The roots at nearby values
# predict the next so well that a single pass usually confirms it.

# A function of gamma that gives the `estimate`, its `std_error` and each arm's `effective` size, or
# `NULL` if the root is not close at hand. `column` is the proxy's position in the design.
shifted_weights <- function(fit, column) {
  problem <- shifted_problem(fit$design, fit$models$treatment_bridge$equations[[1L]], column)
  values <- numeric()
  roots <- list()
  function(value) {
    known <- match(value, values)
    if (!is.na(known)) {
      return(roots[[known]])
    }
    start <- if (length(roots) == 0L) problem$theta else predicted_root(values, roots, value)
    root <- shifted_root(problem, value, start)
    if (!is.null(root)) {
      values <<- c(values, value)
      roots <<- c(roots, list(root))
    }
    root
  }
}

# The `system` with its two further instruments. A unit of gamma takes `direction` from a treated
# row's instruments, whose weighted mean must be the `target`. The weighted mean of the outcome
# times the `unit` is the effect in the `population`.
shifted_problem <- function(design, equation, column) {
  system <- core_system(design, equation)
  treated <- design$treatment$arm == 2L
  outcome <- design$outcome$values
  mix <- mix_of(equation)
  change <- function(column) {
    at <- match(column, equation$columns)
    mix[at, instrument_positions(equation$sizes)] / equation$scale[at]
  }
  basis <- system$basis
  system$basis <- revise(
    basis,
    values = c(basis$values, list(treated, outcome)), pick = c(basis$pick, 0L, 0L),
    centre = c(basis$centre, 0, mean(outcome)), scale = c(basis$scale, 1, 1),
    mix = if (!is.null(basis$mix)) {
      rbind(cbind(mix, 0, 0), cbind(matrix(0, 2L, ncol(mix)), diag(2L)))
    }
  )
  system$sizes[["instruments"]] <- system$sizes[["instruments"]] + 2L
  system$target <- NULL
  population <- if (!is.null(design$target)) design$treatment$arm == design$target
  share <- if (is.null(population)) 1 else mean(row_weights(design) * population)
  list(
    system = system, theta = equation$theta, direction = change(column), treated = treated,
    target = if (is.null(population)) change(design$blocks$treatment) else 0,
    population = population, share = share,
    unit = (if (isTRUE(design$target == 2L)) -1 else 1) / share,
    sampling = design$sampling, control = design_control(design), rows = design$n
  )
}

# The polynomial that has the `theta` and `slope` of the nearest `roots`, at a new value. Roots that
# crowd together would magnify their rounding errors, so only one of them is used.
predicted_root <- function(values, roots, value) {
  distance <- abs(values - value)
  used <- integer()
  while (length(used) < 4L && any(is.finite(distance))) {
    nearest <- which.min(distance)
    used <- c(used, nearest)
    distance[abs(values - values[nearest]) <= 0.3 * distance[nearest]] <- Inf
  }
  nodes <- values[used]
  theta <- 0
  for (j in seq_along(used)) {
    gaps <- nodes[j] - nodes[-j]
    step <- value - nodes[j]
    root <- roots[[used[j]]]
    theta <- theta + prod((value - nodes[-j]) / gaps)^2 *
      ((1 - 2 * step * sum(1 / gaps)) * root$theta + step * root$slope)
  }
  theta
}

# Newton's method with full steps, which gives up as soon as one fails to shrink.
shifted_root <- function(problem, value, theta) {
  own <- seq_along(theta)
  before <- 2
  for (iteration in 1:8) {
    sums <- cpp_answer(problem$system, list(kind = "point", theta = theta), problem$control)
    treated <- sums[length(own) + 1L, ]
    shifted <- sums[own, , drop = FALSE] - tcrossprod(value * problem$direction, treated)
    jacobian <- shifted[, -1L, drop = FALSE]
    steps <- tryCatch(
      solve(jacobian, cbind(problem$target - shifted[, 1L], problem$direction * treated[1L])),
      error = function(error) NA
    )
    size <- if (anyNA(steps)) Inf else sqrt(sum(steps[, 1L]^2))
    if (size >= before) break
    theta <- theta + steps[, 1L]
    if (size < 5e-7) {
      outcome <- sums[length(own) + 2L, ]
      mean <- outcome[1L] + sum(outcome[-1L] * steps[, 1L])
      return(c(
        list(theta = theta, slope = steps[, 2L], estimate = problem$unit * mean),
        shifted_spread(problem, value, theta, solve(t(jacobian), outcome[-1L]), mean)
      ))
    }
    before <- size
  }
  NULL
}

# The `std_error` and the `effective` sizes. The `prices` are the mean's derivatives in the target.
shifted_spread <- function(problem, value, theta, prices, mean) {
  found <- cpp_priced_moments(
    problem$system, theta, c(-prices, value * sum(prices * problem$direction), 1),
    list(
      population = problem$population, treated = problem$treated,
      centre = mean / problem$share - sum(prices * problem$target)
    ),
    problem$control
  )
  variance <- sampling_vcov(problem$sampling, found$values, problem$control)
  list(
    std_error = abs(problem$unit) * sqrt(c(variance)) / problem$rows,
    effective = found$sums[, 1L]^2 / found$sums[, 2L]
  )
}
