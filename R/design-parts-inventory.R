# The inventory is the first pass. It records what each part holds, and picks its witnesses: a few
# rows that show the levels and extremes of all its others.

# The `inventory` of each part, and the `parts` with what it found. One pass is enough unless a part
# needs something of the others: the methods of its columns, their levels, or a factor's values.
# Such a part is read again, and only that last reading raises its errors and warnings.
take_inventory <- function(parts) {
  everyone <- seq_along(parts$items)
  read <- function(positions, final = FALSE) {
    count <- max(20L, checked_rows %/% length(everyone))
    shared <- list(common = parts$common, count = count, final = final)
    if (length(positions) > 0L) over_parts(parts, positions, inventory_of_part, shared)
  }
  inventory <- stats::setNames(read(everyone), parts$labels)
  filled <- which(lengths(lapply(inventory, `[[`, "columns")) > 0L)
  if (length(filled) == 0L) fail("No part has a row that can be used.")
  field <- function(name) lapply(inventory[filled], `[[`, name)
  parts <- revise(parts, methods = methods_for_workers(field("columns"), parts$request))
  stale <- filled[vapply(inventory[filled], lacks_methods, NA, parts$methods)]
  inventory[stale] <- read(stale)
  parts$common <- common_columns(field("columns"))
  stale <- filled[vapply(inventory[filled], reads_own_types, NA, parts$common)]
  inventory[stale] <- read(stale)
  known <- common_factor_values(field("factors"))
  if (length(known) > 0L) share_factor_values(request_environments(parts$request), known)
  stale <- filled[vapply(inventory[filled], function(part) {
    is.null(part$kept) || any(lengths(part$factors[names(known)]) < lengths(known))
  }, NA)]
  inventory[stale] <- read(stale, final = TRUE)
  check_computations(field("sampled"), parts$common, known)
  list(parts = parts, inventory = inventory)
}

methods_for_workers <- function(described, request) {
  constants <- unlist(lapply(request_environments(request), as.list), recursive = FALSE)
  classes <- c(unlist(lapply(unname(described), `[[`, "classes")), foreign_classes(constants))
  load_class_packages(classes)
  if (length(classes) > 0L && uses_workers()) class_methods(classes[!duplicated(classes)])
}

lacks_methods <- function(part, methods) {
  !all(methods$packages %in% part$packages) || length(methods$functions) > 0L
}

# Whether something was computed from a column whose type or levels are not those of all the parts.
reads_own_types <- function(part, common) {
  inputs <- part$inputs %||% names(common$template)
  !identical(part$columns$empty[inputs], common$template[inputs]) ||
    !setequal(among(inputs, part$columns$long), among(inputs, common$long))
}

inventory_of_part <- function(data, position, request, shared) {
  inventory <- list(fingerprint = part_fingerprint(data))
  if (nrow(data) == 0L) {
    return(c(inventory, kept = 0, dropped = 0))
  }
  inventory$columns <- describe_columns(data)
  inventory$packages <- loadedNamespaces()
  inventory$huge <- names(Filter(function(values) {
    reaches(values, 2^53) && reaches(values[is.finite(values)], 2^53)
  }, data))
  data <- conform_part(data, shared$common %||% inventory$columns["long"])
  attempt <- function(code) {
    if (shared$final) code else tryCatch(code, error = ignore, warning = ignore)
  }
  roles <- attempt(suppressWarnings(part_roles(without_factor_arguments(request), data)))
  computations <- if (!is.null(roles)) attempt(part_computations(roles, request, data))
  if (is.null(computations)) {
    return(inventory)
  }
  inventory$inputs <- as.character(unique(unlist(lapply(computations, `[[`, "inputs"))))
  inventory$factors <- factor_values(computations, data)
  c(inventory, attempt(count_part(data, request, computations, shared$count)))
}

ignore <- function(condition) NULL

# An expression for the weights or clusters that makes a factor may fail until the other parts'
# values are known, so it is left out of the first reading.
without_factor_arguments <- function(request) {
  for (name in c("weights", "cluster")) {
    if (any(all.names(request[[name]]$quosure) %in% factor_makers)) request[name] <- list(NULL)
  }
  request
}

part_roles <- function(request, data) {
  request$data <- data
  suppressMessages({
    roles <- read_roles(request)
    for (name in names(bridge_sides)) {
      roles <- read_bridge(roles, as_bridge_model(request[[name]], name), name)
    }
  })
  roles
}

# A part's frame, or `NULL` if none of its rows is used.
part_frame <- function(roles, request) {
  tryCatch(suppressMessages(read_frame(roles, request)), proxicausal_no_rows = ignore)
}

# The rows that a part keeps and drops, and its witnesses.
count_part <- function(data, request, computations, count) {
  roles <- part_roles(request, data)
  # A spline's outer knots come from all the parts, so here its variable stands for it.
  roles$catalogue$recipes <- lapply(roles$catalogue$recipes, function(recipe) {
    if (!has_fixed_knots(recipe)) {
      return(recipe)
    }
    new_recipe(recipe$written[[2L]], recipe$env, recipe$inputs)
  })
  sampled <- sample_computations(computations, data, count)
  gaps <- vapply(data[names(roles$catalogue$raw)], function(values) {
    if (anyNA(values)) sum(missing_rows(values)) else 0
  }, 0)
  frame <- if (!has_missing_term(sampled, request)) part_frame(roles, request)
  if (is.null(frame)) {
    dropped <- length(tryCatch(
      suppressMessages(read_subset(request$subset, roles$catalogue)) %||% seq_len(nrow(data)),
      proxicausal_no_rows = ignore
    ))
    return(list(sampled = sampled, gaps = gaps, kept = 0, dropped = dropped))
  }
  rows <- witness_rows(frame, roles)
  cluster <- frame$extras$cluster
  grouped <- among(names(frame$extras), names(Filter(length, sampled$groups)))
  list(
    sampled = sampled, gaps = gaps, kept = length(frame$row_names), dropped = length(frame$omitted),
    witnesses = slice_columns(as.list(data), if (is.null(frame$rows)) rows else frame$rows[rows]),
    grouped = lapply(stats::setNames(nm = grouped), function(name) {
      list(values = frame$extras[[name]][rows], label = roles$sampling[[name]]$label)
    }),
    weight = sum(as.double(frame$extras$weights)), opening = opening_rows(data, frame),
    totals = row_totals(frame, names(roles$sets$outcome$expressions)),
    cluster_range = if (is.numeric(cluster)) range(cluster)
  )
}

# Whether a term is missing in every row. That is an error in a whole data set, but not in a part.
has_missing_term <- function(sampled, request) {
  missing_policy(request$na_action) != "fail" && any(vapply(sampled$samples, function(samples) {
    values <- samples[[1L]]$values
    samples[[1L]]$computation$is_term && !is.null(values) && all(missing_rows(values))
  }, NA))
}

part_fingerprint <- function(data) {
  text <- vapply(data, is.character, NA)
  labels <- lapply(
    data, function(values) if (is.character(values)) unique(values) else levels(values)
  )
  codes <- replace(as.list(data), text, Map(match, data[text], labels[text]))
  codes <- codes[vapply(codes, typeof, "") %in% c("double", "integer", "logical")]
  engine <- core_engine(proximal_control(threads = 1L))
  sums <- c(nrow(data), cpp_fingerprints(codes, engine))
  rlang::hash(
    c(sprintf("%.0f", sums), printable(c(names(data), unlist(labels, use.names = FALSE))))
  )
}

# The part's witnesses: rows that show each level and each cell of an interaction in each arm, rows
# that show that a variable has more than two values, the extremes that the fit needs, and a row in
# which a long integer is rounded.
witness_rows <- function(frame, roles) {
  values <- frame$values
  codes <- lapply(values, function(column) {
    if (is_categorical(column) || is_two_valued(column)) match(column, unique(column))
  })
  treatment <- names(roles$sets$treatment$expressions)
  arm <- codes[[treatment]] %||% 1L
  sets <- c(
    roles$sets, unlist(lapply(roles$bridges, `[`, c("model", "instruments")), recursive = FALSE)
  )
  terms <- lapply(unlist(lapply(sets, `[[`, "terms"), recursive = FALSE), names)
  cells <- lapply(unique(c(terms, as.list(names(values)))), function(labels) {
    cell <- Reduce(function(left, right) {
      joint <- left + max(left) * (right - 1)
      match(joint, unique(joint))
    }, codes[labels][lengths(codes[labels]) > 0L], arm)
    if (length(cell) > 1L && any(lengths(codes[labels]) > 0L)) which(!duplicated(cell))
  })
  outcome <- values[[names(roles$sets$outcome$expressions)]]
  proxies <- unlist(lapply(roles$sets[c("treatment_proxies", "outcome_proxies")], term_variables))
  by_arm <- lapply(unique(arm), function(one) {
    if (is.numeric(outcome)) replace(outcome, arm != one, NA)
  })
  ranged <- c(values[c(treatment, proxies, names(frame$recipes))], by_arm)
  extremes <- lapply(Filter(is.numeric, ranged), function(column) {
    ends <- function(values) c(which.min(values), which.max(values))
    if (is.matrix(column)) apply(column, 2L, ends) else ends(column)
  })
  distinct <- c(
    lapply(c(values, frame$extras), first_distinct, 3L),
    list(first_distinct(values[[treatment]], 12L))
  )
  rows <- unlist(c(cells, extremes, distinct, rounded_rows(frame$raw, roles$catalogue)))
  sort(unique((rows - 1L) %% length(frame$row_names) + 1L))
}

first_distinct <- function(values, count) {
  rows <- which(!duplicated(values[seq_len(min(NROW(values), 1000L))]))
  if (length(rows) < count) rows <- which(!duplicated(values))
  utils::head(rows, count)
}
