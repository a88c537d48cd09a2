# A cell of the harness is one analysis of data with one hardship.

# An analysis has a function to `prepare` a study, which draws its outcome, and one to `run` it,
# which gives `judged()` results. `skip` has the hardships that it cannot be crossed with, and
# `only` those that it can.
analysis <- function(prepare, run, skip = NULL, only = broad_hardships) {
  list(prepare = prepare, run = run, hardships = setdiff(only, skip))
}

broad_hardships <- names(Filter(function(one) !one$narrow, hardships))
analyses <- list()

all_cells <- function() {
  cells <- expand.grid(
    analysis = names(analyses), hardship = names(hardships), stringsAsFactors = FALSE
  )
  crossed <- mapply(function(analysis, hardship) {
    hardship %in% analyses[[analysis]]$hardships
  }, cells$analysis, cells$hardship)
  cells[crossed, c("hardship", "analysis")]
}

# A row for each quantity: whether its interval covered or its test kept a true null, which is `NA`
# if it gave no answer, and any estimate's error.
judged <- function(quantity, right, error = NA) {
  matrix(
    c(right, rep_len(error, length(right))), length(right),
    dimnames = list(quantity, c("right", "error"))
  )
}

judged_intervals <- function(quantity, table, truth) {
  judged(quantity, table$conf.low <= truth & truth <= table$conf.high, table$estimate - truth)
}

judged_tests <- function(quantity, p_value) judged(quantity, p_value >= 0.05)

# Call a fitting function on a study. The study's own options replace those in the dots.
fit_study <- function(study, fitter, formula, ...) {
  roles <- lapply(study[c("treatment_proxies", "outcome_proxies", "covariates")], function(terms) {
    if (length(terms) > 0) reformulate(terms)
  })
  options <- list(...)
  options[names(study$options)] <- study$options
  do.call(fitter, c(list(formula, study$data), roles, options))
}

with_option <- function(...) {
  options <- list(...)
  function(study, text) {
    study$options[names(options)] <- options
    study
  }
}

# One split into folds is five times as quick as the default, and no more accurate.
made_flexible <- function(study, text) {
  with_option(
    flexible = TRUE, estimators = if (is.null(study$outcome_proxies)) "aipw" else "pdr",
    control = proximal_control(repeats = 1)
  )(study)
}

# Each piece of advice that a warning gives: the `words` that it is known by, and how to `follow`
# it. A `slow` one is tried alone in a tenth of the samples.
advice <- function(words, follow, slow = FALSE) list(words = words, follow = follow, slow = slow)

advices <- list(
  "normal_scores()" = advice("normal_scores(", function(study, text) {
    for (role in c("treatment_proxies", "outcome_proxies")) {
      scored <- sprintf("normal_scores(%s)", study[[role]])
      named <- vapply(scored, grepl, NA, text, fixed = TRUE)
      study[[role]][named] <- scored[named]
    }
    study
  }),
  "HC3" = advice("se_type = \"HC3\"", with_option(se_type = "HC3")),
  "by_arm" = advice(
    "outcome_bridge = bridge_model(by_arm = TRUE)",
    with_option(outcome_bridge = bridge_model(by_arm = TRUE))
  ),
  "a higher rank" = advice("raise `rank`", function(study, text) {
    study$options$rank <- NULL
    replace(study, "raised_rank", TRUE)
  }),
  # Nobody goes back to a rank that they were told to raise.
  "a lower rank" = advice("`rank = ", function(study, text) {
    if (!is.null(study$raised_rank)) {
      return(study)
    }
    with_option(rank = as.integer(sub(".*?`rank = ([0-9]+).*", "\\1", text, perl = TRUE)))(study)
  }),
  "one score" = advice("into one score", function(study, text) {
    for (role in c("treatment_proxies", "outcome_proxies")) {
      score <- paste0(role, "_score")
      study$data[[score]] <- rowSums(study$data[study[[role]]])
      study[[role]] <- score
    }
    study
  }),
  "the identity link" = advice(
    "link = \"identity\"",
    with_option(treatment_bridge = bridge_model(link = "identity", by_arm = TRUE))
  ),
  "a subset" = advice("`subset`", function(study, text) {
    named <- Filter(function(term) grepl(paste0("`", term, "`"), text), study$covariates)
    for (term in named) {
      values <- study$data[[term]]
      if (all(values %in% 0:1)) study$data <- study$data[values == 0, ]
    }
    study
  }),
  "each arm's interval" = advice("each arm's own interval", function(study, text) {
    replace(study, "by_curves", TRUE)
  }),
  "flexible bridges" = advice("flexible = TRUE", made_flexible, slow = TRUE)
)

# An analysis's `results`, and the `classes` and `texts` of its warnings in order. A refusal counts
# as a warning, and has no results.
attempt <- function(analysis, study) {
  classes <- list()
  texts <- character()
  note <- function(condition) {
    classes[[length(classes) + 1]] <<- sub("proxicausal_", "", class(condition))
    texts <<- c(texts, conditionMessage(condition))
    NULL
  }
  results <- tryCatch(
    withCallingHandlers(
      suppressMessages(analysis$run(study)),
      proxicausal_warning = function(condition) {
        note(condition)
        invokeRestart("muffleWarning")
      }
    ),
    proxicausal_error = note
  )
  list(results = results, classes = classes, texts = texts)
}

# The advice in some warnings, in the order in which a reader meets it.
advice_in <- function(texts) {
  text <- paste(texts, collapse = " ")
  places <- vapply(advices, function(one) regexpr(one$words, text, fixed = TRUE)[1], 0)
  names(sort(places[places > 0]))
}

# One sample: the `first` attempt, one after `each` piece of its advice alone, and the `last`, by a
# reader who takes the first piece that changes anything, up to four times.
run_sample <- function(hardship, analysis, with_slow) {
  study <- analysis$prepare(hardship$draw())
  first <- last <- attempt(analysis, study)
  followed <- function(study, found, slow = FALSE) {
    given <- Filter(function(one) slow || !one$slow, advices[advice_in(found$texts)])
    changed <- lapply(given, function(one) one$follow(study, paste(found$texts, collapse = " ")))
    Filter(function(other) !identical(other, study), changed)
  }
  each <- lapply(followed(study, first, with_slow), attempt, analysis = analysis)
  for (round in 1:4) {
    changed <- followed(study, last)
    if (length(changed) == 0) break
    study <- changed[[1]]
    last <- if (round == 1) each[[names(changed)[1]]] else attempt(analysis, study)
  }
  list(first = first, each = each, last = last)
}

# A matrix of one `field` of some attempts, with a row for each and a column for each quantity.
gathered <- function(attempts, quantities, field) {
  values <- vapply(attempts, function(one) {
    at <- match(quantities, rownames(one$results))
    if (is.null(one$results)) NA * at else unname(one$results[at, field])
  }, numeric(length(quantities)))
  matrix(values, ncol = length(quantities), byrow = TRUE)
}

# The share `right` among the attempts that gave an answer, and their root mean squared `error`.
performance <- function(attempts, quantities, suffix = "") {
  right <- gathered(attempts, quantities, "right")
  found <- list(
    answered = colMeans(!is.na(right)), right = colMeans(right, na.rm = TRUE),
    error = sqrt(colMeans(gathered(attempts, quantities, "error")^2, na.rm = TRUE))
  )
  setNames(lapply(found, signif, 3), paste0(names(found), suffix))
}

# A row for each quantity, with the shares `warned` of anything and `misled`: wrong, with no warning
# that names the hardship. Then come its performance as first fitted, and after the advice.
summarise_runs <- function(runs, named) {
  first <- lapply(runs, `[[`, "first")
  quantity <- unique(unlist(lapply(runs, function(run) rownames(run$last$results))))
  if (is.null(quantity)) stop("Every sample was refused. ", first[[1]]$texts)
  told <- vapply(first, function(one) any(unlist(one$classes) %in% named), NA)
  wrong <- matrix(gathered(first, quantity, "right") %in% 0, length(runs))
  data.frame(
    quantity,
    samples = length(runs), sound = is.null(named),
    warned = signif(mean(lengths(lapply(first, `[[`, "texts")) > 0), 3),
    misled = signif(colMeans(wrong & !told), 3), performance(first, quantity),
    performance(lapply(runs, `[[`, "last"), quantity, "_after")
  )
}

# The performance before and after each piece of advice alone, in the samples where it was given.
summarise_advice <- function(runs, quantity) {
  do.call(rbind, lapply(names(advices), function(advice) {
    given <- Filter(function(run) advice %in% names(run$each), runs)
    if (length(given) > 0) {
      data.frame(
        advice, quantity,
        samples = length(given), performance(lapply(given, `[[`, "first"), quantity),
        performance(lapply(given, function(run) run$each[[advice]]), quantity, "_after")
      )
    }
  }))
}

goals <- c(misled = 0.08, right_after = 0.9, warned = 0.1)

# By how many of its standard errors each row of a summary meets each goal. Only a sound design has
# a goal for its warnings.
margins <- function(table) {
  margin <- function(name, sign, count = table$samples) {
    sign * (table[[name]] - goals[[name]]) / sqrt(goals[[name]] * (1 - goals[[name]]) / count)
  }
  cbind(
    misled = margin("misled", -1),
    right_after = margin("right_after", 1, table$samples * table$answered_after),
    warned = ifelse(table$sound, margin("warned", -1), Inf)
  )
}

# The two summaries of a cell. It gets more samples, a `batch` at a time up to the `most`, while any
# figure is within 1.5 standard errors of its goal.
run_cell <- function(hardship, analysis, batch, most = batch) {
  codes <- utf8ToInt(paste(hardship, analysis))
  runs <- list()
  repeat {
    runs <- c(runs, lapply(length(runs) + seq_len(batch), function(j) {
      set.seed(sum(codes * seq_along(codes)) %% 1e5 * 1e4 + j)
      run_sample(hardships[[hardship]], analyses[[analysis]], j %% 10 == 0)
    }))
    table <- summarise_runs(runs, hardships[[hardship]]$named)
    if (length(runs) >= most || all(abs(margins(table)) > 1.5, na.rm = TRUE)) break
  }
  by_advice <- summarise_advice(runs, table$quantity)
  list(
    hardships = cbind(hardship, analysis, table),
    advice = if (!is.null(by_advice)) cbind(hardship, analysis, by_advice)
  )
}
