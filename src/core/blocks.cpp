#include "blocks.h"

#include <algorithm>
#include <utility>

#include "threads.h"

namespace proxicausal {
namespace {

constexpr Index kChunkBlocks = 4;
constexpr Index kBatchChunks = 64;
constexpr Index kBatchDoubles = 1 << 20;
// A pass over this many cells always gains from threads. One over the second number gains if the
// machine is idle, but on a busy one loses much waiting for them.
constexpr Index kCellsWorthThreads = 1000000;
constexpr Index kCellsWorthIdleThreads = 300000;

using Sums = std::vector<Matrix>;

Index divide_up(const Index total, const Index size) { return (total + size - 1) / size; }

Index count_cells(const std::vector<Job>& jobs) {
  Index cells = 0;
  for (const Job& job : jobs) cells += job.pass.rows / job.pass.stride * job.pass.width;
  return cells;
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
  const Index cells = count_cells(jobs);
  const bool large = cells >= kCellsWorthThreads * static_cast<Index>(jobs.size());
  const bool tentative = !large && cells >= kCellsWorthIdleThreads && !busy_lately();
  const int threads = large || tentative ? usable_threads(context.threads) : 1;
  const BusyWatch watch(tentative && threads > 1);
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
