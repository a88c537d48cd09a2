# An equation is one system of moment equations, as plain data: for all rows, or for one `arm`.
# It is a basis, whose `outputs` name the column that each of its positions stands for. `model`
# has the model's columns in the user's order. `excluded` levels get a weight of 0, and `precision`
# multiplies each row's residual. `offsets` are the columns that join the index with a coefficient
# of 1. An outcome equation's `response` is a column of the design, or `NULL` for its outcome. The
# rest is what screening and solving find. A treatment equation may gain `efficient` instruments.
new_equation <- function(kind, name, link, model, columns, sizes, centre, scale, centred,
                         arm = NULL, target = NULL, outputs = columns, mix = NULL, excluded = NULL,
                         precision = NULL, dropped = NULL, unidentified = NULL,
                         status = "no_overlap", theta = NULL, bread = NULL, first_step = NULL,
                         imbalance = 0, at_bound = FALSE, unbalanced = NULL, offsets = NULL,
                         response = NULL) {
  list(
    kind = new_kind(c(paste0(kind, "_equation"), if (kind != "outcome") "weights_equation")),
    name = name, link = link, model = model, columns = columns, sizes = sizes, centre = centre,
    scale = scale, centred = centred, arm = arm, target = target, outputs = outputs, mix = mix,
    excluded = excluded, precision = precision, dropped = dropped, unidentified = unidentified,
    status = status, theta = theta, bread = bread, first_step = first_step, imbalance = imbalance,
    at_bound = at_bound, unbalanced = unbalanced, offsets = offsets, response = response
  )
}

# Whether an equation gives weights, q, and not outcomes, h.
gives_weights <- function(equation) inherits(equation$kind, "weights_equation")

is_usable <- function(equation) {
  equation$status == "root" ||
    (equation$status == "closest_balance" && inherits(equation$kind, "treatment_equation"))
}

# The residual is `gain` * `curve` - `response`, and its weighted instruments must average to
# those of the `target` basis, or to 0. `output` is the curve that the means use, if it differs.
residual_form <- function(equation, design) UseMethod("residual_form", equation$kind)

# The Jacobian at a theta of 0 as a multiple of the cross-product, or `NaN` if it is not one.
start_slope <- function(equation) UseMethod("start_slope", equation$kind)

# The arm whose rows alone enter the Jacobian, or `NULL` if all do.
fitted_arm <- function(equation) UseMethod("fitted_arm", equation$kind)

link_shapes <- c(identity = "identity", log = "exp", logit = "expit")

# The `shift` plus the `shape` of the index with its `offset`, times the `sign`.
curve <- function(shape, shift = 0, sign = 1, offset = 0) {
  list(shape = shape, shift = shift, sign = sign, offset = offset)
}

#' @export
fitted_arm.default <- function(equation) equation$arm

#' @export
fitted_arm.propensity_equation <- function(equation) NULL

fitted_rows <- function(design, equation) {
  if (!is.null(equation$arm) || length(equation$excluded) > 0L) {
    arm_weights(design, fitted_arm(equation), equation$excluded, weights = NULL)
  }
}

equation_response <- function(design, equation) {
  at <- equation[["response"]]
  if (is.null(at)) design$outcome$values else c(column_matrix(design, at))
}

# The residual is h - Y in the rows of the equation's arm, times its precision.
#' @export
residual_form.outcome_equation <- function(equation, design) {
  gain <- fitted_rows(design, equation)
  if (!is.null(equation$precision)) gain <- (gain %||% 1) * equation$precision
  outcome <- equation_response(design, equation)
  list(
    gain = gain, response = if (is.null(gain)) outcome else gain * outcome,
    curve = curve(link_shapes[[equation$link]], offset = offset_values(design, equation$offsets))
  )
}

# The residual is s q if the arms are pooled, 1(A = a) q - 1 in one arm, and (1 - A) q - A for an
# ATT.
#' @export
residual_form.treatment_equation <- function(equation, design) {
  arm <- design$treatment$arm
  sign <- if (length(design$treatment$arms) == 2L) 2L * (equation$arm %||% arm) - 3L else 1L
  form <- if (!is.null(equation$target)) {
    rows <- fitted_rows(design, equation)
    list(gain = rows, response = arm == equation$target, curve = curve("exp"))
  } else if (!is.null(equation$arm)) {
    list(gain = arm == equation$arm, response = 1, curve = curve("exp", 1, sign))
  } else {
    change <- basis_changes(design, equation, 1L, 2L)[[1L]]
    list(gain = sign, response = 0, curve = curve("exp", 1, sign), target = change)
  }
  if (equation$link == "identity") form$curve <- curve("identity")
  form
}

# Logistic regression, whose output is the inverse probability, or the odds for an ATT.
#' @export
residual_form.propensity_equation <- function(equation, design) {
  arm <- design$treatment$arm
  event <- equation$target %||% equation$arm %||% 2L
  sign <- if (is.null(equation$arm)) 3L - 2L * arm else -1L
  list(
    gain = fitted_rows(design, equation), response = arm == event, curve = curve("expit"),
    output = if (is.null(equation$target)) curve("exp", 1, sign) else curve("exp")
  )
}

#' @export
start_slope.default <- function(equation) {
  if (!is.null(equation$precision)) NaN else if (equation$link == "logit") 0.25 else 1
}

#' @export
start_slope.treatment_equation <- function(equation) {
  if (is.null(equation$arm) && equation$link == "logit") 1 else NaN
}

# The change in a pooled basis from one view to each of some others, or `NULL` where there is none.
basis_changes <- function(design, basis, from, to) {
  changed <- which(columns_using(design, basis$columns, varying_variables(design)))
  if (length(changed) == 0L) {
    return(vector("list", length(to)))
  }
  at <- basis$columns[changed]
  before <- column_sources(design, at, view_values(design, from))
  mix <- mix_of(basis)[changed, , drop = FALSE]
  # The mix takes the difference, so no column of it is ever made.
  shared <- list(
    rows = design$n, centre = rep(basis$centre[changed], 2L), scale = rep(basis$scale[changed], 2L),
    mix = rbind(mix, -mix)
  )
  lapply(to, function(view) {
    after <- column_sources(design, at, view_values(design, view))
    c(list(values = c(after$values, before$values), pick = c(after$pick, before$pick)), shared)
  })
}

# An equation as the core takes it. In one arm's equation, every row has that arm's treatment.
core_system <- function(design, equation) {
  workspace <- design[["workspace"]]
  if (is.null(workspace)) {
    return(build_system(design, equation))
  }
  # The system that was solved is used again for the values, if nothing it came from has changed.
  key <- paste(equation$name, equation$arm)
  source <- list(design, equation[-solved_fields])
  if (!identical(workspace$systems[[key]]$source, source)) {
    workspace$systems[[key]] <- list(source = source, system = build_system(design, equation))
  }
  workspace$systems[[key]]$system
}

# The positions of what solving finds. Fields are in the order of the constructor's arguments.
solved_fields <- match(
  c("status", "theta", "bread", "first_step", "imbalance", "at_bound", "unbalanced"),
  names(formals(new_equation))
)

build_system <- function(design, equation) {
  form <- residual_form(equation, design)
  form$output <- form$output %||% form$curve
  system <- c(form, list(
    basis = core_basis(design, equation, equation$arm), sizes = equation$sizes,
    weights = design$sampling$weights
  ))
  efficient <- equation[["efficient"]]
  if (is.null(efficient)) system else with_given_instruments(system, efficient)
}

# A solved equation as the core takes it, in some `views`, or else as its rows are.
core_bridge <- function(design, equation, views = NULL, inherited = NULL) {
  c(core_system(design, equation), list(
    theta = equation$theta,
    bread = if (!is.null(equation$bread)) equation$bread / total_rows(design),
    inherited = inherited,
    views = if (is.null(views)) list(NULL) else basis_changes(design, equation, NULL, views)
  ))
}

total_rows <- function(design) sum(design$treatment$counts)

# Whether an equation must be evaluated anew in each view.
varies_by_view <- function(equation) is.null(equation$arm) && !gives_weights(equation)
