# The stabilised treatment bridge of a numeric dose.

#' The plan of the stabilised bridge: the powers, and the other columns with their products
#' @param design A design list.
#' @param plan A plan list.
#' @param blocks A list of column positions by role.
#' @noRd
dose_plan <- function(design, plan, blocks) {
  products <- design$polynomial$products
  block <- function(role) products[match(blocks[[role]], products[, 1L]), , drop = FALSE]
  shared <- c(1L, design$polynomial$powers, block("covariates"))
  plan$kind <- "dose"
  plan$model <- c(shared, block("treatment_proxies"))
  plan$instruments <- c(shared, block("outcome_proxies"))
  for (role in c("treatment_proxies", "outcome_proxies")) {
    plan$groups <- c(plan$groups, lapply(seq_len(ncol(products)), function(j) {
      list(role = role, columns = block(role)[, j])
    }))
  }
  plan
}

#' The target mean(f) mean(g) of each column f(A) g(W, X), linearised into a term for each row
#' @param design A design list.
#' @param part A part list.
#' @noRd
dose_target <- function(design, part) {
  basis <- part_basis(design, part)
  products <- design$polynomial$products
  weights <- row_weights(design)
  for (j in which(part$columns %in% products[, -1L])) {
    cell <- which(products == part$columns[j], arr.ind = TRUE)
    f <- column_vector(design, design$polynomial$powers[cell[2L] - 1L])
    g <- column_vector(design, products[cell[1L], 1L])
    basis$values[[j]] <- f * mean(weights * g) + mean(weights * f) * (g - mean(weights * g))
  }
  basis
}
