#' Bootstrap a fit
#'
#' Refits with random weights: each row, or each cluster if the fit has them, gets an exponential
#' weight. A time series is reweighted in blocks, and a survey design is refused. No row is ever
#' left out, so a rare level never vanishes. Where `rank` reduced the proxies to fewer combinations,
#' each replicate estimates those anew.
#'
#' Replicates run under your [future::plan()], and one `set.seed()` gives the same result under
#' every plan. A progress bar shows at the console.
#'
#' A replicate in which no weights balance the arms exactly (its treatment bridge has no root) is
#' kept, with the weights that come closest. One that fails is `NA`, and is left out of the variance
#' and intervals. Both are counted and give a warning. Where the fit's own `pipw` has no standard
#' error, it gets none here. The bootstrap is no remedy for weak proxies or a small sample.
#'
#' @param fit A fit of class `proximal`, `proximal_dose`, `proximal_regression` or
#'   `proximal_survival`. For the last, the censoring model is refitted too, and the estimates are
#'   the differences in survival.
#' @param replicates A whole number, at least 2.
#'
#' @return An object of class `proximal_boot`. `coef()` gives the fit's own estimates, `vcov()` the
#'   replicates' covariance, `confint()` percentile intervals, and `tidy()` all of these. Its
#'   elements `draws` (a row for each replicate), `failed` and `no_root` (counts) hold the rest.
#' @examples
#' set.seed(1)
#' fit <- proximal(y ~ a, simulate_proximal(2000),
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2
#' )
#' proximal_boot(fit, replicates = 99)
#' @export
proximal_boot <- function(fit, replicates = 999) {
  fit <- open_fit(fit, "proximal_boot")
  warn_of_unseen_events(fit)
  replicates <- check_count(replicates, "replicates", least = 2L)
  estimate <- coef(fit)
  small <- small_bootstrap_warning(fit$design, fit$means)
  signal_conditions(small)
  results <- run_replicates(
    replicates, boot_replicate, fit$settings$control$threads,
    design = fit$design, settings = settled_settings(fit), guess = fit$models
  )
  draws <- do.call(rbind, lapply(results, function(result) result$estimate %||% (NA * estimate)))
  colnames(draws) <- names(estimate)
  has_error <- !is.na(diag(vcov(fit))) & !before_any_event(fit)
  draws[, !has_error] <- NA
  has_arm_means <- is.null(fit_report(fit)$scale)
  boot <- structure(list(
    format_version = format_version, coefficients = estimate, draws = draws,
    slope = resampled_slopes(fit, draws),
    replicates = replicates, df = fit$design$sampling$df, nobs = fit$design$n,
    failed = sum(rowSums(is.na(draws[, has_error, drop = FALSE])) > 0L),
    no_root = if (has_arm_means) sum(unlist(lapply(results, `[[`, "no_root"))) else NA_integer_,
    logged = estimates_of(fit)$logged, heading = boot_heading(fit, replicates),
    notes = warning_lines(c(fit$conditions, small))
  ), class = "proximal_boot")
  errors <- unlist(lapply(results, `[[`, "error"))
  if (isTRUE(boot$no_root > 0L)) caution("no_root", boot_no_root_text(boot))
  if (boot$failed > 0L) {
    caution("failed_replicates", paste(c(boot_failed_text(boot), errors[1L]), collapse = " "))
  }
  boot
}

# No reweighting moves a difference in survival before the first event.
before_any_event <- function(fit) {
  outcome <- fit$design$outcome
  if (is.null(outcome[["times"]])) {
    return(FALSE)
  }
  fit_report(fit)$leading$keys$time < min(outcome$values[outcome$status > 0L])
}

# One replicate: its `estimate` and whether it had `no_root`, or its `error`.
boot_replicate <- function(threads, design, settings, guess) {
  weights <- (design$sampling$weights %||% 1) * resampling_weights(design$sampling, design$n)
  design <- revise(design, sampling = revise(design$sampling, weights = weights / mean(weights)))
  settings$control$threads <- threads
  fit <- tryCatch(estimate_design(design, settings, FALSE, guess), proxicausal_error = identity)
  if (inherits(fit, "error")) {
    return(list(error = conditionMessage(fit)))
  }
  list(
    estimate = unname(fit$coefficients), no_root = at_closest_balance(fit$models$treatment_bridge)
  )
}

boot_heading <- function(fit, replicates) {
  design <- fit$design
  paste0(
    fit_report(fit)$leading$label(), population_text(fit), ": ",
    counted(replicates, "bootstrap replicate"),
    if (!is.null(design$sampling$cluster)) " by cluster",
    if (inherits(design$sampling, "series_sampling")) " by blocks of time",
    ", with percentile intervals"
  )
}

boot_no_root_text <- function(boot) {
  paste0(
    "The treatment bridge had no root in ", counted(boot$no_root), " of ",
    counted(boot$replicates, "replicate"), if (boot$no_root > 0L) ", which use its closest balance",
    "."
  )
}

boot_failed_text <- function(boot) {
  paste0(
    counted(boot$failed), " of ", counted(boot$replicates, "replicate"), " failed",
    if (boot$failed > 0L) " and are left out, which may narrow the intervals", "."
  )
}

#' @export
estimates_of.proximal_boot <- function(object, component = "effect", with_vcov = TRUE) {
  if (check_choice(component, "component", c("effect", "slope")) == "slope") {
    return(object[["slope"]] %||% refuse_slope())
  }
  boot <- migrate(object)
  new_estimates(
    boot$coefficients, stats::cov(boot$draws, use = "pairwise.complete.obs"),
    df = boot$df, nobs = boot$nobs, draws = boot$draws, heading = boot$heading,
    logged = isTRUE(boot[["logged"]]),
    notes = c(
      paste(
        c(boot_failed_text(boot), if (!is.na(boot$no_root)) boot_no_root_text(boot)), collapse = " "
      ),
      boot$notes
    )
  )
}

#' @export
print.proximal_boot <- function(x, digits = 3L, ...) {
  check_print_dots(...)
  if (!is.null(x[["slope"]])) {
    print(x[["slope"]], digits = digits)
    cat("\n")
  }
  print(estimates_of(x), digits = digits)
  invisible(x)
}
