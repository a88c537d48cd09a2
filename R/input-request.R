formula_arguments <- c(
  "formula", "treatment_proxies", "outcome_proxies", "covariates", "outcome_bridge",
  "treatment_bridge"
)

# The arguments about data of a fitting function, whose frame is `env`.
read_request <- function(call, env) {
  given <- function(name, otherwise = NULL) {
    if (name %in% names(call) && !eval(call("missing", as.name(name)), env)) {
      env[[name]]
    } else {
      otherwise
    }
  }
  capture <- function(name) {
    if (name %in% names(call)) captured(eval(as.call(list(rlang::enquo, as.name(name))), env), name)
  }
  role <- function(name) evaluated(given(name), name)
  variance <- as_variance(given("data"), env$se_type)
  if (variance$type == "survey" && !is.null(given("se_type"))) refuse_beside_design("se_type")
  list(
    call = call, formula = given("formula"), data = variance$data, variance = variance,
    treatment_proxies = role("treatment_proxies"), outcome_proxies = role("outcome_proxies"),
    covariates = role("covariates"), treated = given("treated"),
    outcome_bridge = env$outcome_bridge, treatment_bridge = env$treatment_bridge,
    weights = capture("weights"), cluster = capture("cluster"), subset = capture("subset"),
    na_action = given("na.action", getOption("na.action", "na.omit"))
  )
}

# A bare column name, where a formula is wanted, would otherwise be "object not found".
evaluated <- function(value, name) {
  withCallingHandlers(value, simpleError = function(error) {
    fail(
      "`", name, "` could not be evaluated: ", conditionMessage(error),
      ". Give a one-sided formula, such as `~ x1 + x2`, or column names in quotes."
    )
  })
}
