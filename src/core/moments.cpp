#include "moments.h"

#include <algorithm>

namespace proxicausal {
namespace {

double count_rows(const Index rows, const Index stride) {
  Index count = 0;
  for (Index start = 0; start < rows; start += stride * kBlockRows) {
    count += std::min<Index>(kBlockRows, rows - start);
  }
  return static_cast<double>(count);
}

}  // namespace

Matrix Layout::instrument_rows(const Matrix& full) const {
  Matrix rows(equations(), full.cols());
  rows.topRows(shared) = full.topRows(shared);
  rows.bottomRows(instruments_only) = full.bottomRows(instruments_only);
  return rows;
}

Matrix Layout::spread_instruments(const Matrix& rows) const {
  Matrix full = Matrix::Zero(width(), rows.cols());
  full.topRows(shared) = rows.topRows(shared);
  full.bottomRows(instruments_only) = rows.bottomRows(instruments_only);
  return full;
}

Matrix Layout::spread_model(const Matrix& rows) const {
  Matrix full = Matrix::Zero(width(), rows.cols());
  full.topRows(unknowns()) = rows;
  return full;
}

Slice System::residual(const Rows rows, const Slice& value) const {
  Slice values = value;
  gain.multiply(rows, values);
  if (!response.is(0.0)) values -= response.read(rows);
  weights.multiply(rows, values);
  return values;
}

Slice System::slope(const Rows rows, const Slice& value) const {
  Slice values = gain.read(rows);
  weights.multiply(rows, values);
  curve.times_slope(rows, value, values);
  return values;
}

Matrix System::moment_rows(const Context& context, const Rows rows, const Matrix& block,
                           const Slice& value) const {
  const Vector plain = gain.read(rows) * value - response.read(rows);
  Matrix full = plain.asDiagonal() * block;
  if (target) {
    Scratch scratch;
    full -= target->load(context, rows, scratch);
  }
  return layout.instrument_rows(full.transpose()).transpose();
}

RowMoments::RowMoments(const Context& context, const System& system, const Index stride)
    : context_(context),
      system_(system),
      stride_(stride),
      rows_visited_(count_rows(system.basis.rows(), stride)),
      target_sum_(system.target ? system.target->transpose_times(context, system.weights, stride)
                                : Vector(Vector::Zero(system.layout.width()))) {}

Pass RowMoments::pass(const Index sum_rows, const Index sum_cols) const {
  return {system_.basis.rows(), system_.basis.inputs(), sum_rows, sum_cols, stride_};
}

Point RowMoments::at(const Vector& theta, const bool with_jacobian) const {
  const Index width = layout().width();
  const Matrix coefficients = layout().spread_model(theta);
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    const Matrix& block = system_.basis.load(context_, rows, scratch);
    const Slice value =
        system_.curve.value(*context_.kernels, rows, combine(context_, block, coefficients));
    context_.kernels->add_transpose_times(view_of(block), system_.residual(rows, value).data(),
                                          sum.data());
    if (!with_jacobian) return;
    context_.kernels->add_gram(view_of(block), system_.slope(rows, value).data(),
                               sum.col(1).data());
  };
  const Matrix sum = sum_over_blocks(context_, pass(width, with_jacobian ? 1 + width : 1), task);
  Point point{theta, layout().instrument_rows(sum.col(0) - target_sum_) / rows_visited_, Matrix(),
              with_jacobian};
  if (with_jacobian) {
    const Matrix cross = sum.rightCols(width).selfadjointView<Eigen::Lower>();
    point.jacobian = layout().instrument_rows(cross.leftCols(layout().unknowns())) / rows_visited_;
  }
  return point;
}

Matrix RowMoments::second_moment(const Vector& theta) const {
  const Matrix coefficients = layout().spread_model(theta);
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    const Matrix& block = system_.basis.load(context_, rows, scratch);
    const Slice value =
        system_.curve.value(*context_.kernels, rows, combine(context_, block, coefficients));
    context_.kernels->add_gram(view_of(system_.moment_rows(context_, rows, block, value)),
                               system_.weights.read(rows).data(), sum.data());
  };
  const Index size = layout().equations();
  const Matrix lower = sum_over_blocks(context_, pass(size, size), task) / rows_visited_;
  return lower.selfadjointView<Eigen::Lower>();
}

Matrix RowMoments::curvature(const Vector& theta, const Vector& multipliers,
                             const Matrix& directions) const {
  const Matrix coefficients = layout().spread_model(theta);
  const Matrix instrument = layout().spread_instruments(multipliers);
  const Matrix along = layout().spread_model(directions);
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    const Matrix& block = system_.basis.load(context_, rows, scratch);
    const Slice value =
        system_.curve.value(*context_.kernels, rows, combine(context_, block, coefficients));
    const Slice weights = system_.weights.read(rows) * system_.gain.read(rows) *
                          system_.curve.bend(value) * combine(context_, block, instrument);
    Matrix moved(rows.count, along.cols());
    for (Index j = 0; j < along.cols(); ++j) moved.col(j) = combine(context_, block, along, j);
    context_.kernels->add_gram(view_of(moved), weights.data(), sum.data());
  };
  const Matrix lower =
      sum_over_blocks(context_, pass(along.cols(), along.cols()), task) / rows_visited_;
  return lower.selfadjointView<Eigen::Lower>();
}

}  // namespace proxicausal
