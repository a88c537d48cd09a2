# A treatment is binary, has levels, or is a numeric dose. `arms` labels its arms, control first,
# `arm` is each row's number among them, and `counts` has their rows. A dose has no arms, and one
# count. `at` has the treatment in each of the design's views, of which some are `reported`.
new_treatment <- function(kind, label, counts, arms = NULL, arm = NULL, at = arms,
                          reported = seq_along(at), polynomial = NULL) {
  `class<-`(list(
    label = label, counts = counts, arms = arms, arm = arm, at = at, reported = reported,
    polynomial = polynomial
  ), c(paste0(kind, "_treatment"), if (!is.null(arms)) "treatment_with_arms"))
}

# The design with its views, and whatever else this kind of treatment needs.
complete_design <- function(treatment, design, ...) UseMethod("complete_design")

# The `design` that has the views to compare, the `views` to set against the `reference` view, the
# `keys` that label them, the comparison as `text`, and any `notes` on it.
contrast_views <- function(treatment, design, reference, shift) UseMethod("contrast_views")

# The treatments of new rows, as `assign_treatment()` gives them to a design of those rows.
match_treatment <- function(treatment, values) UseMethod("match_treatment")
assign_treatment <- function(treatment, design, given) UseMethod("assign_treatment")

# Each row's treatment as a number, or `NULL` if it has no such scale.
treatment_amounts <- function(treatment, design) UseMethod("treatment_amounts")

# Those of the columns `at` that change with the treatment.
treatment_columns <- function(design, at) at[columns_using(design, at, varying_variables(design))]

# The treatment's line in a printout, named by its label.
treatment_field <- function(treatment) UseMethod("treatment_field")

# The rows of each count, in words that follow "rows".
count_text <- function(treatment, position) UseMethod("count_text")

# The reported doses or levels against the one in view `reference`.
dose_contrasts <- function(design, reference, views) {
  treatment <- design$treatment
  if (length(views) == 0L) refuse_single_dose()
  list(
    design = design, views = views, reference = reference, keys = list(dose = treatment$at[views]),
    text = paste0(
      "each dose versus ", treatment$label, " = ", value_labels(treatment$at, 4L)[reference]
    )
  )
}

refuse_single_dose <- function() fail("The fit has no dose but `reference`. Give more in `at`.")

check_several_arms <- function(labels, label) {
  if (length(labels) < 2L) {
    fail(
      "The treatment ", ticked(label), " has only one arm, ", quoted(labels),
      ", in the rows used. There is nothing to compare it with."
    )
  }
}

treatment_values <- function(values, label) {
  if (NCOL(values) > 1L) fail("The treatment ", ticked(label), " must be a single column.")
  values <- model_values(values, label)
  check_finite(values, label)
  confusable <- if (is.factor(values)) confusable_labels(levels(values))
  if (length(confusable) > 0L) {
    fail(
      "The treatment ", ticked(label), confusable_text(confusable),
      " Correct them, and set blanks to NA."
    )
  }
  values
}
