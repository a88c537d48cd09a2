# From the column types that analysts have to numbers, logicals, factors and numeric matrices.

# A column without the classes whose storage misleads. Value labels stay, for terms to read.
readable_column <- function(values, label) {
  if (!is.object(values) && is.atomic(values)) {
    return(values)
  }
  if (inherits(values, "integer64")) {
    return(from_integer64(values, label))
  }
  if (inherits(values, "haven_labelled")) {
    return(without_missing_codes(values))
  }
  if (inherits(values, "POSIXlt")) {
    return(as.POSIXct(values))
  }
  if (!is.atomic(values)) {
    fail(
      ticked(label), " is a list or another object that is not a plain column. Convert it first."
    )
  }
  values
}

# SPSS declares some codes to be missing.
without_missing_codes <- function(values) {
  requireNamespace("haven", quietly = TRUE)
  plain <- unclass(values)
  range <- attr(values, "na_range")
  plain[plain %in% attr(values, "na_values")] <- NA
  if (!is.null(range)) plain[which(plain >= range[1L] & plain <= range[2L])] <- NA
  `oldClass<-`(plain, oldClass(values))
}

# lubridate's periods keep their days and hours in slots, and only their seconds as the vector.
unlabelled <- function(values) {
  if (isS4(values) && is.numeric(values) || inherits(values, "long_integers")) {
    return(as.numeric(values))
  }
  if (inherits(values, "haven_labelled")) as.vector(unclass(values)) else values
}

# A variable as numbers, logicals, a double matrix, or a factor with its contrasts.
model_values <- function(values, label) {
  if (is.numeric(values) && is.null(attributes(values))) {
    return(values)
  }
  if (inherits(values, "Surv")) refuse_survival(label)
  if (is.factor(values)) {
    return(with_contrasts(drop_unused_levels(values, label), label))
  }
  if (is.character(values) && NCOL(values) == 1L) {
    return(with_contrasts(code_levels(values, sorted_labels(c(values))), label))
  }
  plain_numbers(values, label)
}

plain_numbers <- function(values, label) {
  if (!typeof(values) %in% c("double", "integer", "logical") || length(dim(values)) > 2L) {
    fail(ticked(label), " must hold numbers or categories, not ", typeof(values), " values.")
  }
  if (NCOL(values) > 1L) {
    return(matrix(as.double(values), nrow(values), dimnames = list(NULL, colnames(values))))
  }
  if (is.logical(values)) with_contrasts(as.vector(values), label) else as.double(unclass(values))
}

# Only contrasts other than indicators are kept, as a matrix, so that no later option changes them.
with_contrasts <- function(values, label) {
  usual <- !is.ordered(values) && is.null(attr(values, "contrasts")) &&
    identical(getOption("contrasts")[[1L]], "contr.treatment")
  if (usual || length(unique(values)) < 2L) {
    return(values)
  }
  if (is.logical(values)) values <- factor(values)
  coding <- tryCatch(as.matrix(stats::contrasts(values)), error = function(error) {
    fail("The contrasts of ", ticked(label), " could not be made: ", conditionMessage(error))
  })
  indicators <- identical(unname(coding) + 0, diag(nrow(coding))[, -1L, drop = FALSE]) &&
    identical(colnames(coding), levels(values)[-1L])
  `attr<-`(values, "contrasts", if (!indicators) coding)
}

code_levels <- function(values, labels) {
  codes <- if (is.factor(values)) {
    match(levels(values), labels)[values]
  } else {
    match_labels(values, labels)
  }
  attributes(codes) <- list(levels = labels, class = "factor")
  codes
}

drop_unused_levels <- function(values, label) {
  used <- tabulate(values, length(attr(values, "levels"))) > 0L
  if (all(used)) {
    return(values)
  }
  if (!is.null(attr(values, "contrasts"))) {
    mention(
      "dropped_columns", "Dropped the contrasts of ", ticked(label), ", because no row has its ",
      "level ", quoted(levels(values)[!used]), "."
    )
  }
  kept <- code_levels(values, levels(values)[used])
  if (is.ordered(values)) class(kept) <- c("ordered", "factor")
  kept
}

check_finite <- function(values, label) {
  infinite <- if (is.double(values)) sum(is.infinite(values)) else 0L
  if (infinite > 0L) {
    fail(
      ticked(label), " has ", counted(infinite, "infinite value"),
      " (Inf or -Inf). Correct them, or set them to NA."
    )
  }
}

# `event` is the level that counts as 1 if the outcome was a factor.
new_outcome <- function(values, label, event = NULL) {
  list(values = values, label = label, event = event)
}

read_outcome <- function(values, label) {
  if (inherits(values, "Surv")) refuse_survival(label)
  if (is.character(values)) {
    check_not_numbers(values, label)
    fail("The outcome ", ticked(label), " is text. Make it numeric, logical or a two-level factor.")
  }
  if (NCOL(values) > 1L) fail("The outcome ", ticked(label), " must be a single column.")
  values <- model_values(if (is.logical(values)) as.double(values) else values, label)
  if (!is.factor(values)) {
    return(new_outcome(as.double(values), label))
  }
  if (nlevels(values) != 2L) {
    fail(
      "The outcome ", ticked(label), " is a factor with ", counted(nlevels(values), "level"), " (",
      quoted(levels(values)), "). It must be numeric, logical or a two-level factor."
    )
  }
  new_outcome(as.integer(values) - 1, label, levels(values)[2L])
}
