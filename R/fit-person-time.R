# What a fit must say of person-time, which estimators that weight the rows do not allow for.

person_time_warnings <- function(fit) {
  design <- fit$design
  tabulated <- !is.null(fit$proxies$canonical[["totals"]])
  # An outcome of 0 and 1 suggests that the offset is follow-up which the event ends. Weights adjust
  # for it as for a covariate, which it then is not.
  ended <- length(design$blocks$offsets) > 0L && all(design$outcome$values %in% 0:1)
  if (!any(tabulated, ended)) {
    return(NULL)
  }
  weighted <- among(fit$settings$estimators, weighting_estimators)
  kinds <- fit_kinds(fit)
  unweighted <- if (!is.null(fit$proxies)) {
    c(
      advise(kinds, "single_bridge", "`estimators = \"por\"`"),
      if (holds_rows(design)) "two-stage regression (`?proximal_regression`)"
    )
  }
  remedy <- function(other) paste0("Use ", enumerate(c(unweighted, other), last = "or"), ".")
  c(
    if (tabulated) {
      message_record(
        "person_time_table", "The rows look like the cells of a table of events and person-time. ",
        "Any means are per cell, and standard errors come from the scatter of the cells, not of ",
        "people."
      )
    },
    if (tabulated && length(weighted) > 0L) {
      warning_record(
        "person_time_table",
        paste0("Counting each cell of the table as one person biases ", ticked(weighted), "."),
        remedy("the people's own rows")
      )
    },
    if (ended && length(weighted) > 0L) {
      warning_record(
        "follow_up_offset",
        paste0(
          "If the event ends the follow-up in ", offset_text(design), ", adjusting for it biases ",
          ticked(weighted), "."
        ),
        remedy("a survival fit of the times themselves")
      )
    }
  )
}

# For a regression of counts whose rows were taken for people. The cells of a table need first
# stages that are weighted by person-time, and people give much the same estimate either way.
unrecognised_table_warning <- function(fit) {
  design <- fit$design
  stages <- design$stages
  open <- has_rates(design) && is.null(c(stages$by_time, stages$person_time)) &&
    !all(vapply(stages$proxies, has_own_time, NA))
  evenness <- if (open) kish_size(relative_time(design, design$blocks$offsets)) / design$n
  if (!isTRUE(evenness < 0.95)) {
    return(NULL)
  }
  design$stages$by_time <- TRUE
  weighted <- tryCatch(
    estimate_design(with_person_time(design), fit$settings),
    proxicausal_error = function(error) NULL
  )
  if (is.null(weighted)) {
    return(NULL)
  }
  gaps <- abs(weighted$coefficients - fit$coefficients)
  changes <- weighted$means$influence - fit$means$influence
  noise <- standard_errors(design, changes[, seq_along(gaps), drop = FALSE])
  clear <- gaps > pmax(sqrt(diag(fit$vcov)) / 2, 2 * noise)
  if (any(clear, na.rm = TRUE)) {
    at <- which(clear)[1L]
    warning_record(
      "guessed_rows",
      paste0(
        "The rows were taken for people. If they are cells of a table of events and person-time, ",
        "the log ratio for ", ticked(names(gaps)[at]), " is ", rounded(weighted$coefficients[at]),
        " and not ", rounded(fit$coefficients[at]), "."
      ),
      "For a table, or if frailty cuts follow-up short, give `person_time = TRUE`. Otherwise give ",
      "`person_time = FALSE`."
    )
  }
}
