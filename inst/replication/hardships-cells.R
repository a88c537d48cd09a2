# A cell of the harness is one analysis of data with one hardship.

# An analysis has a function to `prepare` a study, which draws its outcome, and one to `run` it,
# which gives `judged()` results. `skip` has the hardships that it cannot be crossed with, and `only`
# those that it can.
analysis <- function(prepare, run, skip = NULL, only = names(hardships)) {
  list(prepare = prepare, run = run, hardships = setdiff(only, skip))
}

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

# Each piece of advice that a warning gives: the `words` that it is known by, and how to `follow` it.
# A `slow` one is tried alone in a tenth of the samples.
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
  "a lower rank" = advice("`rank = ", function(study, text) {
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
  "flexible bridges" = advice(
    "flexible = TRUE", with_option(flexible = TRUE, estimators = "pdr"),
    slow = TRUE
  )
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
# reader who keeps taking the first piece that they have not yet taken.
run_sample <- function(hardship, analysis, with_slow) {
  study <- analysis$prepare(hardship$draw())
  first <- last <- attempt(analysis, study)
  follow <- function(name, study, found) {
    advices[[name]]$follow(study, paste(found$texts, collapse = " "))
  }
  quick <- names(Filter(function(one) !one$slow, advices))
  given <- advice_in(first$texts)
  each <- lapply(setNames(nm = given[with_slow | given %in% quick]), function(name) {
    attempt(analysis, follow(name, study, first))
  })
  taken <- NULL
  repeat {
    name <- setdiff(intersect(advice_in(last$texts), quick), taken)[1]
    if (is.na(name)) break
    study <- follow(name, study, last)
    last <- if (is.null(taken)) each[[name]] else attempt(analysis, study)
    taken <- c(taken, name)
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

# Two tables for one cell. `hardships` has a row for each quantity, with the shares `warned` of
# anything and `misled`: wrong, with no warning that names the hardship. Then come its performance as
# first fitted, and after the advice. `advice` compares those for each piece alone, on the samples in
# which it was given.
run_cell <- function(hardship, analysis, samples) {
  codes <- utf8ToInt(paste(hardship, analysis))
  runs <- lapply(seq_len(samples), function(j) {
    set.seed(sum(codes * seq_along(codes)) %% 1e5 * 1e4 + j)
    run_sample(hardships[[hardship]], analyses[[analysis]], j %% 10 == 0)
  })
  first <- lapply(runs, `[[`, "first")
  quantity <- unique(unlist(lapply(first, function(one) rownames(one$results))))
  if (is.null(quantity)) stop(hardship, ": ", analysis, " is always refused. ", first[[1]]$texts)
  named <- vapply(first, function(one) any(unlist(one$classes) %in% hardships[[hardship]]$named), NA)
  wrong <- gathered(first, quantity, "right") %in% 0
  by_advice <- lapply(names(advices), function(advice) {
    given <- Filter(function(run) advice %in% names(run$each), runs)
    if (length(given) == 0) {
      return(NULL)
    }
    data.frame(
      hardship, analysis, advice, quantity,
      samples = length(given), performance(lapply(given, `[[`, "first"), quantity),
      performance(lapply(given, function(run) run$each[[advice]]), quantity, "_after")
    )
  })
  list(
    hardships = data.frame(
      hardship, analysis, quantity, samples,
      sound = is.null(hardships[[hardship]]$named),
      warned = mean(lengths(lapply(first, `[[`, "texts")) > 0),
      misled = colMeans(matrix(wrong & !named, samples)), performance(first, quantity),
      performance(lapply(runs, `[[`, "last"), quantity, "_after")
    ),
    advice = do.call(rbind, by_advice)
  )
}
