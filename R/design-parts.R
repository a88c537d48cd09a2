# A design whose rows are in parts. A first pass, the inventory, brings back a few rows of each
# part, the witnesses, which between them show every level and extreme. The design is built from
# those as if they were the data. In later passes, each part is coded with that design's levels and
# columns.

#' @export
build_design.variance_in_parts <- function(request, settings, read_treatment) {
  if (inherits(settings$method, "two_stage_method")) check_offered("regression", "partitions")
  if (inherits(settings$method, "flexible_method")) check_offered("parts", "flexible")
  for (name in names(bridge_sides)) {
    if (is.character(as_bridge_model(request[[name]], name)$instruments)) {
      check_offered("parts", "efficient")
    }
  }
  taken <- take_inventory(new_parts(request$variance$detail, portable_request(request)))
  parts <- taken$parts
  inventory <- taken$inventory
  check_no_copies(inventory, request$variance$detail)
  mention_level_order(parts$common, request$formula)
  rounded <- rounded_by_reader(inventory, parts)
  signal_conditions(rounded)
  input <- build_design(witness_request(parts, inventory), settings, read_treatment)
  design <- input$design
  total <- function(field) sum(unlist(lapply(inventory, `[[`, field)))
  parts <- revise(
    parts,
    inventory = lapply(inventory, function(part) part[c("fingerprint", "kept", "cluster_range")]),
    rows = total("kept"), mean_weight = total("weight") / total("kept")
  )
  records <- dropped_in_parts(inventory)
  signal_conditions(records)
  design <- revise(design, kind = new_kind("design_in_parts"), parts = parts)
  list(design = design, omitted = NULL, records = c(rounded, records, input$records))
}

# `request` holds the user's arguments. The inventory finds the `common` types of the columns, and
# the `methods` that a worker needs for them.
new_parts <- function(partitions, request) {
  keys <- request$named
  # Only Parquet files leave their keys out, so `~ .` takes no more columns from anything else.
  if (is.null(request$wanted) && is.null(partitions$read) && !all(is_rds(partitions$items))) {
    keys <- c(keys, varying_keys(partitions$keys))
  }
  list(
    items = partitions$items, labels = partitions$labels, request = request,
    keys = lapply(seq_along(partitions$items), function(j) {
      own <- partitions$keys[[j]]
      own[among(names(own), keys)]
    }),
    # A worker needs the objects that the function names. This process has them already.
    read = if (uses_workers()) slim_function(partitions$read, list()) else partitions$read,
    ledger = new_ledger(), methods = NULL, common = NULL, inventory = NULL, rows = NULL,
    mean_weight = NULL
  )
}

# In the main formula, the order of a factor's levels decides the effect's sign.
mention_level_order <- function(common, formula) {
  for (name in among(common$unsettled, all.vars(formula))) {
    mention(
      "level_order", "The parts do not agree on the order of the levels of ", ticked(name),
      ". It is taken to be ", quoted(levels(common$template[[name]])), "."
    )
  }
}

# The user's arguments with the witnesses as their data. Those have passed `subset` already.
witness_request <- function(parts, inventory) {
  inventory <- Filter(function(part) part$kept > 0, inventory)
  if (length(inventory) == 0L) fail("No part has a row that can be used.")
  columns <- bind_parts(lapply(inventory, `[[`, "witnesses"), parts$common)
  data <- as_part(columns, NROW(columns[[1L]]), parts$common$long)
  request <- revise(parts$request, data = data, subset = NULL)
  # Weights or clusters that read a group's rows keep the values that they had in their parts.
  for (name in names(inventory[[1L]]$grouped)) {
    found <- lapply(inventory, function(part) part$grouped[[name]])
    values <- stats::setNames(list(unlist(lapply(found, `[[`, "values"))), found[[1L]]$label)
    request[[name]]$quosure <- rlang::new_quosure(as.name(names(values)), list2env(values))
  }
  request
}

dropped_in_parts <- function(inventory) {
  count <- function(field) sum(vapply(inventory, `[[`, 0, field))
  if (count("dropped") == 0) {
    return(NULL)
  }
  gaps <- unlist(lapply(unname(inventory), `[[`, "gaps"))
  gaps <- sort(tapply(gaps, names(gaps), sum), decreasing = TRUE)
  blame <- paste0("`", printable(names(gaps)), "` (", counted(gaps), ")")[gaps > 0]
  message_record(
    "dropped_rows", "Dropped ", counted(count("dropped")), " of ",
    counted(count("dropped") + count("kept"), "row"), " with missing values",
    if (sum(unlist(lapply(inventory, `[[`, "weight"))) > 0) " or no weight",
    if (length(blame) > 0L) paste0(": ", enumerate(blame, 3L)), "."
  )
}

# Huge doubles from the user's own `read` may have been integers in a file that was not checked, or
# under another name.
rounded_by_reader <- function(inventory, parts) {
  suspect <- vapply(inventory, function(part) {
    length(part$huge) > 0L && "nanoparquet" %in% part$packages
  }, NA)
  suspect[suspect] <- vapply(parts$items[suspect], may_be_parquet, NA)
  if (any(suspect) && !is.null(parts$read)) {
    huge <- unique(unlist(lapply(inventory[suspect], `[[`, "huge")))
    warning_record(
      "rounded_integers", paste0("`read` may have rounded ", ticked(huge), "."),
      "It gave doubles of 2^53 or more, as nanoparquet does for most 64-bit integers. Give ",
      "`partitions()` the files' paths and no `read`, so that those are read exactly."
    )
  }
}

# The design of one part's rows, with the levels and columns of the `whole` design. Its treatment
# keeps the counts of all rows.
part_design <- function(data, request, whole) {
  parts <- whole$parts
  roles <- part_roles(request, conform_part(data, parts$common))
  roles$catalogue$recipes <- lapply(whole$recipes, function(recipe) {
    revise(recipe, written = recipe$expression)
  })
  frame <- part_frame(roles, request)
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
