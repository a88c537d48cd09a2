# Solving one equation.

# What a fit's equations share while they are solved:
# * the `design`, its `store` of cross-products, and the `grams` of its arms;
# * the `blocks` that screening kept, and the summary of the `proxies`;
# * whether a `variance` is wanted, and any earlier models to take a `guess` from.
new_setup <- function(design, store, grams = list(), blocks = design$blocks, proxies = NULL,
                      variance = TRUE, guess = NULL) {
  list(
    design = design, store = store, grams = grams, blocks = blocks, proxies = proxies,
    variance = variance, guess = guess
  )
}

fit_equation <- function(setup, plan, arm = NULL, guess = NULL) {
  design <- setup$design
  equation <- plan_equation(setup, plan, arm)
  equation <- reduce_proxies(equation, plan$groups, setup$proxies, setup$store)
  equation <- standard_references(design, equation)
  equation <- merge_levels(equation, plan$merging)
  if (gives_weights(equation) && is.null(equation$target) && length(design$gaps) > 0L) {
    return(equation)
  }
  check_equation_size(design, equation)
  stored <- if (is.null(plan$merging)) stored_rows(setup, equation)
  gram <- if (is.null(stored)) equation_gram(equation, design) else mixed_gram(stored, equation)
  screened <- screen_basis(
    equation, gram, equation$sizes, function(mixed) equation_gram(mixed, design)
  )
  if (isTRUE(screened$changed)) {
    equation <- drop_columns(design, equation, screened)
    if (gives_weights(equation) && length(equation$unidentified) > 0L) {
      return(equation)
    }
    stored <- NULL
  }
  check_enough_instruments(equation)
  start <- c(first_point(setup, equation, screened$gram, stored), shortcuts(setup, equation, guess))
  solve_equation(setup, equation, start)
}

# Where the solver starts, and what is already known there.
first_point <- function(setup, equation, gram, stored) {
  store <- setup$store
  y <- stored_response(store, equation)
  theta <- numeric(length(model_positions(equation$sizes)))
  if (equation$link == "log" && equation$centred) {
    theta[1L] <- log(store$centre[y]) - typical_offset(store, equation$offsets)
  }
  start <- list(theta = theta, gram = gram, slope = start_slope(equation))
  if (!is.null(stored) && !gives_weights(equation) && identical(start$slope, 1)) {
    at <- equation$columns
    moments <- stored[at, y] * store$scale[y] + stored[at, 1L] * store$centre[y]
    start$moments <- -if (is.null(equation$mix)) moments else drop(crossprod(equation$mix, moments))
  }
  start
}

# A guess or a subsample to start from, where that cannot change which root is found. With weak
# proxies there can be several roots, and the one to report is that reached from zero. A subsample
# of every kth row has about the full F divided by k.
shortcuts <- function(setup, equation, guess) {
  proximal <- equation$sizes[["model"]] > 0L
  safety <- if (proximal) setup$proxies$f_statistic / weak_f else Inf
  # The F describes the default columns alone.
  if (proximal && !is.null(setup$design$bridges[[equation$name]]$model)) safety <- 0
  sample_rows <- max(20000, 500 * length(equation$columns))
  stride <- min(total_rows(setup$design) %/% sample_rows, floor(safety / 10), 50)
  usable <- safety >= 1 && identical(guess$status, "root") &&
    identical(guess$outputs, equation$outputs)
  list(stride = if (stride >= 4) stride else 1L, guess = if (usable) guess$theta, safety = safety)
}

# The solver's answer. `bread` is "none", "plain" or "exact".
solve_system <- function(design, equation, start, bread) UseMethod("solve_system", design$kind)

#' @export
solve_system.design_in_memory <- function(design, equation, start, bread) {
  cpp_solve(core_system(design, equation), start, design_engine(design), bread)
}

solve_equation <- function(setup, equation, start) {
  solution <- solve_system(setup$design, equation, start, bread_wanted(setup))
  if (solution$status == "singular" && equation$link == "identity") refuse_singular(equation$name)
  if (solution$status == "closest_balance") {
    solution$unbalanced <- most_unbalanced(setup$design, equation, solution$moments, start$gram)
  }
  solution$moments <- NULL
  equation[names(solution)] <- solution
  equation
}

# How exact the bread, the inverse Jacobian, must be. In the influence on `pipw`, terms as large as
# the outcome's mean cancel, which magnifies any error in it.
bread_wanted <- function(setup) {
  if (!setup$variance) {
    return("none")
  }
  store <- setup$store
  if (abs(store$centre[store$outcome]) > 5 * store$scale[store$outcome]) "exact" else "plain"
}

refuse_singular <- function(name) {
  if (name == "marginal_model") {
    fail("The marginal model has a term that varies only in rows of zero weight. Leave it out.")
  }
  fail(
    "The equations of the ", model_noun(name), " are singular, so it has no unique solution. ",
    "The treatment proxies and the outcome proxies are unrelated in some direction, as when ",
    "their table is singular. Merge levels, use other proxies or `by_arm`, or lower `rank` and ",
    "check that with `proxy_agreement()`."
  )
}

# The label of the instrument that the closest balance leaves furthest from balanced.
most_unbalanced <- function(design, equation, moments, gram) {
  own <- positions_of(equation$sizes, "instruments")
  # A variate stands for all of its proxies.
  if (!is.null(equation$mix) && length(own) < length(design$blocks$outcome_proxies)) {
    return(unique(design$columns$term[design$blocks$outcome_proxies]))
  }
  left <- abs(utils::tail(moments, length(own))) / sqrt(diag(gram)[own])
  design$columns$label[equation$outputs[own][which.max(left)]]
}
