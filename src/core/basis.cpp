#include "basis.h"

#include <algorithm>
#include <utility>

namespace proxicausal {
namespace {

constexpr Index kTileColumns = 8;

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

BlockView Basis::load_tile(const Context& context, const Rows rows, const Index first,
                           Scratch& scratch) const {
  const Index count = std::min(kTileColumns, inputs() - first);
  scratch.tile.resize(rows.count, kTileColumns);
  for (Index j = 0; j < count; ++j) {
    columns_[first + j].load(*context.kernels, rows, scalings_[first + j], &scratch.tile(0, j));
  }
  return {scratch.tile.data(), rows.count, count};
}

const Matrix& Basis::inputs_times(const Context& context, const Rows rows,
                                  const Matrix& coefficients, Scratch& scratch) const {
  scratch.products.setZero(rows.count, coefficients.cols());
  for (Index first = 0; first < inputs(); first += kTileColumns) {
    const BlockView tile = load_tile(context, rows, first, scratch);
    for (Index j = 0; j < coefficients.cols(); ++j) {
      context.kernels->add_times(tile, &coefficients(first, j), &scratch.products(0, j));
    }
  }
  return scratch.products;
}

void Basis::add_input_products(const Context& context, const Rows rows,
                               const Eigen::Ref<const Matrix>& values, Scratch& scratch,
                               Eigen::Ref<Matrix> sum) const {
  for (Index first = 0; first < inputs(); first += kTileColumns) {
    const BlockView tile = load_tile(context, rows, first, scratch);
    for (Index j = 0; j < values.cols(); ++j) {
      context.kernels->add_transpose_times(tile, values.col(j).data(), &sum(first, j));
    }
  }
}

Matrix Basis::times(const Context& context, const Matrix& coefficients) const {
  const Matrix on_inputs = onto_inputs(coefficients);
  Matrix result(rows_, coefficients.cols());
  sum_over_blocks(context, {rows_, inputs()}, [&](const Rows rows, Scratch& scratch, Matrix&) {
    result.middleRows(rows.start, rows.count) = inputs_times(context, rows, on_inputs, scratch);
  });
  return result;
}

Vector Basis::transpose_times(const Context& context, const Column& values,
                              const Index stride) const {
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    scratch.products = values.read(rows);
    add_input_products(context, rows, scratch.products, scratch, sum);
  };
  return from_inputs(sum_over_blocks(context, {rows_, inputs(), inputs(), 1, stride}, task));
}

}  // namespace proxicausal
