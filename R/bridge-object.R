# A bridge is any fitted model whose values a mean uses. These generics are all that the means
# know of it.
#
# A `fixed` bridge has values, but adds nothing to a variance. Weights that are `balanced` have the
# same total in every arm by construction. `detail` belongs to the bridge's kind.
new_bridge <- function(kind, name, equations = list(), fixed = FALSE, balanced = TRUE,
                       detail = NULL) {
  bridge <- list(
    name = name, equations = equations, fixed = fixed, balanced = balanced, detail = detail
  )
  `class<-`(bridge, paste0(kind, "_bridge"))
}

# The named models of a `new_setup()`, as bridges of the kind that `method` stands for.
fit_models <- function(method, setup, names) UseMethod("fit_models")

# The bridge on a design's rows. The result has a class for the next two generics, and `values`: a
# plain column at the position of each of the `views`, or `NULL` where it has none. Call it through
# `apply_bridges()`.
apply_bridge <- function(bridge, design, views) UseMethod("apply_bridge")

# The two halves of `inherit_error()`, which is the one to call. First, the sums over the rows that
# the second needs, as a list of numbers.
bridge_gradients <- function(applied, dependences) UseMethod("bridge_gradients")

# Adds to `influence`, in place, the change that each row makes to each sum by changing the bridge.
# Returns the number of rows that the jackknife could not leave out.
add_correction <- function(applied, dependences, gradients, influence) UseMethod("add_correction")

# Its value at each row's own treatment. For an ATT or ATC, h is the other arm's on every row, and
# q is 1 in the target arm.
bridge_values <- function(bridge, design) UseMethod("bridge_values")

# Its values on new data, with `NA` where they cannot be known.
predict_bridge <- function(bridge, design, newdata) UseMethod("predict_bridge")

# Its `estimate`s in the data's units, and if asked each row's `influence` on them.
bridge_coefficients <- function(bridge, design, with_influence) UseMethod("bridge_coefficients")

# How the sum in one `column` of an influence matrix depends on a bridge's values in one `view`. A
# `plain` sum is the doubly robust one of the design's outcome on all its rows.
new_dependence <- function(view, column, sensitivity, plain = FALSE) {
  list(view = view, column = column, sensitivity = sensitivity, plain = plain)
}

# A derivative for each row, weights * (a * b - c * d), which is never stored. NULL stands for 1.
sensitivity <- function(weights, a, b = NULL, c = 0, d = 0) list(weights, a, b, c, d)

sensitivity_values <- function(terms) {
  terms <- lapply(terms, `%||%`, 1)
  terms[[1L]] * (terms[[2L]] * terms[[3L]] - terms[[4L]] * terms[[5L]])
}

statuses <- function(bridge) {
  found <- character()
  for (equation in bridge$equations) found <- c(found, equation$status)
  found
}

has_root <- function(bridge) all(statuses(bridge) == "root")
has_values <- function(bridge) all(vapply(bridge$equations, is_usable, NA))
at_closest_balance <- function(bridge) any(statuses(bridge) == "closest_balance")
hold_fixed <- function(bridge) revise(bridge, fixed = TRUE)

# The imbalance that a bridge leaves: 0 at a root, and `NA` if it failed or has no equations.
bridge_imbalance <- function(bridge) {
  found <- statuses(bridge)
  if (length(found) == 0L || !all(found %in% c("root", "closest_balance"))) {
    return(NA_real_)
  }
  sqrt(sum(vapply(bridge$equations, `[[`, 0, "imbalance")^2))
}
