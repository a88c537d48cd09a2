most_subgroups <- 100L

# The subgroups of `by`: the `rows` of each, and the `values` that define them. `taken` has the
# names of the result's other keys.
subgroups <- function(design, by, taken) {
  if (is.null(by)) {
    return(list(rows = list(NULL), values = list()))
  }
  values <- further_variables(
    design, term_set(by, "by", baseenv()), "by", setdiff(names(role_arguments), "covariates"),
    "Effects are identified only in subgroups of covariates."
  )
  if (length(values) == 0L || any(vapply(values, NCOL, 0L) > 1L)) {
    fail("`by` must name one or more covariates, each a single column.")
  }
  clash <- intersect(names(values), c(taken, estimate_names))
  if (length(clash) > 0L) fail(ticked(clash), " names a column of the result. Wrap it in `I()`.")
  values <- lapply(values, function(column) {
    `dim<-`(`oldClass<-`(column, setdiff(oldClass(column), "AsIs")), NULL)
  })
  key <- do.call(paste, lapply(unname(values), function(column) match(column, unique(column))))
  first <- which(!duplicated(key))
  if (length(first) > most_subgroups) {
    fail(
      "`by` makes ", counted(length(first), "subgroup"), ", and the most is ", most_subgroups,
      ". Group a numeric covariate with `cut()`."
    )
  }
  sortable <- lapply(take_rows(values, first), function(column) {
    if (is.character(column)) printable(column) else column
  })
  first <- first[do.call(order, c(unname(sortable), method = "radix"))]
  list(rows = lapply(key[first], `==`, key), values = take_rows(values, first))
}

# A function of each estimator's means in each of some `groups` of rows, and of those rows. Groups
# that are estimated together share the work on the bridges, as far as memory allows.
over_subgroups <- function(design, models, estimators, groups, use) {
  width <- length(estimators) * length(design$views)
  together <- max(1, 2^23 %/% width %/% design$n)
  batches <- split(groups, (seq_along(groups) - 1L) %/% together)
  unlist(lapply_with_progress(unname(batches), label = "Subgroups", function(batch) {
    queries <- lapply(batch, view_queries, design = design, estimators = estimators)
    means <- estimate_means(design, models, unlist(queries, recursive = FALSE))
    lapply(seq_along(batch), function(j) {
      at <- (j - 1L) * width + seq_len(width)
      own <- c(contrast_means(means, at), list(effective_size = means$effective_size[at]))
      use(own, batch[[j]])
    })
  }), recursive = FALSE)
}

# A subgroup's means. Too small a one gets `NA`, or a `small` remark.
checked_subgroup <- function(design, means, rows) {
  counts <- subgroup_counts(design, rows)
  units <- if (all(counts > 0L)) unit_sizes(design$sampling, design, rows)
  if (any(counts == 0L)) {
    caution(
      "no_overlap", "A subgroup of ", counted(sum(rows), "row"),
      if (is.null(design$treatment$arm)) " has too few distinct doses" else " lacks an arm",
      ", so its effects are NA. Merge it with another."
    )
    means$estimate[] <- means$influence[] <- NA
  } else if (isTRUE(units$count == 1L)) {
    caution(
      c("few_clusters", "small_sample"),
      "A subgroup lies in a single ", units$noun, ", so it has no standard errors."
    )
    means$influence[] <- NA
  } else if (any(counts == 1L)) {
    caution("small_sample", "A subgroup has a single row in an arm, so it has no standard errors.")
    means$influence[] <- NA
  } else {
    means$small <- small_sample_text(design, effective_rows(design, means, rows), rows)
    means <- with_unseen_events(means, rare_events(design, rows))
  }
  means
}

# The rows of each arm in a subgroup. A numeric dose has one count, which is 0 if the subgroup has
# too few distinct doses for its curve.
subgroup_counts <- function(design, rows) {
  treatment <- design$treatment
  if (!is.null(treatment$arm)) {
    return(tabulate(treatment$arm[rows], length(treatment$arms)))
  }
  sum(rows) * (length(unique(design$values[[treatment$label]][rows])) > treatment$polynomial$degree)
}

# Say which estimators their bridge makes equal in every subgroup, from a column for each.
forced_equal_note <- function(fit, estimates, estimators) {
  spread <- apply(estimates, 1L, function(row) {
    if (sum(!is.na(row)) > 1L) diff(range(row, na.rm = TRUE)) / max(abs(row), na.rm = TRUE) else NA
  })
  forced <- unique(estimators[which(spread < 1e-8)])
  if (length(forced) > 0L) {
    note <- paste0(
      "The fitted bridges force ", ticked(forced), " to be equal across these subgroups, so that ",
      "is no evidence of a constant effect. To let it differ, interact the treatment with the ",
      "subgroup in `outcome_bridge`",
      advise(kinds_of(fit$design), "by_arm", ", or use `bridge_model(by_arm = TRUE)`"), "."
    )
    mention("forced_equal", note)
    note
  }
}
