# `pipw` when an outcome proxy W becomes W - gamma A, for a binary treatment and default bridges.
#
# The weights must balance the shifted proxy, so they are not linear in gamma. But their equations
# keep their columns. With the treatment and the outcome as two more instruments, one pass gives the
# equations at any gamma, the effect, and the derivatives of both. All are smooth, so the roots at a
# few values start the search at others, and soon give the results between them to six digits.

# A function of gamma that gives the `estimate`, its `std_error` and each arm's `effective` size, or
# `NULL` if the root is not close at hand. `column` is the proxy's position in the design.
shifted_weights <- function(fit, column) {
  problem <- shifted_problem(fit$design, fit$models$treatment_bridge$equations[[1L]], column)
  # On small data a pass is quicker than interpolation.
  costly <- problem$rows * length(problem$theta) > 5e4
  values <- numeric()
  roots <- list()
  solve_at <- function(value) {
    used <- spread_neighbours(values, value, 4L, 0.3)
    start <- if (length(used) > 0L) hermite(values[used], roots[used], value)[-1L]
    root <- shifted_root(problem, value, start %||% problem$theta)
    if (!is.null(root)) {
      values <<- c(values, value)
      roots <<- c(roots, list(root))
    }
    root
  }
  by_halves <- function(value) {
    halfway <- (value + values[which.min(abs(values - value))]) / 2
    if (length(halfway) > 0L && !is.null(solve_at(halfway))) solve_at(value)
  }
  function(value) {
    known <- match(value, values)
    if (!is.na(known)) {
      return(roots[[known]])
    }
    found <- if (costly) between_roots(values, roots, value)
    found %||% solve_at(value) %||% by_halves(value)
  }
}

# The results at a value among the `values` of some `roots`, or `NULL` unless leaving out each of
# the two furthest roots changes nothing that matters.
between_roots <- function(values, roots, value) {
  used <- spread_neighbours(values, value, 12L, 0.05)
  if (length(used) < 5L || value < min(values) || value > max(values)) {
    return(NULL)
  }
  logs <- log(vapply(roots[used], function(root) c(root$std_error, root$effective), numeric(3L)))
  found <- vapply(length(used) - 0:2, function(count) {
    own <- used[seq_len(count)]
    weights <- lagrange_weights(values[own], value)
    c(hermite(values[own], roots[own], value, weights)[1L], exp(logs[, seq_len(count)] %*% weights))
  }, numeric(4L))
  allowed <- c(1e-6, 1e-6, 1e-4, 1e-4) * found[c(2L, 2:4), 1L]
  if (isTRUE(all(abs(found[, 1L] - found[, 2:3]) < allowed %o% c(1, 10)))) {
    list(estimate = found[1L, 1L], std_error = found[2L, 1L], effective = found[3:4, 1L])
  }
}

# The positions of the `most` values nearest to one. Values that crowd together would magnify their
# errors, so any that lie within a `share` of their distance from a chosen one are passed over.
spread_neighbours <- function(values, value, most, share) {
  distance <- abs(values - value)
  used <- integer()
  while (length(used) < most && any(is.finite(distance))) {
    nearest <- which.min(distance)
    used <- c(used, nearest)
    distance[abs(values - values[nearest]) <= share * distance[nearest]] <- Inf
  }
  used
}

lagrange_weights <- function(nodes, value) {
  weights <- nodes
  for (j in seq_along(nodes)) weights[j] <- prod((value - nodes[-j]) / (nodes[j] - nodes[-j]))
  weights
}

# The estimate and then theta, from the polynomial that has the values and `slope` of some `roots`.
hermite <- function(nodes, roots, value, weights = lagrange_weights(nodes, value)) {
  total <- 0
  for (j in seq_along(nodes)) {
    step <- value - nodes[j]
    root <- roots[[j]]
    bend <- 1 - 2 * step * sum(1 / (nodes[j] - nodes[-j]))
    total <- total + weights[j]^2 * (bend * c(root$estimate, root$theta) + step * root$slope)
  }
  total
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
    sampling = design$sampling, engine = design_engine(design), rows = design$n
  )
}

# Newton's method with full steps, which gives up as soon as one fails to shrink.
shifted_root <- function(problem, value, theta) {
  own <- seq_along(theta)
  before <- 2
  for (iteration in 1:8) {
    sums <- cpp_answer(problem$system, list(kind = "point", theta = theta), problem$engine)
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
    if (size < 1e-6) {
      outcome <- sums[length(own) + 2L, ]
      mean <- outcome[1L] + sum(outcome[-1L] * steps[, 1L])
      slope <- c(problem$unit * sum(outcome[-1L] * steps[, 2L]), steps[, 2L])
      return(c(
        list(theta = theta, slope = slope, estimate = problem$unit * mean),
        shifted_spread(problem, value, theta, solve(t(jacobian), outcome[-1L], tol = 0), mean)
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
    problem$engine
  )
  variance <- sampling_vcov(problem$sampling, found$values, problem$engine)
  list(
    std_error = abs(problem$unit) * sqrt(c(variance)) / problem$rows,
    effective = found$sums[, 1L]^2 / found$sums[, 2L]
  )
}
