# The design of a two-stage regression. Beyond any other's fields it has `stages`: the outcome's
# `link`, a `new_proxy_stage()` for each of the `proxies`, and the outcome proxies as `written`.

is_two_stage <- function(design) !is.null(design[["stages"]])

# The first-stage regression of one outcome proxy: of the column `at`, or of a `censored` time.
# `measure` is the column that stands for this proxy when the proxies' strength and rank are found.
new_proxy_stage <- function(label, link, at, measure = at, offsets = NULL, censored = NULL) {
  list(
    label = label, link = link, at = at, measure = measure, offsets = offsets, censored = censored
  )
}

build_regression_design <- function(request, settings, family, proxy_family) {
  if (inherits(request$variance, "variance_in_parts")) check_offered("regression", "partitions")
  roles <- read_regression_roles(request)
  sets <- roles$sets
  frame <- read_frame(roles, request)
  signal_conditions(frame$records)
  text_records <- check_text_columns(frame$values[without(
    names(roles$catalogue$inputs), c(names(sets$outcome$expressions), names(frame$recipes))
  )])
  signal_conditions(text_records)
  proxies <- read_outcome_proxies(frame, sets$outcome_proxies, proxy_family)
  frame$values[names(proxies)] <- lapply(proxies, `[[`, "values")
  # As in `glm()`, a logical's coefficient is named by its level.
  logical <- Filter(is.logical, frame$values[names(unlist(sets$right$terms))])
  frame$values[names(logical)] <- lapply(logical, factor)
  design <- frame_design(frame, roles, request$variance, settings, read_regression_treatment)
  design <- add_proxy_stages(add_regression_columns(design, sets), proxies, sets$outcome_proxies)
  design$stages$link <- outcome_link(design, family)
  guessed <- if (is.null(family)) guessed_count_message(design)
  signal_conditions(guessed)
  design$kind <- new_kind(c("two_stage_design", "design_in_memory"))
  list(design = design, omitted = frame$omitted, records = c(frame$records, text_records, guessed))
}

# The treatment keeps its own values. It has arms only so that a small one can be noticed.
read_regression_treatment <- function(given, label) {
  values <- if (NCOL(given) > 1L) model_values(given, label) else treatment_values(given, label)
  found <- if (is_discrete(values)) treatment_arms(values)
  if (!is.null(found)) check_several_arms(found$arms, label)
  counts <- if (is.null(found)) NROW(values) else tabulate(found$arm, length(found$arms))
  list(
    treatment = new_treatment("regression", label, counts, found$arms, found$arm), values = values
  )
}

#' @export
count_text.regression_treatment <- function(treatment, position) {
  if (is.null(treatment$arms)) "" else NextMethod()
}

#' @export
treatment_field.regression_treatment <- function(treatment) {
  rows <- counted(treatment$counts, "row")
  if (!is.null(treatment$arms)) rows <- paste0(printable(treatment$arms), ": ", rows)
  c(Treatment = paste0(treatment$label, " (", paste(rows, collapse = "; "), ")"))
}

# For each outcome proxy, its `link`, its `values` as a variable, and its `censored` times if any.
read_outcome_proxies <- function(frame, set, family) {
  labels <- names(unlist(set$terms))
  censored <- vapply(frame$values[labels], inherits, NA, "Surv")
  if (any(lengths(set$terms) > 1L) || any(vapply(frame$values[labels[!censored]], NCOL, 0L) > 1L)) {
    fail("Each outcome proxy has a regression of its own, so each must be a single column.")
  }
  Map(function(label, family) {
    given <- frame$values[[label]]
    values <- if (inherits(given, "Surv")) {
      read_censored_outcome(given, label)
    } else {
      model_values(given, label)
    }
    link <- link_for(values, label, family, "`proxy_family`")
    if (link == "hazards") {
      return(list(link = link, values = excess_events(values), censored = values))
    }
    list(link = link, values = proxy_response(values, label, link))
  }, labels, proxy_families(family, labels, censored))
}

proxy_response <- function(values, label, link) {
  if (is.factor(values)) {
    return(code_levels(values, levels(values)))
  }
  check_finite(values, label)
  recoded <- link == "logit" && is_two_valued(values) && !all(values >= 0 & values <= 1)
  if (recoded) as.double(values == max(values)) else as.double(values)
}

# Each row's event, less the events expected in its follow-up by Nelson and Aalen's estimate.
excess_events <- function(outcome) {
  count <- length(outcome$values)
  sets <- cpp_risk_sets(outcome$values, outcome$order, rep(1L, count), rep(TRUE, count))
  events <- as.double(outcome$status > 0L)
  hazards <- cpp_step_sums(sets, events, FALSE) / cpp_step_sums(sets, rep(1, count), TRUE)
  events - drop(cpp_sums_while_at_risk(sets, hazards))
}

# The blocks of every role but the outcome proxies.
add_regression_columns <- function(design, sets) {
  treated <- vapply(sets$right$terms, function(term) {
    any(unlist(design$inputs[names(term)]) %in% design$roles$treatment)
  }, NA)
  terms <- list(
    treatment = sets$right$terms[treated], treatment_proxies = sets$treatment_proxies$terms,
    covariates = c(sets$right$terms[!treated], sets$covariates$terms)
  )
  blocks <- list()
  for (role in names(terms)) {
    added <- add_columns(design, terms[[role]])
    design <- added$design
    blocks[[role]] <- unique(added$at)
  }
  added <- add_offset_columns(design, union(sets$right$offsets, sets$covariates$offsets))
  if (length(added$at) > 0L) blocks$offsets <- added$at
  revise(added$design, blocks = blocks, views = list(list()))
}

add_proxy_stages <- function(design, proxies, set) {
  logged <- vapply(proxies, `[[`, "", "link") == "log"
  if (length(set$offsets) > 0L && !any(logged)) {
    fail(
      "The offset ", ticked(set$offsets),
      " in `outcome_proxies` is for those with a log link, and ",
      "none has one. Give a count's `proxy_family` as `poisson`, or leave the offset out."
    )
  }
  added <- add_offset_columns(design, set$offsets)
  design <- added$design
  offsets <- if (length(added$at) > 0L) added$at
  stages <- list()
  for (label in names(proxies)) {
    own <- add_columns(design, main_effects(label))
    exposed <- logged[[label]] && !is.null(offsets)
    measured <- if (exposed) add_rates(own$design, own$at, offsets) else own
    design <- measured$design
    stages <- c(stages, Map(function(at, measure) {
      new_proxy_stage(
        label, proxies[[label]]$link, at, measure, if (exposed) offsets, proxies[[label]]$censored
      )
    }, own$at, measured$at))
  }
  design$blocks$outcome_proxies <- vapply(stages, `[[`, 0L, "measure")
  written <- c(term_expressions(set), unname(set$expressions[set$offsets]))
  design$stages <- list(link = NULL, proxies = stages, written = list(outcome_proxies = written))
  design
}

# A count's relation to the other proxies is that of its rate. Each row counts by the root of its
# person-time, as in a score test.
add_rates <- function(design, at, offsets) {
  offset <- offset_values(design, offsets)
  exposure <- exp(offset - max(offset))
  exposure <- exposure / mean(exposure)
  counts <- column_matrix(design, at)
  rates <- lapply(seq_along(at), function(j) {
    mean(counts[, j]) + (counts[, j] - exposure * mean(counts[, j])) / sqrt(exposure)
  })
  add_numbers(design, stats::setNames(rates, paste("rate of", colnames(counts))))
}

outcome_link <- function(design, family) {
  outcome <- design$outcome
  censored <- inherits(outcome, "censored_outcome")
  if (!censored) check_finite(outcome$values, outcome$label)
  link <- link_for(if (censored) outcome else outcome$values, outcome$label, family, "`family`")
  # Beside person-time, 0 and 1 count events.
  if (is.null(family) && link == "logit" && !is.null(design$blocks$offsets)) "log" else link
}

guessed_count_message <- function(design) {
  outcome <- design$outcome
  if (design$stages$link == "log" && is.null(design$blocks$offsets) && min(outcome$values) > 0) {
    message_record(
      "guessed_family", ticked(outcome$label), " has whole numbers, so it is taken as a count, ",
      "and the effect is a ratio. For a difference, give `family = gaussian`."
    )
  }
}
