# What a fit must say of its weights.

# The effective size in each arm of the weights of the first of some estimators, or `NULL`.
effective_sizes <- function(fit, estimators = c("pdr", "pipw")) {
  design <- fit$design
  position <- which(fit$settings$estimators %in% estimators)[1L]
  if (is.na(position)) {
    return(NULL)
  }
  regression <- fit$models[["dose_response"]]
  if (is.null(regression)) {
    sizes <- matrix(fit$means$effective_size, length(design$views))[, position]
    return(sizes[seq_along(design$treatment$counts)])
  }
  kish_size(row_weights(design) * regression$equations[[1L]]$precision)
}

weighting_estimators <- c("pdr", "pipw", "aipw")

extreme_weights_warning <- function(fit, estimators) {
  design <- fit$design
  effective <- effective_sizes(fit, estimators)
  if (is.null(effective)) {
    return(NULL)
  }
  # The target arm of an ATT or ATC is not reweighted.
  effective[design$target] <- NA
  # A dose's weights have a longer tail for the same effective size.
  least <- if (inherits(design$treatment, "dose_treatment")) 0.4 else 0.2
  noun <- if (identical(estimators, "aipw")) "weights of `aipw`" else "weights"
  uneven_weights_warning(fit, effective, least, noun)
}

# For a fit with no weights of its own, in which these would show.
sampling_weights_warning <- function(fit) {
  design <- fit$design
  if (design$sampling$type == "HC0" && !any(fit$settings$estimators %in% weighting_estimators)) {
    uneven_weights_warning(fit, effective_rows(design, NULL), 0.2, "sampling weights")
  }
}

# A warning if an arm's `effective` size is under the `least` share of its rows. However uneven the
# weights, a size of 1,000 is enough for an interval.
uneven_weights_warning <- function(fit, effective, least, noun) {
  treatment <- fit$design$treatment
  share <- replace(effective / treatment$counts, which(effective >= 1000), NA)
  worst <- which.min(share)
  if (length(worst) == 0L || share[worst] >= least) {
    return(NULL)
  }
  warning_record(
    "extreme_weights",
    paste0(
      "The ", noun, " are extreme: the ", counted(treatment$counts[worst], "row"),
      count_text(treatment, worst), " have an effective sample size of ", counted(effective[worst]),
      "."
    ),
    paste(c("Intervals that use them may be too narrow.", weights_remedies(fit)), collapse = " ")
  )
}

weights_remedies <- function(fit) {
  if (is_flexible(fit)) {
    return("Try stronger proxies, or a `subset` in which both arms are common.")
  }
  c(
    if (fit$design$sampling$type == "HC0") {
      advise(fit_kinds(fit), "jackknife", "Try `se_type = \"HC3\"`.")
    },
    if (any(fit$settings$estimators %in% weighting_estimators)) {
      advise_flexible(fit, "For steadier weights,")
    }
  )
}

# For a result that rests on the treatment bridge alone.
unbalanced_warning <- function(fit) {
  if (isTRUE(fit$design$bridges$treatment_bridge$efficient)) {
    warning_record(
      "unbalanced_weights",
      paste(
        "With efficient instruments the weights do not balance the arms, so `pipw` and other",
        "results from the weights alone can have intervals that are too narrow."
      ),
      "Report `pdr`, or use the default instruments."
    )
  }
}
