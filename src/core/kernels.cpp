#include "kernels.h"

#include "types.h"

namespace proxicausal {
namespace {

using ConstMatrixMap = Eigen::Map<const Matrix>;
using ConstVectorMap = Eigen::Map<const Vector>;
using ArrayMap = Eigen::Map<Eigen::ArrayXd>;

void load_real(const double* x, const Index rows, const Scaling scaling, double* out) {
  ArrayMap(out, rows) = (ConstVectorMap(x, rows).array() - scaling.centre) * scaling.factor;
}

void load_level(const int* codes, const int level, const Index rows, const Scaling scaling,
                double* out) {
  const Eigen::Map<const Eigen::ArrayXi> values(codes, rows);
  ArrayMap(out, rows) = ((values == level).cast<double>() - scaling.centre) * scaling.factor;
}

void times(const BlockView block, const double* coefficients, double* out) {
  Eigen::Map<Vector>(out, block.rows).noalias() =
      ConstMatrixMap(block.data, block.rows, block.cols) * ConstVectorMap(coefficients, block.cols);
}

void add_transpose_times(const BlockView block, const double* values, double* sum) {
  Eigen::Map<Vector>(sum, block.cols).noalias() +=
      ConstMatrixMap(block.data, block.rows, block.cols).transpose() *
      ConstVectorMap(values, block.rows);
}

void add_gram(const BlockView block, const double* weights, double* sum) {
  const ConstMatrixMap plain(block.data, block.rows, block.cols);
  const Matrix weighted = ConstVectorMap(weights, block.rows).asDiagonal() * plain;
  Eigen::Map<Matrix>(sum, block.cols, block.cols).triangularView<Eigen::Lower>() +=
      plain.transpose() * weighted;
}

}  // namespace

const Kernels& portable_kernels() {
  static const Kernels kernels{load_real, load_level, times, add_transpose_times, add_gram};
  return kernels;
}

}  // namespace proxicausal
