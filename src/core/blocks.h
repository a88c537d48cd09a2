// Every pass over the data is a sum over blocks of rows.
#ifndef PROXICAUSAL_CORE_BLOCKS_H_
#define PROXICAUSAL_CORE_BLOCKS_H_

#include <functional>
#include <vector>

#include "kernels.h"
#include "types.h"

namespace proxicausal {

struct Context {
  int threads;
  const Kernels* kernels;
  // Called on the calling thread alone, between batches. It may throw to stop the pass.
  std::function<void()> poll;
};

// Buffers that one thread reuses from block to block.
struct Scratch {
  Matrix inputs;
  Matrix mixed;
  Matrix tile;
  Matrix products;
};

struct Pass {
  Index rows;
  Index width;  // Columns read, to judge whether threads will pay.
  Index sum_rows = 0;
  Index sum_cols = 0;
  Index stride = 1;  // Visit every stride-th block.
};

using BlockTask = std::function<void(Rows rows, Scratch& scratch, Matrix& sum)>;

struct Job {
  Pass pass;
  BlockTask task;
};

// The order of additions is fixed by the rows alone, so the threads never change a bit.
Matrix sum_over_blocks(const Context& context, const Pass& pass, const BlockTask& task);

// Several jobs on the same rows. They take each block in turn, so it is read from memory once.
std::vector<Matrix> sum_together(const Context& context, const std::vector<Job>& jobs);

inline BlockView view_of(const Matrix& block) { return {block.data(), block.rows(), block.cols()}; }

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_BLOCKS_H_
