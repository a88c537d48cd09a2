# A partial match of `$` would read the wrong field of a design without a word.
withr::local_options(warnPartialMatchDollar = TRUE, .local_envir = teardown_env())
