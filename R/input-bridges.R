# From a `bridge_model()` to term sets. A bridge with no formula keeps `NULL` for them.

read_bridge <- function(roles, bridge, name) {
  side <- bridge_sides[[name]]
  result <- list(
    link = bridge$link, by_arm = bridge$by_arm, efficient = is.character(bridge$instruments),
    given_instruments = inherits(bridge$instruments, "formula")
  )
  if (!is.null(bridge$model)) {
    model <- term_set(
      bridge$model, name, NULL,
      dot = default_terms(roles, side$own), takes_offsets = side$kind == "outcome"
    )
    roles$catalogue <- add_variables(roles$catalogue, model, name)
    check_bridge_columns(roles, model, paste0("model of `", name, "`"), side$other)
    if (length(model$terms) == 0L && !model$intercept) fail("The model of `", name, "` is empty.")
    result$model <- model
    result$instruments <- default_instruments(roles, model, side)
  }
  if (side$kind == "outcome") result$offsets <- read_offsets(roles, result$model, bridge$link)
  if (result$given_instruments) {
    defaults <- if (is.null(bridge$model)) {
      default_terms(roles, side$other)
    } else {
      term_expressions(result$instruments)
    }
    result$instruments <- term_set(bridge$instruments, name, NULL, dot = defaults)
  }
  if (!is.null(result$instruments)) {
    roles$catalogue <- add_variables(roles$catalogue, result$instruments, name)
    check_bridge_columns(roles, result$instruments, paste0("instruments of `", name, "`"), side$own)
  }
  roles$bridges[[name]] <- result
  roles
}

# The treatment with a dose's powers, one side's proxies and the covariates, as expressions.
default_terms <- function(roles, role) {
  terms <- lapply(roles$sets[c("treatment", role, "covariates")], term_expressions)
  powers <- lapply(seq_len(roles$degree)[-1L], function(power) {
    bquote(I(.(terms$treatment[[1L]])^.(as.double(power))))
  })
  c(terms$treatment, powers, terms[[role]], terms$covariates)
}

default_instruments <- function(roles, model, side) {
  own <- roles$columns[[side$own]]
  replacements <- term_expressions(roles$sets[[side$other]])
  terms <- lapply(model$terms, function(term) {
    inputs <- roles$catalogue$inputs[names(term)]
    has_proxy <- vapply(inputs, function(labels) any(labels %in% own), NA)
    kept <- model$expressions[names(term)[!has_proxy]]
    if (!any(has_proxy)) {
      return(list(join_calls(":", kept)))
    }
    # A term is turned into an instrument by swapping the kind of proxy, so I(a * w) gives a:z.
    partners <- lapply(setdiff(unlist(inputs[has_proxy]), own), as.name)
    lapply(replacements, function(proxy) join_calls(":", c(kept, partners, proxy)))
  })
  right <- join_calls("+", unlist(terms, recursive = FALSE))
  formula_terms(if (model$intercept) right else call("-", right, 1), "instruments", model$env)
}

# Refuse the outcome, and the proxies that would turn a bridge into ordinary regression.
check_bridge_columns <- function(roles, set, text, role) {
  check_barred(
    set_inputs(roles$catalogue, set), roles$columns[c("outcome", role)], paste("The", text),
    "A bridge's model takes its own side's proxies, and its instruments the other side's."
  )
}
