# A call for every kind of fit, and for the combinations in which two features meet.

kinds_data <- function(n = 300, seed = 1) {
  data <- example_data(n, seed)
  withr::local_seed(seed + 1)
  data$dose <- 0.3 * data$z1 + rnorm(n)
  data$arm <- factor(ifelse(data$a == 0, "none", sample(c("low", "high"), n, replace = TRUE)))
  data$event <- as.numeric(data$y > 1)
  data$time <- pmin(rexp(n, exp(data$y / 4)), 3)
  data$seen <- data$time < 3 & runif(n) < 0.8
  data
}

# The calls are evaluated where `data` is a data frame like that one.
kind_calls <- local({
  roles <- alist(treatment_proxies = ~z1, outcome_proxies = ~w1, covariates = ~ x + g)
  fits <- alist(
    binary = proximal(y ~ a, data),
    levels = proximal_dose(y ~ arm, data),
    dose = proximal_dose(y ~ dose, data),
    survival = proximal_survival(survival::Surv(time, seen) ~ a, data, times = 1),
    regression = proximal_regression(y ~ a, data)
  )
  vary <- function(kinds, name, ...) {
    changes <- eval(substitute(alist(...)))
    calls <- lapply(fits[kinds], function(call) {
      call <- as.list(match.call(get(call[[1]], asNamespace("proxicausal")), call))
      as.call(c(call[[1]], utils::modifyList(c(call[-1], roles), changes)))
    })
    stats::setNames(calls, trimws(paste(kinds, name)))
  }
  every <- names(fits)
  c(
    vary(every, ""),
    vary(every, "survey", data = survey::svydesign(~id, weights = ~wt, data = data)),
    vary(every, "series", se_type = hac()),
    vary(every, "jackknife", cluster = id, se_type = "HC3"),
    vary(every[1:3], "parts", data = partitions(split(data, data$id > 20), identity)),
    vary("binary", "parts jackknife", data = partitions(list(data), identity), se_type = "HC3"),
    vary("binary", "flexible", flexible = TRUE, control = proximal_control(folds = 2, repeats = 1)),
    vary("binary", "logit", formula = event ~ a, outcome_bridge = bridge_model(link = "logit")),
    vary("binary", "risk", formula = event ~ a, estimand = "ATT"),
    vary(c("binary", "survival"), "aipw", estimators = "aipw"),
    vary("regression", "hazards", formula = survival::Surv(time, seen) ~ a),
    vary("binary", "pipw", estimators = "pipw"),
    vary("dose", "curved", degree = 2, estimators = "por")
  )
})

skip_without_kinds <- function() {
  for (package in c("survey", "survival", "sandwich", "lmtest")) {
    testthat::skip_if_not_installed(package)
  }
}

# The `value` of a call or its `error`, and everything that the package `said`.
attempt <- function(call, env) {
  said <- list()
  hear <- function(condition) said <<- c(said, list(condition))
  result <- tryCatch(
    quietly(withCallingHandlers(
      list(value = eval(call, env)),
      proxicausal_warning = hear, proxicausal_message = hear, proxicausal_error = hear
    )),
    error = function(error) list(error = error)
  )
  c(result, list(said = said))
}

# An environment with the `data`, the `call` of one kind, and what that `made`, which is the `fit`.
with_fit <- function(call, data) {
  env <- list2env(list(data = data, call = call), parent = parent.frame())
  env$made <- withr::with_seed(1, attempt(call, env))
  env$fit <- env$made[["value"]]
  env
}

# The code that a condition puts in backticks, but for that with which an error names its subject.
quoted_code <- function(condition) {
  text <- gsub("\\s+", " ", conditionMessage(condition))
  if (inherits(condition, "proxicausal_error")) {
    text <- sub("^(.*? is not offered.*?[.:]( |$)|`[^`]*`)", "", text, perl = TRUE)
  }
  code <- gsub("`", "", regmatches(text, gregexpr("`[^`]*`", text))[[1]])
  grep("[(=]", code, value = TRUE)
}

# The call that follows a piece of advice about the fit that `call` makes, or `NULL` if the code
# names something other than a way to fit or to use a fit.
advised_call <- function(code, call) {
  arguments <- as.list(str2lang(paste0("list(", code, ")")))[-1]
  if (!is.null(names(arguments))) {
    call[names(arguments)] <- arguments
    return(if (all(names(arguments) %in% names(formals(proximal_survival)))) call)
  }
  advised <- arguments[[1]]
  if ("fit" %in% all.vars(advised)) {
    return(advised)
  }
  name <- as.character(advised[[1]])
  if (length(advised) > 1) {
    NULL
  } else if (name %in% fit_classes) {
    `[[<-`(call[names(call) != "times"], 1, advised[[1]])
  } else if (name %in% c(fit_functions(), "summary", "predict", "weights", "tidy")) {
    as.call(list(advised[[1]], quote(fit)))
  }
}

fit_functions <- function() {
  exported <- mget(getNamespaceExports("proxicausal"), asNamespace("proxicausal"), inherits = TRUE)
  names(Filter(function(fun) identical(names(formals(fun))[1], "fit"), exported))
}

# The `calls` that some conditions advise, and a line for each that is then `refused`.
follow_advice <- function(conditions, env) {
  calls <- lapply(unique(unlist(lapply(conditions, quoted_code))), advised_call, env$call)
  calls <- Filter(Negate(is.null), calls)
  refused <- lapply(calls, function(call) {
    if (identical(call, quote(proximal_boot(fit)))) call$replicates <- 2
    error <- withr::with_seed(1, attempt(call, env))[["error"]]
    if (!is.null(error)) paste0(deparse1(call), ": ", conditionMessage(error))
  })
  list(calls = calls, refused = as.character(unlist(refused)))
}
