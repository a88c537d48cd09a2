# Warnings for a regression's families and offsets, where the user left them to be guessed.

guessed_outcome_warning <- function(design) {
  outcome <- design$outcome
  values <- outcome$values
  if (design$stages$link != "log" || all(values %in% 1:2)) {
    return(NULL)
  }
  # Beside an offset, the only other reading is a code for each kind of event.
  codes <- length(unique(values)) <= 5L
  doubt <- if (codes || is.null(design$blocks$offsets)) count_doubt(values)
  if (!is.null(doubt)) {
    warning_record(
      "guessed_family",
      paste0(
        ticked(outcome$label), " has whole numbers, so it was taken as a count, but it ", doubt, "."
      ),
      "For a ratio of its means, give `family = poisson`.",
      if (is.null(design$blocks$offsets)) " For a difference, give `family = gaussian`.",
      if (codes) {
        paste0(
          " If they are codes, pick the one for the event. For the code ", counted(max(values)),
          ", write ", equals_code(outcome$label, max(values)), "."
        )
      }
    )
  }
}

# `proxies` are from `read_outcome_proxies()`, and `stated` is whether they were given an offset,
# which may be `offset(0)`.
proxy_guess_warnings <- function(design, proxies, stated) {
  logged <- Filter(function(proxy) proxy$link == "log" && !is.factor(proxy$values), proxies)
  offsets <- unique(unlist(lapply(design$stages$proxies, `[[`, "offsets")))
  # An offset that has one count to go to shows that the count is one.
  guessed <- if (length(offsets) == 0L || length(logged) > 1L) {
    Filter(function(proxy) proxy$guessed, logged)
  }
  doubts <- unlist(lapply(guessed, function(proxy) count_doubt(proxy$values)))
  others <- logged[!names(logged) %in% names(doubts)]
  c(
    guessed_proxies_warning(doubts, length(offsets) > 0L),
    if (length(offsets) > 0L) {
      c(
        offset_scale_warnings(design, offsets, if (length(logged) > 0L) logged[[1L]]$values),
        shared_offset_warning(design, others, offsets, alone = length(logged) == 1L)
      )
    },
    if (design$stages$link != "hazards" && is.null(design$blocks$offsets) && !stated) {
      cut_short_proxies_warning(design)
    },
    lacking_offset_warning(design, proxies[!names(proxies) %in% names(doubts)], stated, offsets)
  )
}

# `doubts` are from `count_doubt()`, and are named by their proxies.
guessed_proxies_warning <- function(doubts, with_offset) {
  if (length(doubts) > 0L) {
    warning_record(
      "guessed_family",
      paste0(
        "Whole numbers were taken as counts", if (with_offset) ", and given the offset", ", but ",
        enumerate(paste(vapply(names(doubts), ticked, ""), doubts)), "."
      ),
      "For a measurement or a score, give ", family_code(names(doubts), "gaussian"),
      ". For a count, put `poisson` there."
    )
  }
}

family_code <- function(labels, family) {
  names <- ifelse(make.names(labels) == labels, labels, vapply(labels, quoted, ""))
  paste0("`proxy_family = list(", paste(names, "=", family, collapse = ", "), ")`")
}

# One offset goes to every count, and some may have been counted over another period. A proxy whose
# family was guessed must show that it grows with the offset, unless it is `alone`. Any other must
# not contradict that, but for a lone event, which may have ended the time.
shared_offset_warning <- function(design, proxies, offsets, alone) {
  proxies <- Filter(function(proxy) !alone || max(proxy$values) > 1, proxies)
  if (length(proxies) == 0L) {
    return(NULL)
  }
  time <- relative_time(design, offsets)
  growth <- growth_with_time(design, lapply(proxies, `[[`, "values"), time)
  guessed <- vapply(proxies, `[[`, NA, "guessed") & !alone
  doubted <- proxies[ifelse(guessed, growth$low, growth$high) < clear_growth]
  if (length(doubted) > 0L && min(time) < max(time)) {
    warning_record(
      "guessed_offset",
      paste0(
        "Every count among the outcome proxies has ", ticked(design$columns$term[offsets]),
        ", but the data do not show that ", ticked(names(doubted)), " grows with it."
      ),
      if (any(guessed)) {
        paste0(
          "For a measurement, give ", family_code(names(doubted), "gaussian"), ", and for a count ",
          "over that time, put `poisson` there. "
        )
      },
      "For counts from before follow-up, give `offset(0)`. For counts over different periods, ",
      "give that too, and each as a rate, such as `I(visits / years)`, with the family `poisson`."
    )
  }
}

# Proxies that may have been counted over the outcome's follow-up, and have no offset. The treatment
# then changes them, if it changes the follow-up. Beside an outcome with an offset, any count is in
# doubt. Otherwise a proxy must be seen to grow with the follow-up.
lacking_offset_warning <- function(design, proxies, stated, offsets) {
  link <- design$stages$link
  rates <- has_rates(design)
  if (any(!rates & link != "hazards", stated & length(offsets) == 0L)) {
    return(NULL)
  }
  time <- if (rates) relative_time(design, design$blocks$offsets) else design$outcome$values
  grows <- function(values) {
    !is.factor(values) && growth_with_time(design, list(values), time)$low > clear_growth
  }
  doubted <- Filter(function(proxy) {
    switch(proxy$link,
      log = !stated && (rates || grows(proxy$values)), logit = grows(proxy$values), FALSE
    )
  }, proxies)
  if (length(doubted) > 0L && min(time) < max(time)) {
    warning_record(
      "guessed_offset",
      paste0(
        "The outcome's follow-up varies, but the outcome proxy ", ticked(names(doubted)),
        " has no offset."
      ),
      "If it was counted during follow-up, add ",
      if (rates) ticked(design$columns$term[design$blocks$offsets]) else "`offset(log(time))`",
      " to `outcome_proxies`, with ", family_code(names(doubted), "poisson"), ". If it was fixed ",
      "before, add `offset(0)`."
    )
  }
}

# In `a:sex`, a numeric `sex` gives one slope, where a factor would give an effect for each level.
numeric_subgroup_warning <- function(design) {
  variables <- design$columns$variable[design$blocks$treatment]
  labels <- without(column_variables(design, design$blocks$treatment), c(
    role_variables(design, "treatment"), if (any(lengths(variables) == 1L)) names(design$values)
  ))
  coded <- Filter(function(values) {
    is.numeric(values) && !is.matrix(values) && length(unique(values)) <= 5L
  }, design$values[labels])
  if (length(coded) > 0L) {
    warning_record(
      "guessed_numbers",
      paste0(
        ticked(names(coded)), " is numeric, so the treatment's effect is taken to be in ",
        "proportion to it, and 0 where it is 0."
      ),
      "For an effect at each of its values, write `factor(", label_code(names(coded)[1L]), ")` in ",
      "the formula and the covariates."
    )
  }
}

# With `a:sex` and no `sex`, any difference between the sexes counts as an effect of treatment.
lone_interaction_warning <- function(design) {
  treatment <- role_variables(design, "treatment")
  crossed <- unique(lapply(design$columns$variable[design$blocks$treatment], function(variables) {
    without(names(design$values)[variables], treatment)
  }))
  lone <- Filter(function(labels) !is_adjusted_for(design, labels), crossed[lengths(crossed) > 0L])
  if (length(lone) > 0L) {
    warning_record(
      "lone_interaction",
      paste0(
        ticked(vapply(lone, paste, "", collapse = ":")), " is crossed with the treatment but is ",
        "not adjusted for, so its own effect on the outcome counts as the treatment's."
      ),
      "Add it to `covariates`, as it is written in `formula`."
    )
  }
}

# Whether the covariates span the product of the variables with some `labels`. Another coding will
# do, but a straight line does not stand for a factor.
is_adjusted_for <- function(design, labels) {
  covariates <- design$blocks$covariates
  added <- add_columns(design, list(stats::setNames(rep(2L, length(labels)), labels)))
  plain <- add_columns(added$design, list(stats::setNames(rep(1L, length(labels)), labels)))$at
  if (length(labels) == 1L && all(plain %in% covariates)) {
    return(TRUE)
  }
  values <- column_matrix(added$design, added$at)
  # Values that are not finite are refused later, by name.
  if (!all(is.finite(values), is.finite(column_matrix(design, covariates)))) {
    return(TRUE)
  }
  left <- regress_out(design, values, covariates)$residuals
  all(colSums(left^2) <= 1e-10 * colSums(sweep(values, 2L, colMeans(values))^2))
}
