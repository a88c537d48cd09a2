#' Test the proxies against each other, and allow for invalid ones
#'
#' With one proxy of each kind for each confounder, the data cannot show that a proxy is invalid.
#' With spare ones, they can contradict each other. `proxy_agreement()` tests that, says which to
#' suspect, and gives an interval for the effect that holds even if some proxies are invalid.
#'
#' An *allocation* sets some proxies aside. Each is tried both dropped, as is right if treatment
#' affects it, and as a covariate, as is right if it is a confounder. A proxy is a term of its
#' formula, so a factor is set aside whole. Each side keeps at least `rank` columns, and a side with
#' none to spare is taken on trust.
#'
#' If at most `invalid` proxies are invalid, one allocation is right. So the 95% interval is the
#' range of the 96% intervals of the allocations whose test has a p-value of at least 0.01. Another
#' `level` splits its error in the same way, as Kang, Lee, Cai and Small (2022) do for instruments.
#' An allocation with weak proxies skips the test, and gives its Anderson-Rubin interval instead.
#' Weak means an F below 10, which allows for the sampling as that of [proxy_strength()] does.
#'
#' @section Limits:
#' * A fault that all the proxies share cannot be seen, as when treatment affects every outcome
#'   proxy alike, or when binary proxies measure a continuous confounder.
#' * The intervals assume that the effect is the same for everyone, and use all rows whatever the
#'   fit's estimand. If the effect varies and few are treated, they can miss the average effect.
#' * The test also rejects if the rank is too low, if a covariate needs a curve, or if the proxies
#'   are on unlike scales, such as one binary and one continuous. A flexible fit allows for curves
#'   in the covariates.
#' * The test allows for a small arm, uneven weights and skewed proxies. It may still reject too
#'   often if an arm has effectively under 30 rows or 10 clusters. Then, and whenever the intervals
#'   may be too narrow, there is a warning of class `proxicausal_small_sample`.
#' * It needs an uncensored outcome, a binary treatment or a straight line in a dose, and the
#'   default outcome bridge. It refuses more than 5,000 allocations, or 1,000 Anderson-Rubin sets.
#'
#' `vignette("valid-proxies")` has an example, the method and simulations.
#'
#' @param fit A fit of class `proximal` or `proximal_dose`.
#' @param invalid A whole number: the most proxies that may be invalid.
#' @param rank A whole number, or `NULL` for the fit's: the number of unmeasured confounders. A
#'   fit's default rank is the smaller of its two numbers of proxy columns, which leaves that side
#'   none to spare.
#' @param level A number between 0 and 1: the confidence level.
#'
#' @return An object of class `proximal_agreement`, with `print()`, `plot()` and `tidy()`, which
#'   gives the allocations.
#' * `test`: the `statistic`, `df` and `p.value` of the test that all the proxies agree. If they are
#'   weak, the p-value is `NA`.
#' * `intervals`: for each number `invalid` from 0, `conf.low` and `conf.high`, and how many
#'   allocations `passed` of those `tried`. The limits are `NA` if none passed.
#' * `allocations`: what each `set_aside`; its `estimate` (that of `por`), `std.error`, and the
#'   `conf.low` and `conf.high` that enter the range; its `F`, `statistic`, `df` and `p.value`; how
#'   many proxies it takes as `invalid`; and whether it is `weak`, and `passed`. A weak one's
#'   p-value is not used, and cannot be trusted.
#' @examples
#' set.seed(1)
#' data <- simulate_proximal(2000, "treatment_affects_w") # The true effect is 1.
#' fit <- proximal(y ~ a, data,
#'   treatment_proxies = ~ z1 + z2 + z3, outcome_proxies = ~ w1 + w2 + w3, covariates = ~x1,
#'   rank = 1
#' )
#' agreement <- proxy_agreement(fit)
#' agreement
#' plot(agreement)
#' @export
proxy_agreement <- function(fit, invalid = 1, rank = NULL, level = 0.95) {
  fit <- open_fit(fit, "proxy_agreement")
  warn_of_unseen_events(fit)
  obstacle <- agreement_obstacle(fit)
  if (!is.null(obstacle)) fail("`proxy_agreement()` does not apply: ", obstacle, ".")
  invalid <- check_count(invalid, "invalid", least = 0L)
  rank <- check_count(rank %||% fit$proxies$rank, "rank")
  check_level(level)
  sides <- lapply(fit$blocks[c("treatment_proxies", "outcome_proxies")], function(at) {
    fit$design$columns$term[at]
  })
  check_agreement_sizes(fit, sides, rank, invalid)
  allocations <- list_allocations(sides, rank, invalid)
  sums <- with_clock("Summing the proxies", in_core(proxy_sums(fit, length(allocations))))
  table <- in_core(allocations_table(fit, sums, rank, allocations, level))
  test <- as.list(table[1L, c("statistic", "df", "p.value")])
  if (table$weak[1L]) test$p.value <- NA_real_
  small <- small_agreement_warning(fit$design)
  signal_conditions(small)
  structure(list(
    test = test,
    intervals = allowing_for(table, invalid), allocations = table, rank = rank, level = level,
    sides = sides, suspects = suspected_sets(allocations, table), label = agreement_label(fit),
    notes = warning_lines(small)
  ), class = "proximal_agreement")
}

check_agreement_sizes <- function(fit, sides, rank, invalid) {
  check_rank_fits(rank, min(lengths(sides)))
  count <- length(unique(unlist(sides)))
  if (invalid > count) fail("`invalid` is ", invalid, ", but there are only ", count, " proxies.")
  moments <- agreement_moments(lengths(sides), rank)
  if (moments > most_moments[["any"]]) {
    fail(
      "The proxies' columns make a test of ", counted(moments, "moment"), ", and the most is ",
      counted(most_moments[["any"]]), ". Merge levels, or use fewer proxies."
    )
  }
  if (moments > 0L && moments >= covariance_df(fit$design$sampling, fit$design$n)) {
    fail(
      "There are too few clusters or periods for a test of ", counted(moments, "moment"),
      ". Use fewer proxies, or a higher `rank`."
    )
  }
}

agreement_label <- function(fit) {
  design <- fit$design
  if (inherits(design$treatment, "binary_treatment")) {
    return(effect_label(design))
  }
  paste0("Effect on ", outcome_text(design), " per unit of ", printable(design$treatment$label))
}

# The smallest sets of proxies that the data do not rule out as the invalid ones. A set is `tested`
# if the other proxies pass the test without it. It is `untested` if the others are too few or too
# weak for the test to fail.
suspected_sets <- function(allocations, table) {
  passing <- table$passed & table$invalid > 0L
  smallest <- passing & table$invalid == min(Inf, table$invalid[passing])
  sets <- vapply(allocations, function(one) {
    paste0("`", printable(sorted_labels(unlist(one))), "`", collapse = " with ")
  }, "")
  tested <- unique(sets[smallest & !table$weak & !is.na(table$p.value)])
  list(tested = tested, untested = setdiff(sets[smallest], tested))
}

#' @export
tidy.proximal_agreement <- function(x, ...) {
  check_no_dots(..., .ignored = passed_to_all)
  cbind(term = x$allocations$set_aside, x$allocations)
}
