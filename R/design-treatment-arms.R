# A treatment with arms: two of them, or several levels.

# The `treatment`, and its `values` as a variable. `kinds` are those of the fit.
read_binary_treatment <- function(given, label, treated, kinds) {
  values <- treatment_values(given, label)
  found <- treatment_arms(values)
  check_several_arms(found$arms, label)
  if (length(found$arms) > 2L) {
    fail(
      "The treatment ", ticked(label), " has more than two levels: ", quoted(found$arms),
      ". Use `subset` to pick two",
      advise(kinds, "several_arms", ", or `proximal_dose()` for several levels or a numeric dose"),
      "."
    )
  }
  if (!is.null(treated) && treated_position(found$arms, treated, label) == 1L) {
    found <- list(arms = rev(found$arms), arm = 3L - found$arm)
    if (!is.null(attr(values, "contrasts"))) {
      attr(values, "contrasts") <- attr(values, "contrasts")[2:1, , drop = FALSE]
    }
  }
  if (is.null(treated) && is.character(given)) {
    mention(
      "treated_level", "Taking ", quoted(found$arms[2L]), " as the treated level of ",
      ticked(label), " and ", quoted(found$arms[1L]), " as the control. Set `treated` to choose."
    )
  }
  arms_treatment("binary", label, found, values)
}

read_levels_treatment <- function(given, label) {
  if (is.character(given)) check_not_numbers(given, label)
  values <- treatment_values(if (is.logical(given)) factor(given) else given, label)
  check_several_arms(levels(values), label)
  arms_treatment("levels", label, treatment_arms(values), values)
}

arms_treatment <- function(kind, label, found, template) {
  treatment <- new_treatment(
    kind, label, tabulate(found$arm, length(found$arms)), found$arms, found$arm
  )
  list(treatment = treatment, values = arm_values(found$arm, found$arms, template))
}

# The `arms` in their natural order, and each row's `arm`. The usual two need no hashing or sorting.
treatment_arms <- function(values) {
  if (is.factor(values)) {
    return(list(arms = levels(values), arm = as.integer(values)))
  }
  distinct <- c(min(values), max(values))
  upper <- values == distinct[2L]
  arm <- upper + 1L
  if (sum(upper) + sum(values == distinct[1L]) != length(values)) {
    distinct <- sort(unique(values))
    arm <- match(values, distinct)
  }
  distinct <- as.vector(distinct, typeof(values))
  usual <- !is.double(distinct) || all(distinct %in% 0:1)
  list(arms = if (usual) as.character(distinct) else value_labels(distinct), arm = arm)
}

# The treatment's variable in some arms. Like the `template` it is a factor or a logical, which
# gives both arms' indicators where a term asks for them, or else 0 and 1.
arm_values <- function(arm, labels, template) {
  if (is.factor(template)) {
    return(
      structure(arm, levels = labels, class = "factor", contrasts = attr(template, "contrasts"))
    )
  }
  if (is.logical(template)) arm == 2L else arm - 1L
}

# `TRUE` names the level 1, and 1 the level `TRUE`.
match_arms <- function(values, labels) {
  twins <- c("0" = "FALSE", "1" = "TRUE", "FALSE" = "0", "TRUE" = "1")
  arm <- match_labels(values, labels)
  arm[is.na(arm)] <- match(twins[as.character(values[is.na(arm)])], labels)
  arm
}

treated_position <- function(labels, treated, label) {
  position <- if (is.atomic(treated) && length(treated) == 1L) match_arms(treated, labels) else NA
  if (is.na(position)) {
    fail(
      "`treated` must be a level of ", ticked(label), ": ", quoted(labels, last = "or"), ".",
      if (is.character(treated)) unicode_hint(treated, labels)
    )
  }
  position
}

level_positions <- function(treatment, values, name) {
  positions <- unique(match_labels(values, treatment$arms))
  if (anyNA(positions) || length(positions) == 0L) {
    fail(
      "`", name, "` must be among the levels ", quoted(treatment$arms, 10L), ".",
      if (is.character(values)) unicode_hint(values, treatment$arms)
    )
  }
  positions
}

# The treatment's input columns at their values in one arm.
arm_inputs <- function(design, arm) {
  inputs <- frame_values(design, design$roles$treatment)
  rows <- which(design$treatment$arm == arm)
  if (any(vapply(take_rows(inputs, rows), function(values) NROW(unique(values)) > 1L, NA))) {
    refuse_derived_treatment(design)
  }
  take_rows(inputs, rep(rows[1L], design$n))
}

#' @export
complete_design.treatment_with_arms <- function(treatment, design, ...) {
  views <- lapply(seq_along(treatment$arms), function(arm) {
    view <- list(arm_values(arm, treatment$arms, design$values[[treatment$label]]))
    names(view) <- treatment$label
    c(view, recomputed_variables(design, arm_inputs(design, arm), treatment$arm == arm))
  })
  revise(design, views = views, gaps = check_overlap(design))
}

#' @export
complete_design.levels_treatment <- function(treatment, design, at = NULL, degree = 1L, ...) {
  if (degree != 1L) fail("`degree` is for a numeric dose, and the treatment has levels.")
  # The comparator of levels is `aipw`, which copies nothing from the outcome bridge.
  unused <- without(
    design$comparator$offsets, c(design$blocks$offsets, design$bridges$outcome_bridge$offsets)
  )
  if (length(unused) > 0L) refuse_unused_offset(design$columns$term[unused])
  reported <- level_positions(treatment, at %||% treatment$arms, "at")
  design <- revise(
    design,
    treatment = revise(treatment, reported = reported),
    bridges = lapply(design$bridges, revise, by_arm = TRUE), comparator = NULL
  )
  complete_design.treatment_with_arms(design$treatment, design)
}

#' @export
contrast_views.binary_treatment <- function(treatment, design, reference, shift) {
  list(design = design, views = 2L, reference = 1L, text = comparison_text(design, "versus"))
}

#' @export
contrast_views.levels_treatment <- function(treatment, design, reference, shift) {
  position <- treatment$reported[1L]
  if (!is.null(reference)) position <- level_positions(treatment, reference, "reference")
  dose_contrasts(design, position, setdiff(treatment$reported, position))
}

#' @export
match_treatment.treatment_with_arms <- function(treatment, values) {
  arm <- match_arms(if (is.factor(values)) values else c(unclass(values)), treatment$arms)
  if (anyNA(arm[!is.na(values)])) {
    fail(
      ticked(treatment$label), " in `newdata` must be ", quoted(treatment$arms, last = "or"), "."
    )
  }
  arm
}

#' @export
assign_treatment.treatment_with_arms <- function(treatment, design, given) {
  values <- list(arm_values(given, treatment$arms, design$values[[treatment$label]]))
  revise(
    with_values(design, stats::setNames(values, treatment$label)),
    treatment = revise(treatment, arm = given), views = lapply(design$views, `[`, treatment$label)
  )
}

#' @export
treatment_amounts.treatment_with_arms <- function(treatment, design) {
  if (length(treatment$arms) == 2L) treatment$arm - 1
}

#' @export
treatment_field.binary_treatment <- function(treatment) {
  arms <- paste0(printable(treatment$arms), " (", counted(treatment$counts, "row"), ")")
  c(Comparison = paste(printable(treatment$label), "=", arms[2L], "minus", arms[1L]))
}

#' @export
treatment_field.levels_treatment <- function(treatment) {
  c(Dose = paste0(
    treatment$label, " (", counted(length(treatment$arms), "level"), "; ",
    counted(sum(treatment$counts), "row"), ")"
  ))
}

#' @export
count_text.treatment_with_arms <- function(treatment, position) {
  paste0(" with ", describe_arm(treatment, position))
}

describe_arm <- function(treatment, arm) {
  paste0(ticked(treatment$label), " = ", printable(treatment$arms[arm]))
}

comparison_text <- function(design, joint = "minus") {
  treatment <- design$treatment
  arms <- printable(treatment$arms)
  paste(printable(treatment$label), "=", arms[2L], joint, arms[1L])
}

# Which arm is which, in words.
arms_text <- function(design) {
  treatment <- design$treatment
  paste0(
    "Arm 1 is ", treatment$label, " = ", printable(treatment$arms[2L]), ", and arm 0 is ",
    printable(treatment$arms[1L]), "."
  )
}
