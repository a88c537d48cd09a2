# What one estimation would otherwise work out many times. No fit keeps it.

# The design with a workspace: the core's `engine` in this process, and the `systems` last built.
# Data in parts have none, because their design travels to other processes.
with_workspace <- function(design) {
  if (holds_rows(design)) {
    design$workspace <- new.env(parent = emptyenv())
    design$workspace$engine <- core_engine(design$control)
  }
  design
}

without_workspace <- function(design) {
  design$workspace <- NULL
  design
}

design_engine <- function(design) design[["workspace"]]$engine %||% core_engine(design$control)
