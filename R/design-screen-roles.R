#' Screen the roles: the blocks that are kept, the labels dropped, and the proxies' correlations
#' @param design A design list.
#' @param store A list from `build_store()`.
#' @param control A control list.
#' @noRd
screen_roles <- function(design, store, control) {
  blocks <- design$blocks
  shared <- c(1L, blocks$covariates, blocks$treatment)
  at <- c(shared, blocks$outcome_proxies, blocks$treatment_proxies)
  sizes <- c(length(shared), length(blocks$outcome_proxies), length(blocks$treatment_proxies))
  check_enough_rows(design, at[seq_len(sizes[1L] + sizes[2L])], design$n)
  check_enough_rows(design, c(shared, blocks$treatment_proxies), design$n)
  basis <- c(column_sources(design, at), list(centre = store$centre[at], scale = store$scale[at]))
  screened <- screen_basis(basis, store$gram[at, at, drop = FALSE], sizes, design$weights, control)
  dropped <- at[screened$dropped]
  if (length(dropped) > 0L) {
    check_roles_survive(design, at, screened)
    blocks <- lapply(blocks, setdiff, dropped)
  }
  list(
    blocks = blocks, dropped = design$columns$label[among(seq_along(design$columns$key), dropped)],
    canonical = if (all(sizes > 0L)) canonical_pairs(design, screened, at, store, blocks)
  )
}

#' Refuse more parameters than rows
#' @param design A design list.
#' @param at An integer vector of column positions.
#' @param count An integer.
#' @param text A string.
#' @noRd
check_enough_rows <- function(design, at, count, text = "") {
  if (length(at) >= count) {
    widths <- table(design$columns$term[at])
    fail(
      "There are too few rows: ", counted(count, "row"), text, " for ",
      counted(length(at), "parameter"), ". ",
      if (max(widths) > 1L) {
        paste0(ticked(names(which.max(widths))), " alone makes ", counted(max(widths)), ". ")
      },
      "Use fewer covariates, or merge levels."
    )
  }
}

#' Refuse a treatment, or a whole side of proxies, that the other columns determine
#' @param design A design list.
#' @param at An integer vector of column positions.
#' @param screened A list from `screen_basis()`.
#' @noRd
check_roles_survive <- function(design, at, screened) {
  dropped <- at[screened$dropped]
  lost <- which(dropped %in% design$blocks$treatment)
  if (length(lost) > 0L) {
    involved <- intersect(at[abs(screened$null[, lost[1L]]) > 1e-6], design$blocks$covariates)
    fail(
      "The treatment ", ticked(design$treatment$label), " is determined by the covariates ",
      ticked(unique(design$columns$term[involved])), ", so the arms do not overlap at all.",
      class = "proxicausal_no_overlap"
    )
  }
  for (role in c("treatment_proxies", "outcome_proxies")) {
    block <- design$blocks[[role]]
    if (length(block) > 0L && all(block %in% dropped)) {
      fail(
        "`", role, "` has no usable proxy: ", ticked(unique(design$columns$term[block])),
        " is constant, or is determined by the covariates and the treatment. A proxy must tell ",
        "something about the confounder that they do not."
      )
    }
  }
}
