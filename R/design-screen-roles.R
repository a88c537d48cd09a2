# The roles as a basis, in which the outcome proxies are the model's and the treatment proxies the
# instruments'. Within one `arm` it has no treatment.
role_basis <- function(store, blocks, arm = NULL) {
  shared <- c(1L, blocks$covariates, if (is.null(arm)) blocks$treatment)
  sizes <- new_sizes(
    length(shared), length(blocks$outcome_proxies), length(blocks$treatment_proxies)
  )
  c(
    stored_basis(store, c(shared, blocks$outcome_proxies, blocks$treatment_proxies)),
    list(sizes = sizes)
  )
}

# The `blocks` that are kept, the labels `dropped`, and the proxies' `canonical` pairs.
screen_roles <- function(design, store) {
  blocks <- design$blocks
  basis <- role_basis(store, blocks)
  at <- basis$columns
  check_enough_rows(design, at[model_positions(basis$sizes)], design$n)
  check_enough_rows(design, at[instrument_positions(basis$sizes)], design$n)
  screened <- screen_basis(
    basis, store$gram[at, at, drop = FALSE], basis$sizes, function(mixed) design_gram(design, mixed)
  )
  dropped <- at[screened$dropped]
  if (length(dropped) > 0L) {
    check_roles_survive(design, at, screened)
    blocks <- lapply(blocks, setdiff, dropped)
  }
  list(
    blocks = blocks, dropped = design$columns$label[sort(dropped)],
    canonical = if (all(basis$sizes > 0L)) canonical_pairs(design, screened, at, store, blocks)
  )
}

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

check_roles_survive <- function(design, at, screened) {
  dropped <- at[screened$dropped]
  lost <- which(dropped %in% design$blocks$treatment)
  if (length(lost) > 0L) {
    involved <- intersect(at[abs(screened$null[, lost[1L]]) > 1e-6], design$blocks$covariates)
    regression <- inherits(design$treatment, "regression_treatment")
    if (regression && length(design$blocks$treatment) > 1L) {
      refuse_lost_term(design, dropped[lost[1L]])
    }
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

# The column that is dropped is the last of those that depend on each other. It need not be that of
# the subgroup at fault.
refuse_lost_term <- function(design, at) {
  groups <- coefficient_subgroups(design)
  lacking <- Filter(function(rows) lacks_an_arm(design$treatment, rows), groups)
  fail(
    if (length(lacking) > 0L) {
      paste0(
        "The subgroup", names(lacking)[1L], " lacks an arm, so its effect cannot be estimated. ",
        "Leave it out with `subset`, or merge levels."
      )
    } else {
      paste0(
        "The treatment's term ", ticked(design$columns$label[at]), " is constant, or is ",
        "determined by the other terms. Leave it out. An effect for each subgroup needs the ",
        "subgroup among the covariates, written as it is in `formula`."
      )
    },
    class = "proxicausal_no_overlap"
  )
}
