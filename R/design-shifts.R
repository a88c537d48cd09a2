# Everyone's dose raised by each of some shifts, against the doses as they are.

# The views to compare for some shifts, in the form of `contrast_views()`. Data in parts have no
# rows to shift, and so no such views.
shift_contrasts <- function(design, shift) {
  shift <- unique(check_numbers(shift, "shift"))
  if (any(shift == 0)) fail("`shift` must not be 0.")
  label <- design$treatment$label
  values <- design$values[[label]]
  notes <- c(impossible_shifts_note(design, shift), far_shifts_note(design, shift))
  if (holds_rows(design)) {
    design$views <- lapply(c(0, shift), function(by) dose_view(design, values + by))
  }
  list(
    design = design, views = seq_along(shift) + 1L, reference = 1L, keys = list(shift = shift),
    text = paste("raising everyone's", label, "by each shift"), notes = notes
  )
}

# The limits that doses in this range seem to have: 0 for amounts, and 1 or 100 for shares.
possible_doses <- function(range) {
  most <- if (range[2L] <= 0) 0 else if (range[2L] <= 1) 1 else if (range[2L] == 100) 100 else Inf
  c(if (range[1L] >= 0) 0 else -Inf, if (range[1L] >= 0 || most == 0) most else Inf)
}

impossible_shifts_note <- function(design, shift) {
  range <- design$treatment$polynomial$range
  limits <- possible_doses(range)
  below <- range[1L] + shift < limits[1L]
  above <- range[2L] + shift > limits[2L]
  if (any(below, above)) {
    sides <- c(paste("below", limits[1L]), paste("above", limits[2L]))[c(any(below), any(above))]
    extrapolation_note(
      "A shift of ", enumerate(value_labels(shift[below | above], 3L)), " takes some doses ",
      enumerate(sides, last = "or"), ", where the data have none. If those doses are impossible, ",
      "so is the shift."
    )
  }
}

# Any shift takes the most extreme doses out of range, so only a larger share is worth a warning.
far_shifts_note <- function(design, shift) {
  limits <- design$treatment$polynomial$range
  shown <- paste(distinct_text(limits, 3L), collapse = " to ")
  if (!holds_rows(design)) {
    return(paste0("The doses run from ", shown, ". An effect beyond that range is extrapolated."))
  }
  values <- design$values[[design$treatment$label]]
  outside <- vapply(
    shift, function(by) mean(values + by < limits[1L] | values + by > limits[2L]), 0
  )
  far <- outside > 0.05
  if (any(far)) {
    extrapolation_note(
      "A shift of ", enumerate(value_labels(shift[far], 3L)), " takes ",
      enumerate(paste0(counted(100 * outside[far]), "%")),
      " of the doses outside the range of the data, ", shown, ", so its effect is extrapolated."
    )
  }
}

extrapolation_note <- function(...) {
  caution("extrapolation", ...)
  paste("Warning:", paste0(...))
}
