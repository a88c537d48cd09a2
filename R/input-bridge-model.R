#' Specify a bridge function
#'
#' By default the [outcome bridge][proxicausal-package] is linear in the treatment, the outcome
#' proxies and the
#' covariates, and the treatment bridge is logit-linear in the treatment, the treatment proxies and
#' the covariates. Use `bridge_model()` for the `outcome_bridge` or `treatment_bridge` of
#' [proximal()] to change that. A bare formula stands for `bridge_model(formula)`.
#'
#' @section Offsets:
#' An `offset()`, such as `offset(log(population))`, goes in `covariates` or in the outcome bridge's
#' `model`. It has a coefficient of 1 in the outcome bridge, whatever that bridge's model, and in
#' `ordinary`. It needs the log link, and may not use the treatment, the outcome or a proxy. Means
#' are still means of the outcome, at each row's own offset.
#'
#' The treatment bridge and `aipw` adjust for an offset in `covariates` as for a covariate, and do
#' not see one that is only in the outcome bridge's `model`. So it must be fixed before treatment,
#' as a population is. For follow-up that the event or the treatment can end, use `por`,
#' [proximal_regression()] or [proximal_survival()].
#'
#' @param model A one-sided formula, or `NULL` for the default: the bridge's whole right-hand side,
#'   such as `~ a * (w + x1) + x2`. `.` stands for the default terms. A numeric or logical
#'   treatment, as a term, is 1 for the treated and 0 for controls; inside a function such as `I()`
#'   it has its own values. The outcome bridge cannot use a treatment proxy, nor the treatment
#'   bridge an outcome proxy.
#' @param instruments A one-sided formula, `"efficient"` or `NULL`: the functions of the data that
#'   the bridge's residual must be uncorrelated with.
#'   * `NULL` takes the model's terms with the other kind of proxy in place of its own, so that
#'     `a:w` gives `a:z` and `sqrt(abs(w))` gives `z`.
#'   * A formula, in which `.` stands for those defaults, needs at least as many columns as the
#'     model. With more, the bridge is fitted by the two-step generalised method of moments, and
#'     [specification_tests()] tests the spare ones.
#'   * `"efficient"`, for the outcome bridge, divides the defaults by a log-linear model of the
#'     residual variance. That helps when the variance is strongly unequal.
#'   * `"efficient"`, for the default treatment bridge of a binary treatment's ATE, estimates that
#'     bridge's coefficients as precisely as possible. It is for studying the bridge. The effect
#'     usually gets *less* precise, because the weights no longer balance the arms exactly.
#' @param link A string, or `NULL` for the first of these. The outcome bridge takes `"identity"`,
#'   `"log"` (counts) or `"logit"` (binary outcomes). The treatment bridge takes `"logit"`, which
#'   keeps weights above 1, or `"identity"`, which with `by_arm` suits categorical proxies,
#'   and may give weights
#'   below 1, or below 0. For a numeric dose, see [proximal_dose()].
#' @param by_arm `TRUE` or `FALSE`: whether to fit the bridge separately in each arm, which is the
#'   same as interacting every column with the treatment. A bridge for the ATT or ATC always covers
#'   one arm.
#'
#' @return A list of class `bridge_model`.
#' @examples
#' data <- simulate_proximal(2000)
#' proximal(y ~ a, data,
#'   treatment_proxies = ~z, outcome_proxies = ~w, covariates = ~ x1 + x2,
#'   outcome_bridge = ~ a * w + x1 + x2,
#'   treatment_bridge = bridge_model(by_arm = TRUE)
#' )
#' @export
bridge_model <- function(model = NULL, instruments = NULL, link = NULL, by_arm = FALSE) {
  if (!is.null(model) && !is_one_sided(model)) {
    fail("`model` must be a one-sided formula, such as `~ a * w + x`.")
  }
  if (!is.null(instruments) && !identical(instruments, "efficient") && !is_one_sided(instruments)) {
    fail("`instruments` must be a one-sided formula, such as `~ a * z + x`, or \"efficient\".")
  }
  if (!is.null(link)) check_choice(link, "link", c("identity", "log", "logit"))
  bridge <- list(
    model = model, instruments = instruments, link = link, by_arm = check_flag(by_arm, "by_arm")
  )
  class(bridge) <- "bridge_model"
  bridge
}

#' @rdname bridge_model
#' @param x A `bridge_model`.
#' @param ... Ignored.
#' @export
print.bridge_model <- function(x, ...) {
  shown <- vapply(x, function(field) if (is.null(field)) "default" else deparse1(field), "")
  writeLines(c("Bridge model", paste0("  ", format(names(x)), "  ", shown)))
  invisible(x)
}

bridge_sides <- list(
  outcome_bridge = list(
    kind = "outcome", own = "outcome_proxies", other = "treatment_proxies",
    links = c("identity", "log", "logit")
  ),
  treatment_bridge = list(
    kind = "treatment", own = "treatment_proxies", other = "outcome_proxies",
    links = c("logit", "identity")
  )
)

as_bridge_model <- function(value, name) {
  if (is.null(value) || inherits(value, "formula")) value <- bridge_model(value)
  if (!inherits(value, "bridge_model")) {
    fail("`", name, "` must come from `bridge_model()`, or be a one-sided formula.")
  }
  links <- bridge_sides[[name]]$links
  value$link <- value$link %||% links[1L]
  if (!value$link %in% links) {
    fail("The `link` of `", name, "` must be ", quoted(links, last = "or"), ".")
  }
  if (name == "treatment_bridge" && is.character(value$instruments) && !is_plain_bridge(value)) {
    fail(
      "Efficient instruments for `treatment_bridge` need its default form, without a `model`, ",
      "`link` or `by_arm`."
    )
  }
  value
}

is_plain_bridge <- function(bridge) {
  is.null(bridge$model) && bridge$link == "logit" && !bridge$by_arm
}
