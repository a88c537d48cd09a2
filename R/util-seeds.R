# Evaluates `code`, and leaves the user's random numbers as they were.
keeping_seed <- function(code) {
  saved <- globalenv()$.Random.seed
  kinds <- RNGkind()
  on.exit({
    suppressWarnings(RNGkind(kinds[1L], sample.kind = kinds[3L]))
    rlang::env_bind(globalenv(), .Random.seed = saved %||% rlang::zap())
  })
  code
}

# Evaluates `code` in a stream of its own.
with_own_seed <- function(seed, code) {
  keeping_seed({
    set.seed(seed, kind = "Mersenne-Twister", sample.kind = "Rejection")
    code
  })
}
