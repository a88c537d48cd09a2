# In one part, `factor(year)` has only that part's levels, so `relevel()` of it could fail and
# `as.integer()` of it mislead. So the inventory gathers the values that each such call sees in all
# the parts, and the factor is then made with the levels of them all.

factor_makers <- c("factor", "as.factor", "ordered", "as.ordered")

makes_factor <- function(call) {
  rlang::is_call(call, factor_makers, ns = "") && length(call) > 1L &&
    rlang::names2(call)[2L] %in% c("", "x")
}

# The distinct values in one part of each expression that is made a factor, by its text. There are
# none for one that has too many, or that means different things in two formulas.
factor_values <- function(computations, data) {
  found <- list()
  for (computation in Filter(Negate(is_plain_factor), computations)) {
    for (call in find_calls(computation$expression, takes_own_levels)) {
      values <- tryCatch(
        few_values(suppressWarnings(run_computation(computation, as.list(data), call[[2L]]))),
        error = function(error) NULL
      )
      text <- deparse1(call[[2L]])
      clash <- text %in% names(found) && !identical(found[[text]], values)
      long <- any(all.vars(call[[2L]]) %in% attr(data, "part")$long)
      found[text] <- list(if (!clash && !long) values)
    }
  }
  found
}

# Whether a call such as `factor(x)` is a whole term. Its levels then come from the witnesses.
is_plain_factor <- function(computation) {
  length(computation$expression) == 2L && takes_own_levels(computation$expression)
}

takes_own_levels <- function(call) {
  makes_factor(call) && !"levels" %in% names(call) && !any(all.names(call[[2L]]) %in% factor_makers)
}

# The distinct values of each such expression, over all the parts.
common_factor_values <- function(found) {
  joined <- lapply(stats::setNames(nm = names(found[[1L]])), function(text) {
    pieces <- lapply(unname(found), `[[`, text)
    if (all(lengths(pieces) > 0L)) unique(do.call(c, pieces))
  })
  joined[lengths(joined) > 0L]
}

# From now on, expressions in these environments make their factors beside the `known` values. The
# environments are those of a portable request, and so are copies of the user's.
share_factor_values <- function(envs, known) {
  makers <- lapply(mget(factor_makers, baseenv()), beside_values, known)
  for (env in envs) list2env(makers[without(factor_makers, names(env))], env)
}

beside_values <- function(make, known) {
  force(make)
  force(known)
  function(x, ...) {
    others <- known[[deparse1(substitute(x))]]
    if (is.null(others)) {
      return(make(x, ...))
    }
    # A further level would renumber the others.
    if (!all(x %in% others | is.na(x))) stop("it has a level that no part has.", call. = FALSE)
    make(c(others, x), ...)[-seq_along(others)]
  }
}
