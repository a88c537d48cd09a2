# Warnings for the models that have no root.

# Whether an equation failed because even its shared columns have no solution.
is_separated <- function(equation) {
  inherits(equation$kind, c("treatment_equation", "propensity_equation")) &&
    length(equation$first_step) == 0L &&
    equation$status %in% c("no_overlap", "singular", "stalled", "unbounded")
}

overlap_warning <- function(fit, equations) {
  design <- fit$design
  separated <- equations[vapply(equations, is_separated, NA)]
  unidentified <- unique(unlist(lapply(equations, `[[`, "unidentified")))
  # No equation of a flexible bridge fails when an arm lacks one value of a dummy.
  gaps <- if (is.null(design$target)) {
    if (is_flexible(fit)) missing_levels(design, numeric = TRUE) else design$gaps
  }
  # Weights that left out some rare levels have met every gap.
  if (length(unlist(lapply(fit$models, left_out_levels))) > 0L) gaps <- NULL
  if (length(separated) + length(unidentified) + length(gaps) == 0L) {
    return(NULL)
  }
  if (is.null(design$target)) gaps <- missing_levels(design, numeric = TRUE)
  cause <- if (length(gaps) > 0L) {
    describe_gaps(design, gaps)
  } else if (length(unidentified) > 0L) {
    paste(ticked(unidentified), "cannot be estimated in one arm")
  } else {
    paste("they are separated, mainly by", ticked(separating_terms(design, separated)))
  }
  lost <- estimators_needing(vapply(separated, `[[`, "", "name"), fit$settings$estimators)
  warning_record(
    "no_overlap", paste0("The arms do not overlap: ", cause, "."),
    if (length(lost) > 0L) {
      paste0("So ", ticked(lost), ifelse(length(lost) > 1L, " are", " is"), " NA. ")
    },
    if (length(lost) > 0L) "Any other estimate" else "Each estimate",
    " extrapolates. Use `subset` to keep the rows where both arms occur, or ",
    "merge levels.", overlap_remedy(design, gaps)
  )
}

# An effect in one arm needs only that arm's levels to occur in the other.
overlap_remedy <- function(design, gaps) {
  lacking <- unique(vapply(gaps, `[[`, 0L, "arm"))
  if (length(lacking) == 1L && offers(kinds_of(design), "estimand")) {
    cure <- Filter(function(estimand) identical(estimand$target, lacking), estimands)
    paste0(" Or ask for the ", cure[[1L]]$title, ", with `estimand = \"", names(cure), "\"`.")
  }
}

# The terms along which the last of some equations ran off.
separating_terms <- function(design, equations) {
  equation <- equations[[length(equations)]]
  at <- equation$outputs[seq_along(equation$theta)]
  size <- abs(equation$theta) * !at %in% c(1L, design$blocks$treatment)
  unique(design$columns$term[at[order(-size)][sort(size, TRUE) >= max(size) / 2]])
}

# Ways to make a model smaller or plainer, of those that the fit allows.
simpler_models <- function(fit) {
  c(
    if (is.null(offset_text(fit$design))) "the identity link",
    if (can_lower_rank(fit)) "a lower `rank`", "fewer terms", "merging levels with few events"
  )
}

convergence_warnings <- function(fit, equations) {
  unsolved <- Filter(function(equation) !is_usable(equation) && !is_separated(equation), equations)
  unsolved <- Filter(function(equation) {
    !inherits(equation$kind, "dose_equation") || equation$status == "iteration_limit"
  }, unsolved)
  unique(unlist(recursive = FALSE, lapply(unsolved, function(equation) {
    ran_out <- equation$status == "iteration_limit"
    warning_record(
      "not_converged",
      paste0(
        "The ", model_noun(equation$name),
        if (ran_out) " ran out of iterations" else " has no solution that could be found",
        ", so the estimators that need it are NA."
      ),
      if (ran_out) {
        "Raise `max_iterations` in `proximal_control()`."
      } else {
        paste0("Try ", enumerate(simpler_models(fit), last = "or"), ".", rank_check_advice(fit))
      }
    )
  })))
}

no_root_warning <- function(fit) {
  equations <- fit$models$treatment_bridge$equations
  if (inherits(equations[[1L]]$kind, "dose_equation")) {
    return(dose_no_root_warning(fit, equations[[1L]]))
  }
  rootless <- Filter(function(equation) equation$status == "closest_balance", equations)
  if (length(rootless) == 0L) {
    return(NULL)
  }
  worst <- rootless[[which.max(vapply(rootless, `[[`, 0, "imbalance"))]]
  arms <- if (length(equations) > 1L) vapply(rootless, `[[`, 0L, "arm")
  consequences <- c(
    pdr = "`pdr` now rests on the outcome bridge alone", pipw = "`pipw` has no standard error"
  )
  detail <- paste0(
    "The closest balance was used (imbalance ",
    rounded(bridge_imbalance(list(equations = rootless))),
    "), which leaves ", ticked(worst$unbalanced), " most unbalanced.",
    if (any(vapply(rootless, `[[`, NA, "at_bound"))) {
      " A standardised proxy coefficient reached its bound of 10."
    }
  )
  warning_record(
    "no_root",
    paste0(
      "The search found no root of the treatment bridge",
      if (length(arms) > 0L) paste0(" for ", enumerate(describe_arm(fit$design$treatment, arms))),
      ": ",
      enumerate(consequences[names(consequences) %in% fit$settings$estimators]), "."
    ),
    "Try ", enumerate(no_root_remedies(fit), last = "or"), ".", rank_check_advice(fit),
    advise_flexible(fit, " For bridges that always have a solution,"),
    detail = detail
  )
}

no_root_remedies <- function(fit) {
  design <- fit$design
  proxies <- design$values[role_variables(design, c("treatment_proxies", "outcome_proxies"))]
  # A count of rare codes is as coarse as a category.
  discrete <- vapply(proxies, function(values) {
    is_discrete(values) || holds_rows(design) && NROW(unique(values)) <= 10L
  }, NA)
  c(
    # With the arms pooled, the identity link can be wildly unstable.
    if (any(discrete) && design$bridges$treatment_bridge$link != "identity") {
      paste(
        "the identity link in each arm",
        "(`treatment_bridge = bridge_model(link = \"identity\", by_arm = TRUE)`)"
      )
    },
    if (can_lower_rank(fit)) "a lower `rank`", "other proxies", "`por`, which needs no weights"
  )
}

dose_no_root_warning <- function(fit, equation) {
  remedies <- c(
    if (fit$design$treatment$polynomial$degree > 1L) "a lower `degree`",
    if (can_lower_rank(fit)) "a lower `rank`", "`por`, which needs no weights"
  )
  if (!equation$status %in% c("root", "iteration_limit")) {
    warning_record(
      "no_root", "The search found no root of the treatment bridge, so `pipw` is NA.",
      "It found no weights that make the dose unrelated to the outcome proxies and covariates. ",
      "Try ", enumerate(remedies, last = "or"), ".", rank_check_advice(fit)
    )
  }
}
