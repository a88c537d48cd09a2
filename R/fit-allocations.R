# Intervals that allow for invalid proxies, from every way of setting some aside.

most_allocations <- 5000
most_weak_sets <- 1000

# Each way to set aside at most `invalid` terms and leave each side `rank` columns. It has the terms
# that are `dropped`, and those that become `covariates`.
list_allocations <- function(sides, rank, invalid) {
  terms <- unique(unlist(sides))
  sizes <- seq_len(min(invalid, length(terms) - 2L))
  most <- 1 + sum(choose(length(terms), sizes) * 2^sizes)
  if (most > most_allocations) {
    fail(
      "Setting aside up to ", invalid, " of ", length(terms), " proxies makes ", counted(most),
      " allocations, and the most is ", counted(most_allocations), ". Lower `invalid`."
    )
  }
  sets <- unlist(lapply(sizes, utils::combn, x = terms, simplify = FALSE), recursive = FALSE)
  sets <- Filter(function(set) {
    all(vapply(sides, function(side) sum(!side %in% set) >= rank, NA))
  }, sets)
  ways <- lapply(sets, function(set) {
    lapply(seq_len(2^length(set)) - 1L, function(code) {
      adjusted <- bitwAnd(code, 2^(seq_along(set) - 1L)) > 0L
      list(dropped = set[!adjusted], covariates = set[adjusted])
    })
  })
  c(list(list(dropped = character(), covariates = character())), unlist(ways, recursive = FALSE))
}

set_aside_text <- function(allocation) {
  ways <- c(
    sprintf("%s dropped", printable(allocation$dropped)),
    sprintf("%s as a covariate", printable(allocation$covariates))
  )
  if (length(ways) == 0L) "none" else paste(ways, collapse = "; ")
}

# A row for each allocation. The error of the `level` is split 1 to 4 between test and interval.
allocations_table <- function(fit, sums, rank, allocations, level) {
  at <- function(terms) which(sums$terms %in% terms)
  fitted <- lapply_with_progress(allocations, label = "Allocations", function(one) {
    fit_allocation(sums, rank, at(one$dropped), at(one$covariates))
  })
  field <- function(name, type = 0) vapply(fitted, `[[`, type, name)
  weak <- field("weak", NA)
  check_weak_sets(fitted[weak], rank)
  own_level <- 1 - 0.8 * (1 - level)
  errors <- field("std_error")
  if (!is.null(jackknife_of(fit$design$sampling)) && !is_flexible(fit)) {
    known <- !is.na(errors)
    errors[known] <- in_core(jackknife_errors(fit, sums, rank, fitted[known]))
  }
  columns <- estimate_columns(
    new_estimates(field("estimate"), std_error = errors, df = fit$design$sampling$df), own_level
  )
  limits <- lapply_with_progress(
    fitted[weak], weak_limits, sums, rank, own_level, label = "Weak allocations"
  )
  if (any(weak)) columns[weak, 3:4] <- do.call(rbind, limits)
  tests <- join_columns(lapply(fitted, function(one) as.list(one$test)[1:3]))
  list2DF(c(
    list(set_aside = vapply(allocations, set_aside_text, "")), columns,
    list(F = field("f_statistic")), tests,
    list(
      invalid = lengths(lapply(allocations, unlist)), weak = weak,
      passed = ifelse(
        weak, !is.na(columns$conf.low), !(tests$p.value < 0.2 * (1 - level)) %in% TRUE
      )
    )
  ))
}

check_weak_sets <- function(weak, rank) {
  count <- sum(vapply(weak, function(one) choose(ncol(one$roles$w), rank), 0))
  if (count > most_weak_sets) {
    fail(
      "The proxies are weak in ", counted(length(weak), "allocation"), ", which need ",
      counted(count), " Anderson-Rubin sets, and the most is ", counted(most_weak_sets),
      ". Lower `invalid` or `rank`."
    )
  }
}

# The ends of a weak allocation's Anderson-Rubin set, which are `NA` if it is empty.
weak_limits <- function(allocation, sums, rank, level) {
  roles <- allocation$roles
  if (too_few_for_ar(sums$sampling, ncol(roles$z))) {
    return(c(-Inf, Inf))
  }
  choices <- choices_of(ncol(roles$w), rank)
  moments_of <- function(chosen) {
    summed_ar_moments(sums, cbind(roles$z, roles$a), cbind(roles$w[, chosen], roles$a, roles$y))
  }
  hull_of(common_pieces(choices, moments_of, level, allocation$estimate, allocation$std_error))
}

# What `ar_moments()` gives, from combinations of the values.
summed_ar_moments <- function(sums, instruments, factors) {
  whiten <- function(columns) whitener(crossprod(columns, sums$gram %*% columns))
  instruments <- instruments %*% whiten(instruments)
  whitening <- whiten(factors)
  new_ar_moments(
    crossprod(instruments, sums$gram %*% factors %*% whitening),
    crossed_vcov(sums, instruments, factors %*% whitening, centred = FALSE),
    backsolve(whitening, diag(ncol(factors))), sums$sampling$df, sums$unit
  )
}

# The jackknife needs the rows, so each allocation's outcome bridge is fitted on them.
jackknife_errors <- function(fit, sums, rank, fitted) {
  design <- revise(fit$design, target = NULL, bridges = list())
  store <- build_store(design)
  shared <- c(1L, fit$blocks$treatment, fit$blocks$covariates, fit$blocks$offsets)
  unlist(lapply_with_progress(fitted, label = "Jackknife", function(one) {
    at <- lapply(one$roles$kept, function(kept) sums$columns[kept])
    common <- c(shared, sums$columns[one$roles$covariates])
    groups <- lapply(c("w", "z"), function(side) list(role = side, columns = at[[side]]))
    directions <- Map(function(columns, variates) {
      unit_variates(variates, store$gram[columns, columns]) / store$scale[columns]
    }, at, one$variates[names(at)])
    setup <- new_setup(
      design, store, proxies = list(rank = rank, all_rows = directions, f_statistic = 0)
    )
    plan <- new_plan(
      "outcome_bridge", "outcome", "identity", c(common, at$w), c(common, at$z), groups
    )
    found <- equation_coefficients(design, fit_equation(setup, plan), TRUE)
    standard_errors(design, found$influence[, 2L])
  }))
}

# For each number of invalid proxies, the range of the intervals that passed. It is `NA` if none
# did, or if the sides cannot spare so many.
allowing_for <- function(table, invalid) {
  list2DF(join_columns(lapply(0:invalid, function(most) {
    tried <- table$invalid <= most & most <= max(table$invalid)
    limits <- hull_of(as.matrix(table[tried & table$passed, c("conf.low", "conf.high")]))
    list(
      invalid = most, conf.low = limits[1L], conf.high = limits[2L],
      passed = sum(tried & table$passed), tried = sum(tried)
    )
  })))
}
