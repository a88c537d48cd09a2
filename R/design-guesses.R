# Warnings for what was read from the values, where another reading would change the answer. Each
# shows the call that settles it. `?"proximal-guesses"` lists them. Those of a regression's families
# are in design-two-stage-guesses.R.

# `raw` has the input columns with their value labels.
guess_warnings <- function(design, raw, request) {
  # A design for data in parts is built from a few of their rows.
  whole <- is.null(attr(request$data, "part"))
  outcome <- design$outcome
  treatment <- design$treatment
  offsets <- union(design$blocks$offsets, outcome_model(design)$offsets)
  labelled <- raw[vapply(raw, inherits, NA, "haven_labelled")]
  labelled <- labelled[names(labelled) %in% names(design$inputs)]
  c(
    event_level_warning(outcome$label, raw[[outcome$label]]),
    if (identical(outcome_link(design), "log")) coded_events_warning(outcome),
    if (inherits(treatment, "binary_treatment") && is.null(request$treated)) {
      treated_level_warning(treatment, raw[[treatment$label]])
    },
    offset_scale_warnings(design, offsets, if (whole) outcome$values),
    labelled_numbers_warning(labelled)
  )
}

absence_words <- paste(
  "^(no|non|none|not|never)([^[:alpha:]]|$)", "^(control|placebo|sham|usual|healthy)",
  "^(negative|absent|alive|living|surviv|censor)", "^un(treated|exposed|vaccinated)",
  sep = "|"
)

# A variable's two `codes` in order, and the `words` for them, if the second alone reads as an
# absence. The second is the one that counts as 1.
reversed_levels <- function(values) {
  if (is.null(attributes(values)) && !is.character(values) || !is_two_valued(unclass(values))) {
    return(NULL)
  }
  codes <- if (is.factor(values)) {
    levels(droplevels(values))
  } else if (is.character(unlabelled(values))) {
    sorted_labels(unlabelled(values))
  } else {
    sort(unique(unlabelled(values)))
  }
  labels <- attr(values, "labels", exact = TRUE)
  words <- if (is.null(labels)) codes else names(labels)[match(codes, labels)]
  if (identical(grepl(absence_words, printable(words), ignore.case = TRUE), c(FALSE, TRUE))) {
    list(codes = codes, words = words)
  }
}

event_level_warning <- function(label, values) {
  found <- reversed_levels(values)
  if (!is.null(found)) {
    warning_record(
      "guessed_level",
      paste0("In ", ticked(label), ", ", quoted(found$words[2L]), " counts as the event."),
      "That is because it comes second. Name the event, as in ",
      equals_code(label, found$codes[1L]), "."
    )
  }
}

treated_level_warning <- function(treatment, values) {
  found <- reversed_levels(values)
  if (!is.null(found)) {
    code <- found$codes[1L]
    warning_record(
      "guessed_level",
      paste0("In ", ticked(treatment$label), ", ", quoted(found$words[2L]), " counts as treated."),
      "That is because it comes second. Name the treated level, as in `treated = ",
      if (is.numeric(code)) value_labels(code) else quoted(code), "`."
    )
  }
}

# For wherever an outcome's means are compared as a ratio.
coded_events_warning <- function(outcome) {
  values <- outcome$values
  if (all(utils::head(values, 50L) %in% 1:2) && all(values %in% 1:2) && max(values) > min(values)) {
    warning_record(
      "coded_events",
      paste0(
        ticked(outcome$label), " is 1 or 2, and those count as amounts, so this is not a ratio of ",
        "risks or of rates of an event."
      ),
      "If they are codes, name the event, as in ", equals_code(outcome$label, 2), "."
    )
  }
}

# An offset is the natural logarithm of person-time. `at` has the columns of a `response`'s offsets.
offset_scale_warnings <- function(design, at, response) {
  unlist(lapply(design$columns$term[at], function(label) {
    offset_scale_warning(design$recipes[[label]]$written, design$values[[label]], response)
  }), recursive = FALSE)
}

offset_scale_warning <- function(written, values, response) {
  reason <- unlogged_offset(written[[2L]], values, response)
  if (!is.null(reason)) {
    warning_record(
      "offset_scale",
      paste0(
        "The offset ", ticked(expression_label(written)), " was used as a natural logarithm, but ",
        reason, "."
      ),
      "Person-time or a population needs its logarithm, as in `offset(log(years))`. If this one ",
      "is a natural logarithm already, say so with `offset(I(...))`."
    )
  }
}

# Why the values of an offset's `expression` may be no natural logarithm, or `NULL`.
unlogged_offset <- function(expression, values, response) {
  symbols <- printable(all.names(expression))
  if (rlang::is_call(expression, c("log10", "log2")) || rlang::is_call(expression, "log", 2L)) {
    return("it has another base")
  }
  logged <- grepl("(^|[^a-z])(log|ln)|(log|logit|^I)$", symbols) | grepl("Log|LOG|LN", symbols)
  if (any(logged) || min(values) < 0 || min(values) == max(values)) {
    return(NULL)
  }
  # Poisson's log likelihood, with a rate that is the same in every row.
  likelihood <- function(offset) {
    sum(response * offset) - sum(response) * (max(offset) + log(sum(exp(offset - max(offset)))))
  }
  counts <- !is.null(response) && max(response) > 1 && min(values) > 0
  if (!counts || likelihood(log(values)) > likelihood(values)) {
    "it looks like the time or size itself"
  }
}

# haven's labelled vectors count as their numbers. One with a label for every value has categories.
labelled_numbers_warning <- function(columns) {
  categorical <- vapply(columns, function(values) {
    distinct <- unique(unlabelled(values))
    is.numeric(distinct) && length(distinct) > 2L && all(distinct %in% attr(values, "labels"))
  }, NA)
  if (any(categorical)) {
    code <- label_code(names(columns)[categorical][1L])
    warning_record(
      "guessed_numbers",
      paste0(
        "Every value of ", ticked(names(columns)[categorical]), " has a label, but the codes ",
        "were used as amounts."
      ),
      "For categories, write `haven::as_factor(", code, ")`. For amounts, write `as.numeric(", code,
      ")`."
    )
  }
}
