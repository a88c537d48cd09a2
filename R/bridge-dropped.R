# What follows when screening drops columns from an equation.

# `dropped` gets the labels to report. `unidentified` gets those of the columns that are dependent
# only in the rows fitted, and not in the rows that the model must be applied to.
drop_columns <- function(design, equation, screened) {
  dropped <- equation$outputs[screened$dropped]
  if (length(dropped) > 0L) {
    check_proxy_cells(design, equation, dropped)
    side <- if (gives_weights(equation)) instrument_positions else model_positions
    escapes <- screened$dropped %in% side(equation$sizes) & null_escapes(
      design, equation, screened$null
    )
    labels <- design$columns$label[dropped]
    if (any(escapes) && !is.null(equation$target)) {
      refuse_no_comparison(paste(ticked(labels[escapes]), "varies only in that arm"))
    }
    # These go by construction: treatment terms within an arm, and levels that get no weight.
    expected <- length(equation$excluded) > 0L |
      (!is.null(equation$arm) & columns_using(design, dropped, varying_variables(design)))
    equation <- revise(equation, unidentified = labels[escapes], dropped = labels[!expected])
  }
  revise(
    equation,
    outputs = equation$outputs[screened$kept], mix = screened$mix, sizes = screened$sizes
  )
}

# For each combination of columns that is 0 in the fitted rows, whether it is not 0 in some other
# row. The model cannot be applied to such a row.
null_escapes <- function(design, equation, null) {
  in_every_view <- varies_by_view(equation) || inherits(equation$kind, "treatment_equation")
  views <- equation$arm %||% if (in_every_view) seq_along(design$views)
  sizes <- side_by_side(design, views, function(view) {
    diag(design_gram(design, revise(equation, mix = null), equation$target, view = view))
  })
  Reduce(`|`, lapply(sizes, `>`, 1e-12), rep(FALSE, ncol(null)))
}

# Refuse a bridge in categorical proxies that has a cell with no rows.
check_proxy_cells <- function(design, equation, dropped) {
  if (!equation$name %in% names(bridge_sides)) {
    return(invisible())
  }
  proxies <- role_variables(design, c("treatment_proxies", "outcome_proxies"))
  rows <- arm_weights(design, equation$arm, weights = NULL)
  for (position in dropped[columns_using(design, dropped, proxies)]) {
    values <- design$values[design$columns$variable[[position]]]
    if (!is.null(rows)) values[[design$treatment$label]] <- NULL
    cell <- empty_cell(values, rows)
    if (!is.null(cell)) {
      fail(
        "The ", model_noun(equation$name), " has an empty cell: no row has ",
        enumerate(c(cell, if (!is.null(rows)) describe_arm(design$treatment, equation$arm))),
        ". Merge levels of the proxy, or use a model with fewer interactions."
      )
    }
  }
}

# The first combination of discrete variables that no row has, in words, or `NULL`.
empty_cell <- function(values, rows) {
  if (!all(vapply(values, is_discrete, NA))) {
    return(NULL)
  }
  counts <- table(take_rows(lapply(values, as.factor), rows))
  if (all(counts > 0L)) {
    return(NULL)
  }
  cell <- arrayInd(which.min(counts), dim(counts))
  levels <- mapply(`[`, dimnames(counts), cell)
  paste0("`", printable(names(values)), "` = ", printable(levels))
}
