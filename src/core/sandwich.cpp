#include "sandwich.h"

namespace proxicausal {

Matrix sandwich(const Context& context, const Eigen::Ref<const Matrix>& influence) {
  const Index width = influence.cols();
  const Slice ones = Slice::Ones(kBlockRows);
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    scratch.inputs = influence.middleRows(rows.start, rows.count);
    context.kernels->add_gram(view_of(scratch.inputs), ones.data(), sum.data());
  };
  const Matrix lower = sum_over_blocks(context, {influence.rows(), width, width, width}, task);
  return lower.selfadjointView<Eigen::Lower>();
}

Matrix clustered_sandwich(const Context& context, const Eigen::Ref<const Matrix>& influence,
                          const Eigen::Ref<const Eigen::VectorXi>& cluster) {
  Matrix sums = Matrix::Zero(cluster.maxCoeff(), influence.cols());
  for (Index j = 0; j < influence.cols(); ++j) {
    for (Index i = 0; i < influence.rows(); ++i) sums(cluster(i) - 1, j) += influence(i, j);
  }
  const double clusters = static_cast<double>(sums.rows());
  return sandwich(context, sums) * (clusters / (clusters - 1.0));
}

}  // namespace proxicausal
