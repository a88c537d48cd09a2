# The stabilised treatment bridge of a numeric dose.

# The powers, and the other columns with their products.
#' @export
weights_plan.dose_treatment <- function(treatment, design, blocks) {
  products <- treatment$polynomial$products
  block <- function(role) products[match(blocks[[role]], products[, 1L]), , drop = FALSE]
  shared <- c(1L, treatment$polynomial$powers, block("covariates"), block("offsets"))
  groups <- lapply(c("treatment_proxies", "outcome_proxies"), function(role) {
    lapply(seq_len(ncol(products)), function(j) {
      list(role = role, columns = block(role)[, j], products = products[, c(1L, j)])
    })
  })
  new_plan(
    "treatment_bridge", "dose", design$bridges$treatment_bridge$link,
    c(shared, block("treatment_proxies")), c(shared, block("outcome_proxies")),
    unlist(groups, recursive = FALSE)
  )
}

#' @export
residual_form.dose_equation <- function(equation, design) {
  shape <- if (equation$link == "identity") "identity" else "exp"
  list(gain = 1, response = 0, curve = curve(shape), target = dose_target(design, equation))
}

#' @export
start_slope.dose_equation <- function(equation) 1

# The target mean(f) mean(g) of each column f(A) g(W, X), linearised into a term for each row.
dose_target <- function(design, equation) {
  basis <- core_basis(design, equation)
  polynomial <- design$treatment$polynomial
  products <- polynomial$products
  weights <- design$sampling$weights %||% 1
  for (j in which(equation$columns %in% products[, -1L])) {
    cell <- which(products == equation$columns[j], arr.ind = TRUE)
    f <- c(column_matrix(design, polynomial$powers[cell[2L] - 1L]))
    g <- c(column_matrix(design, products[cell[1L], 1L]))
    basis$values[[j]] <- f * mean(weights * g) + mean(weights * f) * (g - mean(weights * g))
    basis$pick[j] <- 0L
  }
  basis
}
