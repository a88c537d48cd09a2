#include "basis.h"

#include <algorithm>
#include <utility>

namespace proxicausal {
namespace {

Index leading_identity(const Matrix& mix) {
  const Index most = std::min(mix.rows(), mix.cols());
  Index count = 0;
  while (count < most && mix.col(count) == Vector::Unit(mix.rows(), count)) ++count;
  return count;
}

}  // namespace

Basis::Basis(const Index rows, std::vector<Column> columns, std::vector<Scaling> scalings,
             const Matrix& mix)
    : rows_(rows),
      columns_(std::move(columns)),
      scalings_(std::move(scalings)),
      direct_(mix.cols() == 0 ? inputs() : leading_identity(mix)),
      tail_(mix.cols() == 0 ? mix : Matrix(mix.rightCols(mix.cols() - direct_))) {}

const Matrix& Basis::load_inputs(const Context& context, const Rows rows, Scratch& scratch) const {
  scratch.inputs.resize(rows.count, inputs());
  for (Index j = 0; j < inputs(); ++j) {
    columns_[j].load(*context.kernels, rows, scalings_[j], scratch.inputs.col(j).data());
  }
  return scratch.inputs;
}

const Matrix& Basis::load(const Context& context, const Rows rows, Scratch& scratch) const {
  const Matrix& block = load_inputs(context, rows, scratch);
  if (direct_ == inputs() && tail_.cols() == 0) return block;
  scratch.mixed.resize(rows.count, width());
  scratch.mixed.leftCols(direct_) = block.leftCols(direct_);
  for (Index j = 0; j < tail_.cols(); ++j) {
    scratch.mixed.col(direct_ + j) = combine(context, block, tail_, j);
  }
  return scratch.mixed;
}

Matrix Basis::onto_inputs(const Matrix& coefficients) const {
  Matrix result = Matrix::Zero(inputs(), coefficients.cols());
  result.topRows(direct_) = coefficients.topRows(direct_);
  if (tail_.cols() > 0) result += tail_ * coefficients.bottomRows(tail_.cols());
  return result;
}

Matrix Basis::from_inputs(const Matrix& sums) const {
  Matrix result(width(), sums.cols());
  result.topRows(direct_) = sums.topRows(direct_);
  if (tail_.cols() > 0) result.bottomRows(tail_.cols()) = tail_.transpose() * sums;
  return result;
}

Matrix Basis::times(const Context& context, const Matrix& coefficients) const {
  const Matrix on_inputs = onto_inputs(coefficients);
  Matrix result(rows_, coefficients.cols());
  sum_over_blocks(context, {rows_, inputs()}, [&](const Rows rows, Scratch& scratch, Matrix&) {
    const Matrix& block = load_inputs(context, rows, scratch);
    for (Index j = 0; j < result.cols(); ++j) {
      result.col(j).segment(rows.start, rows.count) = combine(context, block, on_inputs, j);
    }
  });
  return result;
}

Vector Basis::transpose_times(const Context& context, const Column& values,
                              const Index stride) const {
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    context.kernels->add_transpose_times(view_of(load_inputs(context, rows, scratch)),
                                         values.read(rows).data(), sum.data());
  };
  return from_inputs(sum_over_blocks(context, {rows_, inputs(), inputs(), 1, stride}, task));
}

}  // namespace proxicausal
