# What a two-stage regression cannot fit. A refit is checked too, because it may have another
# outcome or variance.

check_stages <- function(design) {
  link <- design$stages$link
  outcome <- design$outcome
  if (!is.null(design$blocks$offsets) && !link %in% c("log", "logit")) {
    fail(
      "The offset ", ticked(design$columns$term[design$blocks$offsets]), " needs a Poisson or ",
      "binomial outcome, and this one's model is ", link_models[[link]], "."
    )
  }
  if (link == "logit") check_binary_outcome(outcome)
  if (link == "hazards" && !any(outcome$status > 0L)) {
    fail(ticked(outcome$label), " has no event. Check the status.")
  }
  censored <- c(if (link == "hazards") list(outcome), censored_proxies(design))
  lapply(censored, check_one_cause)
  if (link == "hazards") lapply(censored[-1L], check_other_events, outcome)
  if (!is.null(jackknife_of(design$sampling))) check_offered(kinds_of(design), "jackknife")
}

# The outcome joins each first stage as an indicator, which a proportion is not.
check_binary_outcome <- function(outcome) {
  if (!all(outcome$values == 0 | outcome$values == 1)) {
    fail(
      "A binomial outcome must be 0 or 1, and ", ticked(outcome$label), " has other values. ",
      if (is_two_valued(outcome$values)) {
        paste0(
          "Name the event, as in ", equals_code(outcome$label, max(outcome$values)), ". For a ",
          "difference in means, give `family = gaussian`."
        )
      } else {
        paste(
          "For events out of trials, give a row for each trial, and the group as `cluster`. Or",
          "fit a Poisson regression (`family = poisson`), with the logarithm of any trials as an",
          "offset."
        )
      }
    )
  }
}

check_one_cause <- function(outcome) {
  if (length(outcome$causes) > 1L) {
    fail(
      ticked(outcome$label), " has several causes, and additive hazards count one kind of event. ",
      "Name it, as in `Surv(time, cause == \"cancer\")`."
    )
  }
}

check_other_events <- function(proxy, outcome) {
  events <- cbind(proxy$status > 0L, outcome$status > 0L)
  shared <- sum(events[, 1L] & events[, 2L])
  if (identical(proxy$values, outcome$values) && shared > min(colSums(events)) / 2) {
    fail(
      "The outcome proxy ", ticked(proxy$label), " counts events that ", ticked(outcome$label),
      " counts too, so the treatment affects it. Give it another cause."
    )
  }
}

# By default each outcome proxy's predictor enters the second stage, and needs a treatment proxy.
check_proxy_counts <- function(blocks) {
  counts <- lengths(blocks[c("outcome_proxies", "treatment_proxies")])
  if (counts[1L] > counts[2L]) {
    fail(
      "The outcome proxies have ", counted(counts[1L], "column"),
      ", but the treatment proxies only ",
      counts[2L], ". Give the number of unmeasured confounders as `rank`, which can be at most ",
      counts[2L], ", or use fewer outcome proxies."
    )
  }
}
