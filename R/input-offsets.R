# Offsets in formulas. A term set names them in `offsets`, and leaves them out of its `terms`.

# `terms()` keeps an offset that is subtracted, and drops an interaction with one, both in silence.
# Under another name it is a term like any other.
offset_alias <- "offset under another name"

renamed <- function(expression, from, to) {
  do.call(substitute, list(expression, stats::setNames(list(as.name(to)), from)))
}

separate_offsets <- function(set, name, allowed) {
  labels <- names(Filter(function(term) rlang::is_call(term, "offset"), set$expressions))
  if (length(labels) == 0L) {
    return(set)
  }
  if (!allowed) {
    fail(
      "`", name, "` cannot take the offset ", ticked(labels[1L]), " there. Give the outcome's ",
      "offset in `covariates` when fitting."
    )
  }
  has_offset <- vapply(set$terms, function(term) any(names(term) %in% labels), NA)
  if (any(lengths(set$terms[has_offset]) > 1L)) {
    fail("`", name, "` has an offset in an interaction. An offset must be a term of its own.")
  }
  set$offsets <- names(unlist(set$terms[has_offset]))
  revise(set, terms = set$terms[!has_offset])
}

# The labels of the outcome bridge's offsets: those of the covariates, and those of its `model`.
read_offsets <- function(roles, model, link) {
  shared <- roles$sets$covariates$offsets
  removed <- among(without(names(model$expressions), model$offsets), shared)
  if (length(removed) > 0L) {
    fail("`outcome_bridge` cannot remove ", ticked(removed), ". Take it out of `covariates`.")
  }
  labels <- union(shared, model$offsets)
  if (length(labels) > 0L && link != "log") {
    fail(
      "The offset ", ticked(labels[1L]), " needs the log link: `outcome_bridge = ",
      "bridge_model(link = \"log\")`. With any other model, use it as a covariate."
    )
  }
  for (label in labels) {
    check_barred(
      roles$catalogue$inputs[[label]], roles$columns[names(roles$columns) != "covariates"],
      paste("The offset", ticked(label)), "Its coefficient would be assumed, and not estimated."
    )
  }
  if (length(labels) > 0L) labels
}

# `offset(0)` says that counts have no offset. It reads no column, so it leaves the set's `offsets`.
# `stated_offsets` has the labels of all that were written.
without_constant_offsets <- function(set) {
  set$stated_offsets <- set$offsets
  constant <- Filter(function(term) length(all.vars(term)) == 0L, set$expressions[set$offsets])
  set$offsets <- without(set$offsets, names(constant))
  set
}
