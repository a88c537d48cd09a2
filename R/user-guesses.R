#' What the package reads from the values, and how to say it yourself
#'
#' Some choices are made from the data when you leave them out. Where ordinary data could mean two
#' things, and the answers differ, there is a warning or an error that shows the call to settle it.
#' These are all such choices. [proximal-warnings] gives the warnings' classes.
#'
#' @section Events and arms:
#' * **An outcome with two levels**: the second is the event. There is a warning if their English
#'   names suggest otherwise, as "case" and "control" do. To settle it: `I(y == "case")`.
#' * **An outcome of 1 and 2**: amounts. There is a warning if a ratio or a log link is asked for.
#'   To settle it: `I(y == 2)`.
#' * **A `Surv()` status in numbers**: as `Surv()` reads it: 0 and 1, or 1 and 2, with the larger
#'   for the event. Other values are an error, and a name such as `CNSR` gives a warning. To
#'   settle it: `Surv(time, status == 1)`.
#' * **A `Surv()` status that is a factor**: the first level means censored. There is a warning if
#'   the names suggest otherwise. To settle it: `relevel()`.
#' * **The treated arm**: 1, `TRUE`, the larger number, the second level, or the later text. There
#'   is a warning if the names suggest otherwise, as "drug" and "placebo" do. To settle it:
#'   `treated`, or in a regression `I(arm == "drug")`.
#' * **A regression's treatment**: the first variable on the formula's right. The printout names it.
#'   To settle it: put it first.
#'
#' @section Numbers and categories:
#' * **A numeric column**: amounts, as in `lm()`. There is a warning if it has few values and
#'   stands for a regression's subgroups, as in `y ~ a:sex`. To settle it: `factor()`.
#' * **A labelled column from haven**: amounts. There is a warning if it has over two values, and
#'   all have labels. To settle it: `haven::as_factor()` or `as.numeric()`.
#' * **Text or a factor**: categories. If it looks like numbers that were misread, text is an error
#'   and a factor warns. To settle it: `factor()`, or correct the cells.
#' * **A key in a path, such as `month=01`**: a number, unless it has leading zeros. It is an error
#'   to compare any text with a number where numbers would compare differently. To settle it:
#'   `as.numeric(month)`, or `month == "01"`.
#' * **The `time` of [hac()]**: periods, if the numbers fit a calendar. There is a warning if the
#'   calendar is in doubt. To settle it: give dates.
#'
#' @section Counts:
#' Whole numbers from 0 up are taken as a count. That is *in doubt* if they are never 0, are not
#' skewed as counts are, or stop short at a common largest value, as scores, measurements and codes
#' do. A skewed measurement that reaches 0 cannot be told from a count.
#'
#' * **A regression's outcome**: binomial for two values, Poisson for a count or for 0 and 1 with an
#'   offset, and otherwise Gaussian. There is a warning if the count is in doubt. To settle it:
#'   `family`.
#' * **A regression's outcome proxy**: binomial for two values or a factor, Poisson for a count, and
#'   otherwise Gaussian. There is a warning if the count is in doubt. To settle it: `proxy_family`.
#' * **The scale of [negative_controls()]**: ratios if the outcome is binary or a count. There is a
#'   warning if the count is in doubt. To settle it: `scale`.
#' * **A survival fit's `scale = "ratio"`**: the ratio of survival. There is a warning. To settle
#'   it: `type`.
#'
#' @section Person-time:
#' * **An offset's scale**: a natural logarithm. There is a warning if it has another base, or has
#'   no `log` in it and looks like the time itself. To settle it: `offset(log(years))`, or
#'   `offset(I(x))`.
#' * **Several offsets**: they are added up. There is a warning if two look like the same time.
#' * **An offset in `outcome_proxies`, or in the controls' `outcomes`**: it is every count's. There
#'   is a warning if one is not seen to grow with it. To settle it: `proxy_family`, or a separate
#'   call for those controls.
#' * **An outcome proxy with no offset**: it was fixed before follow-up. In a regression there is a
#'   warning if it is a count beside an outcome with an offset. In any fit of times, or of an
#'   outcome that is named like death, there is one if a count grows with follow-up. To settle it:
#'   the warning shows its offset, `offset(0)` or `I()`.
#' * **A control outcome with no offset**: it has the fit's. There is a warning if the fit has one.
#'   To settle it: its offset, or `offset(0)`.
#' * **A control outcome beside a binary or censored outcome**: that outcome cannot prevent it.
#'   There is a warning if it grows with follow-up, or is clearly less in those who had the outcome.
#'   To settle it: its offset, `Surv()`, or `offset(0)`.
#' * **Rows with an offset**: cells of a table, if the proxies take few values and most combinations
#'   have equally many rows. A message says so, and estimators that weight the cells warn. A
#'   regression of counts that took its rows for people warns if a table would give another result.
#'   To settle it: a regression's `person_time`, or fit the people's rows.
#'
#' @section Rows:
#' The `data` of [negative_controls()] is matched to the fit by row names, or else by order. It
#' warns if the columns that the two share cannot confirm that order. A saved fit's [update()] finds
#' its data by name, and checks them. In [partitions()], a message says how the levels of a factor
#' were ordered if the parts disagree.
#'
#' @name proximal-guesses
NULL
