#include "blocks.h"

#include <algorithm>
#include <utility>

#include "threads.h"

namespace proxicausal {
namespace {

constexpr Index kChunkBlocks = 4;
constexpr Index kBatchChunks = 64;
constexpr Index kBatchDoubles = 1 << 20;
// A smaller pass gains little from threads, and on a busy machine loses much waiting for them.
constexpr Index kCellsWorthThreads = 1000000;
// Adding a cell into this many columns of a sum takes about as long as reading it.
constexpr Index kSumsPerRead = 32;

using Sums = std::vector<Matrix>;

Index divide_up(const Index total, const Index size) { return (total + size - 1) / size; }

int threads_for(const Context& context, const std::vector<Job>& jobs) {
  Index cells = 0;
  for (const Job& job : jobs) {
    const Pass& pass = job.pass;
    cells += pass.rows / pass.stride * pass.width * (1 + pass.sum_cols / kSumsPerRead);
  }
  return cells < kCellsWorthThreads ? 1 : usable_threads(context.threads);
}

void clear(const std::vector<Job>& jobs, Sums& sums) {
  sums.resize(jobs.size());
  for (std::size_t j = 0; j < jobs.size(); ++j) {
    sums[j].setZero(jobs[j].pass.sum_rows, jobs[j].pass.sum_cols);
  }
}

void sum_chunk(const std::vector<Job>& jobs, const Index chunk, std::vector<Scratch>& scratch,
               Sums& sums) {
  const Pass& pass = jobs.front().pass;
  clear(jobs, sums);
  for (Index block = chunk * kChunkBlocks; block < (chunk + 1) * kChunkBlocks; ++block) {
    const Index start = block * pass.stride * kBlockRows;
    if (start >= pass.rows) return;
    const Rows rows{start, std::min<Index>(kBlockRows, pass.rows - start)};
    for (std::size_t j = 0; j < jobs.size(); ++j) jobs[j].task(rows, scratch[j], sums[j]);
  }
}

}  // namespace

Sums sum_together(const Context& context, const std::vector<Job>& jobs) {
  Sums totals;
  if (jobs.empty()) return totals;
  clear(jobs, totals);
  Index doubles = 0;
  for (const Matrix& total : totals) doubles += total.size();
  const Pass& pass = jobs.front().pass;
  const Index chunks = divide_up(pass.rows, kChunkBlocks * kBlockRows * pass.stride);
  const int threads = threads_for(context, jobs);
  const Index affordable = kBatchDoubles / std::max<Index>(1, doubles);
  const Index batch = std::max<Index>(threads, std::min(kBatchChunks, affordable));
  std::vector<std::vector<Scratch>> scratch(threads, std::vector<Scratch>(jobs.size()));
  std::vector<Sums> partial(std::min(batch, chunks));
  for (Index first = 0; first < chunks; first += batch) {
    context.poll();
    const Index items = std::min(batch, chunks - first);
    run_items(items, threads, [&](const Index item, const int thread) {
      sum_chunk(jobs, first + item, scratch[thread], partial[item]);
    });
    for (Index item = 0; item < items; ++item) {
      for (std::size_t j = 0; j < jobs.size(); ++j) totals[j] += partial[item][j];
    }
  }
  return totals;
}

Matrix sum_over_blocks(const Context& context, const Pass& pass, const BlockTask& task) {
  return std::move(sum_together(context, {{pass, task}}).front());
}

}  // namespace proxicausal
