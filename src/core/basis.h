#ifndef PROXICAUSAL_CORE_BASIS_H_
#define PROXICAUSAL_CORE_BASIS_H_

#include <vector>

#include "blocks.h"
#include "column.h"

namespace proxicausal {

// A matrix that is never stored: columns read in place, standardised, then multiplied by `mix`.
// The mix reduces proxies to their variates, and straightens nearly collinear columns.
class Basis {
 public:
  // An empty mix is the identity.
  Basis(Index rows, std::vector<Column> columns, std::vector<Scaling> scalings, const Matrix& mix);

  Index rows() const { return rows_; }
  Index inputs() const { return static_cast<Index>(columns_.size()); }
  Index width() const { return direct_ + tail_.cols(); }

  // The basis on one block of rows. The result lives in `scratch`.
  const Matrix& load(const Context& context, Rows rows, Scratch& scratch) const;

  // Products with a few vectors apply the mix to those, and not to the inputs.
  Matrix onto_inputs(const Matrix& coefficients) const;  // mix * coefficients
  Matrix from_inputs(const Matrix& sums) const;          // mix' * sums

  // inputs * coefficients, and sum += inputs' * values, on one block. Each holds only a few inputs
  // at a time, which stay in the nearest cache. The first result lives in `scratch`.
  const Matrix& inputs_times(const Context& context, Rows rows, const Matrix& coefficients,
                             Scratch& scratch) const;
  void add_input_products(const Context& context, Rows rows, const Eigen::Ref<const Matrix>& values,
                          Scratch& scratch, Eigen::Ref<Matrix> sum) const;

  // basis * coefficients
  Matrix times(const Context& context, const Matrix& coefficients) const;
  // basis' * values, over every stride-th block
  Vector transpose_times(const Context& context, const Column& values, Index stride = 1) const;

 private:
  const Matrix& load_inputs(const Context& context, Rows rows, Scratch& scratch) const;
  // The inputs from `first` on, or as many of them as make a tile.
  BlockView load_tile(const Context& context, Rows rows, Index first, Scratch& scratch) const;

  Index rows_;
  std::vector<Column> columns_;
  std::vector<Scaling> scalings_;
  Index direct_;  // Leading columns that the mix leaves alone.
  Matrix tail_;   // The rest of the mix.
};

// block * coefficients.col(column), where the coefficients span the whole block.
inline Slice combine(const Context& context, const Matrix& block, const Matrix& coefficients,
                     const Index column = 0) {
  Slice result = Slice::Zero(block.rows());
  context.kernels->add_times(view_of(block), coefficients.col(column).data(), result.data());
  return result;
}

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_BASIS_H_
