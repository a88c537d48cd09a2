most_subgroups <- 100L

#' The subgroups of `by`: the `rows` of each, and the `values` that define them
#' @param design A design list.
#' @param by A formula, a character vector or `NULL`.
#' @noRd
subgroups <- function(design, by) {
  if (is.null(by)) {
    return(list(rows = list(NULL), values = list()))
  }
  if (!is.null(design$polynomial)) fail("`by` is not offered for a numeric dose.")
  catalogue <- fit_catalogue(
    design, term_set(by, "by", baseenv()), "by", setdiff(names(role_arguments), "covariates"),
    "Effects are identified only in subgroups of covariates."
  )
  values <- catalogue_values(catalogue)
  if (length(values) == 0L || any(vapply(values, is.matrix, NA))) {
    fail("`by` must name one or more covariates, each a single column.")
  }
  clash <- intersect(names(values), c("estimator", "dose", estimate_names))
  if (length(clash) > 0L) fail(ticked(clash), " names a column of the result. Wrap it in `I()`.")
  values <- lapply(values, function(column) {
    `oldClass<-`(column, setdiff(oldClass(column), "AsIs"))
  })
  key <- do.call(paste, lapply(unname(values), function(column) match(column, unique(column))))
  first <- which(!duplicated(key))
  if (length(first) > most_subgroups) {
    fail(
      "`by` makes ", counted(length(first), "subgroup"), ", and the most is ", most_subgroups,
      ". Group a numeric covariate with `cut()`."
    )
  }
  first <- first[do.call(order, c(unname(take_rows(values, first)), method = "radix"))]
  list(rows = lapply(key[first], `==`, key), values = take_rows(values, first))
}

#' Each estimator's means in a subgroup, or in everyone for `NULL`
#' @param fit A fit list.
#' @param rows An index vector, or `NULL`.
#' @noRd
subgroup_means <- function(fit, rows) {
  if (is.null(rows)) {
    return(fit$means)
  }
  design <- fit$design
  means <- fit_means(fit, arm_requests(design, fit$settings$estimators, rows))
  if (any(tabulate(design$treatment$arm[rows], length(design$views)) == 0L)) {
    caution(
      "no_overlap", "A subgroup of ", counted(sum(rows), "row"),
      " lacks an arm, so its effects are ",
      "NA. Merge it with another."
    )
    means$estimate[] <- means$influence[] <- NA
  } else if (length(unique(design$cluster[rows])) == 1L) {
    caution("few_clusters", "A subgroup lies in a single cluster, so it has no standard errors.")
    means$influence[] <- NA
  }
  means
}

#' Say which estimators their bridge makes equal in every subgroup
#' @param tables A list of data frames.
#' @noRd
forced_equal_note <- function(tables) {
  estimates <- matrix(unlist(lapply(tables, `[[`, "estimate")), nrow(tables[[1L]]))
  spread <- apply(estimates, 1L, function(row) {
    if (sum(!is.na(row)) > 1L) diff(range(row, na.rm = TRUE)) / max(abs(row), na.rm = TRUE) else NA
  })
  forced <- unique(tables[[1L]]$estimator[which(spread < 1e-8)])
  if (length(forced) > 0L) {
    note <- paste0(
      "The fitted bridges force ", ticked(forced),
      " to be equal across these subgroups, so that is ",
      "no evidence of a constant effect. To let it differ, interact the treatment with the ",
      "subgroup in `outcome_bridge`, or use `bridge_model(by_arm = TRUE)`."
    )
    mention("forced_equal", note)
    note
  }
}
