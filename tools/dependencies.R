# The R half of tools/install-dependencies. `list` prints the Debian names of the missing packages,
# and `install` gets those that are still missing from CRAN. Under the scope `current`, a package
# that is older than CRAN's counts as missing. `rebuild` and a package's name compile it from CRAN.

arguments <- commandArgs(trailingOnly = TRUE)
fields <- c(
  "Imports", "LinkingTo", if (arguments[1] != "run") "Suggests",
  if (arguments[1] %in% c("check", "all")) "Config/Needs/check",
  if (arguments[1] == "all") "Config/Needs/benchmark"
)
entries <- trimws(unlist(strsplit(read.dcf("DESCRIPTION", fields), ",")))
packages <- sub("[ (].*", "", entries)
versions <- ifelse(grepl(">=", entries), sub(".*>= *(.*)\\)", "\\1", entries), "0.0")

repos <- getOption("repos")
repos[repos == "@CRAN@"] <- "https://cloud.r-project.org"
if (arguments[1] == "current") {
  offered <- available.packages(repos = repos)[, "Version"]
  versions <- ifelse(packages %in% names(offered), offered[packages], versions)
}

# The packages that are absent or too old
missing_packages <- function() {
  present <- mapply(function(package, version) {
    nzchar(system.file(package = package)) && packageVersion(package) >= version
  }, packages, versions)
  packages[!present]
}

if (arguments[1] == "rebuild") {
  install.packages(arguments[2], .libPaths()[1], repos)
  invisible(find.package(arguments[2], .libPaths()[1]))
} else if (arguments[2] == "list") {
  cat(sprintf("r-cran-%s", tolower(missing_packages())))
} else if (length(missing_packages()) > 0) {
  install.packages(missing_packages(), .libPaths()[1], repos, Ncpus = 2)
  if (length(missing_packages()) > 0) stop("Could not install ", toString(missing_packages()))
}
