#' Mean outcomes under each treatment
#'
#' Estimates what the mean outcome would be if everyone had each treatment. For an ATT or ATC,
#' "everyone" is the target arm, whose mean under its own treatment is simply observed.
#'
#' @param fit A fit of class `proximal`.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return A data frame with `estimator`, `arm` (0 for control, 1 for treated), `estimate`,
#'   `std.error`, `conf.low` and `conf.high`.
#' @examples
#' fit <- proximal(y ~ a, simulate_proximal(2000), ~z, ~w, ~ x1 + x2)
#' counterfactual_means(fit)
#' @export
counterfactual_means <- function(fit, level = 0.95) {
  design <- check_fit(fit)$design
  estimators <- rep(fit$settings$estimators, each = 2L)
  table <- data.frame(
    estimator = estimators, arm = 0:1,
    wald_columns(fit$means$estimate, standard_errors(fit, fit$means$influence), level)
  )
  check_risks(design, fit$means$estimate, estimators)
  result_table(
    table, "proximal_means",
    paste0("Counterfactual means of ", outcome_text(design), population_text(fit)),
    c(arms_text(design), warning_lines(fit))
  )
}

#' Warn of an estimated risk outside 0 to 1
#' @param design A design list.
#' @param means A numeric vector.
#' @param labels A character vector.
#' @noRd
check_risks <- function(design, means, labels) {
  outside <- which(means < -1e-10 | means > 1 + 1e-10)
  if (length(outside) > 0L && all(design$outcome$values %in% 0:1)) {
    caution(
      "risk_out_of_range", "An estimated risk from ", ticked(unique(labels[outside])),
      " falls outside 0 to 1: ", enumerate(rounded(means[outside])), ". `por` stays inside with ",
      "`outcome_bridge = bridge_model(link = \"logit\")`."
    )
  }
}
