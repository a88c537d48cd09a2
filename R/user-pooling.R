# What the methods do differently when mice asks for estimates to pool.

# mice tidies the imputations' results one after another, from one `caller`. This holds the terms of
# the first, for as long as that caller lives.
pooling <- new.env(parent = emptyenv())

# Rubin's rules need estimates that are near normal, and mice tests them against 0. So ratios are
# pooled as logarithms, and the column `component` says so. Not every version of mice shows that
# column in its summary, so a message says so too.
estimates_to_pool <- function(estimates, caller) {
  terms <- names(estimates$estimate)
  first <- is.null(pooling$first) || identical(caller, globalenv()) ||
    !identical(rlang::wref_key(pooling$first), caller)
  if (first) pooling$first <- rlang::new_weakref(caller, list2env(list(terms = terms)))
  check_pooled_alike(terms, rlang::wref_value(pooling$first))
  if (!estimates$ratio) {
    return(estimates)
  }
  if (first) {
    mention(
      "pooled_logarithms", "Ratios are pooled as logarithms. To see them as ratios, use ",
      "`summary(pooled, exponentiate = TRUE)`."
    )
  }
  given <- estimates$given
  revise(
    estimates,
    estimate = log(estimates$estimate), ratio = FALSE, logged = TRUE,
    std_error = estimates$std_error / unname(estimates$estimate),
    given = if (!is.null(given)) c(lapply(given[estimate_names[3:4]], log), given["p.value"]),
    keys = c(
      estimates$keys[names(estimates$keys) != "component"],
      list(component = rep("log ratio", length(estimates$estimate)))
    )
  )
}

# mice pools the rows that have the same term, and says nothing of those that some results lack.
check_pooled_alike <- function(terms, first) {
  unshared <- c(without(first$terms, terms), without(terms, first$terms))
  if (length(unshared) > 0L && is.null(first$warned)) {
    first$warned <- TRUE
    caution(
      "split_pooling", "The imputations do not all report the same rows, so ",
      quoted(unshared, 3L), " cannot be pooled over all of them. ",
      "Default doses, times and grids come from the data, and differ between imputations. Give ",
      "`at`, `times` or the values to try, and use fixed cut points for subgroups."
    )
  }
}

# `mice::D1()` divides the degrees of freedom by themselves, which for infinite ones gives a p-value
# of NaN. So a `caller` in mice gets a number that is as good as infinite, while that test runs. No
# argument tells it from pooling, which must keep `Inf`.
df_for <- function(df, caller) {
  if (is.finite(df) || environmentName(topenv(caller)) != "mice") {
    return(df)
  }
  tests <- list(mice::D1, utils::getS3method("anova", "mira"))
  is_test <- function(frame) any(vapply(tests, identical, NA, sys.function(frame)))
  if (is.null(Find(is_test, seq_len(sys.nframe())))) df else 1e9
}
