# Canonical directions that are cross-fitted. With many proxy columns the directions fit the noise
# of the rows that they came from, which pulls the estimate toward ordinary adjustment. So each row
# takes its directions from the other folds.
#
# An equation keeps the directions of all the rows, which its coefficients and its predictions for
# new rows use. A *correction* column adds to each variate what a row's own directions change.

direction_folds <- 10L

# Overfitting biases an estimate by about this many standard errors, times a correlation: the spare
# columns over the root of the weakest pair's information.
overfitting <- function(proxies) {
  canonical <- proxies$canonical
  spare <- sum(canonical$widths - proxies$rank)
  information <- max(canonical$widths) * cragg_donald(canonical, proxies$rank)
  if (spare > 0L) spare / sqrt(information) else 0
}

# Fewer columns than this are left as they are. Cross-fitting so few makes some estimates wild.
has_many_columns <- function(proxies) {
  widths <- proxies$canonical$widths
  max(widths) >= 8L && sum(widths - proxies$rank) >= 7L
}

# For each independent unit, a column for each arm that says whether it has rows in that arm.
arms_of_units <- function(design) {
  units <- fold_units(design$sampling, design$n) %||% seq_len(design$n)
  arm <- design$treatment$arm %||% 1L
  vapply(seq_along(design$treatment$counts), function(own) {
    tabulate(units[arm == own], max(units)) > 0L
  }, logical(max(units)))
}

# Each row's fold, which is that of its cluster. The units are put in an order that depends on their
# values alone, and dealt in a fixed random order. So neither the order of the rows nor the user's
# random numbers matter.
draw_direction_folds <- function(setup) {
  design <- setup$design
  blocks <- setup$blocks
  spread <- function(at, direction) {
    drop(cpp_times(
      core_basis(design, stored_basis(setup$store, at)), cbind(direction), design_engine(design)
    ))^2
  }
  keys <- lapply(c("treatment_proxies", "outcome_proxies"), function(role) {
    at <- blocks[[role]]
    spread(at, setup$proxies$all_rows[[role]][, 1L] * setup$store$scale[at])
  })
  others <- c(setup$store$outcome, blocks$treatment, utils::head(blocks$covariates, 5L))
  keys <- c(keys, lapply(others, spread, 1))
  units <- fold_units(design$sampling, design$n)
  if (!is.null(units)) keys <- lapply(keys, function(key) c(rowsum(key, units)))
  # Equal rows can differ in their last digits, by their place in the data.
  sorted <- do.call(order, c(lapply(keys, signif, 7L), method = "radix"))
  shuffled <- sorted[with_own_seed(1L, sample.int(length(sorted)))]
  # Units of the same arms are dealt together, so that every fold has each arm.
  kinds <- c(arms_of_units(design) %*% 2^seq_along(design$treatment$counts))[shuffled]
  folds <- integer(length(sorted))
  folds[shuffled[order(match(kinds, kinds))]] <- rep_len(seq_len(direction_folds), length(sorted))
  if (is.null(units)) folds else folds[units]
}

# The setup with the correction columns of each set of canonical pairs, and the F of the corrected
# variates.
with_cross_fitting <- function(setup) {
  proxies <- setup$proxies
  pairs <- c(list(proxies$all_rows), proxies$arms)
  design <- setup$design
  # Each is a position in `pairs`. An arm with no pairs of its own takes those of all the rows.
  used <- unique(unlist(lapply(names(design$bridges), function(name) {
    lapply(fitted_arms(design, name) %||% list(NULL), function(arm) {
      1L + max(0L, pairs_for(proxies, arm)$arm)
    })
  })))
  for (j in used) {
    added <- add_corrections(setup, design, pairs[[j]])
    design <- added$design
    pairs[[j]]$corrections <- added$at
  }
  store <- build_store(design)
  grams <- arm_grams(design, store, which(lengths(setup$grams) > 0L))
  strengths <- vapply(pairs[used], function(one) {
    gram <- if (is.null(one$arm)) store$gram else grams[[one$arm]]
    vapply(seq_len(proxies$rank), corrected_f, 0, one, gram, store, setup$blocks)
  }, numeric(proxies$rank))
  strengths <- apply(matrix(strengths, proxies$rank), 1L, min) / (proxies$design_effect %||% 1)
  proxies[c("f_statistic", "lower_f")] <- list(strengths[proxies$rank], strengths[-proxies$rank])
  proxies[c("all_rows", "arms")] <- list(pairs[[1L]], pairs[-1L])
  design$directions <- proxies
  revise(setup, design = design, store = store, grams = grams, proxies = proxies)
}

proxy_roles <- c(treatment_proxies = "treatment_proxies", outcome_proxies = "outcome_proxies")

# The `design` with the corrections of some `pairs`, and for each side their positions `at`. A refit
# writes over the columns that its fit had.
add_corrections <- function(setup, design, pairs) {
  blocks <- setup$blocks
  rank <- setup$proxies$rank
  directions <- fold_directions(setup, pairs)
  at <- list()
  for (role in proxy_roles[lengths(blocks[proxy_roles]) > rank]) {
    basis <- core_basis(design, stored_basis(setup$store, blocks[[role]]))
    changes <- do.call(cbind, lapply(directions, `[[`, role))
    values <- lapply(seq_len(rank), function(j) {
      own <- changes[, seq(j, ncol(changes), rank), drop = FALSE]
      cpp_times(basis, own, design_engine(design))[cbind(seq_len(design$n), design$folds)]
    })
    labels <- paste("(correction of", role, max(0L, pairs$arm), paste0(seq_len(rank), ")"))
    names(values) <- utils::tail(make.unique(c(names(design$inputs), labels)), rank)
    added <- add_columns(with_values(design, values), main_effects(names(values)))
    design <- added$design
    at[[role]] <- added$at
  }
  list(design = with_dose_products(design, unlist(at, use.names = FALSE)), at = at)
}

# A dose's weights take each variate times each power of the dose, and so each correction too.
with_dose_products <- function(design, at) {
  products <- design$treatment$polynomial$products
  if (is.null(products)) {
    return(design)
  }
  added <- add_dose_products(design, at)
  added$design$treatment$polynomial$products <- unique(rbind(products, added$products))
  added$design
}

# For each fold and side, how the other folds' directions differ from those of all the rows, for
# standardised columns. They are turned to face the same way, and have the same spread.
fold_directions <- function(setup, pairs) {
  design <- setup$design
  blocks <- setup$blocks
  leading <- seq_len(setup$proxies$rank)
  basis <- role_basis(setup$store, blocks, pairs$arm)
  shared <- positions_of(basis$sizes, "shared")
  own <- lapply(proxy_roles, function(role) match(blocks[[role]], basis$columns[-shared]))
  weights <- arm_weights(design, pairs$arm) %||% 1
  exposure <- exposure_of(design, setup$store)
  if (!is.null(exposure)) weights <- weights * exposure_weights(design, exposure)
  grams <- lapply(seq_len(direction_folds), function(fold) {
    cpp_gram(core_basis(design, basis), weights * (design$folds == fold), design_engine(design))
  })
  covariance_of <- function(gram) residual_covariance(gram, -shared, shared)
  total <- Reduce(`+`, grams)
  whole <- covariance_of(total)
  lapply(grams, function(gram) {
    found <- leading_directions(covariance_of(total - gram), own, leading)
    lapply(proxy_roles, function(role) {
      at <- own[[role]]
      given <- pairs[[role]][, leading, drop = FALSE] * setup$store$scale[blocks[[role]]]
      weighted <- whole[at, at, drop = FALSE] %*% given
      turn <- svd(crossprod(found[[role]], weighted))
      turned <- found[[role]] %*% tcrossprod(turn$u, turn$v)
      spreads <- colSums(turned * (whole[at, at, drop = FALSE] %*% turned))
      sweep(turned, 2L, sqrt(colSums(given * weighted) / pmax(spreads, 1e-300)), `*`) - given
    })
  })
}

# The canonical directions of the two sides of a `covariance`. A rare column may be constant in some
# folds, and then gets no weight.
leading_directions <- function(covariance, sides, leading) {
  whiteners <- lapply(sides, function(at) {
    spectrum <- eigen(covariance[at, at, drop = FALSE], symmetric = TRUE)
    varies <- spectrum$values > 1e-10 * spectrum$values[1L]
    sweep(spectrum$vectors, 2L, ifelse(varies, 1 / sqrt(abs(spectrum$values)), 0), `*`)
  })
  cross <- covariance[sides[[1L]], sides[[2L]], drop = FALSE]
  pairs <- svd(crossprod(whiteners[[1L]], cross %*% whiteners[[2L]]))
  Map(function(whitener, vectors) {
    whitener %*% vectors[, leading, drop = FALSE]
  }, whiteners, pairs[c("u", "v")])
}

# Cragg and Donald's F of the corrected variates. Those of noise can be related the wrong way round,
# and then have an F of 0.
corrected_f <- function(rank, pairs, gram, store, blocks) {
  shared <- c(1L, blocks$covariates, if (is.null(pairs$arm)) blocks$treatment)
  at <- c(unlist(blocks[proxy_roles]), unlist(pairs$corrections))
  covariance <- residual_covariance(gram, at, shared) * tcrossprod(store$scale[at])
  variates <- lapply(proxy_roles, function(role) {
    mix <- matrix(0, length(at), rank)
    mix[match(blocks[[role]], at), ] <- pairs[[role]][, seq_len(rank)]
    corrections <- match(utils::head(pairs$corrections[[role]], rank), at)
    mix[cbind(corrections, seq_along(corrections))] <- 1
    mix %*% whitener(crossprod(mix, covariance %*% mix))
  })
  cross <- crossprod(variates[[1L]], covariance %*% variates[[2L]])
  cross[is.na(cross)] <- 0
  least <- max(0, min(eigen(cross + t(cross), symmetric = TRUE)$values) / 2)
  cragg_donald(revise(pairs, correlation = rep(least, rank), widths = c(rank, rank)), rank)
}

# The equation with some `corrections` as further inputs, each added to one of its `variates`.
with_corrections <- function(equation, store, corrections, variates) {
  added <- matrix(0, length(corrections), ncol(equation$mix))
  added[cbind(seq_along(corrections), variates)] <- store$scale[corrections]
  revise(
    equation,
    columns = c(equation$columns, corrections), mix = rbind(equation$mix, added),
    centre = c(equation$centre, store$centre[corrections] * equation$centred),
    scale = c(equation$scale, store$scale[corrections])
  )
}

# New rows belong to no fold, and so take the directions of all the fitted ones.
without_corrections <- function(design) {
  if (is.null(design[["folds"]])) {
    return(design)
  }
  labels <- without(names(design$values), names(design$inputs))
  with_values(design, rlang::rep_named(labels[startsWith(labels, "(correction of")], list(0)))
}
