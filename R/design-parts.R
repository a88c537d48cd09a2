# A design whose rows are in parts. A first pass, the census, brings back a few rows of each part,
# the witnesses, which between them show every level and extreme. The design is built from those as
# if they were the data. In later passes, each part is coded with that design's levels and columns.

#' @export
build_design.variance_in_parts <- function(request, settings, read_treatment) {
  if (!inherits(settings$method, "parametric_method")) check_offered("parts", "flexible")
  if (is.character(as_bridge_model(request$outcome_bridge, "outcome_bridge")$instruments)) {
    check_offered("parts", "efficient")
  }
  parts <- new_parts(request$variance$detail, portable_request(request))
  census <- over_parts(parts, seq_along(parts$items), census_of_part, NULL)
  witnesses <- gather_witnesses(census, parts$labels, request)
  local <- revise(parts$request, data = witnesses)
  input <- build_design(local, settings, read_treatment)
  design <- input$design
  check_row_by_row(
    lapply(design$recipes, function(recipe) revise(recipe, expression = recipe$written)), local,
    witnesses
  )
  total <- function(field) sum(unlist(lapply(census, `[[`, field)))
  parts <- revise(
    parts,
    census = lapply(census, function(part) part[c("fingerprint", "kept", "cluster_range")]),
    template = take_rows(as.list(witnesses), integer()), rows = total("kept"),
    mean_weight = total("weight") / total("kept")
  )
  records <- dropped_in_parts(census)
  signal_conditions(records)
  design <- revise(design, kind = new_kind("design_in_parts"), parts = parts)
  list(design = design, omitted = NULL, records = c(records, input$records))
}

# `request` holds the user's arguments. `template` has no rows, but the type and levels that each
# column has across all the parts.
new_parts <- function(partitions, request) {
  # A worker needs the objects that the function names. This process has them already.
  at_home <- inherits(future::plan(), "sequential")
  list(
    items = partitions$items, labels = partitions$labels, request = request,
    read = if (at_home) partitions$read else slim_function(partitions$read, list()),
    ledger = new_ledger(), census = NULL, template = NULL, rows = NULL, mean_weight = NULL
  )
}

census_of_part <- function(data, position, request, shared) take_census(data, request)

# Every part's witnesses as one data frame.
gather_witnesses <- function(census, labels, request) {
  check_same_kinds(census, labels)
  witnesses <- Filter(Negate(is.null), lapply(census, `[[`, "witnesses"))
  if (length(witnesses) == 0L) fail("No part has a row that can be used.")
  main <- all.vars(request$formula)
  columns <- lapply(stats::setNames(nm = names(witnesses[[1L]])), function(name) {
    pieces <- lapply(witnesses, `[[`, name)
    template <- Find(function(piece) !is.na(column_kind(piece)), pieces) %||% pieces[[1L]]
    orders <- Filter(Negate(is.null), lapply(census, function(part) part$levels[[name]]))
    if (length(orders) > 0L) {
      text <- unlist(Filter(is.character, pieces))
      template <- Find(is.factor, pieces) %||% factor(template)
      levels <- common_levels(orders, text, if (name %in% main) name)
      if (!identical(levels, levels(template))) {
        template <- factor(NULL, levels, ordered = is.ordered(template))
      }
      pieces <- lapply(pieces, like_template, template)
      return(`attributes<-`(unlist(lapply(pieces, unclass)), attributes(unname(template))))
    }
    do.call(if (is.matrix(template)) rbind else c, lapply(pieces, like_template, template))
  })
  structure(columns, class = "data.frame", row.names = .set_row_names(NROW(columns[[1L]])))
}

check_same_kinds <- function(census, labels) {
  filled <- which(lengths(lapply(census, `[[`, "kinds")) > 0L)
  for (name in unique(unlist(lapply(census[filled], function(part) names(part$kinds))))) {
    kinds <- vapply(census[filled], function(part) {
      if (name %in% names(part$kinds)) part$kinds[[name]] else "absent"
    }, "")
    known <- which(!is.na(kinds))
    odd <- known[kinds[known] != kinds[known[1L]]][1L]
    if (!is.na(odd)) {
      fail(
        ticked(name), " is ", kinds[odd], " in part ", quoted(labels[filled[odd]]), ", but ",
        kinds[known[1L]], " in part ", quoted(labels[filled[known[1L]]]), ". Give it one type."
      )
    }
  }
}

# The order of a part that has every level, or else of the alphabet if no part goes against that.
# For a column of the main formula, which has a `name` here, the order decides the effect's sign.
common_levels <- function(orders, text, name) {
  levels <- unique(c(unlist(orders), sorted_labels(as.character(text))))
  follows <- function(order) !any(vapply(orders, function(own) is.unsorted(match(own, order)), NA))
  whole <- Find(function(own) length(own) == length(levels), orders)
  levels <- whole %||% if (follows(sorted_labels(levels))) sorted_labels(levels) else levels
  if (!is.null(name) && (is.null(whole) || !follows(levels))) {
    mention(
      "level_order", "The parts do not agree on the order of the levels of ", ticked(name),
      ". It is taken to be ", quoted(levels), "."
    )
  }
  levels
}

# A part's column with the levels of all parts, and with their type if it has no value of its own.
like_template <- function(values, template) {
  if (is.factor(template)) {
    return(
      `attributes<-`(unclass(code_levels(values, levels(template))), attributes(unname(template)))
    )
  }
  if (is.logical(values) && !is.logical(template)) {
    template[rep(NA_integer_, length(values))]
  } else {
    values
  }
}

dropped_in_parts <- function(census) {
  count <- function(field) sum(vapply(census, `[[`, 0, field))
  if (count("dropped") == 0) {
    return(NULL)
  }
  gaps <- unlist(lapply(unname(census), `[[`, "gaps"))
  gaps <- sort(tapply(gaps, names(gaps), sum), decreasing = TRUE)
  blame <- paste0("`", printable(names(gaps)), "` (", counted(gaps), ")")[gaps > 0]
  message_record(
    "dropped_rows", "Dropped ", counted(count("dropped")), " of ",
    counted(count("dropped") + count("kept"), "row"), " with missing values or no weight",
    if (length(blame) > 0L) paste0(": ", enumerate(blame, 3L)), "."
  )
}

# The design of one part's rows, with the levels and columns of the `whole` design. Its treatment
# keeps the counts of all rows.
part_design <- function(data, request, whole) {
  parts <- whole$parts
  data[] <- Map(function(values, template) {
    # Only the levels of the rows used are known, so text stays text in a factor of other levels.
    coded <- like_template(values, template)
    if (is.factor(template) && sum(is.na(coded)) > sum(is.na(values))) values else coded
  }, data, parts$template[names(data)])
  frame <- part_frame(request, data, function(recipes) {
    lapply(whole$recipes, function(recipe) revise(recipe, written = recipe$expression))
  })$frame
  label <- whole$treatment$label
  others <- without(among(names(whole$values), names(frame$values)), label)
  design <- with_values(
    whole, Map(coded_variable, frame$values[others], whole$values[others], others)
  )
  outcome <- frame$values[[whole$outcome$label]]
  if (!is.null(whole$outcome$event)) outcome <- as.character(outcome) == whole$outcome$event
  cluster <- frame$extras$cluster
  design <- revise(
    design,
    kind = new_kind("design_in_memory"),
    n = length(frame$row_names), raw = frame$raw, parts = list(clusters = cluster),
    outcome = revise(whole$outcome, values = as.double(unclass(outcome))),
    sampling = new_sampling(
      "independent", whole$sampling$type,
      weights = if (!is.null(frame$extras$weights)) frame$extras$weights / parts$mean_weight,
      cluster = if (!is.null(cluster)) match(cluster, unique(cluster))
    )
  )
  design <- assign_treatment(
    whole$treatment, design, match_treatment(whole$treatment, frame$values[[label]])
  )
  revise(design, views = if (!is.null(whole$views)) part_views(whole$treatment, design, whole))
}

coded_variable <- function(values, template, label) {
  if (is.numeric(template) && is.numeric(values) && is.null(attributes(values))) {
    values
  } else {
    code_like(values, template, label)
  }
}

part_views <- function(treatment, design, whole) UseMethod("part_views")

# A part may have no row of an arm, so the witnesses give that arm's inputs.
#' @export
part_views.treatment_with_arms <- function(treatment, design, whole) {
  witnesses <- revise(whole, n = design$n)
  lapply(seq_along(treatment$arms), function(arm) {
    unchanged <- design$treatment$arm == arm
    c(design$views[[arm]], recomputed_variables(design, arm_inputs(witnesses, arm), unchanged))
  })
}

#' @export
part_views.dose_treatment <- function(treatment, design, whole) {
  lapply(treatment$at, dose_view, design = design)
}
