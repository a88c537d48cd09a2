# What `negative_controls()` must tell its user, as records.

# Warnings of how the `controls` were read. `values` are theirs as given, and `offset` is that of
# `read_controls()`.
control_reading_warnings <- function(design, controls, values, offset, scale) {
  if (length(controls) == 0L) {
    return(NULL)
  }
  inherited <- if (is.null(offset)) offset_text(design)
  measured <- Filter(function(control) control$kind == "measured", controls)
  amounts <- c(
    if (!takes_offsets(design) && outcome_kind(design$outcome) == "measured") list(design$outcome),
    lapply(measured, `[[`, "outcome")
  )
  each <- function(...) unlist(unname(Map(...)), recursive = FALSE)
  c(
    if (!is.null(inherited)) {
      warning_record(
        "inherited_offset", paste0("Each control outcome was given the fit's ", inherited, "."),
        "If their events were counted over that time, add it to `outcomes` to say so. If over ",
        "another, add that offset, or `offset(0)` for none."
      )
    },
    each(event_level_warning, names(values), values),
    if (scale == "ratio") each(coded_events_warning, amounts),
    if (is.null(offset) && is.null(inherited)) precluded_controls_warning(design, controls),
    if (length(offset) > 0L) shared_time_warning(design, controls, offset),
    each(composite_control_warning, controls, list(design$outcome))
  )
}

# The growth of each of some controls with a `time`, as `growth_with_time()` gives it.
control_growths <- function(design, controls, time) {
  growth_with_time(design, time = time, lapply(controls, function(control) {
    values <- control$outcome$values
    if (is.null(control$rows)) values else replace(rep(NA_real_, design$n), control$rows, values)
  }))
}

is_accumulated <- function(control) control$kind != "censored" && min(control$outcome$values) >= 0

# The dead have no further events. So a treatment that prevents deaths adds to any control that is
# counted while people live, with no confounding at all. Any binary outcome may be death.
precluded_controls_warning <- function(design, controls) {
  time <- time_alive(design$outcome, unnamed = TRUE)
  controls <- Filter(is_accumulated, controls)
  growing <- if (!is.null(time) && length(controls) > 0L) {
    names(controls)[control_growths(design, controls, time)$low > clear_growth]
  }
  if (length(growing) == 0L) {
    return(NULL)
  }
  censored <- inherits(design$outcome, "censored_outcome")
  rates <- is.null(design[["stages"]]) || takes_offsets(design)
  remedy <- if (rates) "`~ falls + offset(log(years))`"
  warning_record(
    "precluded_control",
    paste0(
      "The control ", ticked(growing), " is greater in those who ",
      if (censored) "were followed for longer" else "may have lived longer",
      ". So an effect on the outcome can show there as bias, when there is none."
    ),
    if (rates) "Give its time at risk, as in " else "Use controls from before treatment",
    enumerate(c(remedy, if (censored) "`~ Surv(time, injured)`"), last = "or"),
    if (rates && any(vapply(controls[growing], function(one) max(one$outcome$values) <= 1, NA))) {
      ". For a control of 0 and 1, that time ends at its first event"
    },
    ". If the outcome cannot prevent it, add `offset(0)` to `outcomes`."
  )
}

# One offset goes to every control, and some may not have been counted over that time. A single
# event may have ended the time, and then need not grow with it.
shared_time_warning <- function(design, controls, offset) {
  alone <- length(controls) == 1L
  controls <- Filter(function(control) {
    is_accumulated(control) && (!alone || max(control$outcome$values) > 1)
  }, controls)
  time <- exp(offset[[1L]] - max(offset[[1L]], na.rm = TRUE))
  flat <- if (length(controls) > 0L) {
    names(controls)[control_growths(design, controls, time)$high < clear_growth]
  }
  if (length(flat) > 0L) {
    warning_record(
      "guessed_offset",
      paste0(
        "Every control outcome has ", ticked(names(offset)), ", but ", ticked(flat),
        " does not grow with it."
      ),
      "Give controls that were not counted over that time in a separate call, with their own ",
      "offset or `offset(0)`."
    )
  }
}

# A censored control's curve counts events of every cause, which may include the outcome's own.
composite_control_warning <- function(control, outcome) {
  own <- control$outcome
  if (control$kind != "censored") {
    return(NULL)
  }
  outcome <- outcome_on_rows(outcome, control$rows %||% TRUE)
  together <- own$status[outcome$status > 0L & outcome$values == own$values] > 0L
  several <- length(own$causes) > 1L
  if (several || (length(together) >= 5L && mean(together) > 0.9)) {
    warning_record(
      "precluded_control",
      paste0(
        "The control ", ticked(control$label), " counts ",
        if (several) paste("each of", quoted(own$causes)) else "the outcome's events too",
        ". So an effect on the outcome can show there as bias, when there is none."
      ),
      "Count the control's own event alone, as in `Surv(time, cause == \"injury\")`."
    )
  }
}

# A control with no event in one arm has no estimate. If chance cannot explain that, leaving it out
# leaves out the clearest sign of bias. `events` is from `arm_events()`.
one_arm_controls_warning <- function(design, events) {
  share <- design$treatment$counts / design$n
  expected <- ifelse(events == 0, outer(share, colSums(events)), 0)
  lopsided <- colnames(events)[apply(expected, 2L, max) > 5]
  if (length(lopsided) > 0L) {
    warning_record(
      "one_arm_control",
      paste0(
        "The control ", ticked(lopsided), " has many events, but none in one arm. No test or ",
        "correction includes it, but it shows bias by itself, unless it is not a valid control."
      ),
      "Report its counts in each arm."
    )
  }
}

sparse_controls_warning <- function(labels) {
  if (length(labels) > 0L) {
    warning_record(
      "few_events",
      paste0(
        "An arm has under ", least_events, " events for ", ticked(labels),
        ". A correction may then be biased, and with one or two the joint test rejects too often."
      ),
      "Choose controls that are more common, or combine rare ones."
    )
  }
}

# One event is then already a large effect, and none has no ratio.
sparse_exposures_warning <- function(exposures) {
  events <- vapply(exposures$sources, `[[`, 0, "events")
  labels <- names(exposures$estimate)[which(events < 1 & !is.na(exposures$estimate))]
  if (length(labels) > 0L) {
    warning_record(
      "few_events",
      paste0(
        "So few rows have the control exposure ", ticked(labels), " that under one event is ",
        "expected among them. Its test may then reject too often."
      ),
      "Choose controls that are more common, or combine rare ones."
    )
  }
}

unknown_controls_message <- function(sets) {
  unknown <- unique(unlist(lapply(sets, function(set) {
    own <- set$table[set$table$role == control_roles[["outcomes"]], ]
    if (!is.na(set$table$estimate[1L])) own$variable[is.na(own$estimate)]
  })))
  if (length(unknown) > 0L) {
    list(condition_record("message", "unknown_controls", paste0(
      "An estimate is NA for ", ticked(unknown, 10L), ", and is left out of tests and ",
      "corrections. Unless a warning gives another reason, the control is constant, has no events ",
      "or no follow-up in an arm, or has an estimated mean that is not above 0."
    )))
  }
}

# For each control that nearly repeats an earlier one or the outcome, the label of that one. Only
# pairs whose estimates are correlated are looked at, so that many controls cost no more.
near_copies <- function(design, controls, sets) {
  variables <- c(list(list(outcome = design$outcome)), unname(controls))
  labels <- c(design$outcome$label, names(controls))
  sets <- Filter(function(set) set$table$role[1L] == "outcome", sets)
  suspected <- Reduce(`|`, lapply(sets, function(set) {
    vcov <- set$vcov[seq_along(labels), seq_along(labels), drop = FALSE]
    (vcov^2 > 0.25 * tcrossprod(diag(vcov))) %in% TRUE
  }))
  dim(suspected) <- rep(length(labels), 2L)
  marks <- function(j) {
    own <- variables[[j]]$outcome
    values <- if (is.null(own[["status"]])) own$values else own$status > 0L
    replace(rep(NA_real_, design$n), variables[[j]]$rows %||% TRUE, values)
  }
  copies <- character()
  for (j in seq_along(labels)[-1L]) {
    earlier <- which(suspected[seq_len(j - 1L), j] & !labels[seq_len(j - 1L)] %in% names(copies))
    original <- Find(function(k) is_near_copy(marks(j), marks(k), of_outcome = k == 1L), earlier)
    if (!is.null(original)) copies[labels[j]] <- labels[original]
  }
  copies
}

# Distinct events are seldom correlated above 0.7, or distinct counts or measurements above 0.9. The
# outcome's own value before treatment may be close to it, and is a fair control.
is_near_copy <- function(left, right, of_outcome) {
  both <- !is.na(left + right)
  pair <- list(left[both], right[both])
  binary <- any(vapply(pair, function(values) all(values %in% 0:1), NA))
  # Whether an event ever happened is a copy of its count.
  if (binary) pair <- lapply(pair, `>`, 0)
  limits <- if (of_outcome) c(0.999, 0.95) else c(0.9, 0.7)
  isTRUE(abs(suppressWarnings(stats::cor(pair[[1L]], pair[[2L]]))) > limits[1L + binary])
}

near_copies_warning <- function(copies) {
  if (length(copies) > 0L) {
    pairs <- paste(vapply(names(copies), ticked, ""), "of", vapply(copies, ticked, ""))
    warning_record(
      "near_copies", paste0("Some controls are near copies: ", enumerate(pairs, 3L), "."),
      "A copy is no further evidence. The joint test may reject too often, and a subtraction ",
      "counts its bias twice. A calibration leaves it out. Keep one of each."
    )
  }
}

linear_exposures_message <- function() {
  message_record(
    "linear_exposures", "A control exposure's regression is not flexible, so it does not test ",
    "this fit. A curve that `covariates` lacks can show there as bias."
  )
}
