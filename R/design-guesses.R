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
  has_treated <- inherits(treatment, c("binary_treatment", "regression_treatment"))
  labelled <- raw[vapply(raw, inherits, NA, "haven_labelled")]
  labelled <- labelled[names(labelled) %in% names(design$inputs)]
  c(
    event_level_warning(outcome$label, raw[[outcome$label]]),
    if (identical(outcome_link(design), "log")) coded_events_warning(outcome),
    if (has_treated && is.null(request$treated)) {
      treated_level_warning(treatment, raw[[treatment$label]])
    },
    offset_scale_warnings(design, offsets, if (whole) outcome$values),
    doubled_offset_warning(design, offsets), labelled_numbers_warning(labelled),
    if (whole && is.null(design[["stages"]])) cut_short_proxies_warning(design)
  )
}

absence_words <- paste(
  "^(n|no|non|none|not|never)([^[:alpha:]]|$)", "^(control|placebo|sham|usual|healthy)",
  "^(negative|absent|alive|lived|living|surviv|censor|discharg|remission)",
  "^un(treated|exposed|vaccinated)",
  sep = "|"
)

presence_words <- paste(
  "^(y|yes|case|cases|event|positive|present|treated|exposed|vaccinated|active)$",
  "^(dead|death|died|deceased|relaps|recurr|progress|fail)",
  sep = "|"
)

# A variable's two `codes` in order, and the `words` for them, if the second alone reads as an
# absence, or the first alone as an event. The second is the one that counts as 1.
reversed_levels <- function(values) {
  plain <- is.null(attributes(values)) & !is.character(values)
  if (plain || !is_two_valued(unclass(values))) {
    return(NULL)
  }
  codes <- unlabelled(values)
  codes <- if (is.character(codes)) sorted_labels(codes) else as.vector(sort(unique(codes)))
  labels <- attr(values, "labels", exact = TRUE)
  words <- if (is.null(labels)) codes else names(labels)[match(codes, labels)]
  text <- tolower(printable(words))
  absent <- grepl(absence_words, text) | text %in% outer(c("no", "non", "not"), text, paste0)
  present <- grepl(presence_words, text)
  if (isTRUE(!absent[1L] & !present[2L] & (absent[2L] | present[1L]))) {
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
      "That is because it comes second. Name the treated level, as in ",
      if (inherits(treatment, "regression_treatment")) {
        equals_code(treatment$label, code)
      } else {
        paste0("`treated = ", if (is.numeric(code)) value_labels(code) else quoted(code), "`")
      },
      "."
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
      "is a natural logarithm already, make it a column `x`, and write `offset(I(x))`."
    )
  }
}

# Why the values of an offset's `expression` may be no natural logarithm, or `NULL`.
unlogged_offset <- function(expression, values, response) {
  # In `I(days / 365.25)`, `I()` is only a habit from other formulas, and settles nothing.
  if (rlang::is_call(expression, "I") && rlang::is_call(expression[[2L]], c("/", "*", "+", "-"))) {
    expression <- expression[[2L]]
  }
  symbols <- printable(all.names(expression))
  based <- rlang::is_call(expression, "log", 2L) && is.numeric(expression[[3L]])
  if (!"I" %in% symbols && any(based, grepl("log_?(10|2)($|[^0-9])", symbols))) {
    return("it has another base")
  }
  logged <- grepl("(^|[^a-z])(log(?!in)|ln)|(log|logit|^I)$|Log(?!in)|LOG|LN", symbols, perl = TRUE)
  if (any(logged, min(values) < 0, min(values) == max(values))) {
    return(NULL)
  }
  # Poisson's log likelihood, with a rate that is the same in every row.
  likelihood <- function(offset) {
    sum(response * offset) - sum(response) * (max(offset) + log(sum(exp(offset - max(offset)))))
  }
  counts <- any(response > 1) & min(values) > 0
  if (!counts || likelihood(log(values)) > likelihood(values)) {
    "it looks like the time or size itself"
  }
}

# Several offsets are added up, which is wrong if they are the same time in other units.
doubled_offset_warning <- function(design, at) {
  if (length(at) < 2L) {
    return(NULL)
  }
  related <- suppressWarnings(stats::cor(column_matrix(design, at))) > 0.99
  twice <- rowSums(related, na.rm = TRUE) > 1L
  if (any(twice)) {
    warning_record(
      "guessed_offset",
      paste0(
        "The offsets ", ticked(design$columns$term[at[twice]]), " were added up, but look like ",
        "the same time twice."
      ),
      "Keep one. If their sum is meant, give it as a single `offset()`."
    )
  }
}

# A count that stops at death is changed by any treatment that changes survival, so it is no outcome
# proxy. A valid one may predict survival too, so the growth must be steep.
cut_short_proxies_warning <- function(design) {
  labels <- without(column_variables(design, design$blocks$outcome_proxies), names(design$recipes))
  counts <- Filter(function(values) {
    is.numeric(values) && !is.matrix(values) && is_count(values) && max(values) > 1
  }, design$values[labels])
  time <- if (length(counts) > 0L) time_alive(design$outcome)
  growing <- if (!is.null(time)) {
    names(counts)[growth_with_time(design, counts, time)$low > steep_growth]
  }
  if (length(growing) > 0L) {
    warning_record(
      "guessed_offset",
      paste0(
        "The outcome proxy ", ticked(growing), " is greater in those who lived longer, as if it ",
        "were counted during follow-up. A treatment that changes survival would then affect it."
      ),
      "Use a count from before treatment. If this is one, say so with `I(", label_code(growing[1L]),
      ")`."
    )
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
