# The methods of columns' classes. Reading a file does not load them, and without them R quietly
# computes on a column's storage: an integer64 of 5 is then a double of 2e-323.

class_packages <- c(
  integer64 = "bit64", haven_labelled = "haven", hms = "hms", units = "units", yearmon = "zoo",
  yearqtr = "zoo", IDate = "data.table", ITime = "data.table", chron = "chron", dates = "chron",
  times = "chron", vctrs_vctr = "vctrs"
)

base_classes <- c(
  "factor", "ordered", "Date", "POSIXct", "POSIXlt", "POSIXt", "difftime", "AsIs", "matrix",
  "array", "numeric", "double", "integer", "logical", "character", "list", "data.frame", "formula"
)

# The classes of some objects that R itself has no methods for, named by their package if known.
foreign_classes <- function(objects) {
  unlist(lapply(unname(Filter(is.object, as.list(objects))), function(object) {
    classes <- without(c(class(object)), base_classes)
    packages <- attr(class(object), "package") %||% class_packages[classes]
    stats::setNames(classes, rep_len(packages, length(classes)))
  }))
}

load_class_packages <- function(classes) {
  for (package in without(unique(names(classes)), c(NA, ".GlobalEnv"))) {
    if (!requireNamespace(package, quietly = TRUE) && package == "bit64") {
      fail("Install the bit64 package to read integer64 columns.")
    }
  }
}

# What another process needs to treat some classes as this one does: the `packages` that have
# their methods, and the `functions` that the user wrote.
class_methods <- function(classes) {
  load_class_packages(classes)
  methods_in <- function(env) {
    all <- names(env)
    ours <- Reduce(`|`, lapply(paste0(".", classes), endsWith, x = all))
    Filter(rlang::is_closure, mget(all[ours], env))
  }
  registered <- methods_in(baseenv()$.__S3MethodsTable__.)
  owners <- vapply(registered, function(method) environmentName(topenv(environment(method))), "")
  packaged <- owners %in% loadedNamespaces()
  list(
    packages = among(unique(c(owners, names(classes))), loadedNamespaces()),
    functions = lapply(c(registered[!packaged], methods_in(globalenv())), slim_function, list())
  )
}

# Evaluates `code` with the `class_methods()` of another process.
with_methods <- function(methods, code) {
  for (package in methods$packages) {
    if (!requireNamespace(package, quietly = TRUE)) {
      fail("A column needs the methods of the ", package, " package. Install it on every worker.")
    }
  }
  if (length(methods$functions) > 0L) {
    rlang::local_bindings(!!!methods$functions, .env = globalenv())
  }
  code
}
