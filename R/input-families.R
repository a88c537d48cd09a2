# Families, as `glm()` takes them, and the one that some values call for.

family_links <- c(
  gaussian = "identity", binomial = "logit", quasibinomial = "logit", poisson = "log",
  quasipoisson = "log"
)

link_models <- c(
  identity = "linear", logit = "logistic", log = "Poisson", hazards = "additive hazards"
)

# The link of a family, which must be its canonical one. `subject` names the argument.
canonical_link <- function(family, subject) {
  if (rlang::is_string(family) && family %in% names(family_links)) {
    family <- getExportedValue("stats", family)
  }
  if (is.function(family)) family <- tryCatch(family(), error = function(error) NULL)
  if (!inherits(family, "family") || !identical(unname(family_links[family$family]), family$link)) {
    fail(
      subject,
      " must be `gaussian()`, `binomial()` or `poisson()`, with its canonical link. For a ",
      "binary outcome, `gaussian()` gives risk differences and `poisson()` log risk ratios."
    )
  }
  family$link
}

is_count <- function(values) {
  whole <- function(values) all(values == round(values))
  !is.factor(values) && whole(utils::head(values, 100L)) && min(values) >= 0 && whole(values)
}

# Why whole numbers from 0 up may be scores, measurements or codes, or `NULL` if they look like
# counts. Counts reach 0, have a skewness of at least about their SD over their mean, and tail off.
count_doubt <- function(values) {
  if (min(values) > 0) {
    return("is never 0")
  }
  top <- max(values)
  if (top <= 1) {
    return(NULL)
  }
  centre <- mean(values)
  spread <- stats::sd(values)
  skewness <- mean((values - centre)^3) / spread^3
  if (skewness + 2 * sqrt(6 / length(values)) < 0.6 * spread / centre) {
    return("is not skewed as counts are")
  }
  # The rows that a Poisson tail would put one step beyond the largest value.
  at_top <- sum(values == top)
  beyond <- at_top^2 / max(1, sum(values == top - 1)) * top / (top + 1)
  if (at_top >= 5L && beyond > 6) paste("stops short at", counted(top))
}

# The link of a variable's regression: that of a `family` if one is given.
link_for <- function(values, label, family, subject) {
  if (inherits(values, "censored_outcome")) {
    if (!is.null(family)) {
      fail(ticked(label), " is censored, so it has additive hazards, and takes no ", subject, ".")
    }
    return("hazards")
  }
  if (!is.null(family)) {
    return(canonical_link(family, subject))
  }
  if (is_discrete(values)) "logit" else if (is_count(values)) "log" else "identity"
}

# A family or `NULL` for each of the proxies with some `labels`. A single family is for all that
# are not `censored`.
proxy_families <- function(family, labels, censored) {
  if (!is.list(family) || inherits(family, "family")) {
    if (is.null(names(family)) || inherits(family, "family")) {
      return(lapply(censored & !all(censored), function(skip) if (!skip) family))
    }
    family <- as.list(family)
  }
  unknown <- without(names(family) %||% "", labels)
  if (length(unknown) > 0L || anyDuplicated(names(family)) > 0L) {
    fail(
      "A list in `proxy_family` must be named by the outcome proxies, ", ticked(labels),
      ", once each."
    )
  }
  lapply(labels, function(label) family[[label]])
}
