#include "blocks.h"

#include <algorithm>
#include <vector>

#include "threads.h"

namespace proxicausal {
namespace {

constexpr Index kChunkBlocks = 4;
constexpr Index kBatchChunks = 64;
constexpr Index kBatchDoubles = 1 << 20;
// A smaller pass gains little from threads, and on a busy machine loses much waiting for them.
constexpr Index kCellsWorthThreads = 1000000;

Index divide_up(const Index total, const Index size) { return (total + size - 1) / size; }

void sum_chunk(const Pass& pass, const BlockTask& task, const Index chunk, Scratch& scratch,
               Matrix& sum) {
  sum.setZero(pass.sum_rows, pass.sum_cols);
  for (Index block = chunk * kChunkBlocks; block < (chunk + 1) * kChunkBlocks; ++block) {
    const Index start = block * pass.stride * kBlockRows;
    if (start >= pass.rows) return;
    task({start, std::min<Index>(kBlockRows, pass.rows - start)}, scratch, sum);
  }
}

}  // namespace

Matrix sum_over_blocks(const Context& context, const Pass& pass, const BlockTask& task) {
  const Index chunks = divide_up(pass.rows, kChunkBlocks * kBlockRows * pass.stride);
  const int threads = pass.rows / pass.stride * pass.width < kCellsWorthThreads
                          ? 1
                          : usable_threads(context.threads);
  const Index affordable = kBatchDoubles / std::max<Index>(1, pass.sum_rows * pass.sum_cols);
  const Index batch = std::max<Index>(threads, std::min(kBatchChunks, affordable));
  std::vector<Scratch> scratch(threads);
  std::vector<Matrix> partial(std::min(batch, chunks));
  Matrix total = Matrix::Zero(pass.sum_rows, pass.sum_cols);
  for (Index first = 0; first < chunks; first += batch) {
    context.poll();
    const Index items = std::min(batch, chunks - first);
    run_items(items, threads, [&](const Index item, const int thread) {
      sum_chunk(pass, task, first + item, scratch[thread], partial[item]);
    });
    for (Index item = 0; item < items; ++item) total += partial[item];
  }
  return total;
}

}  // namespace proxicausal
