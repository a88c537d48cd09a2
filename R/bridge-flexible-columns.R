# The columns that flexible bridges read: a table of `columns`, and a basis for each block.

flexible_inputs <- function(setup, proximal) {
  design <- setup$design
  roles <- c("covariates", "outcome_proxies", "treatment_proxies")
  bases <- list()
  for (role in roles) {
    at <- setup$blocks[[role]]
    if (proximal && role != "covariates" && length(at) > setup$proxies$rank) {
      bases[[role]] <- variates_basis(setup, role)
      next
    }
    full <- with_every_level(design, at)
    design <- full$design
    bases[[role]] <- unscaled_basis(full$at)
  }
  # Ordinary adjustment treats the proxies as covariates.
  if (!proximal) bases <- list(unscaled_basis(unlist(lapply(bases, `[[`, "columns"))))
  list(columns = design$columns, bases = unname(bases))
}

unscaled_basis <- function(at) {
  list(columns = as.integer(at), centre = numeric(length(at)), scale = rep(1, length(at)))
}

variates_basis <- function(setup, role) {
  basis <- stored_basis(setup$store, setup$blocks[[role]])
  arm <- if (!is.null(setup$design$target)) 3L - setup$design$target
  directions <- pairs_for(setup$proxies, arm)[[role]]
  revise(basis, mix = directions[, seq_len(setup$proxies$rank), drop = FALSE] * basis$scale)
}

# The same terms with a column for every level. Otherwise the penalty would shrink every level
# toward the reference level.
with_every_level <- function(design, at) {
  members <- design$columns$variable[at]
  full <- integer()
  for (variables in unique(members)) {
    values <- design$values[variables]
    lone_dummy <- length(values) == 1L && nlevels(values[[1L]]) <= 2L
    if (lone_dummy || !any(vapply(values, has_levels, NA))) {
      full <- c(full, at[vapply(members, identical, NA, variables)])
    } else {
      added <- add_columns(design, list(vapply(values, function(variable) 2L, 0L)))
      design <- added$design
      full <- c(full, added$at)
    }
  }
  list(design = design, at = full)
}

core_bases <- function(design, inputs) {
  design <- revise(design, columns = inputs$columns)
  lapply(inputs$bases, function(basis) {
    if (length(basis$columns) == 0L) {
      return(list(rows = design$n, values = list(), pick = integer()))
    }
    core_basis(design, basis)
  })
}

core_features <- function(design, detail) {
  list(bases = core_bases(design, detail$inputs), map = detail$map)
}
