# A `Surv()` outcome, and the times at which to report on it.

# A formula in which `Surv()` is found even if the survival package is not attached.
survival_formula <- function(formula) {
  if (!requireNamespace("survival", quietly = TRUE)) {
    fail("Censored outcomes need the survival package. Install it.")
  }
  if (inherits(formula, "formula")) {
    env <- environment(formula) %||% globalenv()
    if (!exists("Surv", env, mode = "function")) {
      environment(formula) <- list2env(list(Surv = survival::Surv), parent = env)
    }
  }
  formula
}

# Refuse a censored outcome in the other fitting functions. The error sends the user to
# `proximal_survival()` only if that supports the request's other `uses`.
check_uncensored <- function(request, uses = NULL) {
  outcome <- if (inherits(request$formula, "formula")) request$formula[[2L]]
  stored <- is.symbol(outcome) && is.data.frame(request$data) &&
    inherits(.subset2(request$data, as.character(outcome)), "Surv")
  if (stored || rlang::is_call(outcome, "Surv")) {
    bridge <- as_bridge_model(request$outcome_bridge, "outcome_bridge")
    check_survival_uses(request, c(
      uses, if (bridge$link != "identity") "outcome_link",
      if (is.character(bridge$instruments)) "efficient"
    ))
    refuse_survival(expression_label(outcome))
  }
}

check_survival_uses <- function(request, uses) {
  in_parts <- inherits(request$variance, "variance_in_parts")
  for (use in c(uses, if (in_parts) "partitions")) check_offered("censored", use)
}

# `Surv()` turns a status that it cannot read into NA, and those rows would pass for missing.
refuse_misread_status <- function(condition) {
  if (rlang::is_call(conditionCall(condition), "Surv")) {
    fail(
      "`Surv()` could not read the outcome: ", conditionMessage(condition), ". It takes a time ",
      "and a status that is 0 or 1, 1 or 2, or logical. For competing risks, make the status a ",
      "factor whose first level means censored."
    )
  }
}

# The `values` are times. `status` is 0 for a censored row, and otherwise the position of its cause
# among the `causes`, which a plain status does not have, as it has no `censored_level`.
# `order` sorts the rows by time. `times` are those to report, and the censoring model has the
# `columns` of a matrix and their fitted `coefficients`. A fit that version 0.2.0 saved has no field
# `product_limits`.
new_censored_outcome <- function(values, label, status, causes, order, times = NULL,
                                 columns = NULL, coefficients = NULL, censored_level = NULL) {
  structure(c(new_outcome(values, label), list(
    status = status, causes = causes, order = order, times = times, columns = columns,
    coefficients = coefficients, censored_level = censored_level, product_limits = TRUE
  )), class = "censored_outcome")
}

# Whether version 0.2.0 saved this fit. It then keeps that version's curves and intervals, so that
# they agree with its stored estimates.
is_outdated <- function(outcome) {
  inherits(outcome, "censored_outcome") && is.null(outcome[["product_limits"]])
}

is_product_limit <- function(outcome) !is_outdated(outcome) && all(is.na(outcome$coefficients))

read_censored_outcome <- function(values, label) {
  check_right_censored(values, label)
  columns <- unclass(values)
  time <- unname(columns[, "time"])
  check_finite(time, label)
  if (min(time) < 0) {
    fail(
      ticked(label), " has a negative time in ", counted(sum(time < 0), "row"),
      ". Times count from the start of treatment. Correct them, or set them to NA."
    )
  }
  order <- order(time, method = "radix")
  new_censored_outcome(
    cpp_merge_near_ties(time, order, tie_tolerance), label, as.integer(columns[, "status"]),
    attr(values, "states"), order,
    censored_level = attr(values, "inputAttributes")$event$levels[1L]
  )
}

check_right_censored <- function(values, label) {
  if (!inherits(values, "Surv")) {
    fail(
      "The outcome ", ticked(label), " must be `Surv(time, status)`. For an outcome that is seen ",
      "in every row, use `proximal()`."
    )
  }
  type <- attr(values, "type")
  if (type %in% c("counting", "mcounting")) {
    fail(
      ticked(label), " has start and stop times, and delayed entry is not supported. Give one ",
      "row for each person, followed from the start of treatment, as `Surv(time, status)`."
    )
  }
  if (!type %in% c("right", "mright")) {
    fail(
      ticked(label), " has ", if (type == "left") "left" else "interval",
      " censoring, and only right censoring is supported, as in `Surv(time, status)`."
    )
  }
}

# Times closer than this share of their size differ only by rounding, as differences of dates do.
# Ties decide who is at risk, so rounding must not break them.
tie_tolerance <- 1e-11

# The times to report, in order. One that is an observed time but for rounding becomes that time.
read_times <- function(times, outcome) {
  times <- check_numbers(times, "times")
  if (any(times <= 0)) fail("`times` must be above 0.")
  sorted <- outcome$values[outcome$order]
  observed <- sorted[pmax(1L, findInterval(times * (1 + tie_tolerance), sorted))]
  sort(unique(ifelse(abs(observed - times) <= tie_tolerance * times, observed, times)))
}

# The first or last time among the rows that pass a `test`, or `Inf` if none does. Nearly always it
# is among the first few in order.
first_time <- function(outcome, test, from_last = FALSE) {
  count <- length(outcome$order)
  for (size in unique(c(min(count, 1000L), count))) {
    rows <- outcome$order[if (from_last) count:(count - size + 1L) else seq_len(size)]
    found <- match(TRUE, test(rows))
    if (!is.na(found)) break
  }
  if (is.na(found)) Inf else outcome$values[rows[found]]
}

# These mean something to `coxph()` alone, and would be read here as ordinary columns.
check_no_specials <- function(set, name, reason) {
  specials <- c("strata", "tt", "frailty", "pspline", "ridge")
  special <- vapply(set$expressions, rlang::is_call, NA, specials)
  if (any(special)) {
    fail(
      "`", name, "` cannot have the term ", ticked(names(which(special))), ". ", reason,
      " It takes ordinary terms, such as factors and `splines::ns()`."
    )
  }
}
