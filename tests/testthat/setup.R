# With no seed yet, restoring it after a bootstrap would leave the generator of another kind.
withr::local_seed(1, .local_envir = teardown_env())

# A partial match of `$` would read the wrong field of a design without a word.
withr::local_options(warnPartialMatchDollar = TRUE, .local_envir = teardown_env())
