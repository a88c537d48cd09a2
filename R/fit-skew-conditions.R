# What a fit says of the skewed proxies that bend it.

curved_bridge_warning <- function(setup, shapes) {
  design <- setup$design
  plain <- Filter(function(shape) shape$kind == "plain", shapes)
  bends <- paste0(
    ", which bends ", if (is.null(design[["stages"]])) "a bridge" else "the regression",
    ", so estimates may be biased."
  )
  if (length(plain) == 0L) {
    return(coarse_proxies_warning(setup, shapes, bends))
  }
  labels <- ticked(vapply(plain, function(shape) expression_label(shape$term), ""), 6L)
  named <- if (length(plain) > 1L) c("The proxies", "are") else c("The proxy", "is")
  warning_record(
    "curved_bridge", paste0(paste(named[1L], labels, named[2L], "skewed"), bends),
    if (holds_rows(design)) {
      scores_advice(design, plain)
    } else {
      paste(
        "Data in parts cannot have `normal_scores()`, so take a logarithm, or store the scores as",
        "a column of the parts."
      )
    }
  )
}

# For a bend that normal scores cannot straighten.
coarse_proxies_warning <- function(setup, shapes, bends) {
  design <- setup$design
  look_alike <- " An effect that varies with the covariates can look the same."
  kinds <- vapply(shapes, `[[`, "", "kind")
  labels <- unique(unlist(lapply(shapes, function(shape) {
    design$columns$term[shape$basis$columns]
  })))
  if (all(kinds == "combined")) {
    return(warning_record(
      "curved_bridge", paste0("The leading combination of ", ticked(labels), " is skewed", bends),
      "For a number, use its `normal_scores()` in place of a curve. For a factor, ",
      if (setup$proxies$rank < min(lengths(setup$blocks[proxy_roles]))) {
        "raise `rank`, so that the bridge has more of its levels, or "
      },
      "use the measurement that it was cut from.", look_alike
    ))
  }
  widths <- vapply(shapes, function(shape) length(shape$basis$columns), 0L)
  warning_record(
    "curved_bridge", paste0("Many rows share one value of ", ticked(labels), bends),
    if (any(kinds == "codes" & widths > 1L)) {
      "It helps to add up each side's codes into one score, if they point the same way. "
    },
    "No transformation tells apart the rows that share a value. Look for proxies that do, and ",
    "until then read the estimates as adjusted only in part.", look_alike
  )
}

# With a factor or one or two codes as the only outcome proxies, the data can hardly show whether
# the confounder is as coarse as they are. `shapes` are those that are lopsided.
coarse_proxies_message <- function(setup, shapes) {
  design <- setup$design
  at <- setup$blocks$outcome_proxies
  values <- design$values[column_variables(design, at)]
  whole <- vapply(shapes, function(shape) setequal(shape$basis$columns, at), NA)
  if (any(whole) && length(values) <= 2L && all(vapply(values, is_discrete, NA))) {
    message_record(
      "coarse_proxies", "Most rows share one value of ", ticked(names(values)), ". If the ",
      "confounder varies among those rows, some bias is left, and no test need show it."
    )
  }
}

# The call to try, where the proxies are few and the models take them as they are.
scores_advice <- function(design, shapes) {
  skewed <- lapply(shapes, `[[`, "term")
  scored <- lapply(skewed, function(term) {
    call("normal_scores", if (rlang::is_call(term, c("scale", "I"))) term[[2L]] else term)
  })
  roles <- unique(vapply(shapes, `[[`, "", "role"))
  terms <- lapply(roles, function(role) {
    design[["stages"]]$written[[role]] %||% written_terms(design, role)
  })
  in_matrix <- any(vapply(skewed, rlang::is_call, NA, "["))
  if (in_matrix || !all(has_default_model(design)) || max(lengths(terms)) > 6L) {
    calls <- ticked(vapply(scored, deparse1, ""), Inf)
    return(paste0("Try ", calls, ", in every formula where the proxy stands."))
  }
  with_scores <- function(term) {
    at <- Position(function(one) identical(one, term), skewed)
    if (rlang::is_call(term, ":")) term[-1L] <- lapply(term[-1L], with_scores)
    if (is.na(at)) term else scored[[at]]
  }
  formulas <- vapply(terms, function(terms) {
    paste(vapply(lapply(terms, with_scores), deparse1, "", backtick = TRUE), collapse = " + ")
  }, "")
  # A count's scores need the linear first stage that they get by default.
  counts <- Filter(function(proxy) proxy$link == "log", design[["stages"]]$proxies)
  at <- unlist(lapply(shapes, function(shape) shape$basis$columns))
  arguments <- c(
    paste(roles, "= ~", printable(formulas)),
    if (any(vapply(counts, `[[`, 0L, "at") %in% at)) "proxy_family = NULL"
  )
  paste0("Try `update(fit, ", paste(arguments, collapse = ", "), ")`.")
}
