# Solving an equation whose rows are in parts. The solver is the same, and each of its questions is
# a sum over them.

#' @export
solve_system.design_in_parts <- function(design, equation, start, bread) {
  linear <- equation$link == "identity"
  if (!linear) start$guess <- root_of_largest_part(design, equation, start)
  ask <- function(question) {
    sums <- look_up(design, part_answer, equation, question)
    if (!is.null(sums)) sums / design$parts$rows
  }
  engine <- core_engine(design$control)
  cpp_solve_by_asking(equation$sizes, linear, ask, start, engine, bread) %||% wait_for_pass()
}

part_answer <- function(design, equation, question) {
  design$n * cpp_answer(core_system(design, equation), question, core_engine(design$control))
}

# Starting from the largest part's own root saves passes. It is `NULL` unless the proxies are strong
# enough in that part that this start cannot lead to another root.
root_of_largest_part <- function(design, equation, start) {
  rows <- vapply(design$parts$inventory, `[[`, 0, "kept")
  enough <- max(rows) >= 200 * length(equation$columns) && max(rows) < sum(rows)
  if (enough && start$safety * max(rows) / sum(rows) >= 10) {
    sum_parts(design, part_root, equation, start$theta, only = which.max(rows))$theta
  }
}

part_root <- function(design, equation, theta) {
  start <- list(theta = theta, gram = equation_gram(equation, design), slope = NaN, stride = 1L)
  solution <- solve_system(design, equation, start, "none")
  list(theta = if (solution$status == "root") solution$theta)
}
