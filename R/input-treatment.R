# A treatment is a list: `label`, `arms` (their labels, control first), `arm` (each row's number
# among them) and `values` (its variable in a model). A numeric dose has no `arm`.

#' The distinct values of a treatment in their natural order, and each row's number among them
#' @param values A vector or matrix.
#' @param label A string.
#' @noRd
treatment_levels <- function(values, label) {
  if (NCOL(values) > 1L) fail("The treatment ", ticked(label), " must be a single column.")
  values <- model_values(values, label)
  if (!is.factor(values)) {
    check_finite(values, label)
    return(numeric_levels(as.vector(values)))
  }
  confusable <- confusable_labels(levels(values))
  if (length(confusable) > 0L) {
    fail(
      "The treatment ", ticked(label), " has labels that are blank or differ only in case or ",
      "spaces: ", quoted(confusable), ". Correct them, and set blanks to NA."
    )
  }
  list(arms = levels(values), arm = as.integer(values))
}

#' The levels of a numeric treatment. The usual two need no hashing or sorting.
#' @param values A numeric vector.
#' @noRd
numeric_levels <- function(values) {
  distinct <- c(min(values), max(values))
  upper <- values == distinct[2L]
  arm <- upper + 1L
  if (sum(upper) + sum(values == distinct[1L]) != length(values)) {
    distinct <- sort(unique(values))
    arm <- match(values, distinct)
  }
  list(arms = as.character(as.vector(distinct, typeof(values))), arm = arm)
}

#' Refuse a treatment that does not vary
#' @param labels A character vector.
#' @param label A string.
#' @noRd
check_several_arms <- function(labels, label) {
  if (length(labels) < 2L) {
    fail(
      "The treatment ", ticked(label), " has only one arm, ", quoted(labels),
      ", in the rows used. There is nothing to compare it with."
    )
  }
}

#' A binary treatment
#' @param values A vector or matrix.
#' @param label A string.
#' @param treated A single value, or `NULL`.
#' @noRd
read_binary_treatment <- function(values, label, treated) {
  found <- treatment_levels(values, label)
  check_several_arms(found$arms, label)
  if (length(found$arms) > 2L) {
    fail(
      "The treatment ", ticked(label), " has more than two levels: ", quoted(found$arms),
      ". Use `proximal_dose()` for several levels or a numeric dose, or `subset` to pick two."
    )
  }
  if (!is.null(treated) && treated_position(found$arms, treated, label) == 1L) {
    found <- list(arms = rev(found$arms), arm = 3L - found$arm)
  }
  if (is.null(treated) && is.character(values)) {
    mention(
      "treated_level", "Taking ", quoted(found$arms[2L]), " as the treated level of ",
      ticked(label),
      " and ", quoted(found$arms[1L]), " as the control. Set `treated` to choose."
    )
  }
  # As in any R formula, a factor gives both arms' indicators where a term asks for them.
  c(found, list(label = label, values = arm_values(found$arm, found$arms, is_categorical(values))))
}

#' The treatment's variable for some arms: a factor if it is `categorical`, or else 0 and 1
#' @param arm An integer vector.
#' @param labels A character vector.
#' @param categorical `TRUE` or `FALSE`.
#' @noRd
arm_values <- function(arm, labels, categorical) {
  if (categorical) structure(arm, levels = labels, class = "factor") else arm - 1L
}

#' The arms that some values name. `TRUE` names the level 1, and 1 the level `TRUE`.
#' @param values A vector.
#' @param labels A character vector.
#' @noRd
match_arms <- function(values, labels) {
  values <- as.character(values)
  twins <- c("0" = "FALSE", "1" = "TRUE", "FALSE" = "0", "TRUE" = "1")
  arm <- match(values, labels)
  arm[is.na(arm)] <- match(twins[values[is.na(arm)]], labels)
  arm
}

#' Which arm `treated` names
#' @param labels A character vector.
#' @param treated A single value, or `NULL`.
#' @param label A string.
#' @noRd
treated_position <- function(labels, treated, label) {
  position <- if (is.atomic(treated) && length(treated) == 1L) match_arms(treated, labels) else NA
  if (is.na(position)) {
    fail("`treated` must be a level of ", ticked(label), ": ", quoted(labels, last = "or"), ".")
  }
  position
}

#' A treatment with several levels, or a numeric dose
#' @param values A vector or matrix.
#' @param label A string.
#' @noRd
read_dose_treatment <- function(values, label) {
  if (is.character(values)) check_not_numbers(values, label)
  found <- treatment_levels(values, label)
  check_several_arms(found$arms, label)
  if (is.numeric(values)) {
    return(list(label = label, values = as.double(values), distinct = length(found$arms)))
  }
  c(found, list(label = label, values = arm_values(found$arm, found$arms, TRUE)))
}
