# What the sandwich package needs of a fit.

#' @rdname proximal-methods
#' @export
formula.proximal_fit <- function(x, ...) {
  fit <- open_fit(x)
  # mice passes this when it is about to fix the coefficients of the formula's columns.
  if ("fixed.only" %in% names(list(...))) {
    fail(
      "A fit's estimates cannot be held fixed, as mice does for a test with no `fit0`. Give ",
      "`fit0` to `mice::D1()` or `mice::D2()`, or use `summary(mice::pool(fits))`.",
      class = "proxicausal_unsupported"
    )
  }
  formula <- written_formula(fit)
  env <- new.env(parent = environment(formula) %||% globalenv())
  # `vcovCL(fit, cluster = ~id)` evaluates the call's `data` here, and then calls `model.frame()`.
  data <- origin_of(fit)$data
  if (is.symbol(fit$call$data) && !is.null(data)) env[[as.character(fit$call$data)]] <- data
  if (is.null(data) && "data" %in% fit$origin$saved$inlined) {
    delayedAssign(as.character(fit$call$data), refuse_found_data(), assign.env = env)
  }
  env$model.frame <- function(formula, data = NULL, ...) fitted_frame(fit, formula, data)
  environment(formula) <- env
  formula
}

# Any columns of the data on a fit's own rows. A fit that was saved has only the data `found` by
# name, so in either case they must still hold what was fitted.
fitted_frame <- function(fit, formula, found) {
  design <- open_fit(fit, "rows")$design
  data <- origin_of(fit)$data %||% tryCatch(found, error = function(error) refuse_found_data())
  environment(formula) <- environment(written_formula(fit))
  frame <- stats::model.frame(formula, data, na.action = stats::na.pass)
  named <- among(all.vars(formula), names(data))
  frame[named] <- .subset(data, named)
  rows <- match(design$row_names, attr(data %||% frame, "row.names"))
  fitted <- raw_columns(design)
  same <- !anyNA(rows) && all(vapply(names(fitted), function(label) {
    now <- data[[label]] %||% get0(label, environment(formula))
    NROW(now) == nrow(frame) &&
      identical(plain_values(rows_of(now, rows)), plain_values(fitted[[label]]))
  }, NA))
  if (!same) refuse_found_data()
  frame[rows, , drop = FALSE]
}

plain_values <- function(values) as.vector(unlabelled(readable_column(values, "")))

refuse_found_data <- function() {
  fail(
    "The fit's data were not found, or are not those that were fitted. Give `cluster` when ",
    "fitting, or as a vector with a value for each row used."
  )
}

#' @exportS3Method sandwich::estfun
estfun.proximal_fit <- function(x, ...) {
  fit <- open_fit(x, "sandwich")
  check_no_component(...)
  # This function is not generic, and takes the influences for the scores of a likelihood.
  if (identical(sys.function(sys.parent()), sandwich::vcovOPG)) {
    fail("`vcovOPG()` needs a likelihood, and this fit has none. Use `vcov(fit)`.")
  }
  warn_of_unseen_events(fit)
  influence <- fit$design$n * leading_influence(fit)
  colnames(influence) <- names(fit$coefficients)
  influence <- influence[, !is.na(diag(fit$vcov)), drop = FALSE]
  # Prewhitening regresses the influences on each other, and stops if two are the same.
  prewhitening <- isTRUE(get0("prewhite", parent.frame(), inherits = FALSE) > 0)
  if (prewhitening && qr(influence, tol = 1e-6)$rank < ncol(influence)) {
    fail(
      "Some estimates of this fit determine others, so they cannot be prewhitened. Use ",
      advise(fit_kinds(fit), "hac", "`update(fit, se_type = hac())`, or "),
      "`sandwich::NeweyWest(fit, prewhite = FALSE)`."
    )
  }
  influence
}

# These packages see only the estimates that a fit leads with, and would pass over a `component`.
check_no_component <- function(...) {
  if (!identical(list(...)[["component"]] %||% "effect", "effect")) {
    fail(
      "Other packages see only the fit's main estimates, and cannot take a `component`. Give ",
      "`cluster` or `se_type` when fitting, and then the `component` to `vcov()` or `tidy()`.",
      class = "proxicausal_unsupported"
    )
  }
}

# The method of lmtest's `coeftest()` and `coefci()`.
with_main_estimates <- function(x, ...) {
  check_no_component(...)
  NextMethod()
}

# The default `type` is the sandwich package's.
#' @exportS3Method sandwich::vcovHC
vcovHC.proximal_fit <- function(x, type = "HC3", ...) { # nolint: object_name.
  check_no_dots(...)
  fit <- open_fit(x, "robust_vcov")
  type <- check_choice(if (identical(type, "HC")) "HC0" else type, "type", c("HC0", "HC3"))
  sampling <- fit$design$sampling
  if (type == sampling$type) {
    return(fit$vcov)
  }
  design <- revise(fit$design, sampling = revise(sampling, type = type))
  estimate_design(design, settled_settings(fit))$vcov
}

#' @exportS3Method sandwich::bread
bread.proximal_fit <- function(x, ...) {
  labels <- names(which(!is.na(diag(vcov(x)))))
  matrix(diag(length(labels)), length(labels), dimnames = list(labels, labels))
}

# The default method would refit with `weights(fit)`, which are the bridge's, as sampling weights.
#' @exportS3Method sandwich::vcovBS
vcovBS.proximal_fit <- function(x, cluster = NULL, R = 250, ..., # nolint: object_name.
                                type = "xy", center = "mean") {
  check_no_dots(..., .ignored = c("start", "cores", "applyfun", "use"))
  check_choice(type, "type", c("xy", "fractional", "jackknife"))
  fit <- open_fit(x, if (type == "jackknife") "sandwich" else "proximal_boot")
  check_choice(center, "center", c("mean", "estimate"))
  if (!is.null(cluster)) {
    check_use(fit, "sandwich")
    sampling <- with_clusters(fit$design$sampling, cluster_values(fit, cluster), "cluster")
    fit <- revise(fit, design = revise(fit$design, sampling = sampling))
  }
  if (type == "jackknife") refitted_jackknife(fit, center) else vcov(proximal_boot(fit, R))
}

# `vcovJK()` comes here. It refits without each row or cluster, which HC3 only approximates.
refitted_jackknife <- function(fit, center) {
  if (is_flexible(fit)) {
    fail(
      "A flexible fit would draw new folds for each refit, and the jackknife would magnify their ",
      "noise. Use `update(fit, se_type = \"HC3\")`.",
      class = "proxicausal_unsupported"
    )
  }
  design <- fit$design
  settings <- settled_settings(fit)
  units <- design$sampling$cluster %||% seq_len(design$n)
  count <- max(units)
  refits <- lapply_with_progress(seq_len(count), label = "Jackknife", function(unit) {
    rest <- design_on_rows(design, units != unit)
    refit <- if (all(rest$treatment$counts > 0L)) {
      tryCatch(estimate_design(rest, settings, FALSE), proxicausal_error = function(error) NULL)
    }
    refit$coefficients %||% fail(
      "The jackknife needs a fit without each row or cluster, and there is none without that of ",
      "row ", quoted(design$row_names[match(unit, units)]), ". Use `vcov(fit)`."
    )
  })
  refits <- matrix(unlist(refits), length(fit$coefficients))
  refits[is.na(diag(fit$vcov)), ] <- NA
  middle <- if (center == "mean") rowMeans(refits) else fit$coefficients
  structure((count - 1) / count * tcrossprod(refits - middle), dimnames = dimnames(fit$vcov))
}

cluster_values <- function(fit, cluster) {
  if (inherits(cluster, "formula")) {
    cluster <- fitted_frame(fit, cluster, eval(fit$call$data, environment(written_formula(fit))))
    cluster <- cluster[seq_len(length(attr(attr(cluster, "terms"), "variables")) - 1L)]
  }
  cluster <- as.data.frame(cluster)
  if (nrow(cluster) > fit$design$n && !is.null(fit$na.action)) {
    cluster <- cluster[-fit$na.action, , drop = FALSE]
  }
  if (!identical(dim(cluster), c(fit$design$n, 1L)) || anyNA(cluster)) {
    fail("`cluster` must be a single column, with a value for each row used.")
  }
  cluster[[1L]]
}
