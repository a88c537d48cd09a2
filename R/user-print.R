# The one printout and the one summary, for every kind of fit.

#' @rdname proximal-methods
#' @param digits A whole number: the significant digits to show.
#' @export
print.proximal_fit <- function(x, digits = 3L, ...) {
  check_print_dots(...)
  print_fit(open_fit(x), digits)
  invisible(x)
}

#' @rdname proximal-methods
#' @export
summary.proximal_fit <- function(object, ...) {
  check_no_dots(..., .ignored = passed_to_all)
  fit <- open_fit(object)
  structure(
    c(list(fit = fit, coefficients = tidy(fit)), summary_tests(fit)),
    class = paste0("summary.", among(class(fit), c(fit_classes, "proximal_fit")))
  )
}

#' @export
print.summary.proximal_fit <- function(x, digits = 3L, ...) {
  check_print_dots(...)
  print_fit(open_fit(x$fit), digits, summary = x)
  invisible(x)
}

# A `summary` adds tests of the effects, and diagnostics.
print_fit <- function(fit, digits, summary = NULL) {
  report <- fit_report(fit)
  with_tests <- !is.null(summary)
  say("Proximal causal inference: ", report$title)
  print_fields(fit_fields(fit))
  print_findings(fit, report, digits, summary)
  if (with_tests) print_diagnostics(fit, summary)
  print_conditions(fit$conditions)
}

print_findings <- function(fit, report, digits, summary) UseMethod("print_findings")

#' @export
print_findings.default <- function(fit, report, digits, summary) {
  with_tests <- !is.null(summary)
  shown <- shown_contrasts(report, with_tests)
  for (which in shown) {
    if (which != shown[1L]) cat("\n")
    estimates <- reported_estimates(fit, which, report)
    if (estimates$logged) estimates <- slopes_as_ratios(estimates, fit$design)
    if (length(shown) > 1L || !is.null(estimates$keys)) say(estimates$heading)
    print_estimates(estimates, digits, with_tests)
  }
  print_notes(c(
    report$slope$notes, report$leading$notes,
    if (with_tests) por_censoring_note(fit, summary$censoring_test) else por_censoring_note(fit),
    estimator_notes(fit, report, with_tests)
  ))
}

# A slope comes first. Other effects that the fit does not lead with are left to its summary.
shown_contrasts <- function(report, with_tests) {
  if (!is.null(report$slope)) {
    return(c("slope", "leading"))
  }
  further <- with_tests && !is.null(report$effects) && !report$leading$tested
  c("leading", if (further) "effects")
}

key_titles <- c(dose = "Dose", time = "Time")

print_estimates <- function(estimates, digits, with_tests) {
  table <- tidy_estimates(estimates)
  keys <- estimates$keys[-1L]
  estimator <- if (is.null(keys)) {
    paste(format(table$term), estimator_titles[table$term], sep = "  ")
  } else {
    ifelse(duplicated(table$estimator), "", table$estimator)
  }
  tested <- with_tests && estimates$tested
  print_cells(
    cbind(
      estimator, do.call(cbind, lapply(keys, value_labels, digits)), estimate_cells(table, digits),
      if (tested) format_p(table$p.value)
    ),
    c("", key_titles[names(keys)], "Estimate", "SE", "95% interval", if (tested) "p")
  )
}

# The step is one unit, unless its ratio would then round to 1 or be astronomical.
slopes_as_ratios <- function(slopes, design) {
  size <- stats::median(slopes$std_error, na.rm = TRUE)
  step <- if (isTRUE(size < 1e-5 || size > 1)) 10^(-2 - floor(log10(size))) else 1
  as_ratios(revise(
    slopes,
    estimate = step * slopes$estimate, std_error = step * slopes$std_error, vcov = NULL,
    heading = paste0(
      "Ratio of mean ", outcome_text(design), " per ",
      if (step == 1) "unit" else paste(value_labels(step, 1L), "units"), " of ",
      printable(design$treatment$label)
    )
  ))
}

estimator_notes <- function(fit, report, with_tests) {
  own <- function(values, estimator) values[report$leading$keys$estimator == estimator]
  gaps <- own(fit$coefficients, "pdr") - own(fit$coefficients, "pipw")
  equal <- length(gaps) > 0L && all(abs(gaps) <= 1e-6 * sqrt(own(diag(fit$vcov), "pipw")))
  c(
    discrete_proxy_note(fit),
    sprintf("%s assumes no unmeasured confounding.", among(fit$settings$estimators, comparators)),
    if (isTRUE(equal)) "pdr and pipw are equal by construction with these bridges.",
    if (is_flexible(fit)) splits_note(fit) else if (!with_tests) linear_note(fit)
  )
}

# A flexible fit costs far more than a linear one, and a summary should be quick.
summary_tests <- function(fit) {
  kinds <- fit_kinds(fit)
  if (inherits(fit, "proximal_survival")) {
    check_rows(fit$design, fit$fingerprint)
    return(
      in_core(list(censoring_test = censoring_test(fit), prognosis_test = prognosis_test(fit)))
    )
  }
  list(tests = if (length(fit$design$bridges) > 0L && offers(kinds, "specification_tests")) {
    small <- fit$design$n <= 20000L && length(unlist(fit$blocks)) <= 100L
    specification_tests(fit, flexible = small)
  })
}

print_diagnostics <- function(fit, summary) {
  lines <- c(
    strength_line(fit), weights_line(fit), tests_lines(summary[["tests"]]),
    untested_agreement_line(fit, summary[["tests"]]),
    prognosis_test_line(summary[["prognosis_test"]], summary[["censoring_test"]]),
    censoring_test_line(fit, summary[["censoring_test"]])
  )
  if (length(lines) > 0L) cat("\nDiagnostics\n")
  for (line in lines) say(line, prefix = "* ")
}

tests_lines <- function(tests) {
  done <- !is.na(tests$p.value)
  c(
    sprintf(
      "Test that %s (%s): %s.", test_claims[tests$test[done]], tests$test[done],
      p_text(tests$p.value[done])
    ),
    if (any(tests$p.value[tests$test %in% "proxy agreement"] < 0.05, na.rm = TRUE)) {
      "A proxy may be invalid, or the rank too low: run `proxy_agreement()`."
    },
    if (any(startsWith(as.character(tests$note), "it was skipped for its size"))) {
      "The test of proxy agreement was skipped for its size: see `specification_tests()`."
    },
    if (skipped_flexible %in% tests$note) {
      "The test linear vs flexible takes longer on data of this size: run `specification_tests()`."
    }
  )
}

# At the default rank one kind of proxy has none to spare, so no test here could find it invalid.
untested_agreement_line <- function(fit, tests) {
  rank <- fit$proxies$rank
  untested <- !is.null(tests) && can_lower_rank(fit) && can_test_agreement(fit) &&
    min(spare_proxies(fit$blocks, rank)) == 0L
  if (untested) {
    paste0(
      "At rank ", rank, ", not every proxy can be checked against the others. If they measure ",
      "fewer confounders, test that they agree: run `proxy_agreement(fit, rank = ",
      min(rank - 1L, tested_rank(fit$proxies$canonical)), ")`."
    )
  }
}

prognosis_test_line <- function(test, censoring_test) {
  if (is.null(test)) {
    return(NULL)
  }
  paste0(
    "Test that censoring is unrelated to prognosis: ", p_text(test$p.value), ".",
    if (test$p.value < 0.05) {
      paste0(
        " The rows that are likely to be censored seem to have a ",
        if (test$statistic > 0) "higher" else "lower", " risk of the event, which can bias every ",
        "estimate. Censoring depends most on ", ticked(censoring_test$terms[1L]), ". If people ",
        "drop out, model that with `censoring`. If late entrants differ, no model can recover ",
        "their follow-up: use earlier `times`, or a `subset` of early entrants."
      )
    }
  )
}

# Among the default curves, only that of `por` needs what this tests.
censoring_test_line <- function(fit, test) {
  for_por <- !is.null(test) && is_product_limit(fit$design$outcome)
  if (is.null(test) || (for_por && !"por" %in% fit$settings$estimators)) {
    return(NULL)
  }
  if (for_por) {
    return(paste0(
      "Test that censoring depends on no covariate or proxy, which por alone assumes: ",
      p_text(test$p.value), "."
    ))
  }
  paste0(
    "Test that censoring depends on no further covariate or proxy: ", p_text(test$p.value), ".",
    if (test$p.value < 0.05 && !has_condition(fit, "short_follow_up")) {
      paste0(
        " It seems to, most of all on ", ticked(test$terms[1L]), ", which can bias every ",
        "estimate. Add terms to `censoring`, or use `censoring = ~ .` for all of them."
      )
    }
  )
}
