# Estimates that need no joint covariance are taken a few at a time, so that memory does not grow
# with their number.

estimates_per_batch <- 40L

# The joined columns that `estimate` gives for each batch of the positions up to `count`.
in_batches <- function(count, label, estimate) {
  batches <- unname(split(seq_len(count), (seq_len(count) - 1L) %/% estimates_per_batch))
  join_columns(lapply_with_progress(batches, estimate, label = label))
}
