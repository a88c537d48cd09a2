#' @rdname proximal-methods
#' @export
nobs.proximal <- function(object, ...) object$design$n

#' @rdname proximal-methods
#' @export
formula.proximal <- function(x, ...) {
  environment(x$formula) <- data_environment(x)
  x$formula
}

#' Where a fit's data can be found now
#'
#' A fit keeps no environment, but `sandwich::vcovCL(fit, cluster = ~id)` looks for the data in
#' that of the formula. So this is the nearest calling frame that has the data, if any does.
#' @param fit A fit list.
#' @noRd
data_environment <- function(fit) {
  if (is.symbol(fit$call$data)) {
    for (env in rev(sys.frames())) {
      if (holds_data(env, as.character(fit$call$data), fit$design)) {
        return(env)
      }
    }
  }
  globalenv()
}

#' Whether a frame has a data frame of a given name with a design's columns
#' @param env An environment.
#' @param name A string.
#' @param design A design list.
#' @noRd
holds_data <- function(env, name, design) {
  exists(name, env, inherits = FALSE) && !rlang::env_binding_are_lazy(env, name) &&
    is.data.frame(env[[name]]) && all(unlist(design$roles) %in% names(env[[name]]))
}

#' @rdname proximal-methods
#' @param formula A fit of class `proximal`.
#' @export
model.frame.proximal <- function(formula, ...) {
  design <- check_fit(formula)$design
  raw <- raw_columns(design)
  columns <- c(raw, Map(evaluate_recipe, design$recipes, names(design$recipes), list(raw)))
  columns <- columns[union(names(design$inputs), names(columns))]
  if (!is.null(design$weights)) columns[["(weights)"]] <- design$weights * design$weight_scale
  columns[["(cluster)"]] <- design$cluster
  structure(
    columns,
    class = "data.frame", row.names = unique_row_names(design$row_names),
    na.action = formula$na.action
  )
}

#' Row names, made unique if `subset` repeated rows
#' @param labels A vector.
#' @noRd
unique_row_names <- function(labels) {
  if (anyDuplicated(labels) > 0L) make.unique(as.character(labels)) else labels
}
