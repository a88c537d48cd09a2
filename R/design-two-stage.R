# What a two-stage regression adds to a design.

# * `link`: that of the outcome's regression, or "hazards" for additive hazards.
# * `proxies`: a `new_proxy_stage()` for each column of the outcome proxies.
# * `written`: the outcome proxies' terms and offsets as the user wrote them, for `update()`.
# * `person_time`: the offsets that weight each first stage with no time of its own, or `NULL`.
# * `by_time`: whether the user asked for those weights, or `NULL` if that was left to the data.
new_stages <- function(link, proxies, written, person_time = NULL, by_time = NULL) {
  list(
    link = link, proxies = proxies, written = written, person_time = person_time, by_time = by_time
  )
}

stage_arguments <- c("family", "proxy_family", "person_time")

# The first-stage regression of one outcome proxy: of the column `at`, or of a `censored` time.
# `measure` is the column that stands for this proxy when the proxies' strength and rank are found.
new_proxy_stage <- function(label, link, at, measure = at, offsets = NULL, censored = NULL) {
  list(
    label = label, link = link, at = at, measure = measure, offsets = offsets, censored = censored
  )
}

#' @export
read_model_terms.two_stage_method <- function(method, roles, request, settings) {
  c(roles, request[stage_arguments])
}

#' @export
add_models.two_stage_method <- function(method, design, roles, settings) {
  set <- roles$sets$outcome_proxies
  proxies <- read_outcome_proxies(design, set, roles$proxy_family)
  responses <- lapply(proxies, `[[`, "values")
  recoded <- names(proxies)[!mapply(identical, responses, design$values[names(proxies)])]
  design$raw[recoded] <- frame_values(design, recoded)
  added <- add_proxy_stages(with_values(design, responses), proxies, set)
  written <- c(term_expressions(set), unname(set$expressions[set$stated_offsets]))
  design <- revise(added$design, views = list(list()), stages = new_stages(
    second_stage_link(design, roles$family), added$stages, list(outcome_proxies = written),
    by_time = roles[["person_time"]]
  ))
  check_person_time(design)
  records <- c(
    if (is.null(roles$family)) guessed_outcome_warning(design), numeric_subgroup_warning(design),
    lone_interaction_warning(design),
    proxy_guess_warnings(design, proxies, length(set$stated_offsets) > 0L)
  )
  list(design = with_person_time(design), records = records)
}

# The treatment keeps its own values. It has arms only so that a small one can be noticed.
read_regression_treatment <- function(given, label) {
  if (is.character(given)) check_not_numbers(given, label)
  if (is.logical(given)) given <- factor(given)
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

# For each outcome proxy: its `link` and whether that was `guessed`, its `values` as a variable, and
# its `censored` times if it has any.
read_outcome_proxies <- function(design, set, family) {
  labels <- names(unlist(set$terms))
  given <- frame_values(design, labels)
  if (any(lengths(set$terms) > 1L) || any(vapply(design$values[labels], is.matrix, NA))) {
    fail("Each outcome proxy has a regression of its own, so each must be a single column.")
  }
  censored <- vapply(given, inherits, NA, "Surv")
  Map(function(label, family) {
    values <- design$values[[label]]
    times <- if (censored[[label]]) read_censored_outcome(given[[label]], label)
    link <- link_for(times %||% values, label, family, "`proxy_family`")
    list(
      link = link, guessed = is.null(family), values = proxy_response(values, label, link),
      censored = times
    )
  }, labels, proxy_families(family, labels, censored))
}

proxy_response <- function(values, label, link) {
  if (is.factor(values)) {
    return(values)
  }
  check_finite(values, label)
  recoded <- link == "logit" && is_two_valued(values) && !all(values >= 0 & values <= 1)
  if (recoded) as.double(values == max(values)) else as.double(values)
}

# The `stages` of the outcome proxies, and the `design` with the columns that they need.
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
  list(design = design, stages = stages)
}

# A count's relation to the other proxies is that of its rate. Each row counts by the root of its
# person-time, as in a score test.
add_rates <- function(design, at, offsets) {
  exposure <- relative_time(design, offsets)
  counts <- column_matrix(design, at)
  rates <- lapply(seq_along(at), function(j) {
    mean(counts[, j]) + (counts[, j] - exposure * mean(counts[, j])) / sqrt(exposure)
  })
  add_numbers(design, stats::setNames(rates, paste("rate of", colnames(counts))))
}

second_stage_link <- function(design, family) {
  outcome <- design$outcome
  censored <- inherits(outcome, "censored_outcome")
  if (!censored) check_finite(outcome$values, outcome$label)
  link <- link_for(if (censored) outcome else outcome$values, outcome$label, family, "`family`")
  # Beside person-time, 0 and 1 count events.
  if (is.null(family) && link == "logit" && !is.null(design$blocks$offsets)) "log" else link
}

# The first stages of the proxies that screening left in some `blocks`.
kept_proxy_stages <- function(design, blocks) {
  Filter(function(proxy) proxy$measure %in% blocks$outcome_proxies, design$stages$proxies)
}

# The rows of each subgroup that the treatment's terms single out, named by words that describe it.
coefficient_subgroups <- function(design) {
  treatment <- design$treatment
  barred <- if (is.null(treatment$arm)) treatment$label else role_variables(design, "treatment")
  crossings <- lapply(design$columns$variable[design$blocks$treatment], function(variables) {
    without(names(Filter(is_discrete, design$values[variables])), barred)
  })
  unlist(lapply(unique(crossings[lengths(crossings) > 0L]), function(labels) {
    cells <- cell_codes(design$values[labels])
    first <- take_rows(design$values[labels], match(seq_len(max(cells)), cells))
    words <- Map(function(label, values) {
      paste(ticked(label), "=", value_labels(values, 4L))
    }, labels, first)
    where <- paste(" where", do.call(paste, c(unname(words), sep = " and ")))
    stats::setNames(lapply(seq_len(max(cells)), `==`, cells), where)
  }), recursive = FALSE)
}

lacks_an_arm <- function(treatment, rows) {
  any(tabulate(treatment$arm[rows] %||% 1L, length(treatment$counts)) == 0L)
}
