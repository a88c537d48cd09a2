#include "sandwich.h"

#include <algorithm>

namespace proxicausal {
namespace {

void fill_pairs(const Pairs& pairs, const Rows rows, Matrix& products) {
  const Eigen::Ref<const Matrix>& values = pairs.values;
  products.resize(rows.count, pairs.count());
  products.col(0) = pairs.weights.read(rows);
  const bool crossed = pairs.split > 0;
  const Index end = crossed ? pairs.split : values.cols();
  Index column = 1;
  for (Index j = pairs.split; j < values.cols(); ++j) {
    const Slice weighted =
        products.col(0).array() * values.col(j).segment(rows.start, rows.count).array();
    for (Index k = crossed ? 0 : j; k < end; ++k) {
      products.col(column++) = weighted * values.col(k).segment(rows.start, rows.count).array();
    }
  }
}

}  // namespace

void pair_totals(const Pairs& pairs, const Clusters& cluster, Eigen::Ref<Matrix> totals) {
  totals.setZero();
  Matrix products;
  for (Index start = 0; start < pairs.values.rows(); start += kBlockRows) {
    const Rows rows{start, std::min<Index>(kBlockRows, pairs.values.rows() - start)};
    fill_pairs(pairs, rows, products);
    for (Index j = 0; j < products.cols(); ++j) {
      for (Index i = 0; i < rows.count; ++i) {
        totals(cluster.size() > 0 ? cluster(start + i) - 1 : start + i, j) += products(i, j);
      }
    }
  }
}

Matrix pair_sandwich(const Context& context, const Pairs& pairs) {
  const Index width = pairs.count();
  const Slice ones = Slice::Ones(kBlockRows);
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix& sum) {
    fill_pairs(pairs, rows, scratch.inputs);
    context.kernels->add_gram(view_of(scratch.inputs), ones.data(), sum.data());
  };
  const Matrix lower = sum_over_blocks(context, {pairs.values.rows(), width, width, width}, task);
  return lower.selfadjointView<Eigen::Lower>();
}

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
